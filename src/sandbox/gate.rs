//! What every API call passes first: the delay, the bearer check and the rate limit.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use axum::extract::{Request, State};
use axum::http::{StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use parking_lot::Mutex;
use serde_json::json;

use super::reply::{Failure, with_mark};
use super::tokens::Authority;

const WINDOW: Duration = Duration::from_secs(60);

pub struct Gate {
    authority: Arc<Authority>,
    latency: Duration,
    rate_limit: usize,
    /// The latest arrivals of each resource family.
    arrivals: Mutex<HashMap<&'static str, VecDeque<Instant>>>,
    calls: AtomicU64,
    throttled: AtomicU64,
}

impl Gate {
    pub fn new(authority: Arc<Authority>, latency: Duration, rate_limit: u32) -> Self {
        Self {
            authority,
            latency,
            rate_limit: rate_limit as usize,
            arrivals: Mutex::default(),
            calls: 0.into(),
            throttled: 0.into(),
        }
    }

    /// The seconds to wait if this call is over the limit. A refused call counts too, as in the service.
    fn arrive(&self, path: &str) -> Option<u64> {
        self.calls.fetch_add(1, Relaxed);
        // Microsoft lists no quota for the audit log.
        if self.rate_limit == 0 || path.ends_with("/auditrecords") {
            return None;
        }
        let path = path.replace("/carts", "/orders");
        let families = ["products", "subscriptions", "orders", "subscribedskus", "customers"];
        let family = families.into_iter().find(|family| path.contains(family)).unwrap_or("products");
        let mut arrivals = self.arrivals.lock();
        let recent = arrivals.entry(family).or_default();
        recent.push_back(Instant::now());
        if recent.len() <= self.rate_limit || recent.pop_front()?.elapsed() >= WINDOW {
            return None;
        }
        self.throttled.fetch_add(1, Relaxed);
        Some(WINDOW.saturating_sub(recent.front()?.elapsed()).as_secs() + 1)
    }
}

pub(super) async fn admit(State(gate): State<Arc<Gate>>, mut request: Request, next: Next) -> Response {
    let ids = ["ms-requestid", "ms-correlationid"].map(|name| (name, request.headers().get(name).cloned()));
    let bearer =
        request.headers().get(header::AUTHORIZATION).and_then(|value| value.to_str().ok()?.strip_prefix("Bearer "));
    let holder = bearer.and_then(|token| gate.authority.holder(token));
    let wait = gate.arrive(&request.uri().path().to_ascii_lowercase());
    if !gate.latency.is_zero() {
        tokio::time::sleep(gate.latency).await;
    }
    let mut response = match (holder, wait) {
        (None, _) => {
            Failure(StatusCode::UNAUTHORIZED, 400, "The bearer token is missing, unknown or expired.").into_response()
        }
        (Some(_), Some(seconds)) => {
            let body = json!({ "statusCode": 429, "message": format!("Too many calls. Wait {seconds} seconds.") });
            ([(header::RETRY_AFTER, seconds)], with_mark(StatusCode::TOO_MANY_REQUESTS, &body)).into_response()
        }
        (Some(holder), None) => {
            request.extensions_mut().insert(holder);
            next.run(request).await
        }
    };
    for (name, id) in ids {
        response.headers_mut().extend(id.map(|id| (header::HeaderName::from_static(name), id)));
    }
    response
}

/// Not part of Partner Center: what the sandbox has been asked so far.
pub(super) async fn stats(State(gate): State<Arc<Gate>>) -> impl IntoResponse {
    let Gate { calls, throttled, .. } = &*gate;
    let stats = json!({ "calls": calls.load(Relaxed), "throttled": throttled.load(Relaxed), "tokens": gate.authority.issued() });
    ([(header::CONTENT_TYPE, "application/json")], stats.to_string())
}
