//! The queries that wait for one read: how long they will wait, and in whose lanes it queues.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::futures::Notified;
use tokio::sync::{Notify, SetOnce};
use tokio::time::Instant;

use super::lanes::Lanes;
use super::share::Share;
use crate::partner_center::api::Family;

/// One query, as the quota sees it.
pub struct Waiter {
    /// A call that waited until later than this would spend quota and still miss the deadline.
    pub last_useful_start: Instant,
    pub lanes: Arc<Lanes>,
    pub share: Option<Arc<Share>>,
}

pub struct Waiters {
    /// Of the query that began the read, which pays for it.
    pub share: Option<Arc<Share>>,
    /// Other callers can join it, so it must not wait for that share.
    pub is_joinable: bool,
    state: Mutex<State>,
    new_sponsor: Notify,
    joined_by_another_caller: SetOnce<()>,
}

struct State {
    last_useful_start: Instant,
    /// Set while there is stale data to fall back on.
    give_up_at: Option<Instant>,
    sponsor: Arc<Lanes>,
}

impl Waiters {
    pub fn new(first: &Waiter) -> Self {
        let state =
            State { last_useful_start: first.last_useful_start, give_up_at: None, sponsor: first.lanes.clone() };
        Self {
            share: first.share.clone(),
            is_joinable: false,
            state: Mutex::new(state),
            new_sponsor: Notify::new(),
            joined_by_another_caller: SetOnce::new(),
        }
    }

    pub fn joinable(first: &Waiter) -> Self {
        Self { is_joinable: true, ..Self::new(first) }
    }

    /// A small query takes the read over from a huge one, so that it does not wait behind that one's backlog.
    pub fn add(&self, waiter: &Waiter, family: Family) {
        if waiter.share.as_ref().map(|it| &it.name) != self.share.as_ref().map(|it| &it.name) {
            self.joined_by_another_caller.set(()).ok();
        }
        let mut state = self.state.lock();
        state.last_useful_start = state.last_useful_start.max(waiter.last_useful_start);
        if waiter.lanes.are_much_shorter_than(&state.sponsor, family) {
            state.sponsor = waiter.lanes.clone();
            self.new_sponsor.notify_waiters();
        }
    }

    /// The lanes in which the read queues, and a future for when that changes.
    pub fn sponsor(&self) -> (Arc<Lanes>, Notified<'_>) {
        let state = self.state.lock();
        (state.sponsor.clone(), self.new_sponsor.notified())
    }

    /// Waits in a queue of the paying caller's own. `None` if another caller would have to wait there too.
    pub async fn unless_joined<T>(&self, own_queue: impl Future<Output = T>) -> Option<T> {
        tokio::select! {
            biased;
            place = own_queue => Some(place),
            () = self.joined_by_another_caller.wait() => None,
        }
    }

    pub fn give_up_at(&self) -> Option<Instant> {
        self.state.lock().give_up_at
    }

    pub fn set_give_up_at(&self, moment: Option<Instant>) {
        self.state.lock().give_up_at = moment;
    }

    /// Whether a wait for quota or for a retry leaves time for the call that follows it.
    pub fn can_wait(&self, wait: Duration) -> bool {
        let state = self.state.lock();
        let end = Instant::now() + wait;
        end < state.last_useful_start && state.give_up_at.is_none_or(|moment| end < moment)
    }
}
