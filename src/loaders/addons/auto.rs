//! `--addons auto`: compares the two sources, and checks on the list in the background once it answers.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::{Notify, Semaphore};

use super::verdicts::{SubscriptionKind, Verdicts};
use crate::loaders::OwnedSubscription;
use crate::partner_center::models::Subscription;
use crate::partner_center::{Allowance, Client, Guid, List, Redis, Session, endpoints};

const ANSWERS_PER_SPOT_CHECK: usize = 50;
const QUOTA_PER_SPOT_CHECK: usize = 50;
/// Where no quota bounds them, spot checks still must not follow a cache's thousands of answers a second.
const MOST_SPOT_CHECKS_A_MINUTE: usize = 600;
const MAX_SECOND_READS: usize = 8;
/// Long enough to wait for the next minute's quota.
const PATIENCE: Duration = Duration::from_secs(90);
const SHARING_INTERVAL: Duration = Duration::from_secs(1);

pub struct AutoAddons {
    client: Client,
    verdicts: Verdicts,
    new_verdict: Notify,
    answers: AtomicUsize,
    spot_checks: Arc<Semaphore>,
    /// The subscriptions whose disagreement is being read again. No kind gains trust meanwhile.
    in_doubt: Mutex<HashSet<Guid>>,
}

fn session() -> Arc<Session> {
    Arc::new(Session::new(PATIENCE, usize::MAX).reading_afresh(true))
}

impl AutoAddons {
    pub async fn start(client: Client, redis: Option<Arc<Redis>>) -> Arc<Self> {
        let auto = Arc::new(Self {
            client,
            verdicts: Verdicts::default(),
            new_verdict: Notify::new(),
            answers: AtomicUsize::new(0),
            spot_checks: Arc::new(Semaphore::new(4)),
            in_doubt: Mutex::default(),
        });
        auto.verdicts.publish();
        if let Some(redis) = redis {
            auto.verdicts.share(&redis).await;
            let auto = auto.clone();
            tokio::spawn(async move {
                loop {
                    tokio::time::timeout(SHARING_INTERVAL, auto.new_verdict.notified()).await.ok();
                    auto.verdicts.share(&redis).await;
                }
            });
        }
        auto
    }

    /// Whether both sources name the same add-ons. `None` if either has items that cannot be told apart.
    pub fn agree(list: &List<Subscription>, parent: Guid, addons: &List<Subscription>) -> Option<bool> {
        let listed: HashSet<_> = list.children_of(&parent).map(|addon| addon.id).collect();
        (list.is_legible() && addons.left_out == 0)
            .then(|| listed == addons.entries.iter().map(|addon| addon.id).collect())
    }

    /// Whether the list answers for `parent`. If so, the answer may be checked afterwards.
    pub(super) fn answers_from(self: &Arc<Self>, list: &Arc<List<Subscription>>, parent: &OwnedSubscription) -> bool {
        let is_listed = parent.is_from_list() || list.find(&parent.entry.id).is_some();
        let answers = is_listed && self.verdicts.trusts(SubscriptionKind::of(&parent.entry, list)) && list.is_legible();
        if answers && self.answers.fetch_add(1, Relaxed) % ANSWERS_PER_SPOT_CHECK == ANSWERS_PER_SPOT_CHECK - 1 {
            self.spot_check(parent.customer, list);
        }
        answers
    }

    fn spot_check(self: &Arc<Self>, customer: Guid, list: &Arc<List<Subscription>>) {
        let Ok(turn) = self.spot_checks.clone().try_acquire_owned() else { return };
        let (auto, list) = (self.clone(), list.clone());
        tokio::spawn(async move {
            let rate = match auto.client.rate() {
                0 => MOST_SPOT_CHECKS_A_MINUTE,
                rate => (rate / QUOTA_PER_SPOT_CHECK).max(1),
            };
            // At random, or a query that repeats would have the same subscription checked every time.
            let trusted = list.entries.iter().filter(|it| auto.verdicts.trusts(SubscriptionKind::of(it, &list)));
            if auto.client.try_spend(&Allowance { name: "spot-checks".into(), rate }).await
                && let Some(parent) = fastrand::choice(trusted.map(|parent| parent.id).collect::<Vec<_>>())
                && let Ok(addons) = auto.client.get(endpoints::addons(customer, parent), &session()).await
            {
                auto.compare(customer, parent, &list, &addons);
            }
            drop(turn);
        });
    }

    pub(super) fn compare(
        self: &Arc<Self>,
        customer: Guid,
        id: Guid,
        list: &List<Subscription>,
        addons: &List<Subscription>,
    ) {
        let Some(parent) = list.find(&id).filter(|_| self.verdicts.distrusted_for().is_zero()) else { return };
        let mut in_doubt = self.in_doubt.lock();
        match Self::agree(list, id, addons) {
            Some(true) => self.verdicts.agreed(SubscriptionKind::of(parent, list), customer, id),
            Some(false) if in_doubt.len() < MAX_SECOND_READS && in_doubt.insert(id) => {
                tokio::spawn(self.clone().read_again(customer, id));
            }
            _ => {}
        }
        self.promote(&in_doubt);
    }

    fn promote(&self, in_doubt: &HashSet<Guid>) {
        if in_doubt.is_empty() && self.verdicts.promote() {
            self.new_verdict.notify_one();
        }
    }

    /// A purchase can fall between two reads, so only a disagreement between fresh ones stands.
    async fn read_again(self: Arc<Self>, customer: Guid, id: Guid) {
        let session = session();
        let list = self.client.get(endpoints::subscriptions(customer), &session);
        let both = tokio::join!(list, self.client.get(endpoints::addons(customer, id), &session));
        let mut in_doubt = self.in_doubt.lock();
        in_doubt.remove(&id);
        if let (Ok(list), Ok(addons)) = both
            && Self::agree(&list, id, &addons) == Some(false)
            && self.verdicts.distrusted_for().is_zero()
        {
            self.verdicts.disagreed(customer, id);
            self.new_verdict.notify_one();
        }
        self.promote(&in_doubt);
    }
}
