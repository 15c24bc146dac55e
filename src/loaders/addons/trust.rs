//! When the customer's list may answer for `addons`. These rules do no I/O, and are given the time.

use std::collections::{HashMap, HashSet};
use std::time::{Duration, Instant};

use super::evidence::{Difference, SubscriptionKind};
use crate::partner_center::Guid;

const SUBSCRIPTIONS_FOR_TRUST: usize = 30;
const CUSTOMERS_FOR_TRUST: usize = 3;
pub const DISTRUST: Duration = Duration::from_secs(24 * 3600);
/// A purchase can take this long to show in both sources.
pub const LONGEST_LAG: Duration = Duration::from_secs(15 * 60);
/// No delay explains a wrong parent, so it gets only the time for a few reads.
const LONGEST_CONTRADICTION: Duration = Duration::from_secs(5);
const LONGEST_PAUSE: Duration = Duration::from_secs(120);
/// With this many customers in doubt the fault may be general, so the list answers for nobody meanwhile.
const CUSTOMERS_FOR_SUSPENSION: usize = 3;
const MAX_DOUBTS: usize = 100;

/// Stored beside the bits of the kinds: the list has named a parent that `/addons` confirmed.
const HAS_NAMED_A_PARENT: u8 = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Subject {
    pub customer: Guid,
    pub subscription: Guid,
}

#[derive(Clone, Debug)]
pub enum Event {
    /// From replies of any age.
    Agreed(Subject, SubscriptionKind),
    Differed(Subject),
    /// Both sources were read afresh for a doubt.
    Resolved(Subject),
    StillDiffers(Subject, Difference),
    CouldNotRead(Subject),
    /// From other replicas, or from before a restart.
    Heard(Verdicts),
}

/// What replicas share.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Verdicts {
    pub earned: u8,
    pub distrusted_for: Duration,
    pub customers_in_doubt: HashSet<Guid>,
}

/// The subscriptions of one kind on which both sources agreed.
#[derive(Default)]
struct Agreements {
    subscriptions: HashSet<Guid>,
    customers: HashSet<Guid>,
}

impl Agreements {
    fn add(&mut self, subject: Subject) {
        if self.subscriptions.len() < SUBSCRIPTIONS_FOR_TRUST {
            self.subscriptions.insert(subject.subscription);
        }
        if self.customers.len() < CUSTOMERS_FOR_TRUST {
            self.customers.insert(subject.customer);
        }
    }

    fn is_enough(&self) -> bool {
        self.subscriptions.len() >= SUBSCRIPTIONS_FOR_TRUST && self.customers.len() >= CUSTOMERS_FOR_TRUST
    }
}

struct Doubt {
    since: Instant,
    read_at: Instant,
}

#[derive(Default)]
pub struct Trust {
    agreements: HashMap<SubscriptionKind, Agreements>,
    earned: u8,
    distrusted_until: Option<Instant>,
    /// Each ends when fresh reads agree, or else in distrust.
    doubts: HashMap<Subject, Doubt>,
    pub(super) doubted_elsewhere: HashSet<Guid>,
}

impl Trust {
    pub fn apply(&mut self, event: Event, now: Instant) {
        match event {
            _ if !self.distrusted_for(now).is_zero() => {}
            Event::Agreed(subject, kind) => {
                self.agreements.entry(kind).or_default().add(subject);
                if kind == SubscriptionKind::LegacyWithAddons && self.doubts.is_empty() {
                    self.earned |= HAS_NAMED_A_PARENT;
                }
            }
            Event::Differed(_) if self.doubts.len() >= MAX_DOUBTS => self.distrust(now + DISTRUST),
            Event::Differed(subject) => _ = self.doubts.entry(subject).or_insert(Doubt { since: now, read_at: now }),
            Event::Resolved(subject) => drop(self.doubts.remove(&subject)),
            Event::StillDiffers(subject, Difference::Parent) => self.wait(subject, LONGEST_CONTRADICTION, now),
            Event::StillDiffers(subject, Difference::Lag) | Event::CouldNotRead(subject) => {
                self.wait(subject, LONGEST_LAG, now);
            }
            Event::Heard(theirs) if !theirs.distrusted_for.is_zero() => {
                self.distrust(now + theirs.distrusted_for.min(DISTRUST));
            }
            Event::Heard(theirs) => {
                self.earned |= theirs.earned;
                self.doubted_elsewhere = theirs.customers_in_doubt;
            }
        }
        if self.doubts.is_empty() && self.doubted_elsewhere.is_empty() {
            let enough = self.agreements.iter().filter(|(_, agreements)| agreements.is_enough());
            self.earned = enough.fold(self.earned, |bits, (kind, _)| bits | kind.bit());
        }
    }

