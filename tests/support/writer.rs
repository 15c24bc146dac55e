//! A service that takes writes, and a Partner Center that holds one subscription and sells one product.

use std::process::Command;

use super::*;

pub const HELD: &str =
    "/v1/customers/abcdef00-0000-4000-8000-000000900000/subscriptions/abcdef00-0000-4000-8000-000000000001";
pub const PATCH: &str =
    "PATCH /v1/customers/abcdef00-0000-4000-8000-000000900000/subscriptions/abcdef00-0000-4000-8000-000000000001";
pub const SKU: &str = "/v1/products/PLAN/skus/0001?country=US";

/// Subscription 1 in new commerce, with 10 seats.
pub fn held(changes: Value) -> Value {
    let usual = json!({
        "id": id(1), "offerId": "PLAN:0001:AV1", "friendlyName": "Sales", "quantity": 10, "status": "active", "autoRenewEnabled": true,
        "termDuration": "P1Y", "billingCycle": "monthly", "links": { "sku": { "uri": "/products/PLAN/skus/0001?country=US" } },
    });
    merged(usual, changes)
}

/// A mutation of subscription 1, from its name without `subscription` and its own arguments.
pub fn changing(mutation: &str) -> String {
    let (name, arguments) = mutation.split_once(' ').unwrap_or((mutation, ""));
    format!("subscription{name}(customerId: \"{C}\", id: \"{}\" {arguments})", id(1))
}

impl Upstream {
    pub async fn holding(subscription: Value) -> Self {
        let upstream = Self::start().await;
        upstream.on(RECORD, customer(C, "Acme"));
        upstream.on(HELD, subscription);
        upstream.on(SKU, json!({ "minimumQuantity": 2, "maximumQuantity": 5000 }));
        upstream
    }

    /// Does what a PATCH says, and answers as `reply` decides.
    pub fn applies(&self, reply: impl Fn(Reply) -> Reply + Send + Sync + 'static) {
        let upstream = self.clone();
        self.handle(move |call| {
            (call.method == "PATCH").then(|| {
                upstream.on(&call.path, Reply::bytes(call.body.clone()));
                reply(Reply::bytes(call.body.clone()))
            })
        });
    }
}

/// Its keys are `staff` and `other` with every right, `reader` with none, and `own` with every right for [`C`] alone.
pub fn writer_command(upstream: &Upstream, database: &Database, flags: &[&str]) -> Command {
    let all = r#"writes = ["manage", "lifecycle", "purchase"]"#;
    let keys = [
        ("staff", format!("\"*\"\n{all}")),
        ("other", format!("\"*\"\n{all}")),
        ("reader", "\"*\"".into()),
        ("manager", "\"*\"\nwrites = [\"manage\"]".into()),
        ("own", format!("\"{C}\"\n{all}")),
    ];
    let keys = database.folder.api_keys(&keys);
    let mut command = Service::command_for(upstream, flags);
    command.env("PARTNERGRAPH_ALLOW_WRITES", "true").env("PARTNERGRAPH_TENANT_ID", id(777));
    command.env("PARTNERGRAPH_DATABASE_URL", &database.url).env("PARTNERGRAPH_API_KEYS_FILE", keys);
    command
}

impl Service {
    pub async fn writer(upstream: &Upstream, database: &Database, flags: &[&str]) -> Self {
        Self::spawn(&mut writer_command(upstream, database, flags)).await
    }

    pub async fn change_as(&self, key: &str, mutation: &str) -> Answer {
        let fields = "outcome subscription { quantity } userErrors { code field upstreamCode } warnings { code }";
        self.ask_as(key, &format!("mutation {{ it: {} {{ {fields} }} }}", changing(mutation))).await
    }

    /// The [`summary`] of a change by `staff`.
    pub async fn change(&self, mutation: &str) -> String {
        summary(&self.change_as("staff", mutation).await)
    }

    /// The outcomes in the history of [`C`], newest first.
    pub async fn outcomes(&self) -> Vec<String> {
        let answer = self.ask_as("staff", &on_customer("writeHistory(first: 500) { nodes { outcome } }")).await;
        let nodes =
            answer.data()["customer"]["writeHistory"]["nodes"].as_array().unwrap_or_else(|| panic!("{}", answer.body));
        nodes.iter().map(|node| node["outcome"].as_str().unwrap().into()).collect()
    }
}
