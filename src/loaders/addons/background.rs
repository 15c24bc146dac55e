//! A list from the book is no evidence. So where queries read the book, `auto` gathers its own from fresh lists.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, sleep, timeout};

use super::auto::AutoAddons;
use super::evidence::SubscriptionKind;
use super::trust::{Event, Subject, Verdicts};
use crate::access::Caller;
use crate::book::Book;
use crate::partner_center::models::Subscription;
use crate::partner_center::{Endpoint, Guid, List, Priority, Session, endpoints};

const INTERVAL: Duration = Duration::from_secs(1);
/// A database that is down must not hold up the start.
const PATIENCE_AT_START: Duration = Duration::from_secs(2);
const CUSTOMERS_AT_ONCE: i64 = 50;
/// Trust needs several customers, so more of one would be wasted.
const COMPARISONS_FOR_A_KIND: usize = 10;
const SPOT_CHECKS_IN_A_SWEEP: u32 = 100;

struct Background {
    auto: Arc<AutoAddons>,
    book: Arc<Book>,
}

/// Returns once the stored verdicts are in force.
pub async fn start(auto: Arc<AutoAddons>, book: Arc<Book>) {
    let background = Arc::new(Background { auto, book });
    timeout(PATIENCE_AT_START, background.exchange()).await.ok();
    tokio::spawn(background.clone().gather());
    tokio::spawn(async move {
        loop {
            sleep(INTERVAL).await;
            background.exchange().await;
        }
    });
}

impl Background {
    /// True if this replica is the one to gather evidence.
    async fn exchange(&self) -> bool {
        let own = self.auto.verdicts();
        let Some(stored) = self.book.exchange_verdicts(own.earned, own.distrusted_for).await else { return false };
        let customers_in_doubt = self.auto.doubted_elsewhere();
        self.auto.apply(Event::Heard(Verdicts {
            earned: stored.trusted,
            distrusted_for: stored.distrusted_for,
            customers_in_doubt,
        }));
        stored.is_worker && own.distrusted_for.is_zero()
    }

    async fn read<T: Send + Sync + 'static>(&self, endpoint: Endpoint<T>) -> Option<Arc<T>> {
        while !self.auto.try_spend().await {
            sleep(INTERVAL).await;
        }
        let session = Session::new(Duration::from_secs(600), usize::MAX).with_priority(Priority::Background);
        self.auto.client.get(endpoint.uncached(), &Arc::new(session)).await.ok()
    }

    async fn compare(&self, customer: Guid, choose: impl Fn(&List<Subscription>) -> Vec<Guid>) -> Option<()> {
        let list = self.read(endpoints::subscriptions(customer)).await?;
        for subscription in choose(&list) {
            let addons = self.read(endpoints::addons(customer, subscription)).await?;
            self.auto.compare(Subject { customer, subscription }, &list, &addons);
        }
        Some(())
    }

    /// Some of each kind that has no verdict yet.
    fn wanted_of(&self, list: &List<Subscription>) -> Vec<Guid> {
        let of_kind =
            |kind| list.entries.iter().filter(move |it| SubscriptionKind::of(it, list) == kind).map(|it| it.id);
        self.lacking().into_iter().flat_map(|kind| of_kind(kind).take(COMPARISONS_FOR_A_KIND)).collect()
    }

    fn lacking(&self) -> Vec<SubscriptionKind> {
        let earned = self.auto.verdicts().earned;
        SubscriptionKind::ALL.into_iter().filter(|kind| earned & kind.bit() == 0).collect()
    }

    /// Reads those customers from behind `after` whose stored list has a wanted kind. Gives the place to go on from.
    async fn earn(&self, after: i64) -> i64 {
        let next = self.book.customers_after(after, CUSTOMERS_AT_ONCE).await;
        let copies = self.book.copies(&Caller::service(), &Vec::from_iter(next.iter().map(|(_, id)| *id))).await;
        for (_, customer) in &next {
            if copies.get(customer).is_some_and(|it| it.as_ref().is_ok_and(|it| !self.wanted_of(&it.list).is_empty())) {
                self.compare(*customer, |fresh| self.wanted_of(fresh)).await;
            }
        }
        next.last().map_or(after, |(number, _)| *number)
    }

    /// Checks a subscription of the next customer, going round. Gives the place to go on from.
    async fn spot_check(&self, after: i64) -> i64 {
        let Some((number, customer)) = self.book.customers_after(after, 1).await.pop() else { return 0 };
        let choose = |list: &List<Subscription>| Vec::from_iter(fastrand::choice(&list.entries).map(|it| it.id));
        self.compare(customer, choose).await;
        number
    }

    /// Each customer is looked at once in a sweep, so a kind that the partner hardly has costs few calls.
    async fn gather(self: Arc<Self>) {
        let between_checks = self.book.sweep() / SPOT_CHECKS_IN_A_SWEEP;
        let (mut earned_to, mut sweep_began) = (0, Instant::now());
        let (mut checked_to, mut last_check) = (0, Instant::now());
        loop {
            sleep(INTERVAL).await;
            if !self.exchange().await {
                continue;
            }
            if sweep_began.elapsed() > self.book.sweep() {
                (earned_to, sweep_began) = (0, Instant::now());
            }
            if !self.lacking().is_empty() {
                earned_to = self.earn(earned_to).await;
            }
            if last_check.elapsed() > between_checks && self.auto.verdicts().earned != 0 {
                (checked_to, last_check) = (self.spot_check(checked_to).await, Instant::now());
            }
        }
    }
}
