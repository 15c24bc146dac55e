//! Counts a response's values as it grows. The graph has cycles, so cached data alone can explode.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::task::Poll;

use crate::graph::{BYTES_PER_VALUE, Reservation};

/// Held for a field or item while it waits for a call, since its future is large.
const WAITING_COST: usize = 3;
/// Memory is reserved for this many values at a time.
const STEP: usize = 250;

pub struct Budget {
    pub(super) limit: usize,
    spent: AtomicUsize,
    /// How much can be spent before more memory must be reserved.
    reserved: AtomicUsize,
    /// `None` for what must be answered whatever its caller holds.
    pub(super) memory: Option<Arc<Reservation>>,
    lacks_memory: AtomicBool,
}

impl Budget {
    pub fn new(limit: usize, memory: impl Into<Option<Arc<Reservation>>>) -> Self {
        let (spent, reserved, lacks_memory) = Default::default();
        Self { limit, spent, reserved, memory: memory.into(), lacks_memory }
    }

    /// False once the limit is passed. The caller then stops, since its result will be thrown away.
    pub fn spend(&self, values: usize) -> bool {
        // One task runs a query, so this need not be a locked instruction.
        let spent = self.spent.load(Relaxed).saturating_add(values);
        self.spent.store(spent, Relaxed);
        spent <= self.reserved.load(Relaxed) || self.reserve_for(spent)
    }

    #[cold]
    fn reserve_for(&self, spent: usize) -> bool {
        if spent > self.limit || self.lacks_memory() {
            return false;
        }
        let wanted = spent.next_multiple_of(STEP).min(self.limit);
        let is_reserved = self.memory.as_ref().is_none_or(|memory| memory.take(wanted - self.reserved.load(Relaxed)));
        if is_reserved {
            self.reserved.store(wanted, Relaxed)
        } else {
            self.lacks_memory.store(true, Relaxed)
        }
        is_reserved
    }

    pub fn is_used_up(&self) -> bool {
        !self.spend(0)
    }

    /// Whether it was stopped by what its caller's other requests hold.
    pub fn lacks_memory(&self) -> bool {
        self.lacks_memory.load(Relaxed)
    }

    pub fn spent(&self) -> usize {
        self.spent.load(Relaxed)
    }

    /// A query that has passed the limit stays over it, since parts of its answer are already missing.
    pub fn refund_to(&self, spent: usize) {
        if self.spend(0) {
            self.spent.store(spent, Relaxed);
        }
    }

    pub fn hold_for_waiting(&self) {
        self.spend(WAITING_COST);
    }

    pub fn release_from_waiting(&self) {
        self.refund_to(self.spent().saturating_sub(WAITING_COST));
    }

    pub fn spend_on_text(&self, bytes: usize) -> bool {
        self.spend(bytes / BYTES_PER_VALUE)
    }

    /// Runs a query, and abandons it with its upstream calls as soon as it is over the limit.
    pub async fn enforce<T>(&self, query: impl Future<Output = T>) -> Option<T> {
        // Tokio would otherwise suspend a wide query in mid-level, which splits its batches.
        let mut query = pin!(tokio::task::coop::unconstrained(query));
        poll_fn(|cx| {
            let progress = query.as_mut().poll(cx);
            if self.spend(0) { progress.map(Some) } else { Poll::Ready(None) }
        })
        .await
    }
}
