//! Keeps strangers who have used up their allowance from locking out a customer who signs in for the first time.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Mutex;
use tokio::time::Instant;

use crate::access::Caller;
use crate::loaders::{AddonsSource, Loaders};
use crate::partner_center::{Client, Guid, Session};

/// Strangers can bring the list's read about, so it is rare.
const INTERVAL: Duration = Duration::from_secs(300);
const TIMEOUT: Duration = Duration::from_secs(120);
/// How long a query waits for that read.
const PATIENCE: Duration = Duration::from_secs(5);

/// When the list of customers was last read.
#[derive(Default)]
pub struct Tenants(Arc<Mutex<Option<Instant>>>);

impl Tenants {
    pub async fn look_up(&self, client: &Client, tenant: Guid) {
        if !client.strangers().would_refuse(tenant).await {
            return;
        }
        let (last_read, client) = (self.0.clone(), client.clone());
        let read = async move {
            let mut last_read = last_read.lock_owned().await;
            if last_read.is_none_or(|moment| moment.elapsed() > INTERVAL) {
                *last_read = Some(Instant::now());
                // As a task, so that it goes on if this caller leaves.
                tokio::spawn(async move { (recognise_all(client).await, drop(last_read)) }).await.ok();
            }
        };
        tokio::time::timeout(PATIENCE, read).await.ok();
    }
}

async fn recognise_all(client: Client) {
    let (session, service) = (Arc::new(Session::new(TIMEOUT, usize::MAX)), Caller::service());
    match Loaders::new(client.clone(), session, service, AddonsSource::Endpoint).customers(None, usize::MAX, None).await
    {
        Ok(all) => client.strangers().recognise(all.customers.iter().map(|listed| listed.position.customer)),
        Err(cause) => tracing::warn!(%cause, "the list of customers cannot be read to tell them from other tenants"),
    }
}
