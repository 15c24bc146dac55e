//! The catalogue and the price lists: the flags, and what they start.

use std::path::PathBuf;
use std::sync::Arc;

use crate::catalog::Catalog;
use crate::catalog::price_list::PriceList;
use crate::partner_center::models::Country;
use crate::partner_center::{Client, Priority};
use crate::sandbox;
use crate::watched::Watched;

#[derive(clap::Args)]
#[group(id = "catalog")]
#[command(next_help_heading = "The catalogue")]
pub struct Flags {
    /// Countries whose catalogue is read at the start, such as US,DE. Any other is read when it is first asked for
    #[arg(long, value_delimiter = ',', value_parser = country, value_name = "COUNTRIES")]
    catalog_countries: Vec<Country>,
    /// A price list from Partner Center, as CSV; repeatable, and read again when it changes
    #[arg(long, value_name = "FILE")]
    price_list: Vec<PathBuf>,
}

fn country(text: &str) -> Result<Country, &'static str> {
    Country::new(text).ok_or("expected two letters, such as US")
}

impl Flags {
    pub fn start(&self, client: &Client, is_sandbox: bool) -> anyhow::Result<Arc<Catalog>> {
        let mut lists = self.price_list.iter().cloned().map(PriceList::watch).collect::<anyhow::Result<Vec<_>>>()?;
        if is_sandbox && lists.is_empty() {
            lists.push(Watched::fixed(PriceList::parse(&sandbox::price_list())?));
        }
        // At the background's pace, a newcomer's first search would take a minute.
        let priority = if is_sandbox { Priority::Query } else { Priority::Background };
        let catalog = Catalog::new(client.clone(), priority, lists);
        for country in &self.catalog_countries {
            catalog.load(*country);
        }
        Ok(Arc::new(catalog))
    }
}
