//! What is on sale in a country, and at which prices.

mod index;
mod loading;
pub mod price_list;

use std::collections::HashMap;
use std::sync::Arc;

pub use index::{Index, ListedSku};
pub use loading::CatalogError;
use loading::Progress;
use parking_lot::Mutex;
use price_list::{Price, PriceList};
use tokio::sync::watch;
use tokio::time::{Instant, timeout_at};

use crate::partner_center::models::{Country, SkuId};
use crate::partner_center::{Client, Priority};
use crate::watched::Watched;

pub struct Catalog {
    client: Client,
    /// That of its calls.
    priority: Priority,
    price_lists: Vec<Watched<PriceList>>,
    countries: Mutex<HashMap<Country, watch::Receiver<Progress>>>,
}

impl Catalog {
    pub fn new(client: Client, priority: Priority, price_lists: Vec<Watched<PriceList>>) -> Self {
        Self { client, priority, price_lists, countries: Mutex::default() }
    }

    /// Starts to read a country's catalogue, unless that has begun.
    pub fn load(&self, country: Country) -> watch::Receiver<Progress> {
        self.countries
            .lock()
            .entry(country)
            .or_insert_with(|| loading::start(self.client.clone(), self.priority, country))
            .clone()
    }

    pub async fn index(&self, country: Country, deadline: Instant) -> Result<Arc<Index>, CatalogError> {
        let mut progress = self.load(country);
        timeout_at(deadline, progress.wait_for(Progress::has_answer)).await.ok();
        progress.borrow().answer()
    }

    /// Those in force today. `None` if no price list has the country.
    pub fn prices(&self, country: Country, sku: &SkuId) -> Option<Vec<Price>> {
        let lists: Vec<_> = self.price_lists.iter().map(Watched::get).filter(|list| list.has(country)).collect();
        let rows = lists.iter().flat_map(|list| list.rows_of(country, sku));
        (!lists.is_empty()).then(|| price_list::in_force(rows, price_list::today()))
    }
}
