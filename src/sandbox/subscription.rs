//! One invented subscription, written as legacy or new commerce would.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use jiff::ToSpan;
use jiff::civil::Date;
use serde_json::{Value, json};

use super::catalog::{AVAILABILITY_ID, Product, SKU_ID};
use super::customers::Customer;
use super::reply::{link, with};

pub struct Subscription {
    pub id: String,
    pub product: &'static Product,
    pub name: String,
    pub status: &'static str,
    pub quantity: u32,
    pub parent_id: Option<String>,
    pub order_id: String,
    pub created: Date,
    pub term_months: i32,
    pub renews: bool,
    pub is_trial: bool,
    /// The seats that are scheduled for the next term.
    pub next_quantity: Option<u32>,
    pub term_end_action: Option<&'static str>,
    /// From legacy, with a change of billing cycle still to come.
    pub is_migrated: bool,
    pub today: Date,
}

impl Subscription {
    /// The first day of the term that today is in, or of the last one if the subscription has ended.
    fn term_start(&self) -> Date {
        let starts = (0..).map(|terms: i32| self.created.saturating_add((terms * self.term_months).months()));
        let cut_off = match self.status {
            "expired" | "disabled" | "deleted" => self.today.saturating_sub(self.term_months.months()),
            _ => self.today,
        };
        let before_any = || cut_off.saturating_sub(40.days());
        starts.take_while(|start| *start <= cut_off).last().unwrap_or_else(before_any)
    }

    fn term_end(&self) -> String {
        if self.product.is_azure_plan() {
            return "9999-12-10T00:00:00Z".into();
        }
        format!("{}T00:00:00Z", self.term_start().saturating_add(self.term_months.months()).saturating_sub(1.day()))
    }

    fn billing_cycle_end(&self) -> Date {
        let months = if self.billing_cycle() == "monthly" { 1 } else { 12 };
        let mut starts = (1..).map(|cycles: i32| self.term_start().saturating_add((cycles * months).months()));
        starts.find(|start| *start > self.today).unwrap_or(self.today).saturating_sub(1.day())
    }

    pub fn creation_time(&self) -> String {
        format!("{}T09:41:07.2816453Z", self.created.min(self.term_start()))
    }

