//! Lets identical reads of different queries share one call.
//!
//! Every waiter can drive the call, so it outlives the query that began it and stops when the
//! last waiter leaves.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Instant;

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, Shared, WeakShared};
use parking_lot::Mutex;

use crate::partner_center::api::Request;
use crate::partner_center::quota::{Waiter, Waiters};

type Call<T> = BoxFuture<'static, T>;
type InFlight<T> = Arc<Mutex<HashMap<Request, (WeakShared<Call<T>>, Arc<Waiters>, Instant)>>>;

pub struct SingleFlight<T>(InFlight<T>);

pub enum Role {
    Leader,
    Follower,
}

impl<T: Clone + Send + Sync + 'static> SingleFlight<T> {
    pub fn new() -> Self {
        Self(Arc::default())
    }

    pub fn join_or_start(
        &self,
        request: &Request,
        waiter: &Waiter,
        is_outdated: impl FnOnce(Instant) -> bool,
        start: impl FnOnce(Arc<Waiters>) -> Call<T>,
    ) -> (Shared<Call<T>>, Role) {
        let mut in_flight = self.0.lock();
        if let Some((call, waiters, started)) = in_flight.get(request)
            && !is_outdated(*started)
            && let Some(call) = call.upgrade()
        {
            waiters.add(waiter, request.route.family);
            return (call, Role::Follower);
        }
        let waiters = Arc::new(Waiters::joinable(waiter));
        let guard = RemoveOnDrop { in_flight: self.0.clone(), request: request.clone(), waiters: waiters.clone() };
        let call = start(waiters.clone());
        let call = async move {
            let _guard = guard;
            call.await
        };
        let call = call.boxed().shared();
        if let Some(weak) = call.downgrade() {
            in_flight.insert(request.clone(), (weak, waiters, Instant::now()));
        }
        (call, Role::Leader)
    }
}

/// Takes a call off the list when it ends or is abandoned.
struct RemoveOnDrop<T> {
    in_flight: InFlight<T>,
    request: Request,
    waiters: Arc<Waiters>,
}

impl<T> Drop for RemoveOnDrop<T> {
    fn drop(&mut self) {
        let mut in_flight = self.in_flight.lock();
        // A successor may already have taken the place.
        if in_flight.get(&self.request).is_some_and(|(_, waiters, _)| Arc::ptr_eq(waiters, &self.waiters)) {
            in_flight.remove(&self.request);
        }
    }
}
