//! A database that an earlier release made opens whole. Never replace the file: add one for a later format.

use crate::support::*;

on_both_engines!(
    the_history_and_its_cursors_read_as_442ea37_left_them,
    repeats_get_the_answers_that_442ea37_gave,
    the_writes_that_442ea37_left_open_are_settled,
    the_book_and_its_cursors_go_on_from_442ea37,
    the_book_that_442ea37_filled_answers_the_main_query,
    stored_software_that_does_not_renew_is_no_longer_undecided,
);

const RELEASE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/releases/442ea37");

pub struct Restored {
    pub upstream: Upstream,
    pub service: Service,
    /// What the release answered, and the cursors that it gave out.
    pub answers: Value,
}

/// Opens what `record-databases.js` left, as young as it once was. Partner Center answers only what a test scripts.
pub async fn restore(database: &Database, flags: &[&str]) -> Restored {
    let answers: Value = serde_json::from_slice(&std::fs::read(format!("{RELEASE}/answers.json")).unwrap()).unwrap();
    let answers = answers[if database.is_sqlite() { "SQLite" } else { "PostgreSQL" }].clone();
    if database.is_sqlite() {
        database.folder.write("data base.db", std::fs::read(format!("{RELEASE}/database.sqlite")).unwrap());
    } else {
        assert_eq!(database.psql(&format!("{RELEASE}/database.sql")), "");
    }
    let age = jiff::Timestamp::now().as_millisecond() - answers["recordedAt"].as_i64().unwrap();
    let younger = format!(
        "UPDATE idempotency_keys SET at = at + {age}; UPDATE writes SET sent_at = sent_at + {age};
         UPDATE book_changes SET at = at + {age} WHERE kind <> '';
         UPDATE book SET log_position = log_position + {age}, listed_at = listed_at + {age}, lease_until = 0,
           list_due_at = list_due_at + {age};
         UPDATE book_customers SET read_at = read_at + {age}, written_at = written_at + {age},
           due_at = {age} + read_at + 3600000, stale_at = 0"
    );
    database.execute(&younger).await;
    let upstream = Upstream::start().await;
    upstream.on(RECORD, customer(C, "Zeta"));
    let service = Service::keeper(&upstream, database, flags).await;
    Restored { upstream, service, answers }
}

async fn the_history_and_its_cursors_read_as_442ea37_left_them(database: Database) {
    let Restored { service, answers, .. } = restore(&database, &[]).await;
    let nodes = "nodes { at caller action subscriptionId outcome fields { name before after } }";
    let history = async |arguments: &str| {
        service.ask_as("own", &on_customer(&format!("writeHistory(first: 9 {arguments}) {{ {nodes} }}"))).await
    };
    history("").await.customer_is(json!({ "writeHistory": answers["history"] }), &[], 1);
    let rest = &answers["history"]["nodes"].as_array().unwrap()[3..];
    assert_eq!(rest.len(), 2);
    let after = format!("after: {}", answers["historyCursor"]);
    history(&after).await.customer_is(json!({ "writeHistory": { "nodes": rest } }), &[], 0);
    // Another customer's write, and one that never was, look the same.
    for other in ["w2", "w99"] {
        assert_eq!(history(&format!("after: \"{other}\"")).await.errors(), ["customer.writeHistory BAD_USER_INPUT"]);
    }
}

async fn confirm(service: &Service, quote: &Value) -> Answer {
    let confirm = format!("purchaseConfirm(customerId: \"{C}\", quoteId: {quote}) {{ outcome orders {{ id }} }}");
    service.ask_as("staff", &format!("mutation {{ it: {confirm} }}")).await
}

async fn repeats_get_the_answers_that_442ea37_gave(database: Database) {
    let Restored { upstream, service, answers } = restore(&database, &[]).await;
    upstream.on(HELD, held(json!({ "quantity": 12 })));
    assert_eq!(service.change("SetQuantity quantity: 11, idempotencyKey: \"old\"").await, "APPLIED");
    assert_eq!(service.change("SetQuantity quantity: 13, idempotencyKey: \"old\"").await, "REFUSED CONFLICT");
    let bought = json!({ "it": { "outcome": "APPLIED", "orders": [{ "id": "order0" }] } });
    confirm(&service, &answers["confirmedQuote"]).await.is(bought, &[], 0);
    assert!(upstream.writes().is_empty());
}

async fn the_writes_that_442ea37_left_open_are_settled(database: Database) {
    let Restored { upstream, service, answers } = restore(&database, &[]).await;
    assert_eq!(service.outcomes().await, ["UNKNOWN", "UNKNOWN", "APPLIED", "APPLIED", "APPLIED"]);
    upstream.on(format!("{SUBSCRIPTIONS}/{}", id(2)), held(json!({ "id": id(2), "quantity": 21 })));
    upstream.on(format!("{RECORD}/carts/cart1"), json!({ "id": "cart1", "status": "Ordered" }));
    let line = json!({ "offerId": "OPEN:0001:AV1", "quantity": 3 });
    let order = json!({ "id": "order1", "creationDate": "2999-01-01", "status": "completed", "lineItems": [line] });
    upstream.on(format!("{RECORD}/orders"), collection([order]));
    eventually("the recovery", async || service.outcomes().await == ["APPLIED"; 5]).await;
    let bought = json!({ "it": { "outcome": "APPLIED", "orders": [{ "id": "order1" }] } });
    confirm(&service, &answers["openQuote"]).await.is(bought, &[], 0);
    assert!(upstream.writes().is_empty());
}

