use super::{Country, Reference, SkuId, record};
use crate::partner_center::wire::{Field, Text, Word, model};
use crate::partner_center::{Guid, Record, ResourceId, UtcTime};

model! {
    Subscription {
        id: Guid = "id",
        entitlement_id: Word = "entitlementId",
        friendly_name: Text = "friendlyName",
        offer_id: Word = "offerId",
        offer_name: Text = "offerName",
        product_type: ProductType = "productType",
        quantity: i32 = "quantity",
        unit_type: Text = "unitType",
        parent_subscription_id: Guid = "parentSubscriptionId",
        has_purchasable_addons: bool = "hasPurchasableAddons",
        is_trial: bool = "isTrial",
        creation_date: UtcTime = "creationDate",
        effective_start_date: UtcTime = "effectiveStartDate",
        commitment_end_date: UtcTime = "commitmentEndDate",
        billing_cycle_end_date: UtcTime = "billingCycleEndDate",
        cancellation_allowed_until_date: UtcTime = "cancellationAllowedUntilDate",
        status: Word = "status",
        auto_renew_enabled: bool = "autoRenewEnabled",
        billing_type: Word = "billingType",
        billing_cycle: Word = "billingCycle",
        term_duration: Word = "termDuration",
        renewal_term_duration: Word = "renewalTermDuration",
        contract_type: Word = "contractType",
        order_id: Word = "orderId",
        partner_id: Word = "partnerId",
        publisher_name: Text = "publisherName",
        promotion_id: Word = "promotionId",
        suspension_reasons: Vec<Field<Text>> = "suspensionReasons",
        refundable_quantity: RefundableQuantity = "refundableQuantity",
        scheduled_next_term_instructions: Box<NextTerm> = "scheduledNextTermInstructions",
        links: SubscriptionLinks = "links",
        attributes: Attributes = "attributes",
    }

    ProductType {
        id: Word = "id",
        display_name: Text = "displayName",
    }

    RefundableQuantity {
        total_quantity: i32 = "totalQuantity",
        details: Vec<Field<RefundableSeats>> = "details",
    }

    RefundableSeats {
        quantity: i32 = "quantity",
        allowed_until_date_time: UtcTime = "allowedUntilDateTime",
    }

    NextTerm {
        product: NextTermProduct = "product",
        quantity: i32 = "quantity",
        custom_term_end_date: UtcTime = "customTermEndDate",
    }

    NextTermProduct {
        product_id: Word = "productId",
        sku_id: Word = "skuId",
        availability_id: Word = "availabilityId",
        billing_cycle: Word = "billingCycle",
        term_duration: Word = "termDuration",
        promotion_id: Word = "promotionId",
    }

    SubscriptionLinks {
        offer: Reference = "offer",
        product: Reference = "product",
        sku: Reference = "sku",
    }

    Attributes {
        etag: Word = "etag",
    }

    ProvisioningStatus {
        sku_id: Word = "skuId",
        status: Word = "status",
        quantity: i32 = "quantity",
        end_date: UtcTime = "endDate",
    }

    AzureEntitlement {
        id: Guid = "id",
        friendly_name: Text = "friendlyName",
        status: Word = "status",
    }
}

record!(ProvisioningStatus);
record!(AzureEntitlement, Guid);

impl Record for Subscription {
    type Id = Guid;

    fn id(&self) -> Option<Guid> {
        self.id.value().copied()
    }

    fn parent_id(&self) -> Option<Guid> {
        self.parent_subscription_id.value().copied()
    }
}

/// Where in the catalogue a subscription's product is.
pub enum Purchase {
    Legacy(ResourceId),
    NewCommerce(SkuId),
}

impl Subscription {
    /// The oldest replies name the offer only in a link.
    pub fn offer_id(&self) -> Field<&str> {
        let from_link = || self.links.value()?.offer.value()?.segment_after("offers");
        self.offer_id.as_ref().map(Word::as_str).or_else(|| from_link().into())
    }

    /// A new-commerce offer id is `product:sku:availability`; a legacy one has no colon.
    pub fn purchase(&self) -> Field<Purchase> {
        let from_link = || {
            let link = self.links.value()?.sku.value()?;
            SkuId::new(link.segment_after("products")?, link.segment_after("skus")?).map(Purchase::NewCommerce)
        };
        let from_id = |id: &str| match id.contains(':') {
            true => SkuId::parse(id).map_or(Field::Invalid, |sku| Field::Value(Purchase::NewCommerce(sku))),
            false => Field::parsed(id.parse()).map(Purchase::Legacy),
        };
        from_link().map_or_else(|| self.offer_id().and_then(from_id), Field::Value)
    }

    pub fn country(&self) -> Option<Country> {
        let links = self.links.value()?;
        [&links.offer, &links.sku, &links.product].into_iter().find_map(|link| link.value()?.country())
    }

    pub fn is_azure_plan(&self) -> bool {
        self.offer_id().value().is_some_and(|id| id.split(':').next() == Some("DZH318Z0BPS6"))
    }
}
