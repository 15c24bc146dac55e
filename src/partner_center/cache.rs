//! Decoded replies kept between queries, bounded in bytes.

use std::time::{Duration, Instant};

use moka::policy::EvictionPolicy;

use super::{Payload, Request};

/// The key, and the bookkeeping around an entry.
const ENTRY_OVERHEAD: usize = 1024;

#[derive(Clone, Copy, Debug)]
pub struct CacheSettings {
    pub ttl: Duration,
    pub catalog_ttl: Duration,
    pub stale_if_error: Duration,
    pub max_bytes: u64,
}

impl CacheSettings {
    fn ttl(&self, request: &Request) -> Duration {
        if request.is_catalog() { self.catalog_ttl.max(self.ttl) } else { self.ttl }
    }

    /// How long a reply is of any use, fresh or stale.
    pub(super) fn lifetime(&self, request: &Request) -> Duration {
        self.ttl(request).max(self.stale_if_error)
    }
}

#[derive(Clone)]
pub struct Cached {
    pub payload: Payload,
    bytes: usize,
    stored: Instant,
    age_when_stored: Duration,
}

impl Cached {
    pub fn new(payload: Payload, bytes: usize, age: Duration) -> Self {
        Self { payload, bytes, stored: Instant::now(), age_when_stored: age }
    }

    pub fn age(&self) -> Duration {
        self.age_when_stored + self.stored.elapsed()
    }
}

pub struct Cache {
    entries: moka::sync::Cache<Request, Cached>,
    pub settings: CacheSettings,
}

impl moka::Expiry<Request, Cached> for CacheSettings {
    fn expire_after_create(&self, request: &Request, entry: &Cached, _: Instant) -> Option<Duration> {
        Some(self.lifetime(request).saturating_sub(entry.age_when_stored))
    }

    fn expire_after_update(
        &self,
        request: &Request,
        entry: &Cached,
        now: Instant,
        _: Option<Duration>,
    ) -> Option<Duration> {
        self.expire_after_create(request, entry, now)
    }
}

impl Cache {
    /// `None` when the settings turn caching off.
    pub fn new(settings: CacheSettings) -> Option<Self> {
        let weight = |request: &Request, entry: &Cached| {
            let token_bytes: usize = request.start.headers.iter().map(|(_, value)| value.len()).sum();
            u32::try_from(entry.bytes + request.start.uri.len() + token_bytes + ENTRY_OVERHEAD).unwrap_or(u32::MAX)
        };
        (!settings.ttl.is_zero()).then(|| Self {
            // The default policy may refuse a new entry, and a reply just read is the likeliest to be read next.
            entries: moka::sync::Cache::builder()
                .eviction_policy(EvictionPolicy::lru())
                .max_capacity(settings.max_bytes)
                .weigher(weight)
                .expire_after(settings)
                .build(),
            settings,
        })
    }

    pub fn fresh(&self, request: &Request) -> Option<Cached> {
        self.entries.get(request).filter(|entry| entry.age() < self.settings.ttl(request))
    }

    pub fn stale(&self, request: &Request) -> Option<Cached> {
        self.entries.get(request).filter(|entry| entry.age() <= self.settings.stale_if_error)
    }

    /// Keeps the newer reply when two calls overtake each other.
    pub fn insert(&self, request: &Request, entry: Cached) {
        let age = entry.age();
        self.entries.entry_by_ref(request).or_insert_with_if(|| entry, |held| held.age() >= age);
        // Evicting now keeps a burst of large replies from overshooting the bound.
        self.entries.run_pending_tasks();
        crate::telemetry::metrics().cache_bytes.set(self.entries.weighted_size() as i64);
    }

    pub fn remove(&self, request: &Request) {
        self.entries.invalidate(request);
    }
}
