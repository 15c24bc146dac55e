//! What has been written since the sandbox started. Customers that were never written to take no memory.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use axum::http::StatusCode;
use parking_lot::Mutex;
use serde_json::Value;

use super::account::Account;
use super::audit::AuditLog;
use super::carts::Cart;
use super::changes;
use super::customers::{Customer, Directory};
use super::reply::Failure;
use super::subscription::Subscription;

/// A change of this many seats or more is answered with 202, and shows a moment later.
const SLOW_FROM_SEATS: u32 = 100;
const SLOW_CHANGE: Duration = Duration::from_secs(1);

pub const NO_SUBSCRIPTION: Failure = Failure(StatusCode::NOT_FOUND, 20003, "There is no such subscription.");

struct Written {
    account: Account,
    carts: HashMap<String, Cart>,
}

pub struct State {
    pub directory: Directory,
    pub audit_log: AuditLog,
    written: Mutex<HashMap<String, Written>>,
}

impl State {
    pub fn new(directory: Directory) -> Arc<Self> {
        Arc::new(Self { directory, audit_log: AuditLog::default(), written: Mutex::default() })
    }

    pub fn account(&self, customer: &Customer) -> Account {
        let written = self.written.lock().get(&customer.id).map(|written| written.account.clone());
        written.unwrap_or_else(|| Account::invent(customer))
    }

    fn write<T>(&self, customer: &Customer, change: impl FnOnce(&mut Written) -> T) -> T {
        let invent = || Written { account: Account::invent(customer), carts: HashMap::new() };
        change(self.written.lock().entry(customer.id.clone()).or_insert_with(invent))
    }

    fn replace(&self, written: &mut Written, customer: &Customer, changed: Vec<Subscription>) {
        for new in changed {
            self.audit_log.record(customer, "subscription", "update_subscription", &new.record(customer));
            if let Some(old) = written.account.subscriptions.iter_mut().find(|old| old.id == new.id) {
                *old = new;
            }
        }
    }

    /// The changed subscription, or `None` if the change is slow.
    pub fn patch(
        self: &Arc<Self>,
        customer: &Customer,
        id: &str,
        if_match: Option<&str>,
        body: &Value,
    ) -> Result<Option<Value>, Failure> {
        self.write(customer, |written| {
            let before = written.account.find(id).ok_or(NO_SUBSCRIPTION)?;
            let changed = changes::patched(&written.account, before, if_match, body)?;
            if changed[0].quantity.abs_diff(before.quantity) < SLOW_FROM_SEATS {
                let shown = changed[0].record(customer);
                self.replace(written, customer, changed);
                return Ok(Some(shown));
            }
            let (state, customer) = (self.clone(), customer.clone());
            tokio::spawn(async move {
                tokio::time::sleep(SLOW_CHANGE).await;
                state.write(&customer, |written| state.replace(written, &customer, changed));
            });
            Ok(None)
        })
    }

    pub fn create_cart(&self, customer: &Customer, body: &Value) -> Result<Value, Failure> {
        self.write(customer, |written| {
            let cart = Cart::new(body, &written.account, customer)?;
            Ok(written.carts.entry(cart.id.clone()).or_insert(cart).record())
        })
    }

    /// Checks the cart out, or only shows it.
    pub fn cart(&self, customer: &Customer, id: &str, checks_out: bool) -> Result<Value, Failure> {
        self.write(customer, |written| {
            let cart =
                written.carts.get_mut(id).ok_or(Failure(StatusCode::NOT_FOUND, 800008, "There is no such cart."))?;
            if !checks_out {
                return Ok(cart.record());
            }
            let (is_repeat, result) = (cart.is_ordered(), cart.check_out(&mut written.account, customer)?);
            for order in result["orders"].as_array().into_iter().flatten().filter(|_| !is_repeat) {
                self.audit_log.record(customer, "order", "create_order", order);
            }
            Ok(result)
        })
    }
}
