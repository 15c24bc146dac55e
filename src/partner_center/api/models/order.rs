use rust_decimal::Decimal;

use super::record;
use crate::partner_center::api::wire::{Field, Text, Word, model};
use crate::partner_center::{AnyId, Guid, ResourceId, UtcTime};

model! {
    Order {
        id: ResourceId = "id",
        alternate_id: AnyId = "alternateId",
        billing_cycle: Word = "billingCycle",
        currency_code: Word = "currencyCode",
        creation_date: UtcTime = "creationDate",
        status: Word = "status",
        transaction_type: Word = "transactionType",
        total_price: Decimal = "totalPrice",
        line_items: Vec<Field<LineItem>> = "lineItems",
    }

    LineItem {
        line_item_number: i32 = "lineItemNumber",
        offer_id: AnyId = "offerId",
        subscription_id: Guid = "subscriptionId",
        friendly_name: Text = "friendlyName",
        quantity: i32 = "quantity",
        term_duration: Word = "termDuration",
        transaction_type: Word = "transactionType",
        promotion_id: AnyId = "promotionId",
        partner_id_on_record: AnyId = "partnerIdOnRecord",
        pricing: Pricing = "pricing",
    }

    Pricing {
        list_price: Decimal = "listPrice",
        discounted_price: Decimal = "discountedPrice",
        prorated_price: Decimal = "proratedPrice",
        price: Decimal = "price",
        extended_price: Decimal = "extendedPrice",
    }

    LineItemProvisioning {
        line_item_number: i32 = "lineItemNumber",
        status: Word = "status",
        quantity_provisioning_information: Vec<Field<QuantityProvisioning>> = "quantityProvisioningInformation",
    }

    QuantityProvisioning {
        quantity: i32 = "quantity",
        status: Word = "status",
    }
}

record!(Order, ResourceId);
record!(LineItemProvisioning);
