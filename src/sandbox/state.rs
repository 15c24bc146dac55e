//! What has been written since the sandbox started. Customers that were never written to take no memory.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::http::StatusCode;
use parking_lot::Mutex;
use serde_json::Value;

use super::account::{Account, today};
use super::audit::AuditLog;
use super::carts::Cart;
use super::changes;
use super::customers::{Customer, Directory};
use super::faults::{Fault, Faults, LATE_BY, NO_REPLY, READS_LAG};
use super::reply::{Failure, bad_request};
use super::subscription::Subscription;
use super::upgrades::Transition;

/// A change of this many seats or more is answered with 202, and shows a moment later.
const SLOW_FROM_SEATS: u32 = 100;
const SLOW_CHANGE: Duration = Duration::from_secs(1);
const UPGRADE: Duration = Duration::from_secs(3);

pub const NO_SUBSCRIPTION: Failure = Failure(StatusCode::NOT_FOUND, 20003, "There is no such subscription.");

const NO_CART: Failure = Failure(StatusCode::NOT_FOUND, 800008, "There is no such cart.");

struct Written {
    account: Account,
    carts: HashMap<String, Cart>,
    transitions: Vec<Transition>,
    /// Each changed subscription as it was, and when it changed.
    replaced: HashMap<String, (Subscription, Instant)>,
}

pub struct State {
    pub directory: Directory,
    pub audit_log: AuditLog,
    faults: Faults,
    written: Mutex<HashMap<String, Written>>,
}

impl State {
    pub fn new(directory: Directory, share_of_faults: f64) -> Arc<Self> {
        Arc::new(Self {
            directory,
            audit_log: AuditLog::default(),
            faults: Faults::new(share_of_faults),
            written: Mutex::default(),
        })
    }

    pub fn account(&self, customer: &Customer) -> Account {
        let written = self.written.lock().get(&customer.id).map(|written| written.account.clone());
        let mut account = written.unwrap_or_else(|| Account::invent(customer));
        account.move_on_to(today());
        account
    }

    /// The subscription as it was, if reads of it still lag.
    pub fn lagging(&self, customer: &Customer, id: &str) -> Option<Subscription> {
        let (old, changed) = self.written.lock().get(&customer.id)?.replaced.get(id)?.clone();
        (self.faults.are_on() && changed.elapsed() < READS_LAG).then_some(old)
    }

    fn write<T>(&self, customer: &Customer, change: impl FnOnce(&mut Written) -> T) -> T {
        let invent = || Written {
            account: Account::invent(customer),
            carts: HashMap::new(),
            transitions: Vec::new(),
            replaced: HashMap::new(),
        };
        let mut all = self.written.lock();
        let written = all.entry(customer.id.clone()).or_insert_with(invent);
        written.account.move_on_to(today());
        change(written)
    }

    fn later(
        self: &Arc<Self>,
        customer: &Customer,
        delay: Duration,
        change: impl FnOnce(&Self, &mut Written, &Customer) + Send + 'static,
    ) {
        let (state, customer) = (self.clone(), customer.clone());
        tokio::spawn(async move {
            tokio::time::sleep(delay).await;
            state.write(&customer, |written| change(&state, written, &customer));
        });
    }

    fn replace(&self, written: &mut Written, customer: &Customer, changed: Vec<Subscription>) {
        for new in changed {
            self.audit_log.record(customer, "subscription", "update_subscription", &new.record(customer));
            if let Some(old) = written.account.subscriptions.iter_mut().find(|old| old.id == new.id) {
                written.replaced.insert(new.id.to_lowercase(), (std::mem::replace(old, new), Instant::now()));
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
            let is_slow = changed[0].quantity.abs_diff(before.quantity) >= SLOW_FROM_SEATS;
            let (fault, shown, version) = (self.faults.for_next_write(), changed[0].record(customer), before.version);
            let is_late = fault == Some(Fault::Late);
            if is_slow || is_late {
                self.later(customer, if is_late { LATE_BY } else { SLOW_CHANGE }, move |state, written, customer| {
                    if written.account.find(&changed[0].id).is_some_and(|held| held.version == version) {
                        state.replace(written, customer, changed);
                    }
                });
            } else {
                self.replace(written, customer, changed);
            }
            if fault.is_some() { Err(NO_REPLY) } else { Ok((!is_slow).then_some(shown)) }
        })
    }

    pub fn transitions(&self, customer: &Customer, source: &str) -> Vec<Value> {
        let written = self.written.lock();
        let all = written.get(&customer.id).into_iter().flat_map(|written| &written.transitions);
        all.filter(|transition| transition.source == source).map(Transition::record).collect()
    }

    /// A repeat moves the seats again.
    pub fn upgrade(self: &Arc<Self>, customer: &Customer, id: &str, body: &Value) -> Result<Value, Failure> {
        self.write(customer, |written| {
            let transition = Transition::start(written.account.find(id).ok_or(NO_SUBSCRIPTION)?, body)?;
            let (number, fault) = (written.transitions.len(), self.faults.for_next_write());
            let shown = written.transitions.push_mut(transition).record();
            let delay = if fault == Some(Fault::Late) { UPGRADE + LATE_BY } else { UPGRADE };
            self.later(customer, delay, move |state, written, customer| {
                written.transitions[number].finish(&mut written.account);
                state.audit_log.record(
                    customer,
                    "subscription",
                    "upgrade_subscription",
                    &written.transitions[number].record(),
                );
            });
            if fault.is_some() { Err(NO_REPLY) } else { Ok(shown) }
        })
    }

    pub fn create_cart(&self, customer: &Customer, body: &Value) -> Result<Value, Failure> {
        self.write(customer, |written| {
            let cart = Cart::new(body, &written.account, customer)?;
            Ok(written.carts.entry(cart.id.clone()).or_insert(cart).record())
        })
    }

    pub fn cart(&self, customer: &Customer, id: &str) -> Result<Value, Failure> {
        self.write(customer, |written| Ok(written.carts.get(id).ok_or(NO_CART)?.record()))
    }

    fn place_orders(&self, written: &mut Written, customer: &Customer, id: &str) -> Result<Value, Failure> {
        let cart = written.carts.get_mut(id).ok_or(NO_CART)?;
        cart.is_submitted = false;
        let (is_repeat, result) = (cart.is_ordered(), cart.check_out(&mut written.account, customer)?);
        for order in result["orders"].as_array().into_iter().flatten().filter(|_| !is_repeat) {
            self.audit_log.record(customer, "order", "create_order", order);
        }
        Ok(result)
    }

    pub fn check_out(self: &Arc<Self>, customer: &Customer, id: &str) -> Result<Value, Failure> {
        self.write(customer, |written| {
            let cart = written.carts.get_mut(id).ok_or(NO_CART)?;
            if cart.is_submitted {
                return Err(bad_request(800065, "The cart is submitted already."));
            }
            match if cart.is_ordered() { None } else { self.faults.for_next_write() } {
                None => self.place_orders(written, customer, id),
                Some(Fault::LostReply) => self.place_orders(written, customer, id).and(Err(NO_REPLY)),
                Some(Fault::Late) => {
                    cart.is_submitted = true;
                    let id = id.to_owned();
                    self.later(customer, LATE_BY, move |state, written, customer| {
                        drop(state.place_orders(written, customer, &id))
                    });
                    Err(NO_REPLY)
                }
            }
        })
    }
}
