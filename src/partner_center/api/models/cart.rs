//! What is on sale to a customer, the cart, and its checkout.

use super::{Country, Order, Pricing, Sku, SkuId, record};
use crate::partner_center::api::wire::{Field, Received, Text, Word, model};
use crate::partner_center::{AnyId, Entry, Guid, ResourceId, UtcTime};

model! {
    Availability {
        catalog_item_id: ResourceId = "catalogItemId",
        segment: Word = "segment",
        country: Word = "country",
        is_purchasable: bool = "isPurchasable",
        terms: Vec<Field<AvailabilityTerm>> = "terms",
        default_currency: Currency = "defaultCurrency",
        sku: Box<Sku> = "sku",
    }

    AvailabilityTerm {
        duration: Word = "duration",
        billing_cycle: Word = "billingCycle",
        description: Text = "description",
    }

    Currency {
        code: Word = "code",
    }

    Cart {
        id: ResourceId = "id",
        status: Word = "status",
        creation_timestamp: UtcTime = "creationTimestamp",
        expiration_timestamp: UtcTime = "expirationTimestamp",
        line_items: Vec<Field<CartLine>> = "lineItems",
    }

    CartLine {
        catalog_item_id: ResourceId = "catalogItemId",
        friendly_name: Text = "friendlyName",
        quantity: i32 = "quantity",
        term_duration: Word = "termDuration",
        billing_cycle: Word = "billingCycle",
        currency_code: Word = "currencyCode",
        pricing: Pricing = "pricing",
        provisioning_context: ProvisioningContext = "provisioningContext",
        addon_items: Vec<Field<Text>> = "addonItems",
        error: CartLineError = "error",
        custom_term_end_date: UtcTime = "customTermEndDate",
        order_group: Word = "orderGroup",
        promotion_id: AnyId = "promotionId",
        participants: Vec<Field<Participant>> = "participants",
    }

    Participant {
        key: Word = "key",
        value: AnyId = "value",
    }

    ProvisioningContext {
        parent_subscription_id: Guid = "parentSubscriptionId",
    }

    CartLineError {
        error_code: Word = "errorCode",
        error_description: Text = "errorDescription",
    }

    Checkout {
        orders: Vec<Field<Received<Order>>> = "orders",
        order_errors: Vec<Field<OrderError>> = "orderErrors",
    }

    OrderError {
        order_group_id: Word = "orderGroupId",
        code: Word = "code",
        description: Text = "description",
    }
}

record!(Availability);
record!(Cart, ResourceId);

/// One way to buy a SKU.
pub struct SaleTerms<'a> {
    pub availability: &'a Availability,
    pub item: &'a ResourceId,
    pub duration: Option<&'a str>,
    pub billing_cycle: Option<&'a str>,
    pub description: Option<&'a str>,
}

impl Availability {
    pub fn is_on_sale(&self) -> bool {
        self.is_purchasable != Field::Value(false) && self.catalog_item_id.value().is_some()
    }

    pub fn own_id(&self) -> Option<ResourceId> {
        SkuId::availability_in(self.catalog_item_id.value()?.as_str())
    }

    pub fn is_commercial(&self) -> bool {
        self.segment.value().is_none_or(|segment| segment.is("commercial"))
    }

    pub fn has_term(&self, duration: Option<&str>) -> bool {
        self.terms_on_sale(None).iter().any(|terms| terms.duration == duration)
    }

    pub fn country(&self) -> Option<Country> {
        Country::new(self.country.value()?.as_str())
    }

    /// The catalogue's own entry if that was read, and otherwise the one that this embeds.
    pub fn sku_or<'a>(&'a self, listed: Option<&'a Entry<Sku>>) -> Option<&'a Sku> {
        listed.map(|entry| &entry.record).or(self.sku.value().map(Box::as_ref))
    }

    /// A term that names no billing cycle has those of `sku`. A one-time purchase can have no term.
    pub fn terms_on_sale<'a>(&'a self, sku: Option<&'a Sku>) -> Vec<SaleTerms<'a>> {
        let Some(item) = self.catalog_item_id.value().filter(|_| self.is_on_sale()) else { return Vec::new() };
        let or_none = |found: Vec<Option<&'a str>>| if found.is_empty() { vec![None] } else { found };
        let supported =
            sku.and_then(|sku| sku.supported_billing_cycles.value()).into_iter().flatten().filter_map(Field::value);
        let supported = match sku.map(|sku| sku.is_trial) {
            Some(Field::Value(true)) => vec![Some("none")],
            _ => or_none(supported.map(|cycle| Some(cycle.as_str())).collect()),
        };
        let terms: Vec<_> = self.terms.value().into_iter().flatten().filter_map(Field::value).map(Some).collect();
        let with_cycles = |term: Option<&'a AvailabilityTerm>| {
            let own = term.and_then(|term| term.billing_cycle.value());
            own.map_or_else(|| supported.clone(), |own| vec![Some(own.as_str())]).into_iter().map(
                move |billing_cycle| SaleTerms {
                    availability: self,
                    item,
                    duration: term.and_then(|term| term.duration.value()).map(Word::as_str),
                    billing_cycle,
                    description: term.and_then(|term| term.description.value()).map(Text::as_str),
                },
            )
        };
        if terms.is_empty() { vec![None] } else { terms }.into_iter().flat_map(with_cycles).collect()
    }
}
