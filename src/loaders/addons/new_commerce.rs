//! New-commerce add-ons name no parent. Their SKU names the SKUs that they extend.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use futures_util::future::{join, join_all};

use crate::loaders::{Loaded, Loaders, OwnedSubscription, Subscriptions};
use crate::partner_center::models::{Purchase, SkuId};
use crate::partner_center::{Error, Field, Guid};

/// `product:sku` in upper case.
type SkuKey = String;

/// A customer's live new-commerce subscriptions, by each SKU that they extend.
pub struct Prerequisites {
    extending: HashMap<SkuKey, Vec<OwnedSubscription>>,
    left_out: usize,
}

/// Absent for a subscription that is not linked: a legacy one, or one that has ended.
fn linked_sku(subscription: &OwnedSubscription) -> Field<SkuId> {
    let record = subscription.record();
    match record.purchase() {
        _ if record.has_ended() => Field::Absent,
        Field::Value(Purchase::NewCommerce(id)) => Field::Value(id),
        Field::Invalid => Field::Invalid,
        _ => Field::Absent,
    }
}

fn joined(mut first: Subscriptions, more: impl IntoIterator<Item = OwnedSubscription>, own: Guid) -> Subscriptions {
    let mut seen: HashSet<_> = first.items.iter().map(|item| item.entry.id).chain([own]).collect();
    first.items.extend(more.into_iter().filter(|item| seen.insert(item.entry.id)));
    first
}

impl Loaders {
    /// A SKU that the catalogue no longer has extends nothing.
    async fn extended_by(&self, subscription: &OwnedSubscription, id: &SkuId) -> Loaded<HashSet<SkuKey>> {
        let Some(sku) = self.sku(id, self.market(subscription).await?).await? else { return Ok(HashSet::new()) };
        let listed = sku.record.dynamic_attributes.get(|attributes| &attributes.prerequisite_skus);
        let named = listed.needed("prerequisiteSkus")?.into_iter().flatten().filter(|id| **id != Field::Absent);
        let keys = named.map(|id| id.value().and_then(|id| SkuId::parse(id.as_str())).map(|id| id.key()));
        Ok(keys.collect::<Option<_>>().ok_or_else(|| Error::invalid("its prerequisiteSkus is unreadable"))?)
    }

    /// The customer's linked subscriptions with their SKUs, and how many more there may be.
    async fn linked(&self, beside: &OwnedSubscription) -> Loaded<(Vec<(OwnedSubscription, SkuId)>, usize)> {
        let Subscriptions { items, mut left_out } = self.siblings(beside).await?;
        let with_sku = |subscription| {
            let id = linked_sku(&subscription);
            left_out += usize::from(id == Field::Invalid);
            Some((subscription, id.into_value()?))
        };
        Ok((items.into_iter().filter_map(with_sku).collect(), left_out))
    }

    async fn prerequisites(&self, base: &OwnedSubscription) -> Loaded<Arc<Prerequisites>> {
        let find = async || {
            let (linked, left_out) = self.linked(base).await?;
            let extended = join_all(linked.iter().map(|(subscription, id)| self.extended_by(subscription, id))).await;
            let mut extending = HashMap::<_, Vec<_>>::new();
            for ((addon, _), bases) in linked.iter().zip(extended) {
                bases?.into_iter().for_each(|base| extending.entry(base).or_default().push(addon.clone()));
            }
            Ok(Arc::new(Prerequisites { extending, left_out }))
        };
        let once =
            self.prerequisites.lock().entry((base.customer, base.stored_customer().is_some())).or_default().clone();
        once.get_or_init(find).await.clone()
    }

    /// [`Self::addons`], and then those in new commerce.
    pub async fn addons_of_both_kinds(&self, base: &OwnedSubscription) -> Loaded<Subscriptions> {
        let Some(id) = linked_sku(base).needed("offerId")? else { return self.addons(base).await };
        let (named, links) = join(self.addons(base), self.prerequisites(base)).await;
        let (named, links) = (named?, links?);
        let all = joined(named, links.extending.get(&id.key()).into_iter().flatten().cloned(), base.entry.id);
        Ok(Subscriptions { left_out: all.left_out + links.left_out, ..all })
    }

    /// The parent, and the subscriptions whose SKU this one's extends.
    pub async fn bases(&self, addon: &OwnedSubscription) -> Loaded<Subscriptions> {
        let parent = Subscriptions { items: self.parent(addon).await?.into_iter().collect(), left_out: 0 };
        let Some(id) = linked_sku(addon).needed("offerId")? else { return Ok(parent) };
        let extended = self.extended_by(addon, &id).await?;
        if extended.is_empty() {
            return Ok(parent);
        }
        let (linked, left_out) = self.linked(addon).await?;
        let held = linked.into_iter().filter(|(_, id)| extended.contains(&id.key())).map(|(base, _)| base);
        Ok(Subscriptions { left_out, ..joined(parent, held, addon.entry.id) })
    }
}
