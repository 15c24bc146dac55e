//! Answers a read from the cheapest source that is good enough.

use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use tokio::time::{Instant, timeout_at};

use super::memory::{CacheSettings, Memory};
use super::shared::SharedReplies;
use super::single_flight::{Role, SingleFlight};
use super::store::Store;
use super::written::Written;
use crate::partner_center::api::{Error, ErrorKind, Payload, Request};
use crate::partner_center::http::{CallContext, Pages, RefusalListener, Session};
use crate::partner_center::quota::Waiters;
use crate::telemetry::metrics;

/// With stale data in hand, a caller is better served by it than by a long wait for quota or retries.
const PATIENCE_WITH_STALE_DATA: Duration = Duration::from_secs(2);

pub struct Cache {
    pub pages: Pages,
    pub written: Arc<Written>,
    /// `None` with caching off.
    store: Option<Store>,
    single_flight: SingleFlight<Result<Payload, Error>>,
}

impl Cache {
    pub fn new(pages: Pages, settings: CacheSettings, shared: Option<SharedReplies>, written: Arc<Written>) -> Self {
        Self {
            pages,
            store: Memory::new(settings, written.clone()).map(|local| Store { local, shared }),
            single_flight: SingleFlight::new(),
            written,
        }
    }

    fn store(&self, request: &Request) -> Option<&Store> {
        self.store.as_ref().filter(|_| request.route.policy.cached)
    }

    /// This process's replies, if the read may be answered from them.
    fn memory(&self, request: &Request, session: &Session) -> Option<&Memory> {
        self.store(request).filter(|_| !session.fresh).map(|store| &store.local)
    }

    pub fn has_fresh(&self, request: &Request, session: &Session) -> bool {
        self.memory(request, session).is_some_and(|cache| cache.fresh(request).is_some())
    }

    pub fn can_stand_in(&self, list: &Request, one: &Request, session: &Session) -> bool {
        self.memory(list, session).is_some_and(|cache| cache.fresh(list).is_some() && !cache.has_heard_of(one))
    }

    pub fn cached(&self, request: &Request, session: &Session) -> Option<Payload> {
        if self.written.may_be_behind(request) { None } else { self.in_memory(request, session) }
    }

    fn in_memory(&self, request: &Request, session: &Session) -> Option<Payload> {
        let entry = self.memory(request, session)?.fresh(request)?;
        session.count_cached();
        metrics().cache_read("hit");
        Some(entry.payload)
    }

    pub async fn read(self: &Arc<Self>, request: &Request, session: &Arc<Session>) -> Result<Payload, Error> {
        if self.written.may_be_behind(request) && self.memory(request, session).is_some() {
            Box::pin(self.written.catch_up(request)).await;
        }
        if let Some(payload) = self.in_memory(request, session) {
            return Ok(payload);
        }
        let result = if Instant::now() < session.deadline {
            timeout_at(session.deadline, self.read_upstream(request, session)).await.ok()
        } else {
            None
        };
        let error = match result {
            Some(Ok(payload)) => return Ok(payload),
            Some(Err(error)) => error,
            None => Error::new(
                ErrorKind::Timeout,
                "Partner Center had not answered when the query's time ran out (--query-timeout). Try again, or ask for less.",
            ),
        };
        let cache = self.memory(request, session).filter(|_| error.kind.is_transient());
        let stale = cache.and_then(|cache| cache.stale(request)).ok_or(error)?;
        session.count_stale(stale.age);
        metrics().cache_read("stale");
        Ok(stale.payload)
    }

    async fn read_upstream(self: &Arc<Self>, request: &Request, session: &Arc<Session>) -> Result<Payload, Error> {
        // A call already in flight began before this caller asked for fresh data.
        if self.store.is_some() && request.route.policy.shared && !session.fresh {
            let start = |waiters: Arc<Waiters>| {
                let (cache, request, session) = (self.clone(), request.clone(), session.clone());
                async move { cache.refresh(&request, &session, &waiters).await }.boxed()
            };
            let is_outdated = |started: std::time::Instant| self.written.outdates(request, || started.elapsed());
            let (call, role) = self.single_flight.join_or_start(request, &session.waiter, is_outdated, start);
            match (call.await, role) {
                // The limits of the query that began it are not ours, and our own we can wait for alone.
                (Err(error), Role::Follower) if error.kind == ErrorKind::CallLimit => {}
                (Err(error), _) if error.is_callers_own => {}
                (Ok(payload), Role::Follower) => {
                    session.count_cached();
                    metrics().cache_read("joined");
                    return Ok(payload);
                }
                (result, _) => return result,
            }
            return Box::pin(self.refresh(request, session, &Waiters::new(&session.waiter))).await;
        }
        Box::pin(self.fetch_and_keep(request, session, &Waiters::new(&session.waiter))).await
    }

    /// Replaces a missing or outdated entry, from another replica's reply if there is one.
    async fn refresh(&self, request: &Request, session: &Session, waiters: &Waiters) -> Result<Payload, Error> {
        if let Some(store) = self.store(request) {
            store.catch_up(request).await;
            if let Some(entry) = store.local.fresh(request) {
                session.count_cached();
                metrics().cache_read("shared");
                return Ok(entry.payload);
            }
            metrics().cache_read("miss");
            waiters.set_give_up_at(store.local.stale(request).map(|_| Instant::now() + PATIENCE_WITH_STALE_DATA));
        }
        self.fetch_and_keep(request, session, waiters).await
    }

    async fn fetch_and_keep(&self, request: &Request, session: &Session, waiters: &Waiters) -> Result<Payload, Error> {
        if session.has_stand_in(request) {
            waiters.set_give_up_at(Some(Instant::now() + PATIENCE_WITH_STALE_DATA));
        }
        let store = self.store(request);
        let listener = store.map(|store| store as &dyn RefusalListener);
        let result = self.pages.fetch(CallContext { request, session, waiters, listener }).await;
        match (store, &result) {
            (Some(store), Ok(fetched)) => store.keep(request, fetched).await,
            // Signing in failed. Another replica's credentials may be fine, so this is not shared.
            (Some(store), Err(error)) if error.kind == ErrorKind::Auth => {
                store.local.insert_refusal(request, Duration::ZERO)
            }
            _ => {}
        }
        result.map(|fetched| fetched.payload)
    }
}