    fn wait(&mut self, subject: Subject, patience: Duration, now: Instant) {
        let Some(doubt) = self.doubts.get_mut(&subject) else { return };
        let age = now.saturating_duration_since(doubt.since);
        if age < patience {
            doubt.read_at = now + age.clamp(Duration::from_secs(1), LONGEST_PAUSE);
        } else {
            self.distrust(now + DISTRUST);
        }
    }

    fn distrust(&mut self, until: Instant) {
        *self = Self { distrusted_until: Some(until), ..Self::default() };
    }

    pub fn distrusted_for(&self, now: Instant) -> Duration {
        self.distrusted_until.map_or(Duration::ZERO, |until| until.saturating_duration_since(now))
    }

    /// A list that never names a parent agrees on every subscription that has no add-ons.
    pub fn trusts(&self, kind: SubscriptionKind) -> bool {
        let names_parents = self.earned & (HAS_NAMED_A_PARENT | SubscriptionKind::LegacyWithAddons.bit()) != 0;
        self.earned & kind.bit() != 0 && (names_parents || kind != SubscriptionKind::LegacyWithoutAddons)
    }

    /// With those of other replicas.
    pub fn customers_in_doubt(&self) -> HashSet<Guid> {
        self.doubts.keys().map(|subject| subject.customer).chain(self.doubted_elsewhere.iter().copied()).collect()
    }

    pub fn list_answers(&self, kind: SubscriptionKind, customer: Guid) -> bool {
        let in_doubt = self.customers_in_doubt();
        self.trusts(kind) && !in_doubt.contains(&customer) && in_doubt.len() < CUSTOMERS_FOR_SUSPENSION
    }

    /// The doubt that is to be read again first, and when.
    pub fn next_read(&self) -> Option<(Subject, Instant)> {
        self.doubts.iter().map(|(subject, doubt)| (*subject, doubt.read_at)).min_by_key(|(_, at)| *at)
    }

