use std::fmt;

use super::{ProductType, record};
use crate::partner_center::api::wire::{Field, Text, Word, model};
use crate::partner_center::{AnyId, ResourceId};

model! {
    Offer {
        id: ResourceId = "id",
        name: Text = "name",
        description: Text = "description",
        unit_type: Text = "unitType",
        minimum_quantity: i32 = "minimumQuantity",
        maximum_quantity: i32 = "maximumQuantity",
        is_addon: bool = "isAddOn",
        has_addons: bool = "hasAddOns",
        is_available_for_purchase: bool = "isAvailableForPurchase",
        is_auto_renewable: bool = "isAutoRenewable",
        is_trial: bool = "isTrial",
        billing: Word = "billing",
        supported_billing_cycles: Vec<Field<Word>> = "supportedBillingCycles",
        prerequisite_offers: Vec<Field<AnyId>> = "prerequisiteOffers",
        category: Named = "category",
        product: Named = "product",
    }

    Named {
        name: Text = "name",
    }

    Product {
        id: ResourceId = "id",
        product_type: ProductType = "productType",
    }

    Sku {
        id: ResourceId = "id",
        title: Text = "title",
        description: Text = "description",
        minimum_quantity: i32 = "minimumQuantity",
        maximum_quantity: i32 = "maximumQuantity",
        is_trial: bool = "isTrial",
        supported_billing_cycles: Vec<Field<Word>> = "supportedBillingCycles",
        dynamic_attributes: SkuAttributes = "dynamicAttributes",
    }

    SkuAttributes {
        is_addon: bool = "isAddon",
        prerequisite_skus: Vec<Field<Word>> = "prerequisiteSkus",
    }
}

record!(Offer, ResourceId);
record!(Product, ResourceId);
record!(Sku);

impl Product {
    /// The same view also lists legacy products.
    pub fn is_new_commerce_license(&self) -> bool {
        matches!(self.product_type.get(|kind| &kind.id), Field::Value(AnyId::Other(id)) if id.eq_ignore_ascii_case("OnlineServicesNCE"))
    }
}

/// A SKU's id is unique only within its product.
#[derive(Clone, Debug, PartialEq)]
pub struct SkuId {
    pub product: ResourceId,
    pub sku: ResourceId,
}

impl SkuId {
    pub fn new(product: &str, sku: &str) -> Option<Self> {
        Some(Self { product: product.parse().ok()?, sku: sku.parse().ok()? })
    }

    /// Reads `product:sku`, `product/sku` or `product:sku:availability`.
    pub fn parse(text: &str) -> Option<Self> {
        let mut parts = text.split([':', '/']);
        Self::new(parts.next()?, parts.next()?)
    }

    /// The third part of `product:sku:availability`.
    pub fn availability_in(text: &str) -> Option<ResourceId> {
        text.split([':', '/']).nth(2)?.parse().ok()
    }

    /// `product:sku` in upper case, by which two ids are compared.
    pub fn key(&self) -> String {
        self.to_string().to_ascii_uppercase()
    }

    pub fn is(&self, other: &Self) -> bool {
        self.key() == other.key()
    }
}

impl fmt::Display for SkuId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.product, self.sku)
    }
}

/// A two-letter market, in upper case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Country([u8; 2]);

impl Country {
    pub fn new(code: &str) -> Option<Self> {
        let letters: [u8; 2] = code.trim().as_bytes().try_into().ok()?;
        letters.iter().all(u8::is_ascii_alphabetic).then(|| Self(letters.map(|letter| letter.to_ascii_uppercase())))
    }
}

impl fmt::Display for Country {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", char::from(self.0[0]), char::from(self.0[1]))
    }
}