    pub fn term(&self) -> &'static str {
        match self.term_months {
            1 => "P1M",
            12 => "P1Y",
            _ => "P3Y",
        }
    }

    pub fn billing_cycle(&self) -> &'static str {
        if self.term_months == 1 || self.created.day() % 2 == 0 { "monthly" } else { "annual" }
    }

    pub fn record(&self, customer: &Customer) -> Value {
        let is_usage = self.product.is_azure_plan();
        let own = |id: &str| link(format!("/customers/{}/subscriptions/{id}", customer.id));
        let country = customer.market.country;
        let common = json!({
            "id": self.id, "offerId": self.product.offer_id(), "offerName": self.product.name, "friendlyName": self.name,
            "quantity": self.quantity, "unitType": if is_usage { "Usage-based" } else { "Licenses" },
            "creationDate": self.creation_time(), "effectiveStartDate": format!("{}T00:00:00Z", self.term_start()),
            "commitmentEndDate": self.term_end(), "status": self.status,
            "autoRenewEnabled": (self.renews || self.next_quantity.is_some()) && !is_usage,
            "isTrial": self.is_trial, "billingType": if is_usage { "usage" } else { "license" },
            "billingCycle": self.billing_cycle(), "termDuration": if is_usage { "" } else { self.term() },
            "contractType": "subscription", "hasPurchasableAddons": self.product.is_legacy() && self.product.addons().next().is_some(),
            "isMicrosoftProduct": true, "partnerId": "", "attentionNeeded": self.status == "suspended",
            "commitmentEndDateTime": self.term_end().replace("00:00:00", "23:59:59"),
            "actions": if self.status == "active" { &["Edit", "Cancel"][..] } else { &[] },
        });
        let common = with(
            common,
            json!({ "suspensionReasons": (self.status == "suspended").then_some(["CustomerCancellation"]) }),
        );
        let Some(product_id) = self.product.product_id else {
            let links = json!({ "offer": link(format!("/offers/{}?country={country}", self.product.offer_id())), "self": own(&self.id) });
            let etag = BASE64_STANDARD.encode(json!({ "id": self.id.to_lowercase(), "version": 1 }).to_string());
            return with(
                common,
                json!({
                    "parentSubscriptionId": self.parent_id,
                    // The order itself has this id in lower case.
                    "orderId": self.order_id.to_uppercase(),
                    "links": with(links, json!({ "parentSubscription": self.parent_id.as_deref().map(own) })),
                    "attributes": { "etag": etag, "objectType": "Subscription" },
                }),
            );
        };

        let window_end = self.term_start().saturating_add(7.days());
        let window = (!is_usage).then(|| format!("{window_end}T09:41:07Z"));
        let is_refundable = !is_usage && self.status == "active" && window_end > self.today;
        let refundable = json!({ "totalQuantity": self.quantity, "details": [{ "quantity": self.quantity, "allowedUntilDateTime": window }] });
        let next_product = json!({
            "productId": product_id, "skuId": SKU_ID, "availabilityId": AVAILABILITY_ID, "billingCycle": "annual", "termDuration": "P1Y",
        });
        let sub_type = json!({ "id": "SavingsPlan", "displayName": "Savings plan" });
        let savings_plan = json!({
            "id": format!("5a{}", &self.id[2..]), "friendlyName": "Compute savings plan", "scope": { "type": "shared" },
            "autoRenewEnabled": true, "status": "active", "purchaseCommitment": { "grain": "hourly", "currency": "usd", "amount": 0.25 },
        });
        let cycle_end = self.billing_cycle_end();
        let (type_id, type_name) = if is_usage { ("Azure", "Azure") } else { ("OnlineServicesNCE", "Online services") };
        with(
            common,
            json!({
                "productType": with(json!({ "id": type_id, "displayName": type_name }), json!({ "subType": is_usage.then_some(sub_type) })),
                "billingCycleEndDate": format!("{cycle_end}T00:00:00Z"),
                "billingCycleEndDateTime": format!("{cycle_end}T23:59:59Z"),
                "refundOptions": is_refundable.then(|| json!([{ "type": "Full", "expiresAt": window }])),
                "scheduledActions": self.term_end_action.map(|action| json!([{ "scheduleType": "TermEnd", "actionType": action }])),
                "nextChargeInstructions": self.is_migrated.then(|| json!({ "product": next_product, "quantity": self.quantity })),
                "migratedFromSubscriptionId": self.is_migrated.then(|| format!("0000{}", &self.id[4..])),
                "lineItems": is_usage.then_some([savings_plan]),
                "publisherName": "Microsoft Corporation",
                "cancellationAllowedUntilDate": window,
                "refundableQuantity": is_refundable.then_some(refundable),
                "scheduledNextTermInstructions": self.next_quantity.map(|quantity| json!({ "product": next_product, "quantity": quantity })),
                "orderId": self.order_id,
                "links": {
                    "product": link(format!("/products/{product_id}?country={country}")),
                    "sku": link(format!("/products/{product_id}/skus/{SKU_ID}?country={country}")),
                    "self": own(&self.id),
                },
                "attributes": { "objectType": "Subscription" },
            }),
        )
    }

    pub fn provisioning(&self) -> Option<Value> {
        (!self.product.is_azure_plan() && self.status != "deleted").then(|| {
            json!({
                "skuId": self.product.license_id().to_uppercase(),
                "status": if self.status == "pending" { "pending" } else { "success" },
                "quantity": self.quantity,
                "endDate": self.term_end(),
                "attributes": { "objectType": "SubscriptionProvisioningStatus" },
            })
        })
    }

    pub fn azure_entitlements(&self) -> impl Iterator<Item = Value> {
        let names: &[_] = if self.product.is_azure_plan() { &["Production", "Development"] } else { &[] };
        names.iter().enumerate().map(|(index, name)| {
            json!({ "id": format!("a{index}{}", &self.id[2..]), "friendlyName": name, "status": "active", "subscriptionId": self.id })
        })
    }
}