    /// This replica's own.
    pub fn verdicts(&self, now: Instant) -> Verdicts {
        let customers_in_doubt = self.doubts.keys().map(|subject| subject.customer).collect();
        Verdicts { earned: self.earned, distrusted_for: self.distrusted_for(now), customers_in_doubt }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use SubscriptionKind::*;

    fn guid(number: u64) -> Guid {
        format!("00000000-0000-4000-8000-{number:012}").parse().unwrap()
    }

    /// Of the legacy subscriptions that have add-ons, the percentage whose parent the list names.
    fn upstreams() -> impl Strategy<Value = u64> {
        prop_oneof![Just(0), Just(100), 1..100_u64]
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 40, ..crate::seeded_properties() })]

        /// Each assertion is a sentence of docs/addons.md.
        #[test]
        fn it_trusts_only_what_it_has_seen(named in upstreams(), failing in 0..60_u64, lags: bool, seed: u64) {
            let (mut trust, mut now, mut random) = (Trust::default(), Instant::now(), fastrand::Rng::with_seed(seed));
            let (mut agreed, mut open) = (HashMap::<_, HashSet<Subject>>::new(), HashMap::new());
            let mut lag_ends = HashMap::new();
            for _ in 0..1500 {
                now += Duration::from_millis(random.u64(..400));
                let (number, had_trust) = (random.u64(..2000), SubscriptionKind::ALL.map(|kind| trust.trusts(kind)));
                let subject = Subject { customer: guid(number % 40), subscription: guid(number) };
                let (has_addons, is_named) = (number % 9 == 0, number / 9 % 100 < named);
                let kind = if has_addons && is_named { LegacyWithAddons } else if has_addons || number % 2 == 0 { LegacyWithoutAddons } else { NewCommerce };
                if lags && random.u64(..500) == 0 && (is_named || !has_addons) {
                    lag_ends.insert(subject, now + Duration::from_secs(random.u64(..60)));
                }
                let is_lagging = |subject| lag_ends.get(&subject).is_some_and(|end| *end > now);
                let event = match trust.next_read().filter(|(_, at)| *at <= now) {
                    Some((doubted, _)) if random.u64(..100) < failing => Event::CouldNotRead(doubted),
                    Some((doubted, _)) if is_lagging(doubted) => Event::StillDiffers(doubted, Difference::Lag),
                    Some((doubted, _)) if lag_ends.contains_key(&doubted) => Event::Resolved(doubted),
                    Some((doubted, _)) => Event::StillDiffers(doubted, Difference::Parent),
                    None if is_lagging(subject) || (has_addons && !is_named) => Event::Differed(subject),
                    None => Event::Agreed(subject, kind),
                };
                match event {
                    Event::Agreed(subject, kind) => _ = agreed.entry(kind).or_default().insert(subject),
                    Event::Differed(subject) => _ = open.entry(subject).or_insert(now),
                    Event::Resolved(subject) => _ = open.remove(&subject),
                    _ => {}
                }
                trust.apply(event, now);

                if !trust.distrusted_for(now).is_zero() {
                    prop_assert!(named < 100, "a lag or a failure turned it off");
                    prop_assert!(SubscriptionKind::ALL.iter().all(|kind| !trust.trusts(*kind)));
                    continue;
                }
                for (kind, had) in SubscriptionKind::ALL.into_iter().zip(had_trust).filter(|it| trust.trusts(it.0)) {
                    let seen = &agreed[&kind];
                    prop_assert!(seen.len() >= 30 && HashSet::<Guid>::from_iter(seen.iter().map(|it| it.customer)).len() >= 3);
                    prop_assert!(kind == NewCommerce || agreed.contains_key(&LegacyWithAddons), "none proved something");
                    prop_assert!(had || open.is_empty(), "it gained trust beside a doubt");
                    prop_assert!(open.keys().all(|doubted| !trust.list_answers(kind, doubted.customer)));
                }
                prop_assert_eq!(trust.next_read().is_some(), !open.is_empty(), "a doubt was dropped");
            }
            if named == 100 && !lags {
                prop_assert!(SubscriptionKind::ALL.iter().all(|kind| trust.list_answers(*kind, guid(1))));
            }
            prop_assert!(named > 0 || !trust.distrusted_for(now).is_zero());
        }
    }

    #[test]
    fn a_doubt_that_cannot_be_resolved_ends_in_distrust() {
        let subject = Subject { customer: guid(1), subscription: guid(2) };
        for again in [Event::CouldNotRead(subject), Event::StillDiffers(subject, Difference::Lag)] {
            let (mut trust, start) = (Trust::default(), Instant::now());
            trust.apply(Event::Differed(subject), start);
            let mut now = start;
            while let Some((_, at)) = trust.next_read() {
                now = at;
                trust.apply(again.clone(), now);
            }
            assert!((LONGEST_LAG..=LONGEST_LAG + LONGEST_PAUSE).contains(&(now - start)));
            assert_eq!(trust.distrusted_for(now), DISTRUST);
        }
    }

    #[test]
    fn an_earlier_releases_trust_in_none_alone_counts_for_nothing() {
        let mut trust = Trust::default();
        trust.apply(Event::Heard(Verdicts { earned: 2 | 4, ..Verdicts::default() }), Instant::now());
        assert_eq!(SubscriptionKind::ALL.map(|kind| trust.trusts(kind)), [false, false, true]);
    }
}
