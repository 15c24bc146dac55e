//! The products on sale. The names of those that customers hold are Microsoft's; all else is invented.

use std::sync::LazyLock;

use fastrand::Rng;
use serde_json::{Value, json};

use super::random::guid;
use super::reply::link;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    License,
    Trial,
    Software,
    Marketplace,
}

pub struct Product {
    pub kind: Kind,
    pub name: &'static str,
    pub part_number: &'static str,
    /// The new-commerce product id; `None` for a legacy offer.
    pub product_id: Option<&'static str>,
    pub monthly_cents: u32,
    /// The part numbers of what this add-on extends.
    extends: &'static [&'static str],
}

const fn named(name: &'static str, part_number: &'static str, extends: &'static [&'static str]) -> Product {
    Product { kind: Kind::License, name, part_number, product_id: None, monthly_cents: 0, extends }
}

const fn new_commerce(id: &'static str, monthly_cents: u32, product: Product) -> Product {
    Product { product_id: Some(id), monthly_cents, ..product }
}

pub static AZURE_PLAN: Product = new_commerce("DZH318Z0BPS6", 0, named("Azure plan", "AZURE_PLAN", &[]));

pub static PRODUCTS: [Product; 17] = [
    named("Office 365 E3", "O365_E3", &[]),
    named("Office 365 E1", "O365_E1", &[]),
    named("Exchange Online (Plan 1)", "EXCHANGE_1", &[]),
    named("Dynamics 365 Sales Enterprise", "D365_SALES", &[]),
    named("Visio Plan 2", "VISIO_2", &[]),
    named("Phone System", "PHONE", &["O365_E3", "O365_E1"]),
    named("Domestic Calling Plan", "CALLING", &["PHONE"]),
    named("Audio Conferencing", "AUDIO", &["O365_E3", "O365_E1"]),
    named("Extra File Storage", "STORAGE", &["O365_E3", "O365_E1"]),
    named("Exchange Online Archiving", "ARCHIVING", &["EXCHANGE_1"]),
    named("Dataverse Database Capacity", "DATAVERSE", &["D365_SALES"]),
    new_commerce("CFQ7SBX0PREM", 2200, named("Microsoft 365 Business Premium", "M365_PREMIUM", &[])),
    new_commerce("CFQ7SBX0BASE", 600, named("Microsoft 365 Business Basic", "M365_BASIC", &[])),
    new_commerce("CFQ7SBX0ENT3", 3610, named("Microsoft 365 E3", "M365_E3", &[])),
    new_commerce("CFQ7SBX0PWBI", 1399, named("Power BI Pro", "POWER_BI", &[])),
    new_commerce("CFQ7SBX0COPI", 3000, named("Microsoft 365 Copilot", "COPILOT", &["M365_PREMIUM", "M365_E3"])),
    new_commerce(
        "CFQ7SBX0TEAM",
        850,
        named("Microsoft Teams Phone Standard", "TEAMS_PHONE", &["M365_BASIC", "M365_PREMIUM"]),
    ),
];

/// On sale, and held by nobody at first.
static OTHER_PRODUCTS: [Product; 3] = [
    Product {
        kind: Kind::Trial,
        ..new_commerce("CFQ7SBX0TRY1", 0, named("Power BI Pro Trial", "POWER_BI_TRIAL", &[]))
    },
    Product {
        kind: Kind::Software,
        ..new_commerce("DG7GSBX0SQLS", 14_300, named("SQL Server Standard", "SQL_SERVER", &[]))
    },
    Product {
        kind: Kind::Marketplace,
        ..new_commerce("DZH3SBX0SIGN", 1500, named("Quillmark Signatures", "SIGNATURES", &[]))
    },
];

/// They bring the licences to 235 products, as in a real country's catalogue.
static FILLERS: LazyLock<Vec<Product>> = LazyLock::new(|| {
    const LINES: [&str; 12] = [
        "Analytics",
        "Archive",
        "Calling",
        "Compliance",
        "Defence",
        "Finance",
        "Identity",
        "Planner",
        "Rooms",
        "Sales",
        "Storage",
        "Workflow",
    ];
    let invent = |number: usize| {
        let (id, name) =
            (format!("CFQ7SBX1{number:04}").leak(), format!("Sandbox {} Plan {}", LINES[number % 12], number / 12 + 1));
        let extends: &[&str] = if number.is_multiple_of(40) { &["M365_E3"] } else { &[] };
        new_commerce(id, 200 + 50 * (number as u32 % 37), named(name.leak(), id, extends))
    };
    (0..228).map(invent).collect()
});

/// What the trial becomes.
pub const AFTER_TRIAL: &str = "POWER_BI";
pub const TRIAL_SEATS: u32 = 25;

pub fn on_sale() -> impl Iterator<Item = &'static Product> {
    PRODUCTS.iter().chain(&OTHER_PRODUCTS).chain(FILLERS.iter())
}

pub const SKU_ID: &str = "0001";
pub const AVAILABILITY_ID: &str = "CFQ7SBX0AV01";

pub const MAX_QUANTITY: u32 = 10_000_000;

/// Each with its months and its billing cycle.
const TERMS: [(&str, i32, &str); 3] = [("P1M", 1, "monthly"), ("P1Y", 12, "monthly"), ("P1Y", 12, "annual")];

