//! Upgrades: their paths, and the transitions that take a while and can fail.

use serde_json::{Value, json};

use super::account::Account;
use super::catalog::{self, AFTER_TRIAL, Kind, Product};
use super::reply::{Failure, bad_request, field, with};
use super::subscription::Subscription;

const PATHS: [(&str, &str); 3] =
    [("M365_BASIC", "M365_PREMIUM"), ("M365_BASIC", "M365_E3"), ("M365_PREMIUM", "M365_E3")];
/// An upgrade of this many seats fails, and with one more only its licences do.
const FAILING_SEATS: u32 = 13;
const WITH_LICENSES: &str = "transition_with_license_transfer";

pub struct Transition {
    pub source: String,
    target: &'static Product,
    quantity: u32,
    /// The term's months and the billing cycle, if the call names a pair that is on sale.
    terms: Option<(i32, &'static str)>,
    moves_licenses: bool,
    events: Vec<Value>,
}

fn targets(source: &Subscription) -> Vec<&'static Product> {
    let paid = if source.product.kind == Kind::Trial { AFTER_TRIAL } else { source.product.part_number };
    let larger = PATHS.iter().filter(|path| path.0 == paid).map(|path| path.1);
    source.is_trial.then_some(paid).into_iter().chain(larger).filter_map(catalog::product).collect()
}

pub fn eligibilities(source: &Subscription) -> impl Iterator<Item = Value> {
    targets(source).into_iter().map(|target| {
        let eligibility = |kind: &str| {
            let is_eligible = source.status == "active";
            let errors = Vec::from_iter((!is_eligible).then(|| json!({ "code": 2, "description": "The subscription is not active." })));
            json!({ "transitionType": kind, "isEligible": is_eligible, "errors": errors })
        };
        let eligibilities = ["transition_only", WITH_LICENSES].map(eligibility);
        json!({ "catalogItemId": target.offer_id(), "title": target.name, "quantity": source.quantity, "eligibilities": eligibilities })
    })
}

impl Transition {
    pub fn start(source: &Subscription, body: &Value) -> Result<Self, Failure> {
        let target = targets(source).into_iter().find(|it| field(body, "toCatalogItemId") == it.offer_id().as_str());
        let target =
            target.filter(|_| source.status == "active").ok_or(bad_request(900260, "It cannot become that."))?;
        let quantity =
            field(body, "quantity").as_u64().and_then(|seats| u32::try_from(seats).ok()).filter(|seats| *seats > 0);
        let quantity = quantity.ok_or(bad_request(2002, "The quantity is out of range."))?;
        let moves_licenses = field(body, "transitionType") == WITH_LICENSES;
        let named =
            target.terms().iter().find(|it| field(body, "termDuration") == it.0 && field(body, "billingCycle") == it.2);
        let terms = named.map(|(_, months, cycle)| (*months, *cycle));
        let mut started =
            Self { source: source.id.clone(), target, quantity, terms, moves_licenses, events: Vec::new() };
        started.log("Conversion", "Started ");
        Ok(started)
    }

    fn log(&mut self, name: &str, status: &str) {
        let errors = (status == "Failed")
            .then(|| json!([{ "code": 0, "description": "The sandbox fails this number of seats." }]));
        let event = json!({ "name": name, "status": status, "timestamp": jiff::Timestamp::now().to_string() });
        self.events.push(with(event, json!({ "errors": errors })));
    }

    /// All the seats keep the subscription's id. Fewer go to a new one.
    pub fn finish(&mut self, account: &mut Account) {
        let source = account.subscriptions.iter_mut().find(|held| held.id == self.source);
        let Some(source) = source.filter(|_| self.quantity != FAILING_SEATS) else {
            return self.log("Conversion", "Failed");
        };
        (source.next_term, source.term_end_action) = (None, None);
        source.version += 1;
        let mut upgraded =
            Subscription { product: self.target, quantity: self.quantity, is_trial: false, ..source.clone() };
        if source.is_trial {
            (upgraded.term_months, upgraded.cycle, upgraded.created) = (12, Some("monthly"), source.today);
        }
        if let Some((months, cycle)) = self.terms {
            (upgraded.term_months, upgraded.cycle) = (months, Some(cycle));
        }
        if self.quantity >= source.quantity {
            *source = upgraded;
        } else {
            source.quantity -= self.quantity;
            let new = account.buy(self.target, "active");
            *new = Subscription {
                id: new.id.clone(),
                order_id: new.order_id.clone(),
                name: self.target.name.into(),
                ..upgraded
            };
        }
        self.log("Conversion", "Completed");
        if self.moves_licenses {
            self.log("LicenseReassignment", if self.quantity == FAILING_SEATS + 1 { "Failed" } else { "Completed" });
        }
    }

    /// In the mixed case of Microsoft's examples.
    pub fn record(&self) -> Value {
        let kind = if self.moves_licenses { WITH_LICENSES } else { "transition_only" };
        json!({ "ToCatalogItemId": self.target.offer_id(), "quantity": self.quantity, "transitionType": kind, "Events": self.events })
    }
}
