//! One country's SKUs, by title and by what they extend.

use std::collections::HashMap;
use std::sync::Arc;

use crate::partner_center::models::{Sku, SkuId};
use crate::partner_center::{Entry, Field, List, ResourceId};

pub struct ListedSku {
    pub id: SkuId,
    pub entry: Arc<Entry<Sku>>,
    /// Its title in lower case, and then its id. It stays the same when the catalogue is read again.
    pub sort_key: String,
    title_length: usize,
}

pub struct Index {
    /// In the order of their sort keys.
    skus: Vec<ListedSku>,
    /// Positions in `skus`, by the [`SkuId::key`] of each prerequisite.
    addons: HashMap<String, Vec<usize>>,
    /// How many products or SKUs could not be read.
    pub left_out: usize,
}

impl Index {
    pub fn new(products: &HashMap<ResourceId, Arc<List<Sku>>>, mut left_out: usize) -> Self {
        let mut skus = Vec::new();
        for (product, list) in products {
            left_out += list.left_out + list.stated_count.saturating_sub(list.entries.len() + list.left_out);
            for entry in &list.entries {
                let Some(sku) = entry.record.id.value() else {
                    left_out += 1;
                    continue;
                };
                let id = SkuId { product: product.clone(), sku: sku.clone() };
                let title = entry.record.title.value().map(|title| title.as_str().to_lowercase()).unwrap_or_default();
                skus.push(ListedSku {
                    sort_key: format!("{title}\0{id}"),
                    title_length: title.len(),
                    id,
                    entry: entry.clone(),
                });
            }
        }
        skus.sort_by(|a, b| a.sort_key.cmp(&b.sort_key));
        skus.dedup_by(|a, b| a.sort_key == b.sort_key);
        let mut addons = HashMap::<_, Vec<_>>::new();
        for (position, sku) in skus.iter().enumerate() {
            let named =
                sku.entry.record.dynamic_attributes.get(|attributes| &attributes.prerequisite_skus).into_value();
            for base in named.into_iter().flatten().filter_map(|base| SkuId::parse(base.value()?.as_str())) {
                let positions = addons.entry(base.key()).or_default();
                if positions.last() != Some(&position) {
                    positions.push(position);
                }
            }
        }
        Self { skus, addons, left_out }
    }

    /// Each word of `search` must be in the title.
    pub fn search(&self, search: &str, is_addon: Option<bool>) -> Vec<&ListedSku> {
        let search = search.to_lowercase();
        let mut words: Vec<_> = search.split_whitespace().collect();
        words.sort_unstable();
        words.dedup();
        let matches = |sku: &&ListedSku| {
            let own = sku.entry.record.dynamic_attributes.get(|attributes| &attributes.is_addon) == Field::Value(&true);
            is_addon.is_none_or(|wanted| wanted == own)
                && words.iter().all(|word| sku.sort_key[..sku.title_length].contains(word))
        };
        self.skus.iter().filter(matches).collect()
    }

    pub fn addons_of(&self, base: &SkuId) -> impl Iterator<Item = &ListedSku> {
        self.addons.get(&base.key()).into_iter().flatten().map(|position| &self.skus[*position])
    }
}
