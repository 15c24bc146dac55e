//! Whether the service takes queries: signed in, not overloaded and not shutting down.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use axum::http::StatusCode;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::access::Caller;
use crate::partner_center::sign_in::SignIn;
use crate::per_caller::PerCaller;

pub struct Lifecycle {
    sign_in: Arc<SignIn>,
    draining: AtomicBool,
    places: Arc<Semaphore>,
    max_queries: u32,
    callers_places: PerCaller<Semaphore>,
}

pub(super) struct Place {
    _of_all: OwnedSemaphorePermit,
    _of_caller: Option<OwnedSemaphorePermit>,
}

impl Lifecycle {
    pub fn new(sign_in: Arc<SignIn>, max_queries: u32) -> Arc<Self> {
        Arc::new(Self {
            sign_in,
            draining: AtomicBool::new(false),
            places: Arc::new(Semaphore::new(max_queries as usize)),
            max_queries,
            callers_places: PerCaller::default(),
        })
    }

    /// An outage upstream does not count: another replica would do no better, and this one has stale data.
    pub(super) fn readiness(&self) -> (StatusCode, &'static str) {
        if self.draining.load(Relaxed) {
            (StatusCode::SERVICE_UNAVAILABLE, "draining\n")
        } else if self.sign_in.has_signed_in() {
            (StatusCode::OK, "ready\n")
        } else {
            (StatusCode::SERVICE_UNAVAILABLE, "not signed in\n")
        }
    }

    /// A place for one query, if one is free now. A caller who sees only some customers gets half of them at most.
    pub(super) fn admit(&self, caller: &Caller) -> Option<Place> {
        let own = || self.callers_places.get(&caller.account, || Semaphore::new(self.max_queries.div_ceil(2) as usize));
        let _of_caller = if caller.is_limited() { Some(own().try_acquire_owned().ok()?) } else { None };
        Some(Place { _of_all: self.places.clone().try_acquire_owned().ok()?, _of_caller })
    }

    /// Turns unready, goes on serving for `delay`, then takes no more queries and waits for the last.
    pub async fn drain(&self, delay: Duration) {
        self.draining.store(true, Relaxed);
        tokio::time::sleep(delay).await;
        // The semaphore is fair, so no new query gets a place once this waits.
        if let Ok(all) = self.places.acquire_many(self.max_queries).await {
            all.forget();
        }
    }
}
