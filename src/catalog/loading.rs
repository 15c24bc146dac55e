//! Reads a country's catalogue in the background: its products, and then each one's SKUs.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use tokio::sync::watch;
use tokio::time::{Instant, sleep};

use super::index::Index;
use crate::partner_center::models::{Country, Product, Sku};
use crate::partner_center::{Client, Error, ErrorKind, List, Priority, ResourceId, Session, endpoints};

const REFRESH: Duration = Duration::from_secs(24 * 3600);
const FIRST_RETRY: Duration = Duration::from_secs(5);
const LONGEST_RETRY: Duration = Duration::from_secs(3600);
/// Long enough to wait for quota behind every caller.
const PATIENCE: Duration = Duration::from_secs(600);
const AT_ONCE: usize = 4;

#[derive(Clone)]
pub enum CatalogError {
    Loading,
    Upstream(Error),
}

/// An index, once there is one, stays until a better one replaces it.
pub struct Progress(Result<Arc<Index>, CatalogError>);

impl Progress {
    pub(super) fn has_answer(&self) -> bool {
        !matches!(self.0, Err(CatalogError::Loading))
    }

    pub(super) fn answer(&self) -> Result<Arc<Index>, CatalogError> {
        self.0.clone()
    }
}

struct Reader {
    client: Client,
    priority: Priority,
    country: Country,
    /// A product whose refresh fails keeps its old SKUs.
    skus: HashMap<ResourceId, Arc<List<Sku>>>,
    /// Today's list of products, and those that are yet to be read.
    today: Option<(Arc<List<Product>>, Vec<ResourceId>)>,
}

fn session(priority: Priority) -> Arc<Session> {
    Arc::new(Session::new(PATIENCE, usize::MAX).with_priority(priority))
}

fn licenses(products: &List<Product>) -> HashSet<ResourceId> {
    products
        .entries
        .iter()
        .filter(|entry| entry.record.is_new_commerce_license())
        .map(|entry| entry.id.clone())
        .collect()
}

impl Reader {
    /// Reads what is missing of today's catalogue. True once nothing is.
    async fn read_missing(&mut self) -> Result<(Index, bool), Error> {
        let (products, mut unread) = match self.today.take() {
            Some(begun) => begun,
            None => {
                let products = self.client.get(endpoints::products(self.country), &session(self.priority)).await?;
                let all = Vec::from_iter(licenses(&products));
                (products, all)
            }
        };
        // Replicas that start together then find most replies in Redis.
        fastrand::shuffle(&mut unread);
        let Self { ref client, country, priority, .. } = *self;
        let reads: Vec<_> = unread
            .drain(..)
            .map(|product| async move {
                (client.get(endpoints::skus(&product, country), &session(priority)).await, product)
            })
            .collect();
        for (result, product) in stream::iter(reads).buffer_unordered(AT_ONCE).collect::<Vec<_>>().await {
            match result {
                Ok(list) => drop(self.skus.insert(product, list)),
                Err(error) if error.kind == ErrorKind::NotFound => drop(self.skus.insert(product, Arc::default())),
                Err(_) => unread.push(product),
            }
        }
        let listed = licenses(&products);
        self.skus.retain(|product, _| listed.contains(product));
        let unlisted = products.left_out.max(products.stated_count.saturating_sub(products.entries.len()));
        let index = Index::new(&self.skus, unlisted + listed.len() - self.skus.len());
        let is_done = unread.is_empty();
        if !is_done {
            tracing::warn!(%country, products = unread.len(), "a part of the catalogue cannot be read, and will be tried again");
        }
        self.today = Some((products, unread));
        Ok((index, is_done))
    }
}

pub fn start(client: Client, priority: Priority, country: Country) -> watch::Receiver<Progress> {
    let (progress, receiver) = watch::channel(Progress(Err(CatalogError::Loading)));
    let mut reader = Reader { client, priority, country, skus: HashMap::new(), today: None };
    tokio::spawn(async move {
        let (mut retry, mut began) = (FIRST_RETRY, Instant::now());
        loop {
            let is_done = match reader.read_missing().await {
                Ok((index, is_done)) => {
                    progress.send_replace(Progress(Ok(Arc::new(index))));
                    is_done
                }
                Err(cause) => {
                    tracing::warn!(%country, %cause, "the catalogue cannot be read, and will be tried again");
                    if progress.borrow().0.is_err() {
                        progress.send_replace(Progress(Err(CatalogError::Upstream(cause))));
                    }
                    false
                }
            };
            sleep(if is_done { REFRESH } else { retry }).await;
            retry = if is_done { FIRST_RETRY } else { (2 * retry).min(LONGEST_RETRY) };
            if began.elapsed() >= REFRESH {
                (reader.today, began) = (None, Instant::now());
            }
        }
    });
    receiver
}
