//! The two levels of the cache: this process's, and the one that replicas share.

use std::time::Duration;

use bytes::Bytes;
use futures_util::future::BoxFuture;

use super::memory::Memory;
use super::shared::SharedReplies;
use crate::outbound::body_text;
use crate::partner_center::api::{Error, ErrorKind, FailureScope, Request};
use crate::partner_center::http::{Fetched, RefusalListener};

pub struct Store {
    pub local: Memory,
    pub shared: Option<SharedReplies>,
}

impl RefusalListener for Store {
    fn refused<'a>(&'a self, request: &'a Request, refusal: &'a Error) -> BoxFuture<'a, ()> {
        Box::pin(self.withdraw(request, refusal))
    }
}

impl Store {
    /// Takes over what another replica has learned, if that is newer.
    pub async fn catch_up(&self, request: &Request) -> Option<()> {
        let (age, bodies) = self.shared.as_ref()?.reply(request).await?;
        let arrived = std::time::Instant::now();
        if bodies.is_empty() {
            self.local.insert_refusal(request, age);
            return Some(());
        }
        let (payload, record_bytes) = request.decode_pages(bodies.iter().map(|body| body_text(body)))?;
        let bytes = record_bytes + bodies.iter().map(Vec::len).sum::<usize>();
        self.local.insert(request, payload, bytes, || age + arrived.elapsed() + self.local.written.margin(request));
        Some(())
    }

    pub async fn keep(&self, request: &Request, fetched: &Fetched) {
        self.local.insert(request, fetched.payload.clone(), fetched.bytes, || fetched.asked.elapsed());
        self.share(request, &fetched.bodies, fetched.asked.elapsed()).await;
    }

    /// After a 401, 403 or 404, makes sure that nothing read before it is served, here or by a replica.
    async fn withdraw(&self, request: &Request, refusal: &Error) {
        self.local.insert_refusal(request, Duration::ZERO);
        let is_gone = refusal.kind == ErrorKind::NotFound || refusal.is_former_customer();
        if let Some(customer) =
            request.customer.filter(|_| is_gone && request.failure_scope() != FailureScope::Resource)
        {
            self.local.forget_stale_data_of(customer);
        }
        self.share(request, &[], Duration::ZERO).await;
    }

    async fn share(&self, request: &Request, bodies: &[Bytes], age: Duration) {
        if let Some(shared) = &self.shared {
            shared.store_reply(request, bodies, age, self.local.settings.lifetime(request)).await;
        }
    }
}
