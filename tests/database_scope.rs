//! The database gives each caller its own customers, and tells it nothing of the others.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;

use crate::support::*;

on_both_engines!(
    callers_of_different_scope_ask_differently_shaped_questions_at_once,
    a_cursor_tells_a_limited_caller_nothing_of_other_customers,
);

async fn callers_of_different_scope_ask_differently_shaped_questions_at_once(database: Database) {
    const FIRMS: usize = 4;
    let upstream = Upstream::with_firms(FIRMS).await;
    let service = Service::keeper(&upstream, &database, &[]).await;
    let ask = async |(key, filter): (&str, &str)| {
        let firms = if key == "own" { 1 } else { FIRMS };
        let nodes = Value::from_iter((0..firms).map(|number| json!({ "customer": { "id": firm(number) } })));
        let expected = json!({ "it": { "subscriptions": { "totalCount": firms, "nodes": nodes } } });
        let question = format!("subscriptions(filter: {{ {filter} }}) {{ totalCount nodes {{ customer {{ id }} }} }}");
        for _ in 0..40 {
            service.ask_book_as(key, &question).await.is(expected.clone(), &[], 0);
        }
    };
    // The statements of each pair have as many values, and of the same types.
    let questions = [
        ("staff", "status: [ACTIVE, SUSPENDED]"),
        ("own", "status: [ACTIVE]"),
        ("staff", "status: [ACTIVE, SUSPENDED], isAddon: false"),
        ("own", "status: [ACTIVE], isAddon: false"),
        ("staff", "status: [ACTIVE]"),
        ("own", ""),
    ];
    join_all(questions.map(ask)).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_statement_that_is_wrong_on_purpose_gives_no_data_and_a_loud_line() {
    let (upstream, database) = (Upstream::with_firms(3).await, Database::postgres().await);
    upstream.applies(|reply| reply);
    upstream.on(subscriptions_of(&firm(2)), refusal(403, 1));
    let relay = Relay::to(database.port()).await;
    let service = Service::keeper(&upstream, &database, &["--database-url", &postgres_url(relay.port)]).await;
    assert_eq!(service.rename_firm(1, "Theirs").await, "APPLIED");

    // Each condition on the caller's customers now selects the others.
    relay.rewrite("AND id IN (SELECT value", "AND id <> (SELECT value");
    relay.rewrite("AND customer IN (SELECT value", "AND customer <> (SELECT value");
    relay.rewrite("customer = $1 AND id <", "customer > $1 AND id <");
    for (field, rest) in [
        ("subscriptions", "{ nodes { friendlyName } }"),
        ("totals", "(by: STATUS) { quantity }"),
        ("changes", "{ nodes { customerId } }"),
        ("status", "{ customers }"),
    ] {
        let answer = service.ask_book_as("own", &format!("{field} {rest}")).await;
        answer.is(json!({ "it": { field: null } }), &[&format!("it.{field} INTERNAL")], 0);
    }
    for key in ["own", "staff"] {
        let history = service.ask_as(key, &on_customer("writeHistory { nodes { action } }")).await;
        history.has(json!({ "customer": { "writeHistory": null } }), &["customer.writeHistory INTERNAL"]);
    }
    service.process.logs("SECURITY: the database gave a row that this caller may not see").await;
    assert_contains(&service.process.log(), &format!("caller=\"own-name\" customer=\"{}\"", firm(1)));
}

async fn a_cursor_tells_a_limited_caller_nothing_of_other_customers(database: Database) {
    let upstream = Upstream::with_firms(2).await;
    upstream.applies(|reply| reply);
    let service = Service::keeper(&upstream, &database, &[]).await;
    let end_of = async |field: &str| {
        let answer = service.ask_book_as("own", &format!("{field} {{ pageInfo {{ endCursor }} }}")).await;
        answer.data()["it"][field]["pageInfo"]["endCursor"].as_str().unwrap().to_owned()
    };
    let quiet = end_of("changes").await;
    assert_eq!(service.rename_firm(1, "Theirs").await, "APPLIED");
    assert_eq!(end_of("changes").await, quiet);

    assert_eq!(service.rename_firm(0, "Ours").await, "APPLIED");
    let history = async |key: &str, after: Value| {
        service.ask_as(key, &on_customer(&format!("writeHistory(after: {after}) {{ edges {{ cursor }} }}"))).await
    };
    let first = history("own", Value::Null).await.data()["customer"]["writeHistory"]["edges"][0]["cursor"].clone();
    for cursor in [first.as_str().unwrap(), &end_of("subscriptions").await] {
        let bytes = BASE64_URL_SAFE_NO_PAD.decode(cursor).unwrap();
        assert!(!bytes.is_ascii() && !bytes.windows(4).any(|it| it == [0; 4]), "{cursor} is plain");
    }
    // By trying plain cursors, it could find the number of its own record.
    assert_eq!(history("own", json!("w3")).await.errors(), ["customer.writeHistory BAD_USER_INPUT"]);
    history("staff", json!("w3"))
        .await
        .has(json!({ "customer": { "writeHistory": { "edges": [{ "cursor": first }] } } }), &[]);
}
