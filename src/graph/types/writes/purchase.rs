use async_graphql::InputObject;

use super::outcome::{WriteNotice, WriteOutcome, notices};
use crate::graph::types::common::money::LineItemPricing;
use crate::graph::types::order::Order;
use crate::graph::types::prelude::*;
use crate::writes::{Line, Product, Quote, QuoteLine, Quoted, Report};

/// One product to buy: by `skuId` in new commerce, or a legacy add-on by `offerId` and `parentSubscriptionId`.
#[derive(InputObject)]
pub struct PurchaseLineInput {
    /// A new-commerce subscription or add-on, as `product:sku`, or as `product:sku:availability` for that availability alone.
    sku_id: Option<ID>,
    /// A legacy add-on's offer.
    offer_id: Option<ID>,
    /// The customer's subscription that the legacy add-on extends.
    parent_subscription_id: Option<ID>,
    /// How many seats.
    quantity: i32,
    /// The length of the term, such as `P1Y`. Left out, it is the shortest on sale.
    term_duration: Option<String>,
    /// How often it is charged. Left out, it is the first on sale for the term, or the parent's.
    billing_cycle: Option<BillingCycle>,
    /// Ends the first term early, on a day from `termEndOptions`.
    ends_on: Option<CalendarDay>,
    /// A name for the subscription.
    friendly_name: Option<String>,
    /// Accepts the terms of a product that asks for it.
    attestation_accepted: Option<bool>,
    /// The partner id of the indirect reseller. Only for callers who see every customer; others buy under the customer's reseller.
    reseller_id: Option<ID>,
}

impl PurchaseLineInput {
    pub fn checked(self, index: usize) -> Result<Line> {
        let at = |field: &str| format!("lines.{index}.{field}");
        let product = match (self.sku_id, self.offer_id, self.parent_subscription_id) {
            (Some(sku), None, None) => Product::NewCommerce {
                sku: parse_sku_id(&at("skuId"), &sku)?,
                availability: models::SkuId::availability_in(sku.trim()),
            },
            (None, Some(offer), Some(parent)) if !offer.contains(':') => Product::LegacyAddon {
                offer: parse_id(&at("offerId"), &offer)?,
                parent: parse_id(&at("parentSubscriptionId"), &parent)?,
            },
            _ => {
                return Err(Fault::bad_input(format!(
                    "lines.{index} needs skuId alone, or a legacy offerId with parentSubscriptionId."
                )));
            }
        };
        Ok(Line {
            product,
            quantity: self.quantity,
            term_duration: self.term_duration,
            billing_cycle: self.billing_cycle.map(|cycle| cycle.word(&at("billingCycle"))).transpose()?,
            ends_on: self.ends_on.map(|day| day.0),
            friendly_name: self.friendly_name,
            attestation_accepted: self.attestation_accepted,
            reseller_id: self.reseller_id.map(|id| id.trim().into()),
        })
    }
}

pub struct PurchaseQuoteResult(pub Quoted);

impl FastPath for PurchaseQuoteResult {}

/// A quote, or why there is none.
#[Object(crate = "engine")]
impl PurchaseQuoteResult {
    /// Null if there are `userErrors`.
    fn quote(&self) -> Option<PurchaseQuote<'_>> {
        self.0.0.as_ref().ok().map(PurchaseQuote)
    }

    /// What stands in the way.
    fn user_errors(&self) -> Items<WriteNotice<'_>> {
        notices(self.0.0.as_ref().err().map_or(&[], Vec::as_slice))
    }

    /// What to know before confirming.
    fn warnings(&self) -> Items<WriteNotice<'_>> {
        notices(self.0.0.as_ref().map_or(&[], |quote| &quote.warnings))
    }
}

pub struct PurchaseQuote<'a>(&'a Quote);

impl FastPath for PurchaseQuote<'_> {}

/// A cart that you can confirm. Its prices are estimates, before tax.
#[Object(crate = "engine")]
impl PurchaseQuote<'_> {
    /// Pass it to `purchaseConfirm`.
    fn id(&self) -> Id<'_> {
        Id::Guid(self.0.id)
    }

    /// Until when it can be confirmed: for 30 minutes, or until its cart expires.
    fn expires_at(&self) -> DateTime {
        DateTime(self.0.expires_at)
    }

    /// What would be bought, as the cart has it.
    fn lines(&self) -> Items<PurchaseQuoteLine<'_>> {
        self.0.lines.iter().map(PurchaseQuoteLine).collect()
    }
}

pub struct PurchaseQuoteLine<'a>(&'a QuoteLine);

impl FastPath for PurchaseQuoteLine<'_> {}

/// One product in a quote.
#[Object(crate = "engine")]
impl PurchaseQuoteLine<'_> {
    #[graphql(flatten)]
    fn details(&self) -> QuoteLineDetails<'_> {
        QuoteLineDetails(&self.0.in_cart)
    }

    /// The product's name in the catalogue, if that could be read.
    fn product_name(&self) -> Option<&str> {
        self.0.product_name.as_deref()
    }

    /// The partner id of the reseller on record. Null for a direct sale.
    fn reseller_id(&self) -> Option<Id<'_>> {
        self.0.reseller.as_ref().map(|id| Id::Other(id.as_str()))
    }

    /// What the line would cost, where Partner Center says. Going by Microsoft's one example, `price` is for one seat and one billing period, and `extendedPrice` for all seats and the whole term.
    fn pricing(&self) -> Field<LineItemPricing<'_>> {
        let currency = self.0.in_cart.currency_code.as_ref().map(View::of);
        self.0.in_cart.pricing.as_ref().map(|pricing| LineItemPricing { currency, pricing })
    }
}

view! {
    /// The fields of a quote's line that need no more than the cart.
    QuoteLineDetails(&models::CartLine) {
        /// A legacy offer's id, or `product:sku:availability` in new commerce.
        offer_id: Id<'_> = catalog_item_id,
        /// The subscription that a legacy add-on would extend.
        parent_subscription_id: Id<'_> = provisioning_context.parent_subscription_id,
        /// The day on which its first term would end early.
        ends_on: CalendarDay = custom_term_end_date,
        /// The promotion that would apply.
        promotion_id: Id<'_>,
        /// The name that it would have.
        friendly_name: &str,
        /// How many seats.
        quantity: i32,
        /// The length of the term, as an ISO 8601 period.
        term_duration: &str,
        /// How often it would be charged.
        billing_cycle: BillingCycle,
        /// `billingCycle` as Partner Center wrote it.
        raw_billing_cycle: &str = billing_cycle,
        /// The ISO 4217 code of its prices.
        currency_code: &str,
    }
}

pub struct PurchaseResult {
    pub customer: Guid,
    pub report: Report,
}

impl FastPath for PurchaseResult {}

/// The result of confirming a quote.
#[Object(crate = "engine")]
impl PurchaseResult {
    /// What became of it.
    fn outcome(&self) -> WriteOutcome {
        self.report.outcome.into()
    }

    /// The orders as they were when it was bought. Null if there are none, or they are not known yet.
    async fn orders(&self, ctx: &Context<'_>) -> Result<Option<Items<Order>>> {
        engine::execution(ctx).may_nest()?;
        let order = |json: &String| Some(Order { customer: self.customer, entry: Entry::of_json(json)? });
        Ok(self.report.orders.as_ref().map(|all| {
            let items: Vec<_> = all.iter().filter_map(order).collect();
            Items { left_out: all.len() - items.len(), items }
        }))
    }

    /// Why it, or a part of it, was refused.
    fn user_errors(&self) -> Items<WriteNotice<'_>> {
        notices(&self.report.errors)
    }
}
