//! Lets identical reads of different queries share one call.
//!
//! Every waiter can drive the call, so it outlives the query that began it and stops when the
//! last waiter leaves.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, Shared, WeakShared};
use parking_lot::Mutex;
use tokio::time::Instant;

use super::Request;

/// Until when waiting for quota or for a retry is of use to someone.
pub struct Patience(Mutex<Instant>);

impl Patience {
    pub fn until(deadline: Instant) -> Self {
        Self(Mutex::new(deadline))
    }

    pub fn deadline(&self) -> Instant {
        *self.0.lock()
    }

    /// Leaves a moment for the call that follows the wait.
    pub fn allows(&self, wait: Duration) -> bool {
        Instant::now() + wait + Duration::from_millis(50) < self.deadline()
    }

    fn extend_to(&self, deadline: Instant) {
        let mut current = self.0.lock();
        *current = deadline.max(*current);
    }
}

type Call<T> = BoxFuture<'static, T>;
type InFlight<T> = Arc<Mutex<HashMap<Request, (WeakShared<Call<T>>, Arc<Patience>)>>>;

pub struct Flights<T>(InFlight<T>);

pub enum Role {
    Leader,
    Follower,
}

impl<T: Clone + Send + Sync + 'static> Flights<T> {
    pub fn new() -> Self {
        Self(Arc::default())
    }

    pub fn join_or_start(
        &self,
        request: &Request,
        deadline: Instant,
        start: impl FnOnce(Arc<Patience>) -> Call<T>,
    ) -> (Shared<Call<T>>, Role) {
        let mut in_flight = self.0.lock();
        if let Some((call, patience)) = in_flight.get(request)
            && let Some(call) = call.upgrade()
        {
            patience.extend_to(deadline);
            return (call, Role::Follower);
        }
        let patience = Arc::new(Patience::until(deadline));
        let landing = Landing { in_flight: self.0.clone(), request: request.clone(), patience: patience.clone() };
        let call = start(patience.clone());
        let call = async move {
            let _landing = landing;
            call.await
        };
        let call = call.boxed().shared();
        if let Some(weak) = call.downgrade() {
            in_flight.insert(request.clone(), (weak, patience));
        }
        (call, Role::Leader)
    }
}

/// Takes a call off the list when it ends or is abandoned.
struct Landing<T> {
    in_flight: InFlight<T>,
    request: Request,
    patience: Arc<Patience>,
}

impl<T> Drop for Landing<T> {
    fn drop(&mut self) {
        let mut in_flight = self.in_flight.lock();
        // A successor may already have taken the place.
        if in_flight.get(&self.request).is_some_and(|(_, patience)| Arc::ptr_eq(patience, &self.patience)) {
            in_flight.remove(&self.request);
        }
    }
}
