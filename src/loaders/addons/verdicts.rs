//! For which kinds of subscription the customer's list is trusted to give the add-ons.

use std::collections::HashSet;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::partner_center::models::Subscription;
use crate::partner_center::{Entry, Guid, List, Redis, redis_script};
use crate::telemetry::metrics;

const SUBSCRIPTIONS_FOR_TRUST: usize = 30;
const CUSTOMERS_FOR_TRUST: usize = 3;
const DISTRUST: Duration = Duration::from_secs(24 * 3600);

static SHARE: LazyLock<redis::Script> = LazyLock::new(|| redis_script(include_str!("share_verdicts.lua")));

/// Trust in one says nothing of another: a list that names no parents still agrees on those with no add-ons.
#[derive(Clone, Copy, PartialEq)]
pub enum SubscriptionKind {
    LegacyWithAddons,
    LegacyWithoutAddons,
    NewCommerce,
}

impl SubscriptionKind {
    pub const ALL: [Self; 3] = [Self::LegacyWithAddons, Self::LegacyWithoutAddons, Self::NewCommerce];

    pub fn of(subscription: &Entry<Subscription>, list: &List<Subscription>) -> Self {
        match (subscription.record.is_new_commerce(), list.children_of(&subscription.id).next()) {
            (true, _) => Self::NewCommerce,
            (false, Some(_)) => Self::LegacyWithAddons,
            (false, None) => Self::LegacyWithoutAddons,
        }
    }

    pub fn name(self) -> &'static str {
        ["legacy_with_addons", "legacy_without_addons", "new_commerce"][self as usize]
    }

    fn bit(self) -> u8 {
        1 << self as u8
    }
}

/// The subscriptions of one kind on which both sources agreed.
#[derive(Default)]
pub struct Agreements {
    subscriptions: HashSet<Guid>,
    customers: HashSet<Guid>,
}

impl Agreements {
    pub fn add(&mut self, customer: Guid, subscription: Guid) {
        if self.subscriptions.len() < SUBSCRIPTIONS_FOR_TRUST {
            self.subscriptions.insert(subscription);
        }
        if self.customers.len() < CUSTOMERS_FOR_TRUST {
            self.customers.insert(customer);
        }
    }

    pub fn is_enough(&self) -> bool {
        self.subscriptions.len() >= SUBSCRIPTIONS_FOR_TRUST && self.customers.len() >= CUSTOMERS_FOR_TRUST
    }
}

#[derive(Default)]
struct State {
    agreements: [Agreements; 3],
    distrusted_until: Option<Instant>,
}

#[derive(Default)]
pub struct Verdicts {
    /// A bit for each kind. It is read for every answer, so it is outside the lock.
    trusted: AtomicU8,
    state: Mutex<State>,
}

impl Verdicts {
    pub fn trusts(&self, kind: SubscriptionKind) -> bool {
        self.trusted.load(Relaxed) & kind.bit() != 0
    }

    pub fn distrusted_for(&self) -> Duration {
        self.state
            .lock()
            .distrusted_until
            .map_or(Duration::ZERO, |until| until.saturating_duration_since(Instant::now()))
    }

    pub fn agreed(&self, kind: SubscriptionKind, customer: Guid, subscription: Guid) {
        self.state.lock().agreements[kind as usize].add(customer, subscription);
    }

    /// Trusts each kind that has enough agreements, and says if one is new.
    pub fn promote(&self) -> bool {
        let state = self.state.lock();
        let earned = SubscriptionKind::ALL.into_iter().filter(|kind| state.agreements[*kind as usize].is_enough());
        self.trust(&state, earned.map(SubscriptionKind::bit).sum())
    }

    fn trust(&self, state: &State, kinds: u8) -> bool {
        if state.distrusted_until.is_some_and(|until| until > Instant::now()) {
            return false;
        }
        let new = kinds & !self.trusted.fetch_or(kinds, Relaxed);
        for kind in SubscriptionKind::ALL.into_iter().filter(|kind| new & kind.bit() != 0) {
            tracing::info!(
                kind = kind.name(),
                "the customer's list agrees with /addons, and now answers for this kind"
            );
            self.publish();
        }
        new != 0
    }

    pub fn disagreed(&self, customer: Guid, subscription: Guid) {
        tracing::warn!(%customer, %subscription, "the customer's list disagrees with /addons, which answers for the next day");
        metrics().addons_disagreements.inc();
        self.distrust(DISTRUST);
    }

    fn distrust(&self, time: Duration) {
        let mut state = self.state.lock();
        *state = State { distrusted_until: Some(Instant::now() + time), ..State::default() };
        self.trusted.store(0, Relaxed);
        self.publish();
    }

    pub fn publish(&self) {
        for kind in SubscriptionKind::ALL {
            metrics().addons_from_list(kind.name(), self.trusts(kind));
        }
    }

    /// Merges these verdicts with those of the other replicas. Distrust wins.
    pub async fn share(&self, redis: &Redis) {
        let mut share = SHARE.key(format!("{}:addons", redis.prefix));
        share.arg(self.distrusted_for().as_secs()).arg(self.trusted.load(Relaxed));
        match redis.run::<(u64, u8)>(&share).await {
            Some((0, trusted)) => drop(self.trust(&self.state.lock(), trusted)),
            Some((seconds, _)) if self.distrusted_for().is_zero() => {
                tracing::warn!(
                    "another replica found that the customer's list disagrees with /addons, which now answers"
                );
                self.distrust(Duration::from_secs(seconds).min(DISTRUST));
            }
            _ => {}
        }
    }
}
