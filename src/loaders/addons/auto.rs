//! `--addons auto`: gathers the evidence that [`Trust`] judges, and does the reads that it asks for.

use std::collections::HashSet;
use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::Notify;

use super::evidence::{Comparison, SubscriptionKind, compare};
use super::sharing::Sharing;
use super::spot_checks::{SpotChecks, Turn};
use super::trust::{Event, Subject, Trust, Verdicts};
use crate::loaders::OwnedSubscription;
use crate::partner_center::models::Subscription;
use crate::partner_center::{Allowance, Client, Guid, List, Redis, Session, endpoints};
use crate::telemetry::metrics;

const ANSWERS_PER_SPOT_CHECK: usize = 50;
const QUOTA_PER_SPOT_CHECK: usize = 50;
/// Where no quota bounds them, spot checks still must not follow a cache's thousands of answers a second.
const MOST_SPOT_CHECKS_A_MINUTE: usize = 600;
/// Long enough to wait for the next minute's quota.
const PATIENCE: Duration = Duration::from_secs(90);
const SHARING_INTERVAL: Duration = Duration::from_secs(1);

pub struct AutoAddons {
    pub(super) client: Client,
    trust: Mutex<Trust>,
    /// The bits of the kinds for which the list answers for every customer. Most answers then need no lock.
    trusted_for_all: AtomicU8,
    spot_checks: Mutex<SpotChecks>,
    answers_since_a_check: AtomicUsize,
    new_verdict: Notify,
    new_doubt: Notify,
}

fn session() -> Arc<Session> {
    Arc::new(Session::new(PATIENCE, usize::MAX).reading_afresh(true))
}

impl AutoAddons {
    pub async fn start(client: Client, redis: Option<Arc<Redis>>) -> Arc<Self> {
        let each_minute = match client.rate() {
            0 => MOST_SPOT_CHECKS_A_MINUTE,
            rate => (rate / QUOTA_PER_SPOT_CHECK).max(1),
        };
        let auto = Arc::new(Self {
            client,
            trust: Mutex::default(),
            trusted_for_all: AtomicU8::new(0),
            spot_checks: Mutex::new(SpotChecks::new(each_minute)),
            answers_since_a_check: AtomicUsize::new(0),
            new_verdict: Notify::new(),
            new_doubt: Notify::new(),
        });
        SubscriptionKind::ALL.into_iter().for_each(|kind| metrics().addons_from_list(kind.name(), false));
        tokio::spawn(auto.clone().resolve_doubts());
        if let Some(mut sharing) = redis.map(Sharing::new) {
            auto.share(&mut sharing).await;
            let auto = auto.clone();
            tokio::spawn(async move {
                loop {
                    tokio::time::timeout(SHARING_INTERVAL, auto.new_verdict.notified()).await.ok();
                    auto.share(&mut sharing).await;
                }
            });
        }
        auto
    }

    pub(super) fn verdicts(&self) -> Verdicts {
        self.trust.lock().verdicts(Instant::now())
    }

    pub(super) fn doubted_elsewhere(&self) -> HashSet<Guid> {
        self.trust.lock().doubted_elsewhere.clone()
    }

    /// One call from the share of the quota that all checks have.
    pub(super) async fn try_spend(&self) -> bool {
        let allowance = Allowance { name: "spot-checks".into(), rate: self.spot_checks.lock().each_minute };
        self.client.try_spend(&allowance).await
    }

    async fn share(&self, sharing: &mut Sharing) {
        if let Some(all) = sharing.exchange(self.verdicts()).await {
            self.apply(Event::Heard(all));
        }
    }