pub fn product(part_number: &str) -> Option<&'static Product> {
    PRODUCTS.iter().find(|product| product.part_number == part_number)
}

pub fn offer(id: &str) -> Option<&'static Product> {
    PRODUCTS.iter().find(|product| product.is_legacy() && product.offer_id().eq_ignore_ascii_case(id))
}

pub fn sku(product_id: &str, sku_id: &str) -> Option<&'static Product> {
    let is_wanted = |product: &&Product| product.product_id.is_some_and(|id| id.eq_ignore_ascii_case(product_id));
    on_sale().chain([&AZURE_PLAN]).find(is_wanted).filter(|_| sku_id == SKU_ID)
}

pub fn amount(cents: u64) -> f64 {
    cents as f64 / 100.0
}

pub fn pricing(unit_cents: u64, quantity: u32) -> Value {
    let (unit, all) = (amount(unit_cents), amount(unit_cents * u64::from(quantity)));
    json!({ "listPrice": unit, "discountedPrice": unit, "proratedPrice": unit, "price": unit, "extendedPrice": all })
}

impl Product {
    /// The price of a seat for one billing cycle.
    pub fn cents(&self, cycle: &str) -> u64 {
        u64::from(self.monthly_cents) * if cycle == "annual" { 12 } else { 1 }
    }

    pub fn terms(&self) -> &'static [(&'static str, i32, &'static str)] {
        if self.kind == Kind::Trial { &[("P1M", 1, "none")] } else { &TERMS }
    }

    /// Software and marketplace subscriptions go by auto-renew alone.
    pub fn takes_scheduled_actions(&self) -> bool {
        matches!(self.kind, Kind::License | Kind::Trial)
    }

    pub fn as_availability(&self, country: &str, currency: &str) -> Value {
        let terms = Value::from_iter(
            self.terms().iter().map(|(duration, _, cycle)| json!({ "duration": duration, "billingCycle": cycle })),
        );
        json!({
            "id": AVAILABILITY_ID, "productId": self.product_id, "skuId": SKU_ID, "catalogItemId": self.offer_id(),
            "segment": "commercial", "country": country, "defaultCurrency": { "code": currency },
            "isPurchasable": !self.is_azure_plan(), "terms": terms,
        })
    }

    pub fn is_legacy(&self) -> bool {
        self.product_id.is_none()
    }

    pub fn is_addon(&self) -> bool {
        !self.extends.is_empty()
    }

    pub fn is_azure_plan(&self) -> bool {
        self.product_id == AZURE_PLAN.product_id
    }

    /// A GUID that is the same under every seed.
    pub fn fixed_id(&self, purpose: u64) -> String {
        guid(&mut Rng::with_seed(
            self.part_number.bytes().fold(purpose, |sum, byte| sum.wrapping_mul(131) ^ u64::from(byte)),
        ))
    }

    pub fn license_id(&self) -> String {
        self.fixed_id(2)
    }

    pub fn offer_id(&self) -> String {
        match self.product_id {
            None => self.fixed_id(1).to_uppercase(),
            Some(product) => format!("{product}:{SKU_ID}:{AVAILABILITY_ID}"),
        }
    }

    pub fn addons(&self) -> impl Iterator<Item = &'static Product> {
        PRODUCTS.iter().filter(|addon| addon.extends.contains(&self.part_number))
    }

    pub fn prerequisites(&self) -> impl Iterator<Item = &'static Product> {
        self.extends.iter().filter_map(|part_number| product(part_number))
    }

    fn description(&self) -> String {
        format!("{}, as the sandbox imagines it.", self.name)
    }

    pub fn as_offer(&self, country: &str) -> Value {
        json!({
            "id": self.offer_id(), "name": self.name, "description": self.description(), "country": country,
            "minimumQuantity": 1, "maximumQuantity": MAX_QUANTITY, "unitType": "Licenses", "billing": "license",
            "isAddOn": self.is_addon(), "hasAddOns": self.addons().next().is_some(),
            "isAvailableForPurchase": true, "isAutoRenewable": true, "isTrial": false,
            "supportedBillingCycles": ["monthly", "annual"],
            "prerequisiteOffers": self.prerequisites().map(Self::offer_id).collect::<Vec<_>>(),
            "category": { "id": "Enterprise_Key", "name": "Enterprise" },
            "product": { "id": self.license_id(), "name": self.name, "unit": "Licenses" },
            "links": { "self": link(format!("/offers/{}?country={country}", self.offer_id())) },
            "attributes": { "objectType": "Offer" },
        })
    }

    pub fn as_product(&self) -> Option<Value> {
        let id = self.product_id.filter(|_| self.takes_scheduled_actions())?;
        Some(json!({ "id": id, "title": self.name, "productType": { "id": "OnlineServicesNCE" } }))
    }

    pub fn as_sku(&self) -> Value {
        let required = self.prerequisites().filter_map(|base| Some(format!("{}/{SKU_ID}", base.product_id?)));
        json!({
            "id": SKU_ID, "productId": self.product_id, "title": self.name, "description": self.description(),
            "minimumQuantity": 1, "maximumQuantity": MAX_QUANTITY, "isTrial": self.kind == Kind::Trial,
            "supportedBillingCycles": ["monthly", "annual"],
            "dynamicAttributes": { "isAddon": self.is_addon(), "prerequisiteSkus": required.collect::<Vec<_>>() },
        })
    }
}
