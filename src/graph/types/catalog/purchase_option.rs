use super::price::CatalogPrice;
use crate::graph::types::prelude::*;
use crate::partner_center::Word;
use crate::partner_center::models::SkuId;

pub struct PurchaseOption {
    sku: SkuId,
    term_duration: Option<String>,
    billing_cycle: Option<Word>,
    description: Option<String>,
    availability: Arc<Entry<models::Availability>>,
}

impl PurchaseOption {
    pub async fn load(ctx: &Context<'_>, customer: Guid, id: &SkuId) -> Result<Items<Self>> {
        let Some(all) = loaders(ctx).availabilities(customer, id).await? else { return Ok(Items::from_iter([])) };
        let mut items = Vec::new();
        for availability in &all.entries {
            let record = &availability.record;
            let lacks_cycle = record.terms_on_sale(None).iter().any(|terms| terms.billing_cycle.is_none());
            let listed = match record.country() {
                Some(country) if lacks_cycle => loaders(ctx).sku(id, country).await?,
                _ => None,
            };
            let sku = record.sku_or(listed.as_deref());
            items.extend(record.terms_on_sale(sku).into_iter().map(|terms| Self {
                sku: id.clone(),
                term_duration: terms.duration.map(Into::into),
                billing_cycle: terms.billing_cycle.map(Into::into),
                description: terms.description.map(Into::into),
                availability: availability.clone(),
            }));
        }
        Ok(Items { items, left_out: all.left_out })
    }
}

impl FastPath for PurchaseOption {}

/// A term and billing cycle on which a SKU is on sale to a customer.
#[Object(crate = "engine")]
impl PurchaseOption {
    /// The length of the term, as an ISO 8601 period.
    fn term_duration(&self) -> Option<&str> {
        self.term_duration.as_deref()
    }

    /// How often it is charged.
    fn billing_cycle(&self) -> Option<BillingCycle> {
        self.billing_cycle.as_ref().map(View::of)
    }

    /// `billingCycle` as Partner Center wrote it.
    fn raw_billing_cycle(&self) -> Option<&str> {
        self.billing_cycle.as_ref().map(Word::as_str)
    }

    /// Partner Center's words for the term.
    fn description(&self) -> Option<&str> {
        self.description.as_deref()
    }

    /// The kind of customer that it is for, such as `commercial`.
    fn segment(&self) -> Field<&str> {
        self.availability.record.segment.as_ref().map(View::of)
    }

    /// Today's price in `currencyCode`, from the operator's price list. Null if that has none for these terms.
    async fn price(&self, ctx: &Context<'_>) -> Option<CatalogPrice> {
        let offered = &self.availability.record;
        let currency = offered.default_currency.get(|currency| &currency.code).into_value()?;
        let mut prices = engine::execution(ctx).services.catalog.prices(offered.country()?, &self.sku)?;
        prices.retain(|price| {
            let terms = &price.terms;
            // The price list has its own word for nonprofits.
            let segment = if terms.segment.eq_ignore_ascii_case("Charity") { "Nonprofit" } else { &terms.segment };
            currency.is(&terms.currency)
                && self.term_duration.as_deref().unwrap_or("NoTerm").eq_ignore_ascii_case(&terms.duration)
                && self.billing_cycle.as_ref().is_some_and(|cycle| cycle.is(&terms.billing_plan))
                && (segment.is_empty() || offered.segment.value().is_none_or(|own| own.is(segment)))
        });
        prices.pop().filter(|_| prices.is_empty()).map(CatalogPrice)
    }

    /// The ISO 4217 code of its prices.
    fn currency_code(&self) -> Field<&str> {
        self.availability.record.default_currency.get(|currency| &currency.code).map(View::of)
    }
}
