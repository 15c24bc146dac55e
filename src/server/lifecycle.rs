//! Whether the service takes queries: signed in, not overloaded and not shutting down.

use std::sync::Arc;
use std::time::Duration;

use axum::http::StatusCode;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, watch};

use crate::access::Caller;
use crate::partner_center::sign_in::SignIn;
use crate::per_caller::PerCaller;

const STREAMS_FOR_ONE_CALLER: u32 = 100;
const BATCHES_FOR_ONE_CALLER: usize = 8;
/// Sockets whose caller is not known yet.
const UNKNOWN_SOCKETS: usize = 256;
/// For the streams to say why they end.
const STREAMS_CLOSING_TIME: Duration = Duration::from_secs(2);

/// A limit in all, and one for each caller who sees only some customers.
pub(super) struct Places {
    all: Arc<Semaphore>,
    count: u32,
    callers: PerCaller<Semaphore>,
    for_one_caller: u32,
}

pub struct Place {
    _of_all: OwnedSemaphorePermit,
    _of_caller: Option<OwnedSemaphorePermit>,
}

impl Places {
    fn new(count: u32, for_one_caller: u32) -> Self {
        Self { all: Arc::new(Semaphore::new(count as usize)), count, callers: PerCaller::default(), for_one_caller }
    }

    /// One that is free now.
    pub fn admit(&self, caller: &Caller) -> Option<Place> {
        let own = || self.callers.get(&caller.account, || Semaphore::new(self.for_one_caller as usize));
        let _of_caller = if caller.is_limited() { Some(own().try_acquire_owned().ok()?) } else { None };
        Some(Place { _of_all: self.all.clone().try_acquire_owned().ok()?, _of_caller })
    }

    /// The semaphore is fair, so nobody gets a place once this waits.
    async fn close(&self) {
        if let Ok(all) = self.all.acquire_many(self.count).await {
            all.forget();
        }
    }
}

pub struct Lifecycle {
    sign_in: Arc<SignIn>,
    draining: watch::Sender<bool>,
    queries: Places,
    pub(super) streams: Places,
    pub(super) sockets: Places,
    unknown_sockets: Arc<Semaphore>,
    /// One change can wake every stream, and queries must still find places.
    batches: Arc<Semaphore>,
    callers_batches: PerCaller<Semaphore>,
}

impl Lifecycle {
    pub fn new(sign_in: Arc<SignIn>, max_queries: u32, max_streams: u32) -> Arc<Self> {
        Arc::new(Self {
            sign_in,
            draining: watch::Sender::new(false),
            queries: Places::new(max_queries, max_queries.div_ceil(2)),
            streams: Places::new(max_streams, STREAMS_FOR_ONE_CALLER),
            sockets: Places::new(max_streams, STREAMS_FOR_ONE_CALLER),
            batches: Arc::new(Semaphore::new(max_queries.div_ceil(4) as usize)),
            callers_batches: PerCaller::default(),
            unknown_sockets: Arc::new(Semaphore::new(UNKNOWN_SOCKETS)),
        })
    }

    pub(super) fn is_draining(&self) -> bool {
        *self.draining.borrow()
    }

    pub(super) async fn until_draining(&self) {
        self.draining.subscribe().wait_for(|is_draining| *is_draining).await.ok();
    }

    /// An outage upstream does not count: another replica would do no better, and this one has stale data.
    pub(super) fn readiness(&self) -> (StatusCode, &'static str) {
        if self.is_draining() {
            (StatusCode::SERVICE_UNAVAILABLE, "draining\n")
        } else if self.sign_in.has_signed_in() {
            (StatusCode::OK, "ready\n")
        } else {
            (StatusCode::SERVICE_UNAVAILABLE, "not signed in\n")
        }
    }

    /// A place for one query, if one is free now. A caller who sees only some customers gets half of them at most.
    pub(super) fn admit(&self, caller: &Caller) -> Option<Place> {
        self.queries.admit(caller)
    }

    /// Waits for a turn to make a batch of a stream.
    pub(super) async fn batch_turn(&self, caller: &Caller) -> Option<Place> {
        let own = self.callers_batches.place(&caller.account, BATCHES_FOR_ONE_CALLER);
        let _of_caller = if caller.is_limited() { Some(own.await?) } else { None };
        Some(Place { _of_all: self.batches.clone().acquire_owned().await.ok()?, _of_caller })
    }

    pub(super) fn admit_unknown_socket(&self) -> Option<OwnedSemaphorePermit> {
        self.unknown_sockets.clone().try_acquire_owned().ok()
    }

    /// Turns unready and ends the streams, goes on serving for `delay`, then takes no more queries and waits for the last.
    pub async fn drain(&self, delay: Duration) {
        self.draining.send_replace(true);
        let streams_closed = async { tokio::join!(self.streams.close(), self.sockets.close()) };
        tokio::join!(tokio::time::sleep(delay), tokio::time::timeout(STREAMS_CLOSING_TIME, streams_closed)).1.ok();
        self.queries.close().await;
    }
}
