//! A service that keeps a book, and a Partner Center with a few customers and an audit log.

use std::process::Command;

use super::*;

pub const AUDIT_LOG: &str = "/v1/auditrecords?*";

/// The id of the customer with this number. The first is [`C`].
pub fn firm(number: usize) -> String {
    id(900_000 + number)
}

impl Upstream {
    /// Customer `n` is named `Firm n`, and holds subscription `n + 1`.
    pub async fn with_firms(count: usize) -> Self {
        let upstream = Self::start().await;
        (0..count).for_each(|number| upstream.holds(number, &[subscription(number + 1)]));
        upstream.lists(0..count);
        upstream.on(AUDIT_LOG, collection([]));
        upstream
    }

    /// The same, and it does what a PATCH says.
    pub async fn with_changeable_firms(count: usize) -> Self {
        let upstream = Self::with_firms(count).await;
        upstream.applies(|reply| reply);
        upstream
    }

    pub fn holds(&self, number: usize, subscriptions: &[Value]) {
        self.add_customer(&firm(number), &format!("Firm {number}"), subscriptions);
    }

    pub fn lists(&self, firms: impl IntoIterator<Item = usize>) {
        self.on(CUSTOMERS, collection(firms.into_iter().map(|it| customer(&firm(it), &format!("Firm {it}")))));
    }

    /// Makes a new record the audit log's only one.
    pub fn logs(&self, operation: &str, number: usize) {
        let record = json!({
            "customerId": firm(number).to_uppercase(), "operationType": operation, "operationDate": jiff::Timestamp::now().to_string(),
            "resourceNewValue": "{\"Quantity\":999}",
        });
        self.on(AUDIT_LOG, collection([json!({ "operationType": "with_no_customer" }), record]));
    }

    pub fn count_of(&self, part: &str) -> usize {
        self.calls().iter().filter(|call| call.path.contains(part)).count()
    }

    /// Waits until whatever a poll could have started has had time to arrive.
    pub async fn is_polled_again(&self) {
        let before = self.count_of("auditrecords");
        eventually("more polls", async || self.count_of("auditrecords") >= before + 4).await;
    }
}

/// With the keys of [`writer_command`], and a poll every 100 ms.
pub fn keeper_command(upstream: &Upstream, database: &Database, flags: &[&str]) -> Command {
    let mut command = writer_command(upstream, database, flags);
    command.env("PARTNERGRAPH_BOOK", "true").env("PARTNERGRAPH_BOOK_POLL", "100ms");
    command
}

impl Service {
    /// Once its book is complete.
    pub async fn keeper(upstream: &Upstream, database: &Database, flags: &[&str]) -> Self {
        let service = Self::spawn(&mut keeper_command(upstream, database, flags)).await;
        service.book_becomes("status { complete }", json!({ "status": { "complete": true } })).await;
        service
    }

    pub async fn ask_book_as(&self, key: &str, selection: &str) -> Answer {
        self.ask_as(key, &format!("{{ it: subscriptionBook {{ {selection} }} }}")).await
    }

    /// The data of a question by `staff`, which has no error and costs no call.
    pub async fn book(&self, selection: &str) -> Value {
        let answer = self.ask_book_as("staff", selection).await;
        assert_eq!((answer.errors(), answer.calls()), (vec![], 0), "{}", answer.body);
        answer.data()["it"].clone()
    }

    /// The [`summary`] of renaming the subscription that firm `number` holds at first.
    pub async fn rename_firm(&self, number: usize, name: &str) -> String {
        let target = format!("customerId: \"{}\", id: \"{}\"", firm(number), id(number + 1));
        let rename = format!("mutation {{ it: subscriptionRename({target}, friendlyName: \"{name}\") {{ outcome }} }}");
        summary(&self.ask_as("staff", &rename).await)
    }

    pub async fn book_becomes(&self, selection: &str, expected: Value) {
        eventually(&expected.to_string(), async || self.ask_book_as("staff", selection).await.data()["it"] == expected)
            .await;
    }

    /// Waits for the book to hold subscriptions of these quantities, and no other.
    pub async fn quantities_become(&self, quantities: &[i32]) {
        let nodes = Value::from_iter(quantities.iter().map(|quantity| json!({ "quantity": quantity })));
        let selection = "subscriptions(orderBy: QUANTITY_DESC, first: 500) { nodes { quantity } }";
        self.book_becomes(selection, json!({ "subscriptions": { "nodes": nodes } })).await;
    }

    /// Waits for these failures, each a firm's number and a code.
    pub async fn failures_become(&self, failures: &[(Option<usize>, &str)]) {
        let failures =
            Value::from_iter(failures.iter().map(|it| json!({ "customerId": it.0.map(firm), "code": it.1 })));
        self.book_becomes("status { failures { customerId code } }", json!({ "status": { "failures": failures } }))
            .await;
    }

    /// The whole feed, each change as its kind and its quantity before and after.
    pub async fn feed(&self) -> Vec<String> {
        let feed = self.book("changes(first: 500) { nodes { kind fields { name before after } } }").await;
        let brief = |change: &Value| {
            let fields = change["fields"].as_array().unwrap().iter().filter(|field| field["name"] == "quantity");
            let values = fields.flat_map(|field| [&field["before"], &field["after"]]).filter_map(Value::as_str);
            change["kind"].as_str().into_iter().chain(values).collect::<Vec<_>>().join(" ")
        };
        feed["changes"]["nodes"].as_array().unwrap().iter().map(brief).collect()
    }
}

/// Subscription `number` with another quantity.
pub fn with_seats(number: usize, quantity: i32) -> Value {
    merged(subscription(number), json!({ "quantity": quantity }))
}
