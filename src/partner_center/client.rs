//! Answers a read from the cheapest source that is good enough.

use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use tokio::time::{Instant, timeout_at};
use url::Url;

use super::cache::memory::{Cache, CacheSettings};
use super::cache::single_flight::{Flights, Role};
use super::cache::store::Store;
use super::http::fetch::{Errand, Fetcher};
use super::http::transport::Transport;
use super::quota::Quota;
use super::quota::waiters::Waiters;
use super::sign_in::SignIn;
use super::{Endpoint, Error, ErrorKind, Payload, Request, Session, SharedState};
use crate::telemetry::metrics;

/// With stale data in hand, a caller is better served by it than by a long wait for quota or retries.
const PATIENCE_WITH_STALE_DATA: Duration = Duration::from_secs(2);

pub struct Settings {
    pub api_url: Url,
    /// Calls in any 60 s for each family; 0 for no pacing.
    pub rate: usize,
    pub concurrency: usize,
    pub attempt_timeout: Duration,
    pub max_reply_bytes: usize,
    pub max_pages: usize,
    pub cache: CacheSettings,
}

#[derive(Clone)]
pub struct Client(Arc<Inner>);

struct Inner {
    fetcher: Fetcher,
    /// `None` with caching off.
    store: Option<Arc<Store>>,
    flights: Flights<Result<Payload, Error>>,
    max_pages: usize,
}

impl Client {
    pub fn new(
        settings: Settings,
        sign_in: Arc<SignIn>,
        shared: Option<Arc<SharedState>>,
    ) -> Result<Self, reqwest::Error> {
        let Settings { api_url, rate, concurrency, attempt_timeout, max_reply_bytes, max_pages, cache } = settings;
        let transport = Transport::new(api_url, attempt_timeout, max_reply_bytes)?;
        let quota = Quota::new(rate, concurrency, shared.clone());
        let fetcher = Fetcher::new(transport, sign_in, quota, max_pages, max_reply_bytes);
        let store = Cache::new(cache).map(|local| Arc::new(Store { local, shared }));
        Ok(Self(Arc::new(Inner { fetcher, store, flights: Flights::new(), max_pages })))
    }

    pub fn max_pages(&self) -> usize {
        self.0.max_pages
    }

    /// The cache, if this query may be answered from it.
    fn cache(&self, session: &Session) -> Option<&Cache> {
        self.0.store.as_ref().filter(|_| !session.fresh).map(|store| &store.local)
    }

    /// Whether a cached `list` can answer in place of `one`, of which nothing else is known.
    pub fn can_stand_in(&self, list: &Request, one: &Request, session: &Session) -> bool {
        self.cache(session).is_some_and(|cache| cache.fresh(list).is_some() && !cache.has_heard_of(one))
    }

    /// The reply, if this process holds a fresh one.
    pub fn cached(&self, request: &Request, session: &Session) -> Option<Payload> {
        let entry = self.cache(session)?.fresh(request)?;
        session.count_cached();
        metrics().cache_read("hit");
        Some(entry.payload)
    }

    pub async fn get<T: Send + Sync + 'static>(
        &self,
        endpoint: Endpoint<T>,
        session: &Arc<Session>,
    ) -> Result<Arc<T>, Error> {
        Endpoint::typed(self.read(endpoint.request(), session).await?)
    }

    pub async fn read(&self, request: &Request, session: &Arc<Session>) -> Result<Payload, Error> {
        if let Some(payload) = self.cached(request, session) {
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
        let cache = self.cache(session).filter(|_| error.kind.is_transient());
        let stale = cache.and_then(|cache| cache.stale(request)).ok_or(error)?;
        session.count_stale(stale.age);
        metrics().cache_read("stale");
        Ok(stale.payload)
    }

    async fn read_upstream(&self, request: &Request, session: &Arc<Session>) -> Result<Payload, Error> {
        // A call already in flight began before this caller asked for fresh data.
        if let Some(store) = self.0.store.as_ref().filter(|_| !session.fresh) {
            let start = |waiters: Arc<Waiters>| {
                let (inner, store, request, session) =
                    (self.0.clone(), store.clone(), request.clone(), session.clone());
                async move { inner.refresh(&store, &request, &session, &waiters).await }.boxed()
            };
            match self.0.flights.join_or_start(request, session, start) {
                (call, Role::Leader) => return call.await,
                (call, Role::Follower) => match call.await {
                    Ok(payload) => {
                        session.count_cached();
                        metrics().cache_read("joined");
                        return Ok(payload);
                    }
                    // The leader's allowance is not ours.
                    Err(error) if error.kind == ErrorKind::CallLimit => {}
                    failed => return failed,
                },
            }
        }
        Box::pin(self.0.fetch_and_keep(request, session, &Waiters::new(session))).await
    }
}

impl Inner {
    /// Replaces a missing or outdated entry, from another replica's reply if there is one.
    async fn refresh(
        &self,
        store: &Store,
        request: &Request,
        session: &Session,
        waiters: &Waiters,
    ) -> Result<Payload, Error> {
        store.catch_up(request).await;
        if let Some(entry) = store.local.fresh(request) {
            session.count_cached();
            metrics().cache_read("shared");
            return Ok(entry.payload);
        }
        metrics().cache_read("miss");
        waiters.set_give_up_at(store.local.stale(request).map(|_| Instant::now() + PATIENCE_WITH_STALE_DATA));
        self.fetch_and_keep(request, session, waiters).await
    }

    async fn fetch_and_keep(&self, request: &Request, session: &Session, waiters: &Waiters) -> Result<Payload, Error> {
        let store = self.store.as_deref();
        let fetched = self.fetcher.fetch(Errand { request, session, waiters, store }).await?;
        if let Some(store) = store {
            store.keep(request, &fetched).await;
        }
        Ok(fetched.payload)
    }
}