async fn the_book_and_its_cursors_go_on_from_442ea37(database: Database) {
    let Restored { service, answers, .. } = restore(&database, &[]).await;
    service.quantities_become(&[60, 50, 40, 31, 20, 12]).await;
    let by_name = service.book("subscriptions(orderBy: CUSTOMER_NAME) { nodes { quantity } }").await;
    // Ärzte, Bravo and Zeta.
    assert_eq!(by_name["subscriptions"]["nodes"], json!([31, 40, 50, 60, 12, 20].map(|it| json!({ "quantity": it }))));
    assert_eq!(service.feed().await, ["CHANGED 10 11", "CHANGED 30 31", "CHANGED 11 12"]);
    let changes = format!("changes(after: {}) {{ nodes {{ fields {{ after }} }} }}", answers["feedCursor"]);
    let rest = json!({ "it": { "changes": { "nodes": [{ "fields": [{ "after": "12" }] }] } } });
    service.ask_book_as("own", &changes).await.is(rest, &[], 0);
    for (order, next) in [("TERM_END", 20), ("QUANTITY_DESC", 12), ("CREATED_DESC", 12), ("CUSTOMER_NAME", 20)] {
        let after = &answers["bookCursors"][order];
        let page = format!("subscriptions(orderBy: {order}, after: {after}) {{ nodes {{ quantity }} }}");
        let rest = json!({ "it": { "subscriptions": { "nodes": [{ "quantity": next }] } } });
        service.ask_book_as("own", &page).await.is(rest, &[], 0);
    }
}

/// The file is from the sandbox's first two customers, after a change of seats and a purchase.
#[tokio::test]
async fn a_database_in_the_first_format_opens_whole() {
    let (upstream, database) = (Upstream::start().await, Database::sqlite());
    database.folder.write("data base.db", include_bytes!("formats/database-2.sqlite"));
    // The feed is pruned by age, so the file is made as young as it once was.
    database.execute("UPDATE book_changes SET at = unixepoch() * 1000 WHERE kind <> ''").await;
    upstream.on(format!("/v1/customers/{BRIGHTMOOR}"), customer(BRIGHTMOOR, "Brightmoor"));
    let service = Service::keeper(&upstream, &database, &[]).await;

    let first =
        "subscriptions(orderBy: CUSTOMER_NAME, first: 1) { totalCount nodes { offerName customer { companyName } } }";
    let nodes = [json!({ "offerName": "Office 365 E3", "customer": { "companyName": "Alderwick Logistics" } })];
    assert_eq!(service.book(first).await, json!({ "subscriptions": { "totalCount": 41, "nodes": nodes } }));
    assert_eq!(service.feed().await, ["CHANGED 73 75", "ADDED 5"]);
    let history = service.ask_as("staff", &on(BRIGHTMOOR, "writeHistory { nodes { caller action outcome } }")).await;
    let write = |action| json!({ "caller": "portal", "action": action, "outcome": "APPLIED" });
    let nodes = ["purchaseConfirm", "subscriptionSetQuantity"].map(write);
    history.customer_is(json!({ "writeHistory": { "nodes": nodes } }), &[], 1);

    let confirm =
        format!("purchaseConfirm(customerId: \"{BRIGHTMOOR}\", quoteId: \"36f6ce4e-7d58-4e67-acf4-6e5b2d028ae9\")");
    let again = service
        .ask_as("staff", &format!("mutation {{ it: {confirm} {{ outcome orders {{ lineItems {{ quantity }} }} }} }}"))
        .await;
    again.is(json!({ "it": { "outcome": "APPLIED", "orders": [{ "lineItems": [{ "quantity": 5 }] }] } }), &[], 0);
}

async fn the_book_that_442ea37_filled_answers_the_main_query(database: Database) {
    let flags = ["--book-reads", "first", "--book-poll", "5s"];
    let start = jiff::Timestamp::now().as_millisecond();
    let Restored { upstream, service, .. } = restore(&database, &flags).await;
    upstream.on(AUDIT_LOG, collection([]));
    database.execute("DELETE FROM writes").await;
    let listed = service.ask_book_as("own", "subscriptions(first: 500) { totalCount }").await;
    let count = listed.data()["it"]["subscriptions"]["totalCount"].as_u64().unwrap() as usize;
    let query = on_customer("subscriptions { id }");
    eventually("a poll", async || database.count(&format!("book WHERE polled_at > {start}")).await == 1).await;
    let answer = service.ask_as("own", &query).await;
    assert_eq!((answer.data()["customer"]["subscriptions"].as_array().map(Vec::len), count > 0), (Some(count), true));
    assert_eq!(answer.calls(), 0);
}

async fn stored_software_that_does_not_renew_is_no_longer_undecided(database: Database) {
    let upstream = Upstream::with_firms(1).await;
    let not_renewing =
        |number, offer: &str| merged(subscription(number), json!({ "offerId": offer, "autoRenewEnabled": false }));
    upstream.holds(0, &[not_renewing(1, "DG7GMGF0AAAA:0001:A"), not_renewing(2, "PLAN:0001:A")]);
    drop(Service::keeper(&upstream, &database, &[]).await);
    let as_in_format_3 = "UPDATE book_subscriptions SET end_of_term = 'UNDECIDED'; UPDATE partnergraph SET version = 3;
        ALTER TABLE writes DROP COLUMN request_id; ALTER TABLE book_customers DROP COLUMN list_order;
        ALTER TABLE book DROP COLUMN addons_trusted; ALTER TABLE book DROP COLUMN addons_distrusted_until";
    database.execute(as_in_format_3).await;
    let service = Service::keeper(&upstream, &database, &[]).await;
    for (end, number) in [("CANCEL", 1), ("UNDECIDED", 2)] {
        let found = service.book(&format!("subscriptions(filter: {{ endOfTerm: {end} }}) {{ nodes {{ id }} }}")).await;
        assert_eq!(found, json!({ "subscriptions": { "nodes": [{ "id": id(number) }] } }));
    }
}
