use super::{Country, NextTerm, Reference, ScheduledAction, SkuId, record};
use crate::partner_center::api::wire::{Field, OneOrMany, Text, Word, model};
use crate::partner_center::{AnyId, Guid, Record, ResourceId, UtcTime};

model! {
    Subscription {
        id: Guid = "id",
        entitlement_id: AnyId = "entitlementId",
        friendly_name: Text = "friendlyName",
        offer_id: AnyId = "offerId",
        offer_name: Text = "offerName",
        product_type: Box<ProductType> = "productType",
        quantity: i32 = "quantity",
        unit_type: Text = "unitType",
        parent_subscription_id: Guid = "parentSubscriptionId",
        has_purchasable_addons: bool = "hasPurchasableAddons",
        is_trial: bool = "isTrial",
        creation_date: UtcTime = "creationDate",
        effective_start_date: UtcTime = "effectiveStartDate",
        commitment_end_date: UtcTime = "commitmentEndDate",
        commitment_end_date_time: UtcTime = "commitmentEndDateTime",
        billing_cycle_end_date: UtcTime = "billingCycleEndDate",
        billing_cycle_end_date_time: UtcTime = "billingCycleEndDateTime",
        cancellation_allowed_until_date: UtcTime = "cancellationAllowedUntilDate",
        status: Word = "status",
        auto_renew_enabled: bool = "autoRenewEnabled",
        billing_type: Word = "billingType",
        billing_cycle: Word = "billingCycle",
        term_duration: Word = "termDuration",
        renewal_term_duration: Word = "renewalTermDuration",
        contract_type: Word = "contractType",
        order_id: AnyId = "orderId",
        partner_id: AnyId = "partnerId",
        publisher_name: Text = "publisherName",
        promotion_id: AnyId = "promotionId",
        suspension_reasons: Vec<Field<Text>> = "suspensionReasons",
        refundable_quantity: RefundableQuantity = "refundableQuantity",
        scheduled_next_term_instructions: Box<NextTerm> = "scheduledNextTermInstructions",
        next_charge_instructions: Box<NextTerm> = "nextChargeInstructions",
        scheduled_actions: OneOrMany<ScheduledAction> = "scheduledActions",
        actions: Vec<Field<Text>> = "actions",
        refund_options: Vec<Field<RefundOption>> = "refundOptions",
        is_microsoft_product: bool = "isMicrosoftProduct",
        attention_needed: bool = "attentionNeeded",
        migrated_from_subscription_id: Guid = "migratedFromSubscriptionId",
        line_items: Vec<Field<BenefitLine>> = "lineItems",
        links: SubscriptionLinks = "links",
        attributes: Attributes = "attributes",
    }

    ProductType {
        id: AnyId = "id",
        display_name: Text = "displayName",
        sub_type: ProductSubType = "subType",
    }

    ProductSubType {
        id: AnyId = "id",
        display_name: Text = "displayName",
    }

    RefundOption {
        kind: Word = "type",
        expires_at: UtcTime = "expiresAt",
        expires_after: UtcTime = "expiresAfter",
    }

    BenefitLine {
        id: AnyId = "id",
        friendly_name: Text = "friendlyName",
        scope: BenefitScope = "scope",
        auto_renew_enabled: bool = "autoRenewEnabled",
        status: Word = "status",
        purchase_commitment: PurchaseCommitment = "purchaseCommitment",
    }

    BenefitScope {
        kind: Word = "type",
        entitlement_id: AnyId = "entitlementId",
    }

    PurchaseCommitment {
        grain: Word = "grain",
        currency: Word = "currency",
        amount: rust_decimal::Decimal = "amount",
    }

    RefundableQuantity {
        total_quantity: i32 = "totalQuantity",
        details: Vec<Field<RefundableSeats>> = "details",
    }

    RefundableSeats {
        quantity: i32 = "quantity",
        allowed_until_date_time: UtcTime = "allowedUntilDateTime",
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
        sku_id: AnyId = "skuId",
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

    fn has_unreadable_parent(&self) -> bool {
        self.parent_subscription_id == Field::Invalid
    }
}

/// Where in the catalogue a subscription's product is.
pub enum Purchase {
    Legacy(ResourceId),
    NewCommerce(SkuId),
}

impl Subscription {
    /// The oldest replies name the offer only in a link.
    pub fn offer_id(&self) -> Field<AnyId> {
        let from_link = || self.links.value()?.offer.value()?.segment_after("offers");
        self.offer_id.clone().or_else(|| from_link().map(AnyId::from).into())
    }

    /// A new-commerce offer id is `product:sku:availability`; a legacy one has no colon.
    pub fn purchase(&self) -> Field<Purchase> {
        let from_link = || {
            let link = self.links.value()?.sku.value()?;
            SkuId::new(link.segment_after("products")?, link.segment_after("skus")?).map(Purchase::NewCommerce)
        };
        let from_id = |id| match id {
            AnyId::Other(id) if id.contains(':') => {
                Field::parsed(SkuId::parse(&id).ok_or(())).map(Purchase::NewCommerce)
            }
            id => Field::parsed(id.checked()).map(Purchase::Legacy),
        };
        // A legacy subscription can link to a SKU as well.
        let has_offer = self.links.value().is_some_and(|links| links.offer.value().is_some());
        match self.offer_id() {
            Field::Value(id @ AnyId::Guid(_)) => from_id(id),
            Field::Value(AnyId::Other(id)) if has_offer && !id.contains(':') => from_id(AnyId::Other(id)),
            id => from_link().map_or_else(|| id.and_then(from_id), Field::Value),
        }
    }

    pub fn country(&self) -> Option<Country> {
        let links = self.links.value()?;
        [&links.offer, &links.sku, &links.product].into_iter().find_map(|link| link.value()?.country())
    }

    /// It is cancelled or past its term.
    pub fn has_ended(&self) -> bool {
        self.status.value().is_some_and(|status| ["deleted", "disabled", "expired"].iter().any(|end| status.is(end)))
    }

    /// Cheaper than [`Self::purchase`], and false where that fails.
    pub fn is_new_commerce(&self) -> bool {
        match &self.offer_id {
            Field::Value(AnyId::Guid(_)) => false,
            Field::Value(AnyId::Other(id)) if id.contains(':') => true,
            _ => matches!(self.purchase(), Field::Value(Purchase::NewCommerce(_))),
        }
    }

    /// As against software and marketplace products, which have no scheduled actions and no extended term.
    pub fn is_new_commerce_license(&self) -> bool {
        let is_named_otherwise = match self.product_type.get(|kind| &kind.id) {
            Field::Value(AnyId::Other(id)) => !id.eq_ignore_ascii_case("OnlineServicesNCE"),
            _ => {
                matches!(&self.offer_id, Field::Value(AnyId::Other(id)) if id.starts_with("DG7") || id.starts_with("DZH"))
            }
        };
        self.is_new_commerce() && !is_named_otherwise && self.is_microsoft_product != Field::Value(false)
    }

    /// Its add-ons then follow it into suspension.
    pub fn is_suspended_legacy(&self) -> bool {
        !self.is_new_commerce() && self.status.value().is_some_and(|status| status.is("suspended"))
    }

    pub fn is_trial(&self) -> bool {
        self.is_trial == Field::Value(true)
    }

    pub fn is_azure_plan(&self) -> bool {
        matches!(&self.offer_id, Field::Value(AnyId::Other(id)) if id.starts_with("DZH318Z0BPS6:"))
    }
}
