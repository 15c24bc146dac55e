//! The price list that partners download from Partner Center each month.

mod amounts;
mod dates;
mod parse;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use jiff::civil::Date;
use rust_decimal::Decimal;

use crate::partner_center::models::{Country, SkuId};
use crate::text_file;
use crate::watched::Watched;

/// A real list for Europe is reported at 10 MB.
const MAX_BYTES: u64 = 200 << 20;

/// What tells one SKU's prices apart. Each is as the file has it, or empty.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Terms {
    pub duration: Arc<str>,
    pub billing_plan: Arc<str>,
    pub segment: Arc<str>,
    pub currency: Arc<str>,
}

/// For one seat and the whole term.
#[derive(Clone, Debug, PartialEq)]
pub struct Price {
    pub terms: Terms,
    pub partner: Option<Decimal>,
    pub retail: Option<Decimal>,
}

pub struct Row {
    price: Price,
    start: Date,
    /// `None` for the placeholders that stand for no end.
    end: Option<Date>,
}

#[derive(Default)]
pub struct PriceList {
    /// By `product:sku` in upper case.
    markets: HashMap<Country, HashMap<String, Vec<Row>>>,
}

pub fn today() -> Date {
    jiff::tz::Offset::UTC.to_datetime(jiff::Timestamp::now()).date()
}

/// Of two rows that overlap, the older holds until it ends. Among those with no end, the latest counts.
pub fn in_force<'a>(rows: impl Iterator<Item = &'a Row>, today: Date) -> Vec<Price> {
    let mut chosen = BTreeMap::<&Terms, &Row>::new();
    for row in rows.filter(|row| row.start <= today && row.end.is_none_or(|end| today <= end)) {
        let held = chosen.entry(&row.price.terms).or_insert(row);
        let wins = match (row.end, held.end) {
            (Some(_), _) => row.start <= held.start,
            (None, Some(_)) => row.start < held.start,
            (None, None) => row.start >= held.start,
        };
        if wins {
            *held = row;
        }
    }
    chosen.into_values().map(|row| row.price.clone()).collect()
}

impl PriceList {
    pub fn read(path: &Path) -> anyhow::Result<Self> {
        Self::parse(&text_file::read_up_to(path, MAX_BYTES)?)
    }

    pub fn watch(path: PathBuf) -> anyhow::Result<Watched<Self>> {
        Watched::open_large("price_list", path, Self::read)
    }

    pub fn parse(text: &str) -> anyhow::Result<Self> {
        parse::parse(text, today())
    }

    pub fn has(&self, country: Country) -> bool {
        self.markets.contains_key(&country)
    }

    pub fn rows_of(&self, country: Country, sku: &SkuId) -> &[Row] {
        let rows = self.markets.get(&country).and_then(|skus| skus.get(&sku.key()));
        rows.map_or(&[], Vec::as_slice)
    }

    /// Its rows, markets, currencies and dates, with a sum by which two files can be compared.
    pub fn summary(&self) -> String {
        let skus = || self.markets.values().flat_map(HashMap::values);
        let listed = |all: BTreeSet<String>| Vec::from_iter(all).join(", ");
        let markets = listed(self.markets.keys().map(ToString::to_string).collect());
        let currencies = listed(skus().flatten().map(|row| row.price.terms.currency.to_string()).collect());
        let starts: BTreeSet<_> = skus().flatten().map(|row| row.start).collect();
        let [first, last] = [starts.first(), starts.last()].map(|day| day.map(ToString::to_string).unwrap_or_default());
        let current: Vec<_> = skus().flat_map(|rows| in_force(rows.iter(), today())).collect();
        let sum = current.iter().filter_map(|price| price.retail).fold(Decimal::ZERO, Decimal::saturating_add);
        format!(
            "{} rows for {markets}, in {currencies}, that start from {first} to {last}; {} are in force today, \
             with retail prices that add up to {}",
            skus().flatten().count(),
            current.len(),
            sum.normalize()
        )
    }
}
