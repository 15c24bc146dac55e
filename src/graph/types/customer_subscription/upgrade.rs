use crate::graph::types::catalog::sku::Sku;
use crate::graph::types::prelude::*;
use crate::loaders::OwnedSubscription;
use crate::partner_center::models::{SkuId, TransitionTarget};

pub struct SubscriptionUpgradeOption {
    source: OwnedSubscription,
    sku: SkuId,
    target: Arc<Entry<TransitionTarget>>,
}

impl SubscriptionUpgradeOption {
    pub async fn load(ctx: &Context<'_>, source: &OwnedSubscription, at_renewal: bool) -> Result<Items<Self>> {
        let all = loaders(ctx).upgrade_targets(source, at_renewal).await?;
        let option = |target: &Arc<Entry<TransitionTarget>>| {
            Some(Self { source: source.clone(), sku: target.record.sku()?, target: target.clone() })
        };
        let items: Vec<_> = all.entries.iter().filter_map(option).collect();
        Ok(Items { left_out: all.left_out + all.entries.len() - items.len(), items })
    }
}

impl FastPath for SubscriptionUpgradeOption {}

/// A product that a subscription might become.
#[Object(crate = "engine")]
impl SubscriptionUpgradeOption {
    /// `product:sku`. Pass it as `skuId`.
    fn product_sku_id(&self) -> ID {
        self.sku.to_string().into()
    }

    /// The product's name.
    fn title(&self) -> Field<&str> {
        self.target.record.title.as_ref().map(View::of)
    }

    /// Its entry in the catalogue, with its prices. Null if it is no longer on sale.
    async fn sku(&self, ctx: &Context<'_>) -> Result<Option<Sku>> {
        Sku::load(ctx, self.sku.clone(), loaders(ctx).market(&self.source).await?).await
    }

    /// Whether Partner Center allows it, with or without moving licences.
    fn is_eligible(&self) -> bool {
        self.target.record.is_eligible(false) || self.target.record.is_eligible(true)
    }

    /// Whether the users' licences can move with the seats.
    fn can_move_licenses(&self) -> bool {
        self.target.record.is_eligible(true)
    }

    /// Partner Center's reasons against the upgrade, or against moving the licences.
    fn reasons(&self) -> Items<&str> {
        self.target.record.reasons().into_iter().collect()
    }
}
