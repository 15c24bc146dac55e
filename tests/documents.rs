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
        (json!({}), "missing value for non-null variable 'id'"),
        (json!({ "id": true }), "variable id: true to type ID"),
        (json!({ "id": C, "filter": 3 }), "3 to type SubscriptionFilter"),
        (json!({ "id": C, "filter": { "colour": 1 } }), "key colour not in type"),
        (json!({ "id": C, "filter": { "status": ["active"] } }), "\"active\" to type SubscriptionStatus"),
        (json!({ "id": C, "filter": { "status": [null] } }), "null value for input field SubscriptionFilter.status"),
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
        ("subscription { anything }".into(), "anything"),
        ("query($a: [Misspelt] = [1]) { customer(id: $a) { id } }".into(), "Unknown type"),
        ("query($id: ID = null) { customer(id: $id) { id } }".into(), "declared as ID"),
        ("{ __typename @novel(if: true) }".into(), "novel"),
        ("{ ...F } fragment F on Query @skip(if: true) { __typename }".into(), "cannot be used here"),
        (format!("{{ a({}) }}", "a: 1 ".repeat(13)), "this many arguments"),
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

#[tokio::test]
async fn text_that_is_not_graphql_is_a_syntax_error_and_never_skipped() {
    let service = Service::start(&Upstream::acme().await, &[]).await;
    let filtered = |status: &str| on_customer(&format!("subscriptions(filter: {{ status: [{status}] }}) {{ id }}"));
    for broken in [
        filtered("“ACTIVE”"),
        filtered("Ж"),
        filtered("\u{a0}ACTIVE"),
        on_customer("subscriptions(filter: { isAddon }) { id }"),
        on_customer("subscriptions(filter) { id }"),
        "queryQ{__typename}".into(),
        "{ ...on } fragment on on Query { __typename }".into(),
        "{ __typename() }".into(),
    ] {
        service.ask(&broken).await.is_refused(200, "GRAPHQL_PARSE_FAILED", "Syntax error");
    }
}

#[tokio::test]
async fn strings_are_decoded_as_the_specification_says() {
    let upstream = Upstream::start().await;
    upstream.handle(|_| Some(collection([]).into()));
    let service = Service::start(&upstream, &[]).await;
    for (literal, value) in [
        (r#""""a\"""b""""#, r#"a"""b"#),
        ("\"\"\"\n    a\n  \n    b\n\"\"\"", "a\n\nb"),
        (r#""\u{1F600}""#, "😀"),
        (r#""\uD83D\uDE00""#, "😀"),
        (r#""a,#b""#, "a,#b"),
    ] {
        let query = format!("{{ customers(search: {{ domainStartsWith: {literal} }}) {{ nodes {{ id }} }} }}");
        service.ask(&query).await.is(json!({ "customers": { "nodes": [] } }), &[], 1);
        let path = upstream.take_paths().remove(0);
        let (_, filter) = url::form_urlencoded::parse(path.as_bytes()).find(|(name, _)| name == "filter").unwrap();
        assert_eq!(serde_json::from_str::<Value>(&filter).unwrap()["Value"], value);
    }
}

#[tokio::test]
async fn odd_but_valid_documents_and_the_documented_departures_run() {
    let service = Service::start(&Upstream::acme().await, &[]).await;
    for query in [
        "{ ... on # why\n Query { __typename } }",
        "{ __typename,:__typename }",
        "query() { __typename }",
        r#""é" query Q("a" $a: ID = "x" """b""" $b: Boolean = true) { ...F customer(id: $a) @skip(if: $b) { id } }
           "query" fragment F on Query { __typename }"#,
        "query Q( ) { __typename }",
        "\u{feff}{ __typename customers(first: -0) @skip(if: true) { __typename } }",
    ] {
        service.ask(query).await.is(json!({ "__typename": "Query" }), &[], 0);
    }
    let beside = json!({ "query": "query A { __typename } mutation B { __typename }", "operationName": "A" });
    Answer::of(service.post(beside)).await.is(json!({ "__typename": "Query" }), &[], 0);
    let addons = on_customer("subscriptions(filter: { status: [$s], isAddon: 3, isAddon: true }) { quantity }");
    let quoted = service.ask(&format!("query($s: SubscriptionStatus = \"ACTIVE\") {addons}")).await;
    quoted.customer_is(json!({ "subscriptions": [{ "quantity": 2 }] }), &[], 1);
    let described = service.ask("{ __schema { description } __type(name: \"Money\") { isOneOf } }").await;
    described.is(json!({ "__schema": { "description": null }, "__type": { "isOneOf": null } }), &[], 0);
}

#[tokio::test]
async fn a_null_variable_where_a_value_is_needed_fails_that_field_alone() {
    let service = Service::start(&Upstream::acme().await, &[]).await;
    let query = format!("query($i: ID = \"{C}\") {{ __typename customer(id: $i) {{ id }} }}");
    let answer = service.ask_with(&query, json!({ "i": null })).await;
    answer.is(json!({ "__typename": "Query", "customer": null }), &["customer BAD_USER_INPUT"], 0);
    service.ask(&query).await.is(json!({ "__typename": "Query", "customer": { "id": C } }), &[], 1);
}

#[tokio::test]
async fn what_does_not_run_is_validated_too_and_errors_name_their_line() {
    let service = Service::start(&Upstream::acme().await, &[]).await;
    let skipped = service.ask("{ __typename customers(search: 5) @skip(if: true) { __typename } }").await;
    skipped.is_refused(200, "GRAPHQL_VALIDATION_FAILED", "CustomerSearch");
    let query = "query A { __typename } query B { customers(search: 5) { __typename } }";
    let other = Answer::of(service.post(json!({ "query": query, "operationName": "A" }))).await;
    other.is_refused(200, "GRAPHQL_VALIDATION_FAILED", "CustomerSearch");
    let late = service.ask("query($a:[ SubscriptionStatus!\n]\r\n!){\nnope}").await;
    let nope = late.body["errors"].as_array().unwrap().iter().find(|error| error.to_string().contains("nope"));
    assert_eq!(nope.unwrap()["locations"], json!([{ "line": 4, "column": 1 }]));
    let many = service.ask(&format!("{{ {} }}", (0..7000).map(|n| format!("a{n} ")).collect::<String>())).await;
    assert_eq!(many.errors(), ["GRAPHQL_VALIDATION_FAILED"; 20]);
}
