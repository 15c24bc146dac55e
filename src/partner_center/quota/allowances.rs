//! Shares of the quota, each a number of calls in any minute, across replicas.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::Instant;

use super::shared::SharedQuota;
use super::window::{WINDOW, Window};
use crate::per_caller::PerCaller;

const MAX_TRACKED: u64 = 20_000;

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Allowance {
    /// Safe in a Redis key, and no family's name.
    pub name: Arc<str>,
    pub rate: usize,
}

#[derive(Clone)]
pub struct Allowances {
    windows: moka::sync::Cache<Allowance, Arc<Mutex<Window>>>,
    shared: Option<SharedQuota>,
    turns: Arc<PerCaller<Semaphore>>,
}

impl Allowances {
    pub fn new(shared: Option<SharedQuota>) -> Self {
        let windows = moka::sync::Cache::builder().eviction_policy(moka::policy::EvictionPolicy::lru());
        Self { windows: windows.max_capacity(MAX_TRACKED).time_to_idle(WINDOW).build(), shared, turns: Arc::default() }
    }

    /// Held from a count to the charge that depends on it, so that a burst does not all see the same count.
    pub async fn turn(&self, allowance: &Allowance) -> Option<OwnedSemaphorePermit> {
        self.turns.place(&allowance.name, 1).await
    }

    fn window(&self, allowance: &Allowance) -> Arc<Mutex<Window>> {
        self.windows.get_with_by_ref(allowance, || Arc::new(Mutex::new(Window::new(allowance.rate))))
    }

    /// Spends one call and returns zero, or returns how long to wait.
    pub async fn take(&self, allowance: &Allowance) -> Duration {
        take(&self.window(allowance), self.shared.as_ref(), &allowance.name, 1).await
    }

    /// The calls of the last minute, after adding one if `adds`. Nothing is refused.
    pub async fn count(&self, allowance: &Allowance, adds: bool) -> usize {
        let own = self.window(allowance).lock().count(Instant::now(), adds);
        match &self.shared {
            Some(shared) => shared.count_calls(&allowance.name, adds).await.unwrap_or(0).max(own),
            None => own,
        }
    }
}

/// Reserves a call in a window, here and in Redis, and returns zero; or returns how long to wait.
pub(super) async fn take(window: &Mutex<Window>, shared: Option<&SharedQuota>, name: &str, room: usize) -> Duration {
    let rate = window.lock().rate;
    let mut is_unshared = false;
    if let Some(shared) = shared.filter(|_| rate > 0) {
        let backlog = window.lock().take_unshared(Instant::now());
        match shared.reserve_call(name, rate, room, &backlog).await {
            Some(wait) if !wait.is_zero() => return wait,
            Some(_) => {}
            None => {
                window.lock().restore_unshared(backlog);
                is_unshared = true;
            }
        }
    }
    let (mut window, now) = (window.lock(), Instant::now());
    let wait = window.wait(now, room);
    if wait.is_zero() {
        window.record(now, is_unshared);
    }
    wait
}
