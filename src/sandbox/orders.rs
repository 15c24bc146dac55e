//! The orders behind a customer's subscriptions.

use serde_json::{Value, json};

use super::account::Account;
use super::catalog::{amount, pricing};
use super::customers::Customer;
use super::reply::with;
use super::subscription::Subscription;

/// A subscription, and the legacy add-ons that were added to its order.
pub struct Order<'a> {
    account: &'a Account,
    first: &'a Subscription,
}

pub fn all(account: &Account) -> impl Iterator<Item = Order<'_>> {
    let has_own_order = |held: &&Subscription| held.parent_id.is_none() || held.ordered_at.is_some();
    account.subscriptions.iter().filter(has_own_order).map(|first| Order { account, first })
}

pub fn find<'a>(account: &'a Account, id: &str) -> Option<Order<'a>> {
    all(account).find(|Order { first, .. }| {
        first.order_id == id || (first.product.is_legacy() && first.order_id.eq_ignore_ascii_case(id))
    })
}

fn unit_cents(line: &Subscription) -> u64 {
    if line.is_trial { 0 } else { line.product.cents(line.billing_cycle()) }
}

impl Order<'_> {
    fn lines(&self) -> impl Iterator<Item = (usize, &Subscription)> {
        self.account.subscriptions.iter().filter(|held| held.order_id == self.first.order_id).enumerate()
    }

    fn is_pending(&self) -> bool {
        self.first.status == "pending"
    }

    pub fn record(&self, customer: &Customer, with_prices: bool) -> Value {
        let is_priced = with_prices && !self.first.product.is_legacy();
        let line = |(number, line): (usize, &Subscription)| {
            let pricing = pricing(unit_cents(line), line.quantity);
            let item = json!({
                "lineItemNumber": number, "offerId": line.product.offer_id(), "subscriptionId": line.id,
                "friendlyName": line.name, "quantity": line.quantity, "termDuration": line.term(), "transactionType": "new",
            });
            with(item, json!({ "pricing": is_priced.then_some(pricing) }))
        };
        let order = json!({
            "id": self.first.order_id, "referenceCustomerId": customer.id, "billingCycle": self.first.billing_cycle(),
            "currencyCode": customer.market.currency, "creationDate": self.first.creation_time(),
            "status": if self.is_pending() { "pending" } else { "completed" }, "transactionType": "UserPurchase",
            "lineItems": self.lines().map(line).collect::<Vec<_>>(), "attributes": { "objectType": "Order" },
        });
        let total = self.lines().map(|(_, line)| unit_cents(line) * u64::from(line.quantity)).sum();
        with(order, json!({ "totalPrice": is_priced.then(|| amount(total)) }))
    }

    pub fn provisioning(&self) -> Vec<Value> {
        let status = if self.is_pending() { "unfulfilled" } else { "fulfilled" };
        let line = |(number, line): (usize, &Subscription)| {
            let quantities = json!([{ "quantity": line.quantity, "status": status }]);
            json!({ "lineItemNumber": number, "status": status, "quantityProvisioningInformation": quantities })
        };
        self.lines().map(line).collect()
    }
}
