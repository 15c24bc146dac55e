//! Holds each call until it may leave.

use std::pin::pin;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, SemaphorePermit};
use tokio::time::Instant;

use super::allowances::{self, Allowance, Allowances};
use super::lanes::Lanes;
use super::share::{Share, reserve};
use super::shared::SharedQuota;
use super::strangers::Strangers;
use super::waiters::Waiters;
use super::window::Window;
use crate::partner_center::api::{Error, ErrorKind, Family};
use crate::partner_center::redis::Redis;
use crate::telemetry::metrics;

const HOLD_REPEAT_INTERVAL: Duration = Duration::from_millis(250);

type Windows = [Mutex<Window>; Family::COUNT];

/// A call counts as in flight while this lives.
pub struct Slot<'a> {
    _of_share: OwnedSemaphorePermit,
    _of_all: SemaphorePermit<'a>,
}

/// Why a call cannot leave yet, and for how long.
enum Wait {
    Quota(Duration),
    Share(Duration),
}

fn unless_zero(wait: Duration, cause: fn(Duration) -> Wait) -> Result<(), Wait> {
    if wait.is_zero() { Ok(()) } else { Err(cause(wait)) }
}

pub struct Quota {
    pub rate: usize,
    pub allowances: Allowances,
    pub strangers: Arc<Strangers>,
    slots: Semaphore,
    /// An eighth stays for the others, so that one query whose calls hang does not stop them all.
    slots_for_one_query: usize,
    background_slots: Arc<Semaphore>,
    windows: Arc<Windows>,
    /// Has a holder for each write that waits. Reads leave room for them.
    waiting_writes: [Arc<()>; Family::COUNT],
    shared: Option<SharedQuota>,
}

impl Quota {
    pub fn new(rate: usize, concurrency: usize, redis: Option<Arc<Redis>>) -> Self {
        let (slots, slots_for_one_query) = (Semaphore::new(concurrency), concurrency - concurrency / 8);
        let windows = Arc::new(std::array::from_fn(|_| Mutex::new(Window::new(rate))));
        let shared = redis.map(SharedQuota);
        if let Some(shared) = &shared {
            tokio::spawn(repeat_holds(Arc::downgrade(&windows), shared.clone()));
        }
        let allowances = Allowances::new(shared.clone());
        Self {
            rate,
            strangers: Strangers::new(rate, allowances.clone()),
            allowances,
            slots,
            slots_for_one_query,
            background_slots: Arc::new(Semaphore::new(concurrency.div_ceil(4))),
            windows,
            waiting_writes: Default::default(),
            shared,
        }
    }

