//! One invented subscription, written as legacy or new commerce would.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use jiff::ToSpan;
use jiff::civil::Date;
use serde_json::{Value, json};

use super::catalog::{self, AFTER_TRIAL, AVAILABILITY_ID, Kind, Product, SKU_ID, TRIAL_SEATS};
use super::customers::Customer;
use super::reply::{link, with};

#[derive(Clone)]
pub struct Subscription {
    pub id: String,
    pub product: &'static Product,
    pub name: String,
    pub status: &'static str,
    pub quantity: u32,
    pub parent_id: Option<String>,
    pub order_id: String,
    pub created: Date,
    /// For a legacy add-on that was bought later, the day from which its parent's terms count.
    pub coterminous_from: Option<Date>,
    pub term_months: i32,
    pub renews: bool,
    pub is_trial: bool,
    /// The instructions for the next term.
    pub next_term: Option<Value>,
    pub term_end_action: Option<&'static str>,
    /// From legacy, with a change of billing cycle still to come.
    pub is_migrated: bool,
    /// The billing cycle, where it was chosen and not invented.
    pub cycle: Option<&'static str>,
    /// Seats that were added since the sandbox started, and so can be returned.
    pub added_seats: u32,
    pub version: u32,
    /// When it was ordered, if that was since the sandbox started.
    pub ordered_at: Option<jiff::Timestamp>,
    pub today: Date,
}

impl Subscription {
    /// The first day of the term that today is in, or of the last one if the subscription has ended.
    fn term_start(&self) -> Date {
        let first = self.coterminous_from.unwrap_or(self.created);
        let starts = (0..).map(|terms: i32| first.saturating_add((terms * self.term_months).months()));
        let cut_off = match self.status {
            "expired" | "disabled" | "deleted" => self.today.saturating_sub(self.term_months.months()),
            _ => self.today,
        };
        let before_any = || cut_off.saturating_sub(40.days());
        starts.take_while(|start| *start <= cut_off).last().unwrap_or_else(before_any)
    }

    pub fn term_end(&self) -> String {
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
        let invented = || format!("{}T09:41:07.2816453Z", self.created.min(self.term_start()));
        self.ordered_at.map_or_else(invented, |moment| moment.to_string())
    }

