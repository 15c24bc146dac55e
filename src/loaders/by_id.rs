//! Loads a customer's records by id, through its list once that is cheaper.

use std::collections::HashMap;
use std::fmt::Debug;
use std::sync::{Arc, OnceLock};

use dataloader::BatchFn;
use dataloader::cached::Loader;
use parking_lot::Mutex;

use super::reads::{Promise, Reads};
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
type Demand = Arc<Mutex<HashMap<Guid, usize>>>;

pub struct ById<T: Listed> {
    demand: Demand,
    /// Most queries ask for nothing by id.
    loader: OnceLock<Loader<Key<T>, Promise<Found<T>>, Batch>>,
}

impl<T: Listed> Default for ById<T> {
    fn default() -> Self {
        Self { demand: Demand::default(), loader: OnceLock::new() }
    }
}

impl<T: Listed> ById<T> {
    fn loader(&self, reads: &Arc<Reads>) -> &Loader<Key<T>, Promise<Found<T>>, Batch> {
        self.loader.get_or_init(|| {
            let batch = Batch { reads: reads.clone(), demand: self.demand.clone() };
            Loader::new(batch).with_max_batch_size(usize::MAX).with_yield_count(3)
        })
    }

    /// The customer's list, which from now on also answers reads by id.
    pub async fn list(&self, reads: &Reads, customer: Guid) -> Loaded<Arc<List<T>>> {
        self.demand.lock().insert(customer, T::LIST_FROM);
        reads.read(T::list(customer)).await
    }

    pub async fn load(&self, reads: &Arc<Reads>, customer: Guid, id: T::Id) -> Loaded<Found<T>> {
        Promise::redeem(self.loader(reads).try_load((customer, id)).await).await
    }

    /// For a record that came out of a read for `customer`, and so passed the access check.
    pub async fn prime(&self, reads: &Arc<Reads>, customer: Guid, entry: &Arc<Entry<T>>) {
        self.loader(reads).prime((customer, entry.id.clone()), Promise::Kept(Some(entry.clone()))).await;
    }
}

struct Batch {
    reads: Arc<Reads>,
    demand: Demand,
}

impl<T: Listed> BatchFn<Key<T>, Promise<Found<T>>> for Batch {
    async fn load(&mut self, keys: &[Key<T>]) -> HashMap<Key<T>, Promise<Found<T>>> {
        let mut demand = self.demand.lock();
        for (customer, _) in keys {
            *demand.entry(*customer).or_default() += 1;
        }
        let promise = |(customer, id): Key<T>| {
            let through_list = demand[&customer] >= T::LIST_FROM
                || self.reads.cache_can_stand_in(T::list(customer).request(), T::one(customer, id.clone()).request());
            Promise::of(find(self.reads.clone(), customer, id, through_list))
        };
        keys.iter().map(|key| (key.clone(), promise(key.clone()))).collect()
    }
}

async fn find<T: Listed>(reads: Arc<Reads>, customer: Guid, id: T::Id, through_list: bool) -> Loaded<Found<T>> {
    if through_list {
        let Some(list) = optional(reads.read(T::list(customer)).await)? else { return Ok(None) };
        if let Some(entry) = list.find(&id) {
            return Ok(Some(entry.clone()));
        }
        // A new purchase can take minutes to be listed.
    }
    optional(reads.read(T::one(customer, id)).await)
}