    /// Waits until the call may be sent.
    pub async fn admit(&self, family: Family, waiters: &Waiters) -> Result<Slot<'_>, Error> {
        let out_of_patience = async {
            match waiters.give_up_at() {
                Some(moment) => tokio::time::sleep_until(moment).await,
                None => std::future::pending().await,
            }
        };
        let mut out_of_patience = pin!(out_of_patience);
        loop {
            let (sponsor, sponsor_changed) = waiters.sponsor();
            let unserved = &sponsor.by_family[family as usize].unserved;
            unserved.fetch_add(1, Relaxed);
            let slot = tokio::select! {
                biased;
                admitted = self.admit_through(&sponsor, family, waiters) => Some(admitted?),
                () = sponsor_changed => None,
                () = &mut out_of_patience => return Err(throttled(family, &Wait::Quota(Duration::from_secs(1)))),
            };
            unserved.fetch_sub(1, Relaxed);
            if let Some(slot) = slot {
                return Ok(slot);
            }
        }
    }

    async fn admit_through(&self, lanes: &Lanes, family: Family, waiters: &Waiters) -> Result<Slot<'_>, Error> {
        let lane = &lanes.by_family[family as usize];
        if self.rate > 0 {
            // Lets the query's other calls announce themselves, so that its size is known.
            tokio::task::yield_now().await;
        }
        let _place = lane.places.acquire().await.map_err(closed)?;
        let share = lanes.share_of_slots.get_or_init(|| Arc::new(Semaphore::new(self.slots_for_one_query)));
        loop {
            // The last fifth of a window goes only to queries that can finish within it.
            let writes = || Arc::strong_count(&self.waiting_writes[family as usize]) - 1;
            let room = || lane.unserved.load(Relaxed).clamp(1, self.rate / 5 + 1) + writes();
            // Looking first spares a call that cannot leave the wait for a slot.
            let mut taken = self.look(family, room(), Wait::Quota);
            if taken.is_ok() {
                let _of_share = share.clone().acquire_owned().await.map_err(closed)?;
                let _of_all = self.slots.acquire().await.map_err(closed)?;
                taken = self.take_for(waiters, family, room()).await;
                if taken.is_ok() {
                    return Ok(Slot { _of_share, _of_all });
                }
            }
            if let Err(wait) = taken {
                wait_for_quota(family, wait, waiters).await?;
            }
        }
    }

    /// Waits until a write may be sent. It stands in no queue, and takes no slot.
    pub async fn admit_write(&self, family: Family, waiters: &Waiters) -> Result<(), Error> {
        let waiting = &self.waiting_writes[family as usize];
        while let Err(wait) = self.take_for(waiters, family, 1).await {
            // One that waits for its own share keeps no room from others.
            let _waiting = matches!(wait, Wait::Quota(_)).then(|| waiting.clone());
            wait_for_quota(family, wait, waiters).await?;
        }
        Ok(())
    }

    /// Waits until a call that nobody waits for may be sent: within half of the quota, and never in the last fifth.
    pub async fn admit_background(&self, family: Family, waiters: &Waiters) -> Result<Slot<'_>, Error> {
        let half = Allowance { name: "background".into(), rate: background_rate(self.rate) };
        let _of_share = self.background_slots.clone().acquire_owned().await.map_err(closed)?;
        loop {
            let _of_all = self.slots.acquire().await.map_err(closed)?;
            let wait = match self.take_within(Some(&half), family, self.rate / 5 + 2, Wait::Quota).await {
                Ok(()) => return Ok(Slot { _of_share, _of_all }),
                Err(Wait::Quota(wait) | Wait::Share(wait)) => wait,
            };
            drop(_of_all);
            if !waiters.can_wait(wait) {
                return Err(throttled(family, &Wait::Quota(wait)));
            }
            tokio::time::sleep(wait).await;
        }
    }

    /// Whether this replica alone leaves room for so many calls.
    fn look(&self, family: Family, room: usize, cause: fn(Duration) -> Wait) -> Result<(), Wait> {
        unless_zero(self.windows[family as usize].lock().wait(Instant::now(), room), cause)
    }

    async fn take_for(&self, waiters: &Waiters, family: Family, room: usize) -> Result<(), Wait> {
        match &waiters.share {
            None => self.take_within(None, family, room, Wait::Quota).await,
            Some(share) => Box::pin(self.take_from(share, family, room)).await,
        }
    }

    async fn take_from(&self, share: &Share, family: Family, room: usize) -> Result<(), Wait> {
        self.look(family, room, Wait::Quota)?;
        let (spending, cap) = (share.spending(family, self.rate), share.capped());
        let Some(spending) = spending else { return self.take_within(cap.as_ref(), family, room, Wait::Quota).await };
        let _turn = self.allowances.turn(&spending).await;
        let reserve = reserve(self.allowances.count(&spending, false).await, self.rate);
        let cause = if reserve >= room { Wait::Share } else { Wait::Quota };
        self.take_within(cap.as_ref(), family, room.max(reserve + 1), cause).await?;
        self.allowances.count(&spending, true).await;
        Ok(())
    }

    /// The allowance is taken first, so that a call which it refuses wastes none of the common quota.
    async fn take_within(
        &self,
        allowance: Option<&Allowance>,
        family: Family,
        room: usize,
        cause: fn(Duration) -> Wait,
    ) -> Result<(), Wait> {
        self.look(family, room, cause)?;
        if let Some(allowance) = allowance {
            unless_zero(self.allowances.take(allowance).await, Wait::Share)?;
        }
        unless_zero(self.take(family, room).await, cause)
    }

    /// Reserves a call and returns zero, or returns how long to wait.
    async fn take(&self, family: Family, room: usize) -> Duration {
        let window = &self.windows[family as usize];
        if let Some(shared) = &self.shared
            && let Some(held) = shared.hold_back(family, Duration::ZERO).await.filter(|held| !held.is_zero())
        {
            // Kept here too, since Redis may evict it.
            return window.lock().hold_back(Instant::now(), Some(held));
        }
        let wait = allowances::take(window, self.shared.as_ref(), family.name(), room).await;
        if wait.is_zero() {
            metrics().quota_used(family.name(), window.lock().count(Instant::now(), false));
        }
        wait
    }

    /// Stops the whole family after a 429, and returns for how long.
    pub async fn hold_back(&self, family: Family, retry_after: Option<Duration>) -> Duration {
        let wait = self.windows[family as usize].lock().hold_back(Instant::now(), retry_after);
        metrics().quota_event(family.name(), "held_back");
        if let Some(shared) = &self.shared {
            shared.hold_back(family, wait).await;
        }
        wait
    }
}

/// The calls in any minute that background work may make; 0 where there is no quota.
pub fn background_rate(rate: usize) -> usize {
    (rate / 2).max(rate.min(1))
}

fn closed(_: tokio::sync::AcquireError) -> Error {
    Error::new(ErrorKind::Internal, "The queue of upstream calls is closed.")
}

/// Puts back a hold that Redis has evicted, or missed while it was away.
async fn repeat_holds(windows: Weak<Windows>, shared: SharedQuota) {
    while let Some(windows) = windows.upgrade() {
        for family in Family::ALL {
            let held = windows[family as usize].lock().held_for(Instant::now());
            // The margin keeps replicas from prolonging it by passing it back and forth.
            if let Some(held) = held.checked_sub(HOLD_REPEAT_INTERVAL) {
                shared.hold_back(family, held).await;
            }
        }
        tokio::time::sleep(HOLD_REPEAT_INTERVAL).await;
    }
}

async fn wait_for_quota(family: Family, wait: Wait, waiters: &Waiters) -> Result<(), Error> {
    let (Wait::Quota(time) | Wait::Share(time)) = wait;
    if waiters.is_joinable && matches!(wait, Wait::Share(_)) {
        return Err(throttled(family, &wait));
    } else if !waiters.can_wait(time) {
        metrics().quota_event(family.name(), if let Wait::Share(_) = wait { "caller_refused" } else { "refused" });
        return Err(throttled(family, &wait));
    }
    metrics().quota_event(family.name(), "delayed");
    tokio::time::sleep(time).await;
    Ok(())
}

fn throttled(family: Family, wait: &Wait) -> Error {
    let (what, time) = match *wait {
        Wait::Quota(time) => (format!("The Partner Center quota for {}", family.name()), time),
        Wait::Share(time) => ("Your share of the Partner Center quota".into(), time),
    };
    let message =
        format!("{what} is used up. Try again in {} s, or ask for less at a time.", time.as_secs_f64().ceil());
    Error::new(ErrorKind::Throttled, message)
        .with(|details| (details.retry_after, details.is_callers_own) = (Some(time), matches!(wait, Wait::Share(_))))
}
