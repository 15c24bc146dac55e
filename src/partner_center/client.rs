//! The layers of the client, in their order.

use std::sync::Arc;
use std::time::Duration;

use url::Url;

use super::api::{Endpoint, Error, Guid, Payload, Request, Write};
use super::cache::{Cache, CacheSettings, SharedReplies, Written};
use super::http::{ListListener, Pages, ReadyWrite, Retry, Sender, Session, Transport};
use super::quota::{Allowance, Quota, Strangers};
use super::redis::Redis;
use super::sign_in::SignIn;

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
pub struct Client(Arc<Cache>);

impl Client {
    /// From the socket outwards. A call passes the layers in the opposite order.
    pub fn new(settings: Settings, sign_in: Arc<SignIn>, redis: Option<Arc<Redis>>) -> Result<Self, reqwest::Error> {
        let Settings { api_url, rate, concurrency, attempt_timeout, max_reply_bytes, max_pages, cache } = settings;
        let shared = redis.clone().map(|redis| SharedReplies::new(redis, sign_in.credentials().kind()));
        let written = Written::new(cache.ttl.max(cache.stale_if_error), cache.takes_writes, redis.clone());

        let transport = Transport::new(api_url, attempt_timeout, max_reply_bytes)?;
        let sender = Sender { transport, sign_in, quota: Quota::new(rate, concurrency, redis) };
        // Outside the sender, so that each attempt has a current token and counts against the quota.
        let retry = Retry::new(sender);
        let pages = Pages { retry, max_pages, max_reply_bytes, listener: Default::default() };
        // Outermost, so that a reply in hand costs neither a token nor quota.
        let cache = Cache::new(pages, cache, shared, written);
        Ok(Self(Arc::new(cache)))
    }

    pub async fn get<T: Send + Sync + 'static>(
        &self,
        endpoint: Endpoint<T>,
        session: &Arc<Session>,
    ) -> Result<Arc<T>, Error> {
        Endpoint::typed(self.read(endpoint.request(), session).await?)
    }

    pub async fn read(&self, request: &Request, session: &Arc<Session>) -> Result<Payload, Error> {
        self.0.read(request, session).await
    }

    /// Goes to the sender, past the cache and the retries. An error means that it cannot be sent.
    pub async fn ready<'a>(&'a self, write: &Write, session: &'a Session) -> Result<ReadyWrite<'a>, Error> {
        ReadyWrite::new(&self.0.pages.retry.sender, write, session).await
    }

    /// After a change: nothing of this customer that was asked for until now is served, by any replica.
    pub async fn forget(&self, customer: Guid) {
        self.0.written.mark(customer).await;
    }

    /// The one listener hears of each list of subscriptions that a query reads.
    pub fn announce_lists_to(&self, listener: ListListener) {
        self.0.pages.listener.get_or_init(|| listener);
    }

    /// The reply, if this process holds a fresh one.
    pub fn cached(&self, request: &Request, session: &Session) -> Option<Payload> {
        self.0.cached(request, session)
    }

    pub fn has_fresh(&self, request: &Request, session: &Session) -> bool {
        self.0.has_fresh(request, session)
    }

    /// Whether a cached `list` can answer in place of `one`, of which nothing else is known.
    pub fn can_stand_in(&self, list: &Request, one: &Request, session: &Session) -> bool {
        self.0.can_stand_in(list, one, session)
    }

    /// Calls in any 60 s for each family; 0 where there is no quota.
    pub fn rate(&self) -> usize {
        self.0.pages.retry.sender.quota.rate
    }

    /// Spends one call of an allowance, unless it is used up.
    pub async fn try_spend(&self, allowance: &Allowance) -> bool {
        self.0.pages.retry.sender.quota.allowances.take(allowance).await.is_zero()
    }

    pub fn strangers(&self) -> &Strangers {
        &self.0.pages.retry.sender.quota.strangers
    }

    pub fn max_pages(&self) -> usize {
        self.0.pages.max_pages
    }
}