    /// Lets the rules judge, and tells the log, the metrics and the other replicas what changed.
    pub(super) fn apply(&self, event: Event) {
        let (mut trust, now) = (self.trust.lock(), Instant::now());
        let (before, was_trusted) = (trust.verdicts(now), SubscriptionKind::ALL.map(|kind| trust.trusts(kind)));
        trust.apply(event.clone(), now);
        let trusted = SubscriptionKind::ALL.into_iter().filter(|kind| trust.trusts(*kind)).map(SubscriptionKind::bit);
        self.trusted_for_all.store(if trust.customers_in_doubt().is_empty() { trusted.sum() } else { 0 }, Relaxed);
        let after = trust.verdicts(now);
        if after == before {
            return;
        }
        self.new_verdict.notify_one();
        for (kind, was_trusted) in SubscriptionKind::ALL.into_iter().zip(was_trusted) {
            metrics().addons_from_list(kind.name(), trust.trusts(kind));
            if trust.trusts(kind) && !was_trusted {
                tracing::info!(
                    kind = kind.name(),
                    "the customer's list agrees with /addons, and now answers for this kind"
                );
            }
        }
        match event {
            _ if after.distrusted_for.is_zero() => {}
            Event::Differed(it) | Event::StillDiffers(it, _) | Event::CouldNotRead(it) => {
                let (customer, subscription) = (it.customer, it.subscription);
                tracing::warn!(%customer, %subscription, "the customer's list disagrees with /addons, which answers for the next day");
                metrics().addons_disagreements.inc();
            }
            _ => tracing::warn!(
                "another replica found that the customer's list disagrees with /addons, which now answers"
            ),
        }
    }

    fn list_answers(&self, kind: SubscriptionKind, customer: Guid) -> bool {
        self.trusted_for_all.load(Relaxed) & kind.bit() != 0 || self.trust.lock().list_answers(kind, customer)
    }

    /// Whether the list answers for `parent`. If so, the answer may be checked afterwards.
    pub(super) fn answers_from(self: &Arc<Self>, list: &Arc<List<Subscription>>, parent: &OwnedSubscription) -> bool {
        let is_listed = parent.is_from_list() || list.find(&parent.entry.id).is_some();
        let answers = is_listed
            && self.list_answers(SubscriptionKind::of(&parent.entry, list), parent.customer)
            && list.is_legible();
        let is_evidence = parent.stored_customer().is_none();
        if answers && is_evidence && self.answers_since_a_check.fetch_add(1, Relaxed) + 1 >= ANSWERS_PER_SPOT_CHECK {
            let turn = self.spot_checks.lock().turn(parent.customer, Instant::now());
            if turn != Turn::NotThisCustomer {
                self.answers_since_a_check.store(0, Relaxed);
            }
            if turn == Turn::Check {
                tokio::spawn(self.clone().spot_check(parent.customer, list.clone()));
            }
        }
        answers
    }

    async fn spot_check(self: Arc<Self>, customer: Guid, list: Arc<List<Subscription>>) {
        // At random, or a query that repeats would have the same subscription checked every time.
        let trusted = list.entries.iter().filter(|it| self.list_answers(SubscriptionKind::of(it, &list), customer));
        if let Some(parent) = fastrand::choice(trusted.map(|parent| parent.id).collect::<Vec<_>>())
            && self.try_spend().await
            && let Ok(addons) = self.client.get(endpoints::addons(customer, parent), &session()).await
        {
            self.compare(Subject { customer, subscription: parent }, &list, &addons);
        }
    }

    pub(super) fn compare(&self, subject: Subject, list: &List<Subscription>, addons: &List<Subscription>) {
        match compare(list, subject.subscription, addons) {
            Comparison::Same(kind) => self.apply(Event::Agreed(subject, kind)),
            Comparison::Differs(_) => {
                self.apply(Event::Differed(subject));
                self.new_doubt.notify_one();
            }
            Comparison::Unclear => {}
        }
    }

    async fn resolve_doubts(self: Arc<Self>) -> Infallible {
        loop {
            let next = self.trust.lock().next_read();
            match next {
                Some((subject, at)) if at <= Instant::now() => self.apply(self.read_again(subject).await),
                Some((_, at)) => _ = tokio::time::timeout_at(at.into(), self.new_doubt.notified()).await,
                None => self.new_doubt.notified().await,
            }
        }
    }

    async fn read_again(&self, subject: Subject) -> Event {
        let (Subject { customer, subscription }, session) = (subject, session());
        let list = self.client.get(endpoints::subscriptions(customer), &session);
        let both = tokio::try_join!(list, self.client.get(endpoints::addons(customer, subscription), &session));
        match both.map_or(Comparison::Unclear, |(list, addons)| compare(&list, subscription, &addons)) {
            Comparison::Same(_) => Event::Resolved(subject),
            Comparison::Differs(difference) => Event::StillDiffers(subject, difference),
            Comparison::Unclear => Event::CouldNotRead(subject),
        }
    }
}
