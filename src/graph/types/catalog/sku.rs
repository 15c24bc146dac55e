use futures_util::future::join_all;

use super::price::CatalogPrice;
use crate::catalog::{Index, ListedSku};
use crate::graph::types::prelude::*;
use crate::partner_center::Word;
use crate::partner_center::models::{Country, SkuId};

pub struct Sku {
    id: SkuId,
    country: Country,
    entry: Arc<Entry<models::Sku>>,
}

impl Sku {
    pub async fn load(ctx: &Context<'_>, id: SkuId, country: Country) -> Result<Option<Self>> {
        Ok(loaders(ctx).sku(&id, country).await?.map(|entry| Self { id, country, entry }))
    }

    pub fn listed(sku: &ListedSku, country: Country) -> Self {
        Self { id: sku.id.clone(), country, entry: sku.entry.clone() }
    }

    /// With an error on the field if it is not whole.
    pub async fn index(ctx: &Context<'_>, country: Country) -> Result<Arc<Index>> {
        let Execution { services, loaders, .. } = engine::execution(ctx);
        let index = services.catalog.index(country, loaders.session().deadline).await?;
        if index.left_out > 0 {
            let message = format!(
                "{} of the catalogue's products or SKUs could not be read, so this may lack some.",
                index.left_out
            );
            engine::report(ctx, Fault::new(Code::UpstreamInvalid, message));
        }
        Ok(index)
    }

    fn required(&self) -> Field<Items<SkuId>> {
        let parse = |id: &Field<Word>| {
            id.as_ref().and_then(|id| SkuId::parse(id.as_str()).map_or(Field::Invalid, Field::Value))
        };
        let listed = self.entry.record.dynamic_attributes.get(|attributes| &attributes.prerequisite_skus);
        listed.map(|ids| Items::from_fields(&ids.iter().map(parse).collect::<Vec<_>>(), SkuId::clone))
    }
}

fn catalog_id(id: &SkuId) -> ID {
    id.to_string().into()
}

impl FastPath for Sku {}

/// A SKU (stock-keeping unit): one product in the new-commerce catalogue of one country. New-commerce add-ons have no parent: they are SKUs with prerequisites.
#[Object(crate = "engine")]
impl Sku {
    /// `product:sku`, which is how a subscription's `offerId` starts. It is the same in every country, so it is a key only together with `country`.
    fn product_sku_id(&self) -> ID {
        catalog_id(&self.id)
    }

    /// The same as `productSkuId`.
    #[graphql(
        deprecation = "It repeats across countries, so a client that caches by `id` shows another country's SKU. Use `productSkuId`."
    )]
    fn id(&self) -> ID {
        catalog_id(&self.id)
    }

    /// The product's id.
    fn product_id(&self) -> Id<'_> {
        Id::of(&self.id.product)
    }

    /// The SKU's id within the product, such as `0001`. To buy the SKU, use `productSkuId` instead.
    fn sku_id(&self) -> Id<'_> {
        Id::of(&self.id.sku)
    }

    /// The country whose catalogue this is, as two letters.
    fn country(&self) -> String {
        self.country.to_string()
    }

    #[graphql(flatten)]
    fn details(&self) -> SkuDetails<'_> {
        SkuDetails(&self.entry.record)
    }

    /// The add-ons that name this SKU as a prerequisite, by title. They are candidates: `purchaseOptions` and the cart decide.
    async fn addons(&self, ctx: &Context<'_>) -> Result<Option<Items<Sku>>> {
        let index = Self::index(ctx, self.country).await?;
        Ok(Some(index.addons_of(&self.id).map(|addon| Self::listed(addon, self.country)).collect()))
    }

    /// Today's prices in each currency, from the operator's price list. Null if there is none for its country.
    async fn prices(&self, ctx: &Context<'_>) -> Option<Items<CatalogPrice>> {
        let prices = engine::execution(ctx).services.catalog.prices(self.country, &self.id)?;
        Some(prices.into_iter().map(CatalogPrice).collect())
    }

    /// The ids of `prerequisites`, without a call to Partner Center.
    fn prerequisite_ids(&self) -> Field<Items<ID>> {
        self.required().map(|ids| Items { items: ids.items.iter().map(catalog_id).collect(), left_out: ids.left_out })
    }

    /// For an add-on, the SKUs of which the customer must hold one. Each costs a call; those no longer in the catalogue are left out.
    async fn prerequisites(&self, ctx: &Context<'_>) -> Result<Option<Items<Sku>>> {
        let Some(ids) = self.required().needed("prerequisiteSkus")? else { return Ok(None) };
        let found = join_all(ids.items.into_iter().map(|id| Self::load(ctx, id, self.country))).await;
        Ok(Some(Items {
            items: found.into_iter().filter_map(Result::transpose).collect::<Result<_>>()?,
            left_out: ids.left_out,
        }))
    }
}

view! {
    /// The fields of a SKU that need no more than its record.
    SkuDetails(&models::Sku) {
        /// Its name.
        title: &str,
        /// What it includes.
        description: &str,
        /// The least that can be bought.
        minimum_quantity: i32,
        /// The most that can be bought.
        maximum_quantity: i32,
        /// Whether it is a trial.
        is_trial: bool,
        /// Whether it needs one of its `prerequisites`.
        is_addon: bool = dynamic_attributes.is_addon,
        /// The cycles that it can be billed in.
        supported_billing_cycles: Items<BillingCycle>,
        /// `supportedBillingCycles` as Partner Center wrote them.
        raw_supported_billing_cycles: Items<&str> = supported_billing_cycles,
    }
}
