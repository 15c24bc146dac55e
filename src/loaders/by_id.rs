//! Loads a customer's records by id, through its list once that is cheaper.

use std::collections::HashMap;
use std::fmt::Debug;
use std::sync::{Arc, OnceLock};

use dataloader::BatchFn;
use dataloader::cached::Loader;
use parking_lot::Mutex;

use super::reads::{Reads, SharedResult};
use super::{Loaded, optional};
use crate::partner_center::models::{Order, Subscription};
use crate::partner_center::{Endpoint, Entry, Guid, List, Record, ResourceId, endpoints};

/// A record that can be read both alone and in its customer's list.
pub trait Listed: Record<Id: Debug> {
    /// From this many ids of one customer, the list is read instead.
    const LIST_FROM: usize;

    fn list(customer: Guid) -> Endpoint<List<Self>>;
    fn one(customer: Guid, id: Self::Id) -> Endpoint<Entry<Self>>;
}

impl Listed for Subscription {
    const LIST_FROM: usize = 3;

    fn list(customer: Guid) -> Endpoint<List<Self>> {
        endpoints::subscriptions(customer)
    }

    fn one(customer: Guid, id: Guid) -> Endpoint<Entry<Self>> {
        endpoints::subscription(customer, id)
    }
}

impl Listed for Order {
    const LIST_FROM: usize = 2;

    fn list(customer: Guid) -> Endpoint<List<Self>> {
        endpoints::orders(customer)
    }

    fn one(customer: Guid, id: ResourceId) -> Endpoint<Entry<Self>> {
        endpoints::order(customer, id)
    }
}

type Key<T> = (Guid, <T as Record>::Id);
type Found<T> = Option<Arc<Entry<T>>>;

/// How many ids the query has wanted of each customer. It adds up across batches, because where
/// one batch ends depends on scheduling.
type KeyCounts = Arc<Mutex<HashMap<Guid, usize>>>;

pub struct ById<T: Listed> {
    key_counts: KeyCounts,
    /// Most queries ask for nothing by id.
    loader: OnceLock<Loader<Key<T>, SharedResult<Found<T>>, Batch>>,
}

impl<T: Listed> Default for ById<T> {
    fn default() -> Self {
        Self { key_counts: KeyCounts::default(), loader: OnceLock::new() }
    }
}

impl<T: Listed> ById<T> {
    fn loader(&self, reads: &Arc<Reads>) -> &Loader<Key<T>, SharedResult<Found<T>>, Batch> {
        self.loader.get_or_init(|| {
            let batch = Batch { reads: reads.clone(), key_counts: self.key_counts.clone() };
            Loader::new(batch).with_max_batch_size(usize::MAX).with_yield_count(3)
        })
    }

    /// The customer's list, which from now on also answers reads by id.
    pub async fn list(&self, reads: &Reads, customer: Guid) -> Loaded<Arc<List<T>>> {
        self.key_counts.lock().insert(customer, T::LIST_FROM);
        reads.read(T::list(customer)).await
    }

    pub async fn load(&self, reads: &Arc<Reads>, customer: Guid, id: T::Id) -> Loaded<Found<T>> {
        SharedResult::resolve(self.loader(reads).try_load((customer, id)).await).await
    }

    /// For a record that came out of a read for `customer`, and so passed the access check.
    pub async fn prime(&self, reads: &Arc<Reads>, customer: Guid, entry: &Arc<Entry<T>>) {
        self.loader(reads).prime((customer, entry.id.clone()), SharedResult::Ready(Some(entry.clone()))).await;
    }
}

struct Batch {
    reads: Arc<Reads>,
    key_counts: KeyCounts,
}

impl<T: Listed> BatchFn<Key<T>, SharedResult<Found<T>>> for Batch {
    async fn load(&mut self, keys: &[Key<T>]) -> HashMap<Key<T>, SharedResult<Found<T>>> {
        let mut key_counts = self.key_counts.lock();
        for (customer, _) in keys {
            *key_counts.entry(*customer).or_default() += 1;
        }
        let start = |(customer, id): Key<T>| {
            let through_list = key_counts[&customer] >= T::LIST_FROM
                || self.reads.cache_can_stand_in(T::list(customer).request(), T::one(customer, id.clone()).request());
            SharedResult::pending(find(self.reads.clone(), customer, id, through_list))
        };
        keys.iter().map(|key| (key.clone(), start(key.clone()))).collect()
    }
}

async fn find<T: Listed>(reads: Arc<Reads>, customer: Guid, id: T::Id, through_list: bool) -> Loaded<Found<T>> {
    if through_list {
        let list = optional(reads.read(T::list(customer)).await)?;
        if let Some(entry) = list.as_ref().and_then(|list| list.find(&id)) {
            return Ok(Some(entry.clone()));
        }
        // A new purchase can take minutes to be listed.
    }
    optional(reads.read(T::one(customer, id)).await)
}
