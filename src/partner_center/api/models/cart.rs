//! What is on sale to a customer, the cart, and its checkout.

use super::{Order, Pricing, Sku, record};
use crate::partner_center::api::wire::{Field, Received, Text, Word, model};
use crate::partner_center::{Guid, ResourceId};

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
        code: Word = "code",
        description: Text = "description",
    }
}

record!(Availability);
record!(Cart, ResourceId);
