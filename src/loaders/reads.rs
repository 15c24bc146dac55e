//! The only way from a query to the client: checks access, then reads each URL once.

use std::collections::HashMap;
use std::sync::Arc;

use dataloader::BatchFn;
use dataloader::cached::Loader;
use futures_util::FutureExt;
use futures_util::future::{BoxFuture, Shared};
use parking_lot::Mutex;

use super::presence::PresenceTracker;
use super::{LoadError, Loaded};
use crate::access::Caller;
use crate::partner_center::{Client, Endpoint, Error, ErrorKind, Guid, Payload, Request, Session};

/// What a dataloader hands out. A batch holds the loader's lock while it runs, so it only
/// starts the reads, and each caller awaits its own outside the loader.
#[derive(Clone)]
pub enum SharedResult<T> {
    Ready(T),
    Pending(Shared<BoxFuture<'static, Loaded<T>>>),
}

impl<T: Clone> SharedResult<T> {
    pub fn pending(future: impl Future<Output = Loaded<T>> + Send + 'static) -> Self {
        Self::Pending(future.boxed().shared())
    }

    pub async fn resolve(loaded: std::io::Result<Self>) -> Loaded<T> {
        match loaded.map_err(|_| Error::new(ErrorKind::Internal, "A dataloader lost a key."))? {
            Self::Ready(value) => Ok(value),
            Self::Pending(future) => future.await,
        }
    }
}

pub struct Reads {
    upstream: Upstream,
    pub caller: Arc<Caller>,
    pub presence: PresenceTracker,
    pub price_refusals: Mutex<HashMap<Guid, Error>>,
    memo: Loader<Request, SharedResult<Payload>, Upstream>,
}

#[derive(Clone)]
struct Upstream {
    client: Client,
    session: Arc<Session>,
}

impl BatchFn<Request, SharedResult<Payload>> for Upstream {
    async fn load(&mut self, requests: &[Request]) -> HashMap<Request, SharedResult<Payload>> {
        let start = |request: &Request| match self.client.cached(request, &self.session) {
            Some(payload) => SharedResult::Ready(payload),
            None => {
                let (Self { client, session }, request) = (self.clone(), request.clone());
                SharedResult::pending(async move { Ok(client.read(&request, &session).await?) })
            }
        };
        requests.iter().map(|request| (request.clone(), start(request))).collect()
    }
}

impl Reads {
    pub fn new(client: Client, session: Arc<Session>, caller: Arc<Caller>) -> Self {
        let upstream = Upstream { client, session };
        // There is no bulk endpoint, so waiting for more keys would gain nothing.
        let memo = Loader::new(upstream.clone()).with_max_batch_size(1);
        Self { upstream, caller, presence: PresenceTracker::default(), price_refusals: Mutex::default(), memo }
    }

    pub fn client(&self) -> &Client {
        &self.upstream.client
    }

    pub fn session(&self) -> &Arc<Session> {
        &self.upstream.session
    }

    pub fn permit(&self, customer: Guid) -> Loaded<()> {
        Ok(self.caller.may_see(customer)?)
    }

    pub async fn read<T: Send + Sync + 'static>(&self, endpoint: Endpoint<T>) -> Loaded<Arc<T>> {
        let payload = match &endpoint.without_prices {
            None => self.read_untyped(endpoint.request()).await?,
            Some(plain) => Box::pin(self.read_with_any_prices(endpoint.request(), plain)).await?,
        };
        Ok(Endpoint::typed(payload)?)
    }

    async fn read_with_any_prices(&self, priced: &Request, plain: &Request) -> Loaded<Payload> {
        // A refusal is not cached, but the reply that stood in for it is.
        let refusal = match self.upstream.client.has_fresh(plain, &self.upstream.session) {
            true => Error::prices_refused(),
            false => match self.read_untyped(priced).await {
                Err(LoadError::Upstream(error)) if error.refuses_prices() => error,
                result => return result,
            },
        };
        self.price_refusals.lock().extend(plain.customer.map(|customer| (customer, refusal)));
        self.read_untyped(plain).await
    }

    async fn read_untyped(&self, request: &Request) -> Loaded<Payload> {
        if let Some(customer) = request.customer {
            self.permit(customer)?;
        }
        let result = SharedResult::resolve(self.memo.try_load(request.clone()).await).await;
        if let Some(customer) = request.customer {
            self.presence.note(customer, request.route, result.as_ref().err());
        }
        result
    }

    /// Whether any reply so far was older than the query.
    pub fn has_used_the_cache(&self) -> bool {
        self.upstream.session.usage().cached > 0
    }

    pub fn cache_can_stand_in(&self, list: &Request, one: &Request) -> bool {
        self.upstream.client.can_stand_in(list, one, &self.upstream.session)
    }

    pub fn max_pages(&self) -> usize {
        self.upstream.client.max_pages()
    }
}
