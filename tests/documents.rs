//! Executing a document as the specification says, and refusing an invalid one.

use crate::support::*;

#[tokio::test]
async fn keys_come_in_query_order_and_repeated_fields_merge() {
    let upstream = Upstream::acme().await;
    upstream.on(RECORD, Reply::json(customer(C, "Acme")).delayed(100));
    let query = format!(
        r#"{{ z: __typename customer(id: "{C}") {{ companyName ...A id ... on Customer {{ subscriptions {{ quantity status }} }} }}
              __type(name: "Money") {{ name }} customer(id: "{C}") {{ a: id }} }}
           fragment A on Customer {{ subscriptions {{ status }} companyName }}"#
    );
    let subscriptions = [1, 2].map(|quantity| json!({ "status": "ACTIVE", "quantity": quantity }));
    let customer = json!({ "companyName": "Acme", "subscriptions": subscriptions, "id": C, "a": C });
    Service::start(&upstream, &[]).await.ask(&query).await.is(
        json!({ "z": "Query", "customer": customer, "__type": { "name": "Money" } }),
        &[],
        2,
    );
}

#[tokio::test]
async fn a_field_that_is_named_twice_fails_once() {
    let upstream = Upstream::acme().await;
    upstream.on(SUBSCRIPTIONS, refusal(403, 1));
    let answer = Service::start(&upstream, &[])
        .await
        .ask(&on_customer("subscriptions { id } ... { subscriptions { quantity } }"))
        .await;
    answer.customer_is(json!({ "subscriptions": null }), &["customer.subscriptions UPSTREAM_FORBIDDEN"], 1);
}

#[tokio::test]
async fn skip_and_include_honour_variable_defaults() {
    let service = Service::start(&Upstream::acme().await, &[]).await;
    let query = format!(
        "query($on: Boolean = true) {} fragment F on Customer {{ domain @include(if: $on) }}",
        on_customer(
            "id @skip(if: $on) companyName @include(if: $on) ...F ... @skip(if: $on) { subscriptions { quantity } } id"
        )
    );
    service.ask(&query).await.customer_is(json!({ "companyName": "Acme", "domain": "acme.example", "id": C }), &[], 1);
    let off = service.ask_with(&query, json!({ "on": false })).await;
    off.customer_is(json!({ "id": C, "subscriptions": [{ "quantity": 1 }, { "quantity": 2 }] }), &[], 1);
}

#[tokio::test]
async fn variables_are_checked_for_each_request_of_a_known_document() {
    let service = Service::start(&Upstream::acme().await, &[]).await;
    let query = "query($id: ID!, $filter: SubscriptionFilter) { customer(id: $id) { subscriptions(filter: $filter) { quantity } } }";
    let filtered = service.ask_with(query, json!({ "id": C, "filter": { "status": "ACTIVE", "isAddon": true } })).await;
    filtered.customer_is(json!({ "subscriptions": [{ "quantity": 2 }] }), &[], 1);
    for (variables, hint) in [
        (json!({}), "$id needs a value of type ID!"),
        (json!({ "id": true }), "$id must be of type ID"),
        (json!({ "id": C, "filter": 3 }), "$filter must be of type SubscriptionFilter"),
        (json!({ "id": C, "filter": { "colour": 1 } }), "no field \"colour\""),
        (json!({ "id": C, "filter": { "status": ["active"] } }), "must be one of NONE, ACTIVE"),
        (json!({ "id": C, "filter": { "status": [null] } }), "needs a value"),
        (json!({ "id": C, "filter": { "endsAfter": "2027-02-30" } }), "$filter.endsAfter is malformed"),
    ] {
        service.ask_with(query, variables).await.is_refused(200, "BAD_USER_INPUT", hint);
    }
}

#[tokio::test]
async fn an_invalid_document_is_refused_before_any_call() {
    let upstream = Upstream::acme().await;
    let service = Service::start(&upstream, &[]).await;
    for broken in ["{ customer", "{ a(b: \"\"\"open) }", "}", " "] {
        service.ask(broken).await.is_refused(200, "GRAPHQL_PARSE_FAILED", "");
    }
    for (query, hint) in [
        (on_customer("colour"), "colour"),
        (on_customer("subscriptions"), "selection"),
        (on_customer("x: id ... on Customer { x: domain }"), "different fields"),
        (on_customer("subscriptions { x: id } subscriptions { x: etag @skip(if: true) }"), "different fields"),
        (on_customer("__typename { id }"), "__typename"),
        (on_customer("...Missing"), "not defined"),
        (on_customer("...A") + " fragment A on Customer { subscriptions { customer { ...A } } }", "spreads itself"),
        (on_customer("id") + " fragment A on Customer { id }", "never used"),
        ("query($id: String = \"\") { customer(id: $id) { id } }".into(), "declared as String"),
        ("mutation { anything }".into(), "read-only"),
        ("query($a: [Misspelt] = [1]) { __typename }".into(), "not an input type"),
        ("query($id: ID = null) { customer(id: $id) { id } }".into(), "declared as ID"),
        ("{ __typename @novel(if: true) }".into(), "novel"),
        ("{ ...F } fragment F on Query @skip(if: true) { __typename }".into(), "cannot be used here"),
        ("{ a(a: 1, b: 1, c: 1, d: 1, e: 1, f: 1, g: 1, h: 1, i: 1) }".into(), "this many arguments"),
    ] {
        service.ask(&query).await.is_refused(200, "GRAPHQL_VALIDATION_FAILED", hint);
    }
    assert_eq!(upstream.take_paths(), [""; 0]);
}

#[tokio::test]
async fn the_operation_name_chooses_among_several() {
    let service = Service::start(&Upstream::start().await, &[]).await;
    let ask = |name: Value| {
        Answer::of(
            service
                .post(json!({ "query": "query A { a: __typename } query B { b: __typename }", "operationName": name })),
        )
    };
    ask(json!("B")).await.is(json!({ "b": "Query" }), &[], 0);
    ask(json!("C")).await.is_refused(200, "BAD_REQUEST", "operationName");
    ask(Value::Null).await.is_refused(200, "BAD_REQUEST", "operationName");
}

#[tokio::test]
async fn valid_documents_that_the_library_alone_refuses_are_run() {
    let service = Service::sandbox(&[]).await;
    let apart = r#"{ _entities(representations: []) {
        ... on Customer { ... @include(if: true) { x: companyName } }
        ... on CustomerSubscription { ... @include(if: true) { x: friendlyName } } } }"#;
    let spaced = "query($all: [ _Any ! ] !) { _entities(representations: $all) { __typename } }";
    service.ask("{\ra: __typename\r_entities(representations: []) { __typename }\r}").await.is(
        json!({ "a": "Query", "_entities": [] }),
        &[],
        0,
    );
    service.ask(apart).await.is(json!({ "_entities": [] }), &[], 0);
    service.ask_with(spaced, json!({ "all": [] })).await.is(json!({ "_entities": [] }), &[], 0);
    let shown = service.ask_with("query($on: Boolean!) { __typename @include(if: $on) }", json!({ "on": true })).await;
    shown.is(json!({ "__typename": "Query" }), &[], 0);
    let whole =
        service.ask_with("query($n: Int) { customers(first: $n) { nodes { __typename } } }", json!({ "n": 1.0 })).await;
    whole.is(json!({ "customers": { "nodes": [{ "__typename": "Customer" }] } }), &[], 1);
}
