//! What one customer has bought. Orders and licences are derived from it, so they always agree.

use fastrand::Rng;
use jiff::ToSpan;
use jiff::civil::{Date, date};
use serde_json::{Value, json};

use super::catalog::{self, AZURE_PLAN, PRODUCTS, Product};
use super::customers::{Customer, Scenario};
use super::random::{guid, pick};
use super::subscription::Subscription;

/// Purchases are dated back from this day, and then renew up to today.
const NEWEST_PURCHASE: Date = date(2025, 12, 28);

const DEPARTMENTS: [&str; 8] =
    ["Head office", "Sales", "Finance", "Warehouse", "Support", "Field staff", "Design", "Board"];

#[derive(Clone)]
pub struct Account {
    pub subscriptions: Vec<Subscription>,
    random: Rng,
    today: Date,
}

pub fn today() -> Date {
    jiff::tz::Offset::UTC.to_datetime(jiff::Timestamp::now()).date()
}

impl Account {
    pub fn move_on_to(&mut self, today: Date) {
        self.today = today;
        self.subscriptions.iter_mut().for_each(|held| held.move_on_to(today));
    }

    pub fn invent(customer: &Customer) -> Self {
        let today = today();
        let mut account = Self { subscriptions: Vec::new(), random: Rng::with_seed(customer.seed), today };
        match customer.scenario {
            Scenario::Large => account.fill_large(),
            Scenario::Small => {
                account.buy_named(&["O365_E3", "AUDIO"], "active");
                account.buy_named(&["POWER_BI"], "active");
            }
            Scenario::Ordinary => account.fill_ordinary(),
            Scenario::New | Scenario::Former => {}
        }
        account
    }

    fn fill_large(&mut self) {
        let families: [&[&str]; 7] = [
            &["O365_E3", "PHONE", "CALLING", "AUDIO"],
            &["O365_E1", "STORAGE", "AUDIO"],
            &["EXCHANGE_1", "ARCHIVING"],
            &["D365_SALES", "DATAVERSE"],
            &["O365_E3", "PHONE", "CALLING", "STORAGE"],
            &["EXCHANGE_1", "ARCHIVING"],
            &["VISIO_2"],
        ];
        for family in families {
            self.buy_named(family, "active");
        }
        self.buy_named(&["O365_E1", "AUDIO"], "suspended");
        self.buy_named(&["VISIO_2"], "deleted");
        let new_commerce = PRODUCTS.iter().filter(|product| !product.is_legacy()).cycle();
        let statuses = ["active"; 10].into_iter().chain(["pending", "suspended", "expired", "disabled", "none"]);
        for (index, (product, status)) in new_commerce.zip(statuses).enumerate() {
            let today = self.today;
            let bought = self.buy(product, status);
            if index == 0 {
                (bought.renews, bought.next_term) = (true, Some(bought.usual_next_term(bought.quantity + 5)));
            }
            bought.is_migrated = index == 1;
            if let 2..=4 = index {
                bought.renews = false;
                bought.term_end_action = [Some("Cancel"), Some("RenewToExtendedServiceTerm"), None][index - 2];
            }
            // Always one trial, and one purchase that can still be cancelled.
            if matches!(index, 8 | 9) {
                bought.term_months = 12;
                bought.created = today.saturating_sub(2.days());
            }
            if index == 9 {
                bought.start_trial();
            }
        }
        self.buy(&AZURE_PLAN, "active");
    }

    fn fill_ordinary(&mut self) {
        let bases: Vec<_> = PRODUCTS.iter().filter(|product| !product.is_addon()).collect();
        for _ in 0..self.random.u32(2..8) {
            let base = pick(&mut self.random, &bases);
            let status = match (self.random.u32(..12), base.is_legacy()) {
                (0, _) => "suspended",
                (1, true) => "deleted",
                (1, false) => "expired",
                _ => "active",
            };
            let addons = base.addons().filter(|_| self.random.u32(..3) == 0);
            let family: Vec<_> = [base].into_iter().chain(addons).map(|product| product.part_number).collect();
            self.buy_named(&family, status);
        }
        if self.random.u32(..4) == 0 {
            self.buy(&AZURE_PLAN, "active");
        }
    }

    fn buy_named(&mut self, part_numbers: &[&str], status: &'static str) {
        for product in part_numbers.iter().filter_map(|part_number| catalog::product(part_number)) {
            self.buy(product, status);
        }
    }

