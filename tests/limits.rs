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

/// Sends a query, and reads only the status of its response.
async fn leave_unread(service: &Service, key: &str, query: &str) -> (u16, reqwest::Response) {
    let response = service.request(query).bearer_auth(key).send().await.unwrap();
    (response.status().as_u16(), response)
}

fn copies_of_the_schema(count: usize) -> String {
    format!("{{ _service {{ {} }} }}", String::from_iter((0..count).map(|n| format!("a{n}: sdl "))))
}

#[tokio::test]
async fn a_response_holds_its_place_until_it_is_sent() {
    let service = Service::start(&Upstream::start().await, &["--max-queries", "2"]).await;
    let large = copies_of_the_schema(500);
    let unread = [leave_unread(&service, "", &large).await, leave_unread(&service, "", &large).await];
    service.ask("{ __typename }").await.is_refused(503, "THROTTLED", "--max-queries");
    let [first, _second] = unread;
    assert!(first.1.bytes().await.unwrap().len() > 500 * 40_000);
    eventually("a place", async || service.ask("{ __typename }").await.status == 200).await;
}

#[tokio::test]
async fn unread_responses_use_up_only_their_own_callers_memory() {
    let folder = Folder::new();
    let keys = folder.api_keys(&[("greedy", json!("*")), ("other", json!("*"))]);
    let flags = ["--max-values", "150000", "--max-selections", "1000", "--api-keys-file", &keys];
    let service = Service::start(&Upstream::start().await, &flags).await;
    // Each is over three quarters of the limit on values.
    let large = copies_of_the_schema(
        120_000 * 256 / service.ask_as("other", &copies_of_the_schema(1)).await.body.to_string().len(),
    );
    let unread = [leave_unread(&service, "greedy", &large).await, leave_unread(&service, "greedy", &large).await];
    assert_contains(
        service.ask_as("greedy", &large).await.has(Value::Null, &["THROTTLED"]).message(),
        "unread responses",
    );
    service.ask_as("greedy", "{ __typename }").await.is(json!({ "__typename": "Query" }), &[], 0);
    assert_eq!(service.ask_as("other", &large).await.errors(), [""; 0]);
    drop(unread);
    eventually("the memory", async || service.ask_as("greedy", &large).await.errors().is_empty()).await;
}

#[tokio::test]
async fn bodies_that_never_end_use_up_their_callers_memory() {
    use tokio::io::AsyncWriteExt;
    let flags = ["--max-values", "2000", "--max-selections", "100", "--max-tokens", "100"];
    let service = Service::start(&Upstream::start().await, &flags).await;
    let head =
        "POST /graphql HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\nContent-Length: 999999\r\n\r\n";
    let (mut open, padded) = (Vec::new(), format!("{{ __typename }} #{}", "x".repeat(100_000)));
    while service.ask(&padded).await.errors().is_empty() {
        assert!(open.len() < 100, "nothing is refused");
        let part = format!("{head}{}", " ".repeat(50_000));
        open.push_mut(service.connect().await).write_all(part.as_bytes()).await.unwrap();
    }
    service.ask(&padded).await.is_refused(503, "THROTTLED", "hold too much memory");
    service.ask("{ __typename }").await.is(json!({ "__typename": "Query" }), &[], 0);
}

#[tokio::test]
async fn long_text_under_many_aliases_stops_at_the_value_limit() {
    let upstream = Upstream::start().await;
    upstream.on(SUBSCRIPTIONS, collection((0..100).map(|n| json!({ "id": id(n), "friendlyName": "x".repeat(1024) }))));
    let aliases = String::from_iter((0..4900).map(|n| format!("a{n}: friendlyName ")));
    let service = Service::start(&upstream, &[]).await;
    service.ask(&on_customer(&format!("subscriptions {{ {aliases} }}"))).await.is(Value::Null, &[TOO_COMPLEX], 1);
    #[cfg(target_os = "linux")]
    {
        let status = std::fs::read_to_string(format!("/proc/{}/status", service.process.id())).unwrap();
        let peak = status.split("VmHWM:").nth(1).unwrap().split_whitespace().next().unwrap();
        assert!(peak.parse::<usize>().unwrap() < 200 << 10, "{peak} KiB");
    }
}