    pub fn term(&self) -> &'static str {
        match self.term_months {
            1 => "P1M",
            12 => "P1Y",
            _ => "P3Y",
        }
    }

    pub fn billing_cycle(&self) -> &'static str {
        self.cycle.unwrap_or(if self.term_months == 1 || self.created.day() % 2 == 0 { "monthly" } else { "annual" })
    }

    pub fn etag(&self) -> Option<String> {
        let version = json!({ "id": self.id.to_lowercase(), "version": self.version });
        self.product.is_legacy().then(|| BASE64_STANDARD.encode(version.to_string()))
    }

    /// Whether its term began in the last seven days.
    pub fn is_in_window(&self) -> bool {
        !self.product.is_azure_plan() && self.term_start().saturating_add(7.days()) > self.today
    }

    pub fn returnable_seats(&self) -> u32 {
        if self.is_in_window() { self.quantity } else { self.added_seats }
    }

    pub fn usual_next_term(&self, quantity: u32) -> Value {
        let product = json!({
            "productId": self.product.product_id, "skuId": SKU_ID, "availabilityId": AVAILABILITY_ID,
            "billingCycle": "annual", "termDuration": "P1Y",
        });
        json!({ "product": product, "quantity": quantity })
    }

    /// A trial always has instructions, for the paid year that follows it.
    pub fn start_trial(&mut self) {
        let paid = catalog::product(AFTER_TRIAL).filter(|_| self.product.kind == Kind::Trial).unwrap_or(self.product);
        let mut instructions = self.usual_next_term(TRIAL_SEATS);
        instructions["product"]["productId"] = paid.product_id.into();
        instructions["product"]["billingCycle"] = "monthly".into();
        (self.is_trial, self.term_months, self.next_term) = (true, 1, Some(instructions));
    }

    pub fn move_on_to(&mut self, today: Date) {
        self.today = today;
        let end = self.created.saturating_add(1.month());
        if !self.is_trial || self.status != "active" || today < end {
            return;
        }
        let Some(next) = self.next_term.take().filter(|_| self.renews) else {
            self.status = "expired";
            return;
        };
        self.product =
            next["product"]["productId"].as_str().and_then(|id| catalog::sku(id, SKU_ID)).unwrap_or(self.product);
        self.quantity = next["quantity"].as_u64().map_or(TRIAL_SEATS, |seats| seats as u32);
        (self.is_trial, self.created, self.term_months, self.cycle) = (false, end, 12, Some("monthly"));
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
            "autoRenewEnabled": self.renews && !is_usage,
            "isTrial": self.is_trial, "billingType": if is_usage { "usage" } else { "license" },
            "billingCycle": self.billing_cycle(), "termDuration": if is_usage { "" } else { self.term() },
            "contractType": "subscription", "hasPurchasableAddons": self.product.is_legacy() && self.product.addons().next().is_some(),
            "isMicrosoftProduct": self.product.kind != Kind::Marketplace, "partnerId": "", "attentionNeeded": self.status == "suspended",
            "commitmentEndDateTime": self.term_end().replace("00:00:00", "23:59:59"),
            "actions": if self.status == "active" { &["Edit", "Cancel"][..] } else { &[] },
        });
        let common = with(
            common,
            json!({ "suspensionReasons": (self.status == "suspended").then_some(["CustomerCancellation"]) }),
        );
        let Some(product_id) = self.product.product_id else {
            let links = json!({ "offer": link(format!("/offers/{}?country={country}", self.product.offer_id())), "self": own(&self.id) });
            return with(
                common,
                json!({
                    "parentSubscriptionId": self.parent_id,
                    // The order itself has this id in lower case.
                    "orderId": self.order_id.to_uppercase(),
                    "links": with(links, json!({ "parentSubscription": self.parent_id.as_deref().map(own) })),
                    "attributes": { "etag": self.etag(), "objectType": "Subscription" },
                }),
            );
        };

        let window_end = self.term_start().saturating_add(7.days());
        let window = (!is_usage).then(|| format!("{window_end}T09:41:07Z"));
        let has_seats = !is_usage && self.status == "active";
        let until = if self.is_in_window() { window_end } else { self.today.saturating_add(7.days()) };
        let batch =
            json!({ "quantity": self.returnable_seats(), "allowedUntilDateTime": format!("{until}T09:41:07Z") });
        let batches = Vec::from_iter((self.returnable_seats() > 0).then_some(batch));
        let refundable = json!({ "totalQuantity": self.returnable_seats(), "details": batches });
        let action = |action| {
            with(json!({ "scheduleType": "TermEnd", "actionType": action }), json!({ "instructions": self.next_term }))
        };
        let sub_type = json!({ "id": "SavingsPlan", "displayName": "Savings plan" });
        let savings_plan = json!({
            "id": format!("5a{}", &self.id[2..]), "friendlyName": "Compute savings plan", "scope": { "type": "shared" },
            "autoRenewEnabled": true, "status": "active", "purchaseCommitment": { "grain": "hourly", "currency": "usd", "amount": 0.25 },
        });
        let cycle_end = self.billing_cycle_end();
        let (type_id, type_name) = match self.product.kind {
            _ if is_usage => ("Azure", "Azure"),
            Kind::Software => ("Software", "Software"),
            Kind::Marketplace => ("SaaS", "Marketplace"),
            Kind::License | Kind::Trial => ("OnlineServicesNCE", "Online services"),
        };
        with(
            common,
            json!({
                "productType": with(json!({ "id": type_id, "displayName": type_name }), json!({ "subType": is_usage.then_some(sub_type) })),
                "billingCycleEndDate": format!("{cycle_end}T00:00:00Z"),
                "billingCycleEndDateTime": format!("{cycle_end}T23:59:59Z"),
                "refundOptions": (has_seats && self.is_in_window()).then(|| json!([{ "type": "Full", "expiresAt": window }])),
                "scheduledActions": self.term_end_action.map(|it| [action(it)]),
                "nextChargeInstructions": self.is_migrated.then(|| self.usual_next_term(self.quantity)),
                "migratedFromSubscriptionId": self.is_migrated.then(|| format!("0000{}", &self.id[4..])),
                "lineItems": is_usage.then_some([savings_plan]),
                "publisherName": "Microsoft Corporation",
                "cancellationAllowedUntilDate": window,
                "refundableQuantity": has_seats.then_some(refundable),
                "scheduledNextTermInstructions": self.next_term,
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
