use crate::graph::types::prelude::*;
use crate::partner_center::models::Country;

pub struct Offer {
    pub entry: Arc<Entry<models::Offer>>,
    pub country: Country,
}

impl FastPath for Offer {}

/// A product in the legacy catalogue of one country.
#[Object(crate = "engine")]
impl Offer {
    /// The offer's id. It is the same in every country, so it is a key only together with `country`.
    fn offer_id(&self) -> Id<'_> {
        Id::of(&self.entry.id)
    }

    /// The same as `offerId`.
    #[graphql(
        deprecation = "It repeats across countries, so a client that caches by `id` shows another country's offer. Use `offerId`."
    )]
    fn id(&self) -> Id<'_> {
        Id::of(&self.entry.id)
    }

    /// The country whose catalogue this is, as two letters.
    fn country(&self) -> String {
        self.country.to_string()
    }

    #[graphql(flatten)]
    fn details(&self) -> OfferDetails<'_> {
        OfferDetails(&self.entry.record)
    }

    /// The add-ons on sale for this offer. For those already bought, see `CustomerSubscription.addons`.
    async fn addons(&self, ctx: &Context<'_>) -> Result<Option<Items<Offer>>> {
        let addons = loaders(ctx).offer_addons(&self.entry.id, self.country).await?;
        Ok(Some(items(&addons, |entry| Self { entry, country: self.country })))
    }
}

view! {
    /// The fields of an offer that need no more than its record.
    OfferDetails(&models::Offer) {
        /// Its name.
        name: &str,
        /// What it includes.
        description: &str,
        /// The name of its product.
        product_name: &str = product.name,
        /// The name of its category, such as `Enterprise`.
        category_name: &str = category.name,
        /// What a quantity counts, such as `Licenses`.
        unit_type: &str,
        /// The least that can be bought.
        minimum_quantity: i32,
        /// The most that can be bought.
        maximum_quantity: i32,
        /// Whether it extends another offer.
        is_addon: bool,
        /// Whether other offers extend it.
        has_addons: bool,
        /// Whether it can be bought now.
        is_available_for_purchase: bool,
        /// Whether it can renew by itself.
        is_auto_renewable: bool,
        /// Whether it is a trial.
        is_trial: bool,
        /// What is charged for.
        billing_type: BillingType = billing,
        /// `billingType` as Partner Center wrote it.
        raw_billing_type: &str = billing,
        /// The cycles that it can be billed in.
        supported_billing_cycles: Items<BillingCycle>,
        /// `supportedBillingCycles` as Partner Center wrote them.
        raw_supported_billing_cycles: Items<&str> = supported_billing_cycles,
        /// For an add-on, the offers that it can extend.
        prerequisite_offer_ids: Items<Id<'_>> = prerequisite_offers,
    }
}
