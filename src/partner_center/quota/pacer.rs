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
use crate::per_caller::PerCaller;
use crate::telemetry::metrics;

const HOLD_REPEAT_INTERVAL: Duration = Duration::from_millis(250);

type Windows = [Mutex<Window>; Family::COUNT];

/// A call counts as in flight while this lives.
pub struct Slot<'a> {
    _of_share: OwnedSemaphorePermit,
    _of_caller: Option<OwnedSemaphorePermit>,
    _of_all: SemaphorePermit<'a>,
}

/// Why a call cannot leave yet, and for how long.
enum Wait {
    Quota(Duration),
    Share(Duration),
}

/// Ends a read that others have joined, so that each of them makes it alone.
const AT_ONCE: Wait = Wait::Share(Duration::ZERO);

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
    /// All the queries of a limited caller together. With the background's quarter, that leaves an eighth.
    slots_for_one_caller: usize,
    callers_slots: PerCaller<Semaphore>,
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
            slots_for_one_caller: (concurrency * 5 / 8).max(1),
            callers_slots: PerCaller::default(),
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
            let slot = async {
                // Looking first spares a call that cannot leave the wait for a slot.
                self.look(family, room(), Wait::Quota)?;
                let _of_share = share.clone().acquire_owned().await.map_err(|_| AT_ONCE)?;
                let _of_caller = match waiters.share.as_ref().filter(|share| share.gives_way) {
                    Some(share) => {
                        let own = self.callers_slots.place(&share.name, self.slots_for_one_caller);
                        waiters.unless_joined(own).await.ok_or(AT_ONCE)?
                    }
                    None => None,
                };
                let _of_all = self.take_for(waiters, family, room, self.slots.acquire()).await?;
                Ok(Slot { _of_share, _of_caller, _of_all: _of_all.map_err(|_| AT_ONCE)? })
            };
            match slot.await {
                Ok(slot) => return Ok(slot),
                Err(wait) => wait_for_quota(family, wait, waiters).await?,
            }
        }
    }

    /// Waits until a write may be sent. It stands in no queue, and takes no slot.
    pub async fn admit_write(&self, family: Family, waiters: &Waiters) -> Result<(), Error> {
        let waiting = &self.waiting_writes[family as usize];
        while let Err(wait) = self.take_for(waiters, family, || 1, async {}).await {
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
            let slot = self.slots.acquire();
            let wait = match self.take_within(Some(&half), family, || self.rate / 5 + 2, Wait::Quota, slot).await {
                Ok(slot) => return Ok(Slot { _of_share, _of_caller: None, _of_all: slot.map_err(closed)? }),
                Err(Wait::Quota(wait) | Wait::Share(wait)) => wait,
            };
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

    /// Takes a call from the caller's share and from the quota. `slot` is awaited only once the share has allowed it.
    async fn take_for<T>(
        &self,
        waiters: &Waiters,
        family: Family,
        room: impl Fn() -> usize,
        slot: impl Future<Output = T>,
    ) -> Result<T, Wait> {
        match &waiters.share {
            None => self.take_within(None, family, room, Wait::Quota, slot).await,
            Some(share) => Box::pin(self.take_from(share, waiters, family, room, slot)).await,
        }
    }

    async fn take_from<T>(
        &self,
        share: &Share,
        waiters: &Waiters,
        family: Family,
        room: impl Fn() -> usize,
        slot: impl Future<Output = T>,
    ) -> Result<T, Wait> {
        self.look(family, room(), Wait::Quota)?;
        let cap = share.capped();
        let Some(spending) = share.spending(family, self.rate) else {
            return self.take_within(cap.as_ref(), family, room, Wait::Quota, slot).await;
        };
        let _turn = waiters.unless_joined(self.allowances.turn(&spending)).await.ok_or(AT_ONCE)?;
        let reserve = reserve(self.allowances.count(&spending, false).await, self.rate);
        let cause = if reserve >= room() { Wait::Share } else { Wait::Quota };
        let slot = self.take_within(cap.as_ref(), family, || room().max(reserve + 1), cause, slot).await?;
        self.allowances.count(&spending, true).await;
        Ok(slot)
    }

    /// The allowance is taken first, so that a call which it refuses wastes no slot and none of the common quota.
    async fn take_within<T>(
        &self,
        allowance: Option<&Allowance>,
        family: Family,
        room: impl Fn() -> usize,
        cause: fn(Duration) -> Wait,
        slot: impl Future<Output = T>,
    ) -> Result<T, Wait> {
        self.look(family, room(), cause)?;
        if let Some(allowance) = allowance {
            unless_zero(self.allowances.take(allowance).await, Wait::Share)?;
        }
        let slot = slot.await;
        unless_zero(self.take(family, room()).await, cause).map(|()| slot)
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
