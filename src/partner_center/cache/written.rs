//! When each customer was last written to, by any replica. Nothing that was asked for before then is served.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, Weak};
use std::time::{Duration, Instant};

use parking_lot::RwLock;
use redis::Script;

use crate::partner_center::api::{Family, Guid, Request};
use crate::partner_center::redis::{Redis, millis, script};

static MARK: LazyLock<Script> = LazyLock::new(|| script(include_str!("mark_written.lua")));

/// Other replicas may keep replies for longer than this one does.
const SHORTEST_LIFETIME: Duration = Duration::from_secs(24 * 3600);
const INTERVAL: Duration = Duration::from_millis(500);

struct Mark {
    at: Instant,
    /// Its value in Redis; `None` until that has been told.
    shared: Option<u64>,
}

pub struct Written {
    marks: RwLock<HashMap<Guid, Mark>>,
    lifetime: Duration,
    redis: Option<Arc<Redis>>,
    /// While no replica takes writes, a cached read needs no round trip.
    has_writers: AtomicBool,
}

/// A write changes subscriptions, orders and licences, and not the customer's record or the catalogue.
fn affected(request: &Request) -> Option<Guid> {
    request.customer.filter(|_| !matches!(request.route.family, Family::Customers | Family::Catalog))
}

impl Written {
    pub fn new(lifetime: Duration, takes_writes: bool, redis: Option<Arc<Redis>>) -> Arc<Self> {
        let lifetime = lifetime.max(SHORTEST_LIFETIME);
        let written = Arc::new(Self { marks: RwLock::default(), lifetime, redis, has_writers: takes_writes.into() });
        tokio::spawn(Self::keep_up(Arc::downgrade(&written), takes_writes));
        written
    }

    async fn keep_up(written: Weak<Self>, takes_writes: bool) {
        while let Some(written) = written.upgrade() {
            written.marks.write().retain(|_, mark| mark.at.elapsed() < written.lifetime);
            if written.redis.is_some() {
                if let Some(Some(_)) = written.exchange("writers", takes_writes).await {
                    written.has_writers.store(true, Relaxed);
                }
                let owed: Vec<_> =
                    written.marks.read().iter().filter(|(_, it)| it.shared.is_none()).map(|it| *it.0).collect();
                for customer in owed {
                    written.share(customer).await;
                }
            }
            tokio::time::sleep(INTERVAL).await;
        }
    }

    /// The mark `name` with its age, after setting it if `is_new`. `None` without Redis.
    async fn exchange(&self, name: &str, is_new: bool) -> Option<Option<(u64, u64)>> {
        let redis = self.redis.as_ref()?;
        let lifetime = if is_new { millis(self.lifetime) } else { 0 };
        redis.run(MARK.key(format!("{}:written:{name}", redis.prefix)).arg(lifetime)).await
    }

    pub async fn mark(&self, customer: Guid) {
        self.marks.write().insert(customer, Mark { at: Instant::now(), shared: None });
        self.share(customer).await;
    }

    async fn share(&self, customer: Guid) {
        if let Some(Some((mark, _))) = self.exchange(&customer.to_string(), true).await {
            self.marks.write().insert(customer, Mark { at: Instant::now(), shared: Some(mark) });
        }
    }

    /// Whether another replica may have written, so that [`Self::catch_up`] must come before the cache.
    pub fn may_be_behind(&self, request: &Request) -> bool {
        self.redis.is_some() && self.has_writers.load(Relaxed) && affected(request).is_some()
    }

    pub async fn catch_up(&self, request: &Request) -> Option<()> {
        let customer = affected(request)?;
        let (mark, age) = self.exchange(&customer.to_string(), false).await??;
        // Errs on the late side: by the reply's way here, and by the rounding.
        let at = Instant::now().checked_sub(Duration::from_millis(age.saturating_sub(1))).unwrap_or_else(Instant::now);
        let mut marks = self.marks.write();
        let known = marks.entry(customer).or_insert(Mark { at, shared: Some(mark) });
        if known.shared != Some(mark) {
            *known = Mark { at: known.at.max(at), shared: known.shared.and(Some(mark)) };
        }
        Some(())
    }

    /// Whether a reply of this age was asked for before the last write.
    pub fn outdates(&self, request: &Request, age: impl FnOnce() -> Duration) -> bool {
        // The age is taken last, so that the time between the two readings errs on the safe side.
        affected(request)
            .is_some_and(|customer| self.marks.read().get(&customer).is_some_and(|mark| mark.at.elapsed() <= age()))
    }

    /// What to add to the age of a reply from Redis, which is too low by its ways there and back.
    pub fn margin(&self, request: &Request) -> Duration {
        let redis = self.redis.as_ref().filter(|_| self.may_be_behind(request));
        redis.map_or(Duration::ZERO, |redis| 2 * redis.command_timeout)
    }
}
