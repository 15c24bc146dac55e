//! Decoded replies kept between queries, bounded in bytes.

use std::sync::Arc;
use std::time::{Duration, Instant};

use moka::policy::EvictionPolicy;

use super::written::Written;
use crate::partner_center::api::{Guid, Payload, Request};

/// The key, and the bookkeeping around an entry.
const ENTRY_OVERHEAD: usize = 1024;
const MAX_GONE_CUSTOMERS: u64 = 50_000;

/// The default is no cache.
#[derive(Clone, Copy, Debug, Default)]
pub struct CacheSettings {
    pub ttl: Duration,
    pub catalog_ttl: Duration,
    pub stale_if_error: Duration,
    pub max_bytes: u64,
    pub takes_writes: bool,
}

impl CacheSettings {
    fn ttl(&self, request: &Request) -> Duration {
        if request.route.policy.daily {
            return Duration::from_secs(24 * 3600);
        }
        if request.is_catalog() { self.catalog_ttl.max(self.ttl) } else { self.ttl }
    }

    /// How long a reply is of any use, fresh or stale.
    pub fn lifetime(&self, request: &Request) -> Duration {
        self.ttl(request).max(self.stale_if_error)
    }
}

pub struct Cached {
    pub payload: Payload,
    pub age: Duration,
}

#[derive(Clone)]
struct Slot {
    /// `None` marks a refusal, which keeps an older reply that is still on its way from being stored.
    payload: Option<Payload>,
    bytes: usize,
    stored: Instant,
    age_when_stored: Duration,
}

impl Slot {
    fn age(&self) -> Duration {
        self.age_when_stored + self.stored.elapsed()
    }
}

pub struct Memory {
    slots: moka::sync::Cache<Request, Slot>,
    /// When each customer was found to be gone.
    gone: moka::sync::Cache<Guid, Instant>,
    pub settings: CacheSettings,
    pub written: Arc<Written>,
}

impl moka::Expiry<Request, Slot> for CacheSettings {
    fn expire_after_create(&self, request: &Request, slot: &Slot, _: Instant) -> Option<Duration> {
        Some(self.lifetime(request).saturating_sub(slot.age_when_stored))
    }

    fn expire_after_update(
        &self,
        request: &Request,
        slot: &Slot,
        now: Instant,
        _: Option<Duration>,
    ) -> Option<Duration> {
        self.expire_after_create(request, slot, now)
    }
}

impl Memory {
    /// `None` when the settings turn caching off.
    pub fn new(settings: CacheSettings, written: Arc<Written>) -> Option<Self> {
        let weight = |request: &Request, slot: &Slot| {
            let token_bytes: usize = request.start.headers.iter().map(|(_, value)| value.len()).sum();
            u32::try_from(slot.bytes + request.start.uri.len() + token_bytes + ENTRY_OVERHEAD).unwrap_or(u32::MAX)
        };
        (!settings.ttl.is_zero()).then(|| Self {
            // The default policy may refuse a new entry, and a reply just read is the likeliest to be read next.
            slots: moka::sync::Cache::builder()
                .eviction_policy(EvictionPolicy::lru())
                .max_capacity(settings.max_bytes)
                .weigher(weight)
                .expire_after(settings)
                .build(),
            gone: moka::sync::Cache::builder()
                .max_capacity(MAX_GONE_CUSTOMERS)
                .time_to_live(settings.stale_if_error)
                .build(),
            settings,
            written,
        })
    }

    fn get(&self, request: &Request) -> Option<Cached> {
        let slot = self.slots.get(request).filter(|slot| !self.written.outdates(request, || slot.age()))?;
        Some(Cached { age: slot.age(), payload: slot.payload? })
    }

    /// Whether it has a reply or a refusal, of any age.
    pub fn has_heard_of(&self, request: &Request) -> bool {
        self.slots.contains_key(request)
    }

    pub fn fresh(&self, request: &Request) -> Option<Cached> {
        self.get(request).filter(|entry| entry.age < self.settings.ttl(request))
    }

    pub fn stale(&self, request: &Request) -> Option<Cached> {
        let gone_for = request.customer.and_then(|customer| self.gone.get(&customer)).map(|moment| moment.elapsed());
        self.get(request)
            .filter(|entry| entry.age <= gone_for.unwrap_or(Duration::MAX).min(self.settings.stale_if_error))
    }

    pub fn insert(&self, request: &Request, payload: Payload, bytes: usize, age: impl FnOnce() -> Duration) {
        self.put(request, Some(payload), bytes, age);
    }

    pub fn insert_refusal(&self, request: &Request, age: Duration) {
        self.put(request, None, 0, || age);
    }

    pub fn forget_stale_data_of(&self, customer: Guid) {
        self.gone.insert(customer, Instant::now());
    }

    /// Keeps the newer answer when two calls overtake each other.
    fn put(&self, request: &Request, payload: Option<Payload>, bytes: usize, age: impl FnOnce() -> Duration) {
        let (stored, age) = (Instant::now(), age());
        let slot = Slot { payload, bytes, stored, age_when_stored: age };
        self.slots.entry_by_ref(request).or_insert_with_if(|| slot, |held| held.age() >= age);
        // Evicting now keeps a burst of large replies from overshooting the bound.
        self.slots.run_pending_tasks();
        crate::telemetry::metrics().cache_bytes.set(self.slots.weighted_size() as i64);
    }
}
