//! Whether the service takes queries: signed in, not overloaded and not shutting down.

use std::collections::hash_map::{Entry, HashMap};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use axum::http::StatusCode;
use parking_lot::Mutex;
use tokio::sync::{Semaphore, SemaphorePermit};

use crate::access::Caller;
use crate::partner_center::sign_in::SignIn;

pub struct Lifecycle {
    sign_in: Arc<SignIn>,
    draining: AtomicBool,
    places: Semaphore,
    max_queries: u32,
    /// The places of each limited caller that has any.
    held: Mutex<HashMap<Arc<str>, u32>>,
}

pub(super) struct Place<'a> {
    _permit: SemaphorePermit<'a>,
    lifecycle: &'a Lifecycle,
    account: Option<Arc<str>>,
}

impl Drop for Place<'_> {
    fn drop(&mut self) {
        if let Some(account) = self.account.take()
            && let Entry::Occupied(mut held) = self.lifecycle.held.lock().entry(account)
        {
            *held.get_mut() -= 1;
            if *held.get() == 0 {
                held.remove();
            }
        }
    }
}

impl Lifecycle {
    pub fn new(sign_in: Arc<SignIn>, max_queries: u32) -> Arc<Self> {
        Arc::new(Self {
            sign_in,
            draining: AtomicBool::new(false),
            places: Semaphore::new(max_queries as usize),
            max_queries,
            held: Mutex::default(),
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
    pub(super) fn admit(&self, caller: &Caller) -> Option<Place<'_>> {
        let permit = self.places.try_acquire().ok()?;
        let account = caller.is_limited().then(|| caller.account.clone());
        if let Some(account) = &account {
            let mut held = self.held.lock();
            let count = held.entry(account.clone()).or_default();
            *count = Some(*count + 1).filter(|count| *count <= self.max_queries.div_ceil(2))?;
        }
        Some(Place { _permit: permit, lifecycle: self, account })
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
