//! Answers a read from the cheapest source that is good enough.

use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use tokio::time::{Instant, timeout_at};
use url::Url;

use super::cache::{Cache, CacheSettings, Cached};
use super::fetch::{Errand, Fetcher};
use super::flights::{Flights, Patience, Role};
use super::quota::Quota;
use super::sign_in::SignIn;
use super::transport::Transport;
use super::{Endpoint, Error, ErrorKind, Payload, Request, Session, SharedState};
use crate::outbound::body_text;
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
    cache: Option<Cache>,
    flights: Flights<Result<Payload, Error>>,
    shared: Option<Arc<SharedState>>,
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
        Ok(Self(Arc::new(Inner { fetcher, cache: Cache::new(cache), flights: Flights::new(), shared, max_pages })))
    }

    pub fn max_pages(&self) -> usize {
        self.0.max_pages
    }

    fn fresh_entry(&self, request: &Request, session: &Session) -> Option<Cached> {
        self.0.cache.as_ref().filter(|_| !session.fresh)?.fresh(request)
    }

    pub fn is_cached(&self, request: &Request, session: &Session) -> bool {
        self.fresh_entry(request, session).is_some()
    }

    /// The reply, if this process holds a fresh one.
    pub fn cached(&self, request: &Request, session: &Session) -> Option<Payload> {
        let entry = self.fresh_entry(request, session)?;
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
        let cache = self.0.cache.as_ref().filter(|_| error.kind.is_passing() && !session.fresh);
        let stale = cache.and_then(|cache| cache.stale(request)).ok_or(error)?;
        session.count_stale(stale.age());
        metrics().cache_read("stale");
        Ok(stale.payload)
    }

    async fn read_upstream(&self, request: &Request, session: &Arc<Session>) -> Result<Payload, Error> {
        // A call already in flight began before this caller asked for fresh data.
        if self.0.cache.is_some() && !session.fresh {
            let start = |patience: Arc<Patience>| {
                let (inner, request, session) = (self.0.clone(), request.clone(), session.clone());
                async move { inner.refresh(Errand { request: &request, session: &session, patience: &patience }).await }
                    .boxed()
            };
            match self.0.flights.join_or_start(request, session.deadline, start) {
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
        let patience = Patience::until(session.deadline);
        Box::pin(self.0.fetch_and_store(Errand { request, session, patience: &patience })).await
    }
}

impl Inner {
    /// Replaces a missing or outdated entry, from another replica's reply if there is one.
    async fn refresh(&self, errand: Errand<'_>) -> Result<Payload, Error> {
        let Errand { request, session, .. } = errand;
        let Some(cache) = &self.cache else { return self.fetch_and_store(errand).await };
        if let Some(entry) = self.shared_entry(request).await {
            cache.insert(request, entry);
        }
        if let Some(entry) = cache.fresh(request) {
            session.count_cached();
            metrics().cache_read("shared");
            return Ok(entry.payload);
        }
        metrics().cache_read("miss");
        if cache.stale(request).is_none() {
            return self.fetch_and_store(errand).await;
        }
        let patience = Patience::until(errand.patience.deadline().min(Instant::now() + PATIENCE_WITH_STALE_DATA));
        self.fetch_and_store(Errand { patience: &patience, ..errand }).await
    }

    async fn shared_entry(&self, request: &Request) -> Option<Cached> {
        let (age, bodies) = self.shared.as_ref()?.reply(request).await?;
        let mut decoder = (request.decoder)();
        let mut next = None;
        for body in &bodies {
            next = decoder.feed(&body_text(body)).ok()?;
        }
        let (payload, record_bytes) = decoder.finish().ok().filter(|_| next.is_none())?;
        Some(Cached::new(payload, record_bytes + bodies.iter().map(Vec::len).sum::<usize>(), age))
    }

    async fn fetch_and_store(&self, errand: Errand<'_>) -> Result<Payload, Error> {
        let request = errand.request;
        let result = self.fetcher.fetch(errand).await;
        let Some(cache) = &self.cache else { return result.map(|fetched| fetched.payload) };
        match result {
            Ok(fetched) => {
                let age = fetched.asked.elapsed();
                cache.insert(request, Cached::new(fetched.payload.clone(), fetched.bytes, age));
                if let Some(shared) = &self.shared {
                    shared.store_reply(request, &fetched.bodies, age, cache.settings.lifetime(request)).await;
                }
                Ok(fetched.payload)
            }
            Err(error) => {
                if matches!(error.kind, ErrorKind::Auth | ErrorKind::Forbidden | ErrorKind::NotFound) {
                    cache.remove(request);
                    if let Some(shared) = &self.shared {
                        shared.drop_reply(request).await;
                    }
                }
                Err(error)
            }
        }
    }
}
