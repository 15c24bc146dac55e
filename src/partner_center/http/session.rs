//! What the client knows of one query: its deadline, its allowance and what it has used.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::Instant;
use uuid::Uuid;

use crate::partner_center::api::{Error, ErrorKind, Guid, Request};
use crate::partner_center::quota::{Lanes, Share, Waiter};

/// Enough to find a query's calls in Microsoft's logs without flooding ours.
const KEPT_CORRELATION_IDS: usize = 50;

#[derive(Clone, Copy, PartialEq)]
pub enum Priority {
    /// A write, and the reads around it.
    Write,
    Query,
    /// Work that nobody waits for.
    Background,
}

pub struct Session {
    pub priority: Priority,
    pub deadline: Instant,
    pub waiter: Waiter,
    /// The caller wants nothing that was read before it asked.
    pub fresh: bool,
    pub trace: opentelemetry::Context,
    max_calls: usize,
    planned_calls: AtomicUsize,
    /// The customers for whom the caller has an answer in hand, should Partner Center have none.
    stand_ins: Mutex<HashSet<Guid>>,
    usage: Arc<Mutex<Usage>>,
}

#[derive(Clone, Debug, Default)]
pub struct Usage {
    /// HTTP requests sent for this query, retries and pages included.
    pub calls: usize,
    pub first_call: Option<Instant>,
    /// Reads answered by the cache or by another query's call.
    pub cached: usize,
    /// The age of the oldest data served in place of a failure.
    pub stale: Option<Duration>,
    /// The age of the oldest list that was taken from the book.
    pub book_age: Option<Duration>,
    /// Of the first calls, and of each failed one.
    pub correlation_ids: Vec<Uuid>,
}

impl Session {
    pub fn new(timeout: Duration, max_calls: usize) -> Self {
        let now = Instant::now();
        Self {
            priority: Priority::Query,
            deadline: now + timeout,
            waiter: Waiter {
                last_useful_start: now + (timeout - (timeout / 10).min(Duration::from_secs(1))),
                lanes: Lanes::default().into(),
                share: None,
            },
            fresh: false,
            trace: opentelemetry::Context::new(),
            max_calls,
            planned_calls: AtomicUsize::new(0),
            stand_ins: Mutex::default(),
            usage: Arc::default(),
        }
    }

    /// For a write of this query, which has its own deadline and adds to this usage.
    pub fn for_write(&self, deadline: Instant) -> Arc<Self> {
        let own = Self::new(deadline.saturating_duration_since(Instant::now()), usize::MAX)
            .paid_from(self.waiter.share.clone());
        Arc::new(Self { priority: Priority::Write, trace: self.trace.clone(), usage: self.usage.clone(), ..own })
    }

    pub fn paid_from(mut self, share: Option<Arc<Share>>) -> Self {
        self.waiter.share = share;
        self
    }

    pub fn with_priority(self, priority: Priority) -> Self {
        Self { priority, ..self }
    }

    pub fn reading_afresh(self, fresh: bool) -> Self {
        Self { fresh, ..self }
    }

    pub fn traced_under(self, trace: opentelemetry::Context) -> Self {
        Self { trace, ..self }
    }

    pub fn usage(&self) -> Usage {
        self.usage.lock().clone()
    }

    pub fn plan_call(&self) -> Result<(), Error> {
        if self.planned_calls.fetch_add(1, Relaxed) < self.max_calls {
            return Ok(());
        }
        let message = format!(
            "The query needs more than {} upstream calls (--max-upstream-calls). Ask for fewer customers at a time.",
            self.max_calls
        );
        Err(Error::new(ErrorKind::CallLimit, message))
    }

    pub fn count_call(&self, correlation_id: Uuid) {
        let mut usage = self.usage.lock();
        usage.calls += 1;
        usage.first_call.get_or_insert_with(Instant::now);
        if usage.correlation_ids.len() < KEPT_CORRELATION_IDS {
            usage.correlation_ids.push(correlation_id);
        }
    }

    pub fn count_failure(&self, correlation_id: Uuid) {
        let ids = &mut self.usage.lock().correlation_ids;
        if ids.len() < 2 * KEPT_CORRELATION_IDS && !ids.contains(&correlation_id) {
            ids.push(correlation_id);
        }
    }

    pub fn count_cached(&self) {
        self.usage.lock().cached += 1;
    }

    pub fn note_stand_in(&self, customer: Guid) {
        self.stand_ins.lock().insert(customer);
    }

    pub fn has_stand_in(&self, request: &Request) -> bool {
        request.route.policy.in_book
            && request.customer.is_some_and(|customer| self.stand_ins.lock().contains(&customer))
    }

    pub fn count_from_book(&self, age: Duration, stands_in: bool) {
        let mut usage = self.usage.lock();
        usage.book_age = usage.book_age.max(Some(age));
        usage.stale = usage.stale.max(stands_in.then_some(age));
    }

    pub fn count_stale(&self, age: Duration) {
        let mut usage = self.usage.lock();
        usage.cached += 1;
        usage.stale = usage.stale.max(Some(age));
    }
}
