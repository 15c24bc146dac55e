//! Invented ids and records.

use serde_json::{Value, json};

use super::{Reply, Upstream};

/// It has letters, so that its case can differ.
pub fn id(number: usize) -> String {
    format!("abcdef00-0000-4000-8000-{number:012}")
}

/// The customer that most tests ask about.
pub const C: &str = "abcdef00-0000-4000-8000-000000900000";
pub const SUBSCRIPTIONS: &str = "/v1/customers/abcdef00-0000-4000-8000-000000900000/subscriptions";
pub const RECORD: &str = "/v1/customers/abcdef00-0000-4000-8000-000000900000";
pub const CUSTOMERS: &str = "/v1/customers?size=500";

/// Two of the sandbox's customers.
pub const ALDERWICK: &str = "9a45cd88-8d59-40d6-8144-5b6a189663f5";
pub const BRIGHTMOOR: &str = "4dda1bc7-277a-45f9-920d-43ca60abacb4";

pub fn subscriptions_of(customer: &str) -> String {
    format!("/v1/customers/{customer}/subscriptions")
}

pub fn addons_of(number: usize) -> String {
    format!("{SUBSCRIPTIONS}/{}/addons", id(number))
}

/// `{ customer(id: C) { ... } }`
pub fn on_customer(selection: &str) -> String {
    on(C, selection)
}

pub fn on(customer: &str, selection: &str) -> String {
    format!("{{ customer(id: \"{customer}\") {{ {selection} }} }}")
}

pub fn merged(mut object: Value, more: Value) -> Value {
    object.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    object
}

pub fn collection(items: impl IntoIterator<Item = Value>) -> Value {
    let items: Vec<_> = items.into_iter().collect();
    json!({ "totalCount": items.len(), "items": items })
}

pub fn with_next(page: Value, uri: &str, token: &str) -> Value {
    let headers = json!([{ "key": "MS-ContinuationToken", "value": token }]);
    merged(page, json!({ "links": { "next": { "uri": uri, "method": "GET", "headers": headers } } }))
}

pub fn customer(id: &str, name: &str) -> Value {
    json!({ "id": id, "companyProfile": { "companyName": name, "domain": format!("{}.example", name.to_lowercase()) } })
}

pub fn subscription(number: usize) -> Value {
    json!({ "id": id(number).to_uppercase(), "friendlyName": format!("s{number}"), "quantity": number, "status": "active" })
}

pub fn addon(number: usize, parent: usize) -> Value {
    merged(subscription(number), json!({ "parentSubscriptionId": id(parent).to_uppercase() }))
}

pub fn refusal(status: u16, code: u32) -> Reply {
    Reply::json(json!({ "code": code, "description": "refused", "data": [], "source": "PartnerFD" })).status(status)
}

impl Upstream {
    /// Serves a customer's record, its list, and each subscription with its add-ons.
    pub fn add_customer(&self, id: &str, name: &str, subscriptions: &[Value]) {
        self.on(format!("/v1/customers/{id}"), customer(id, name));
        self.on(subscriptions_of(id), collection(subscriptions.to_vec()));
        for held in subscriptions {
            let path = format!("{}/{}", subscriptions_of(id), held["id"].as_str().unwrap().to_lowercase());
            let addons = subscriptions.iter().filter(|addon| addon["parentSubscriptionId"] == held["id"]);
            self.on(format!("{path}/addons"), collection(addons.cloned()));
            self.on(path, held.clone());
        }
    }

    /// Customer [`C`], named Acme, with subscription 1 and its add-on 2.
    pub async fn acme() -> Self {
        let upstream = Self::start().await;
        upstream.add_customer(C, "Acme", &[subscription(1), addon(2, 1)]);
        upstream
    }
}
