//! One customer in a Partner Center that follows Microsoft's documents, and that loses, delays and lags.

use std::collections::HashMap;

use crate::support::*;
use crate::write_outcomes::product;

pub const KINDS: [&str; 5] = ["licence", "trial", "software", "marketplace", "legacy"];
/// A line of this product fails at checkout.
pub const CAPPED: &str = "CAPPED:1";

pub struct World {
    random: fastrand::Rng,
    pub subscriptions: HashMap<String, Value>,
    /// A subscription as it was, and for how many more reads.
    lagging: HashMap<String, (Value, u32)>,
    /// A write that is yet to arrive, and after how many more reads. It is never overtaken by another write.
    late: Option<(Call, u32)>,
    carts: Vec<(Value, Option<Value>)>,
    pub orders: Vec<Value>,
    pub transitions: Vec<Value>,
    pub faults: usize,
}

impl World {
    pub fn new(seed: u64) -> Self {
        let held = |(number, kind)| (id(number), merged(product(kind), json!({ "id": id(number), "links": null })));
        let subscriptions = KINDS.into_iter().enumerate().map(held).collect();
        let (lagging, late, carts, orders, transitions) = Default::default();
        Self {
            random: fastrand::Rng::with_seed(seed),
            subscriptions,
            lagging,
            late,
            carts,
            orders,
            transitions,
            faults: 0,
        }
    }

    pub fn answer(&mut self, call: &Call) -> Reply {
        match &mut self.late {
            Some((_, reads @ 1..)) if call.method == "GET" => *reads -= 1,
            _ => self.catch_up(),
        }
        if call.method == "GET" || call.path.ends_with("/carts") {
            return self.carry_out(call);
        }
        let fault = self.random.u32(..20);
        self.faults += usize::from(fault < 6);
        if matches!(fault, 3 | 4) {
            self.late = Some((call.clone(), self.random.u32(..6)));
        }
        match fault {
            0 | 3 => Reply::empty(503),
            1 => (self.carry_out(call), Reply::reset()).1,
            2 => (self.carry_out(call), Reply::empty(500)).1,
            4 if !call.path.ends_with("/checkout") => Reply::empty(202),
            4 => refusal(400, 800065),
            5 => Reply::throttled("0"),
            _ => self.carry_out(call),
        }
    }

    pub fn catch_up(&mut self) {
        if let Some((call, _)) = self.late.take() {
            self.carry_out(&call);
        }
    }

    /// No call is late, and no read lags, for as long as a hold lasts.
    pub fn let_a_day_pass(&mut self) {
        self.catch_up();
        self.lagging.clear();
    }

    fn carry_out(&mut self, call: &Call) -> Reply {
        let parts: Vec<_> = call.path.split('/').skip(4).collect();
        match (call.method.as_str(), &parts[..]) {
            ("GET", ["subscriptions", id]) => match self.lagging.get_mut(*id) {
                Some((old, reads @ 1..)) => {
                    *reads -= 1;
                    old.clone()
                }
                _ => self.subscriptions[*id].clone(),
            },
            ("PATCH", ["subscriptions", id]) => self.patch(id, call.json()),
            ("GET", ["products", product, "skus", sku, "availabilities"]) => collection([
                json!({ "catalogItemId": format!("{product}:{sku}:NOW"), "terms": [{ "billingCycle": "monthly" }] }),
            ]),
            ("GET", ["subscriptions", _, "transitionEligibilities?eligibilityType=immediate"]) => {
                collection([json!({ "catalogItemId": "BIG:1:A", "eligibilities": [{ "transitionType": "transition_only", "isEligible": true }] })])
            }
            ("GET", ["subscriptions", _, "transitions"]) => json!({ "transition": self.transitions }),
            ("POST", ["subscriptions", id, "transitions"]) => self.upgrade(id, call.json()),
            ("POST", ["carts"]) => {
                let cart = merged(call.json(), json!({ "id": self.carts.len(), "status": "Active" }));
                self.carts.push_mut((cart, None)).0.clone()
            }
            ("GET", ["carts", id]) => self.carts[id.parse::<usize>().unwrap()].0.clone(),
            ("POST", ["carts", id, "checkout"]) => self.check_out(id.parse().unwrap()),
            // The list lags by the last order, half of the time.
            ("GET", ["orders"]) => {
                let listed = self.orders.len().saturating_sub(self.random.usize(..2));
                collection(self.orders[listed.saturating_sub(20)..listed].to_vec())
            }
            _ => json!({ "id": C, "items": [] }),
        }
        .into()
    }

    fn patch(&mut self, id: &str, mut new: Value) -> Value {
        let old = self.subscriptions[id].clone();
        let is_suspended = new["status"] == "suspended" && old["status"] == "active";
        let is_legacy = !old["offerId"].as_str().unwrap().contains(':');
        let fields = new.as_object_mut().unwrap();
        if old["isTrial"] != true && (is_suspended || fields["quantity"] != old["quantity"]) {
            fields.retain(|name, _| !name.starts_with("scheduled"));
        }
        if old["isMicrosoftProduct"] == false || old["productType"]["id"] == "Software" {
            fields.remove("scheduledActions");
        }
        if is_suspended && !is_legacy {
            fields["autoRenewEnabled"] = false.into();
        }
        self.lagging.insert(id.into(), (old, self.random.u32(..8).saturating_sub(5)));
        self.subscriptions.insert(id.into(), new.clone());
        new
    }

    /// A partial one. A repeat moves the seats again.
    fn upgrade(&mut self, id: &str, body: Value) -> Value {
        let mut source = self.subscriptions[id].clone();
        source["quantity"] = (source["quantity"].as_i64().unwrap() - body["quantity"].as_i64().unwrap()).into();
        self.patch(id, source);
        let done =
            json!({ "name": "Conversion", "status": "Completed", "timestamp": jiff::Timestamp::now().to_string() });
        self.transitions.push(merged(body.clone(), json!({ "events": [done] })));
        body
    }

    /// A repeat gives the first result. Nothing guards against a second cart.
    fn check_out(&mut self, number: usize) -> Value {
        let (cart, result) = &mut self.carts[number];
        cart["status"] = json!("Ordered");
        let place = || {
            let (mut orders, mut errors) = (Vec::new(), Vec::new());
            for line in cart["lineItems"].as_array().unwrap() {
                let item = json!({ "offerId": line["catalogItemId"], "quantity": line["quantity"], "friendlyName": line["friendlyName"] });
                let id = format!("order{}", self.orders.len());
                if line["catalogItemId"].as_str().unwrap().starts_with(CAPPED) {
                    errors.push(json!({ "code": 800089 }));
                } else {
                    let order =
                        json!({ "id": id, "creationDate": jiff::Timestamp::now().to_string(), "lineItems": [item] });
                    orders.push(self.orders.push_mut(order).clone());
                }
            }
            json!({ "orders": orders, "orderErrors": errors })
        };
        result.get_or_insert_with(place).clone()
    }
}
