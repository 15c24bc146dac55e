//! Counts a response's values as it grows. The graph has cycles, so cached data alone can explode.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::task::Poll;

/// Held for a field or item while it waits for a call, since its future is large.
const WAITING_COST: usize = 3;
const TEXT_BYTES_PER_VALUE: usize = 256;

pub struct Budget {
    limit: usize,
    spent: AtomicUsize,
}

impl Budget {
    pub fn new(limit: usize) -> Self {
        Self { limit, spent: AtomicUsize::new(0) }
    }

    /// False once the limit is passed. The caller then stops, since its result will be thrown away.
    pub fn spend(&self, values: usize) -> bool {
        // One task runs a query, so this need not be a locked instruction.
        let spent = self.spent.load(Relaxed).saturating_add(values);
        self.spent.store(spent, Relaxed);
        spent <= self.limit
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
        self.spend(bytes / TEXT_BYTES_PER_VALUE)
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
