//! Each limit, at its default. `npm run bench -- limits` measures the time and memory of these refusals.

use crate::support::*;

const TOO_COMPLEX: &str = "QUERY_TOO_COMPLEX";

fn nested(open: &str, inner: &str, close: &str, times: usize) -> String {
    format!("{}{inner}{}", open.repeat(times), close.repeat(times))
}

#[tokio::test]
async fn what_can_be_seen_in_the_document_is_refused_before_any_call() {
    let upstream = Upstream::acme().await;
    let service = Service::start(&upstream, &[]).await;
    let doubling: String = (0..60).map(|n| format!("fragment F{n} on Query {{ ...F{0} ...F{0} }} ", n + 1)).collect();
    let chain: String = (0..1500).map(|n| format!("fragment F{n} on Query {{ ...F{} }} ", n + 1)).collect();
    let parents = |times| on_customer(&format!("subscriptions {{ {} }}", nested("parent { ", "id", " }", times)));
    let aliases = |count: usize, field: &str| (0..count).map(|n| format!("a{n}: {field} ")).collect::<String>();
    for (query, hint) in [
        (format!("{{ {} }}", "__typename ".repeat(15_000)), "--max-tokens"),
        (format!("{{ __typename {} }}", "@a".repeat(100_000)), "--max-tokens"),
        (parents(18), "--max-depth"),
        (nested("{ a ", "", "}", 100_000), "--max-depth"),
        (format!("{{ customer(id: {}) {{ id }} }}", nested("[", "1", "]", 100_000)), "--max-depth"),
        (format!("{{ customer(id: {}) {{ id }} }}", nested("{a:", "1", "}", 21)), "--max-depth"),
        (format!("query($a: {}) {{ __typename }}", nested("[", "ID", "]", 5000)), "--max-depth"),
        (format!("{{ __schema {{ types {{ {} }} }} }}", nested("ofType { ", "name", " }", 18)), "--max-depth"),
        (format!("{{ ...F0 }} {chain} fragment F1500 on Query {{ __typename }}"), "--max-depth"),
        (format!("{{ ...F0 }} {doubling} fragment F60 on Query {{ __typename }}"), "--max-selections"),
        (
            format!(
                "{{ {} }} fragment F on Customer {{ order(id: \"{}\") {{ id }} }}",
                aliases(500, "customer(id: 1) { ...F }"),
                "x".repeat(100_000)
            ),
            "--max-selections",
        ),
        (nested("{ ...", &format!("{{ {} }}", "a ".repeat(14_000)), "}", 60), "--max-selections"),
        (format!("{{ {}: __typename }}", "a".repeat(129)), "longer than 128"),
        (
            on_customer(&format!("subscriptions(filter: {{ status: [{}] }}) {{ id }}", "ACTIVE ".repeat(101))),
            "more than 100 items",
        ),
    ] {
        service.ask(&query).await.is_refused(200, TOO_COMPLEX, hint);
    }
    service.ask(&format!("{{ __typename }} #{}", "x".repeat(1 << 20))).await.is_refused(
        413,
        TOO_COMPLEX,
        "--max-body-size",
    );
    assert_eq!(upstream.take_paths(), [""; 0]);
    let deepest = json!({ "subscriptions": [{ "parent": null }, { "parent": { "parent": null } }] });
    service.ask(&parents(17)).await.customer_is(deepest, &[], 1);
}

#[tokio::test]
async fn a_cycle_stops_at_the_value_limit() {
    let service = Service::sandbox(&[]).await;
    let cycle = nested("subscriptions { customer { ", "id", " } }", 8);
    let types = nested("fields { type { ofType { ofType { ", "name", " } } } }", 4);
    let described: String = (0..300).map(|n| format!("a{n}: __schema {{ ...S }} ")).collect();
    for query in [
        format!("{{ customers(first: 1) {{ nodes {{ {cycle} }} }} }}"),
        format!("{{ {described} }} fragment S on __Schema {{ types {{ description {types} }} }}"),
    ] {
        let answer = service.ask(&query).await;
        assert_contains(answer.has(Value::Null, &[TOO_COMPLEX]).message(), "500000 values (--max-values)");
    }
}

#[tokio::test]
async fn a_page_of_500_customers_with_20_subscriptions_of_20_fields_fits() {
    let upstream = Upstream::start().await;
    upstream.on(CUSTOMERS, collection((0..500).map(|n| customer(&id(n), "Any"))));
    let list = Reply::json(collection((0..20).map(subscription)));
    upstream.handle(move |call| call.path.ends_with("/subscriptions").then(|| list.clone()));
    let fields = "id customerId entitlementId friendlyName offerId offerName quantity unitType creationDate effectiveStartDate
        commitmentEndDate status rawStatus autoRenewEnabled billingType billingCycle termDuration contractType orderId etag";
    let answer = Service::start(&upstream, &[])
        .await
        .ask(&format!("{{ customers(first: 500) {{ nodes {{ subscriptions {{ {fields} }} }} }} }}"))
        .await;
    assert_eq!((answer.errors(), answer.calls()), (vec![], 501));
    assert_eq!(answer.data()["customers"]["nodes"][499]["subscriptions"][19]["friendlyName"], "s19");
}

#[tokio::test]
async fn a_query_stops_calling_at_2000_calls_and_keeps_what_it_has() {
    let upstream = Upstream::start().await;
    upstream.on(SUBSCRIPTIONS, collection((0..2001).map(subscription)));
    upstream.handle(|call| call.path.ends_with("/addons").then(|| collection([]).into()));
    let answer = Service::start(&upstream, &["--upstream-rate", "0"])
        .await
        .ask(&on_customer("subscriptions { addons { id } }"))
        .await;
    let addons = (0..2001).map(|n| json!({ "addons": (n < 1999).then_some([0; 0]) }));
    let errors = [
        "customer.subscriptions.1999.addons QUERY_TOO_COMPLEX",
        "customer.subscriptions.2000.addons QUERY_TOO_COMPLEX",
    ];
    assert_contains(
        answer.customer_is(json!({ "subscriptions": Value::from_iter(addons) }), &errors, 2000).message(),
        "--max-upstream-calls",
    );
    assert_eq!(upstream.calls().len(), 2000);
}

#[tokio::test]
async fn past_20000_errors_the_data_still_comes_and_one_error_stands_for_the_rest() {
    let upstream = Upstream::start().await;
    let unreadable = |n| json!({ "id": id(n), "quantity": "many", "friendlyName": "kept" });
    upstream.on(SUBSCRIPTIONS, collection((0..30_000).map(unreadable)));
    let answer =
        Service::start(&upstream, &[]).await.ask(&on_customer("subscriptions { quantity friendlyName }")).await;
    let listed = (0..20_000).map(|n| format!("customer.subscriptions.{n}.quantity UPSTREAM_INVALID"));
    assert!(answer.errors().into_iter().eq([TOO_COMPLEX.into()].into_iter().chain(listed)));
    assert!(
        answer.data()["customer"]["subscriptions"]
            == json!(vec![json!({ "quantity": null, "friendlyName": "kept" }); 30_000])
    );
}