    /// A legacy add-on joins the latest subscription that it extends, and shares its order and term.
    pub fn buy(&mut self, product: &'static Product, status: &'static str) -> &mut Subscription {
        let random = &mut self.random;
        let is_legacy = product.is_legacy();
        let department = pick(random, &DEPARTMENTS);
        let mut bought = Subscription {
            id: if is_legacy { guid(random).to_uppercase() } else { guid(random) },
            product,
            name: format!("{} ({department})", product.name),
            status,
            quantity: if product.is_azure_plan() { 1 } else { random.u32(2..120) },
            parent_id: None,
            order_id: if is_legacy { guid(random) } else { (0..33).map(|_| random.alphanumeric()).collect() },
            created: NEWEST_PURCHASE.saturating_sub(i64::from(random.u32(..1000)).days()),
            term_months: if is_legacy { 12 } else { pick(random, &[1, 12, 12, 36]) },
            renews: status == "active" && random.u32(..8) > 0,
            coterminous_from: None,
            is_trial: false,
            next_term: None,
            cycle: None,
            added_seats: 0,
            version: 1,
            ordered_at: None,
            term_end_action: None,
            is_migrated: false,
            today: self.today,
        };
        let is_extended =
            |held: &&Subscription| held.product.addons().any(|addon| addon.part_number == product.part_number);
        if let Some(parent) = self.subscriptions.iter().rfind(is_extended).filter(|_| is_legacy) {
            bought = Subscription {
                name: product.name.into(),
                quantity: random.u32(1..=parent.quantity),
                parent_id: Some(parent.id.clone()),
                order_id: parent.order_id.clone(),
                created: parent.created,
                renews: parent.renews,
                ..bought
            };
        }
        self.subscriptions.push_mut(bought)
    }

    pub fn find(&self, id: &str) -> Option<&Subscription> {
        self.subscriptions.iter().find(|held| held.id.eq_ignore_ascii_case(id))
    }

    pub fn addons_of(&self, parent: &Subscription) -> impl Iterator<Item = &Subscription> {
        self.subscriptions.iter().filter(|held| held.parent_id.as_ref() == Some(&parent.id))
    }

    /// For a term that starts today: the last end of a month within it, and the ends of the licences' terms.
    pub fn term_ends(&self, duration: Option<&str>) -> Vec<Value> {
        let months = if duration == Some("P1M") { 1 } else { 12 };
        let last = self.today.saturating_add(months.months());
        let month_end = json!({ "allowedCustomTermEndDate": format!("{}T00:00:00", last.first_of_month().saturating_sub(1.day())) });
        let licenses =
            self.subscriptions.iter().filter(|it| it.status == "active" && !it.product.is_legacy() && !it.is_trial);
        let aligned = licenses.filter(|it| it.term_months >= months && it.term_end() < last.to_string());
        let aligned =
            aligned.map(|it| json!({ "allowedCustomTermEndDate": it.term_end(), "cotermSubscriptionIds": [it.id] }));
        [month_end].into_iter().chain(aligned).collect()
    }

    pub fn licenses(&self) -> impl Iterator<Item = Value> {
        let mut random = self.random.clone();
        PRODUCTS.iter().filter_map(move |product| {
            let seats = |status: &str| -> u64 {
                let held = self.subscriptions.iter().filter(|held| held.product.part_number == product.part_number);
                held.filter(|held| held.status == status).map(|held| u64::from(held.quantity)).sum()
            };
            let (active, warning, suspended) = (seats("active"), seats("expired"), seats("suspended"));
            let total = active + warning;
            let consumed = total.min(total * u64::from(random.u32(60..110)) / 100);
            (total + suspended > 0).then(|| {
                json!({
                    "activeUnits": active, "warningUnits": warning, "suspendedUnits": suspended,
                    "totalUnits": total, "consumedUnits": consumed, "availableUnits": total - consumed,
                    "capabilityStatus": if total > 0 { "Enabled" } else { "Suspended" },
                    "productSku": {
                        "id": product.license_id(), "name": product.name, "skuPartNumber": product.part_number,
                        "targetType": "User", "licenseGroupId": "group1",
                    },
                    "servicePlans": [{
                        "id": product.fixed_id(3), "displayName": product.name, "serviceName": product.part_number,
                        "capabilityStatus": "Assignable", "targetType": "User",
                    }],
                    "attributes": { "objectType": "SubscribedSku" },
                })
            })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_trial_becomes_paid_after_its_month_unless_auto_renew_is_off() {
        let start = date(2027, 3, 1);
        for (renews, days, expected) in [
            (true, 30, (true, "active", "P1M")),
            (true, 31, (false, "active", "P1Y")),
            (false, 31, (true, "expired", "P1M")),
        ] {
            let mut account = Account { subscriptions: Vec::new(), random: Rng::with_seed(1), today: start };
            let trial = account.buy(catalog::sku("CFQ7SBX0TRY1", "0001").unwrap(), "active");
            (trial.created, trial.renews) = (start, renews);
            trial.start_trial();
            account.move_on_to(start.saturating_add(days.days()));
            let held = &account.subscriptions[0];
            assert_eq!((held.is_trial, held.status, held.term()), expected);
            assert_eq!(held.product.part_number == catalog::AFTER_TRIAL, !held.is_trial);
        }
    }
}
