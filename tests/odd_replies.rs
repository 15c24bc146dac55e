//! Replies that could pass for an answer and are none, or for a failure and are none.

use crate::support::*;

const LICENSES: &str = "subscribedskus?licenseGroupIds=Group1&licenseGroupIds=Group2";

#[tokio::test]
async fn whether_a_customer_exists_does_not_depend_on_what_is_selected() {
    let upstream = Upstream::start().await;
    upstream.on(RECORD, customer(C, "Acme"));
    let service = Service::start(&upstream, &[]).await;
    let by_id = format!("subscription(id: \"{}\") {{ id }}", id(1));
    for (selection, code) in [
        ("licenses { name }", "UPSTREAM_REJECTED"),
        ("orders { id }", "UPSTREAM_REJECTED"),
        ("subscriptions { id }", "UPSTREAM_REJECTED"),
        ("subscription(id: \"x\") { id }", "BAD_USER_INPUT"),
        ("order(id: \"1\") { id }", ""),
        (&by_id, ""),
    ] {
        let (selection, calls) = (format!("id it: {selection}"), if code == "BAD_USER_INPUT" { 1 } else { 2 });
        let error = format!("customer.it {code}");
        let errors = if code.is_empty() { vec![] } else { vec![error.as_str()] };
        service.ask(&on_customer(&selection)).await.customer_is(json!({ "id": C, "it": null }), &errors, calls);
        service.ask(&on(&id(9), &selection)).await.customer_is(Value::Null, &[], calls);
        let both =
            format!(r#"[{{ __typename: "Customer", id: "{}" }}, {{ __typename: "Customer", id: "{C}" }}]"#, id(9));
        let entities = service
            .ask(&format!("{{ _entities(representations: {both}) {{ ... on Customer {{ {selection} }} }} }}"))
            .await;
        assert_eq!(entities.data()["_entities"], json!([null, { "id": C, "it": null }]));
    }
}

#[tokio::test]
async fn an_error_body_is_an_error_at_status_200_and_is_not_cached() {
    let upstream = Upstream::start().await;
    let links = json!({ "offer": { "uri": "/offers/x?country=US" } });
    upstream.on(SUBSCRIPTIONS, collection([merged(subscription(1), json!({ "offerId": "X", "links": links }))]));
    let gone = json!({ "code": 400072, "description": "gone", "items": [] });
    upstream.handle(move |call| (call.path != SUBSCRIPTIONS).then(|| gone.clone().into()));
    let service = Service::caching(&upstream, &[]).await;
    service.ask(&on_customer("subscriptions { id }")).await;
    for (selection, path) in [
        ("subscriptions { offer { name } }", "subscriptions.0.offer"),
        ("subscriptions { addons { id } }", "subscriptions.0.addons"),
        ("companyName", "companyName"),
        ("licenses { name }", "licenses"),
    ] {
        for _ in 0..2 {
            let answer = service.ask(&on_customer(selection)).await;
            assert_eq!((answer.errors(), answer.calls()), (vec![format!("customer.{path} UPSTREAM_INVALID")], 1));
            assert_eq!(answer.details(), json!({ "code": "UPSTREAM_INVALID", "upstreamCode": "400072" }));
        }
    }
}

#[tokio::test]
async fn a_refusal_of_prices_loses_only_the_prices() {
    let upstream = Upstream::start().await;
    upstream.handle(|call| call.path.contains("include_price").then(|| refusal(403, 800043)));
    let order = json!({ "id": "o1", "status": "pending_po_upload", "lineItems": [{ "quantity": 3 }] });
    upstream.on(format!("{RECORD}/orders"), collection([order.clone()]));
    upstream.on(format!("{RECORD}/orders/o1"), order);
    let service = Service::caching(&upstream, &[]).await;
    let one = service.ask(&on_customer("order(id: \"o1\") { status }")).await;
    one.customer_is(json!({ "order": { "status": "PENDING_PO_UPLOAD" } }), &[], 2);
    let priced = on_customer("orders { totalPrice { amount } lineItems { quantity pricing { price { amount } } } }");
    let orders = json!({ "orders": [{ "totalPrice": null, "lineItems": [{ "quantity": 3, "pricing": null }] }] });
    let errors =
        ["customer.orders.0.lineItems.0.pricing UPSTREAM_FORBIDDEN", "customer.orders.0.totalPrice UPSTREAM_FORBIDDEN"];
    for calls in [2, 0] {
        let answer = service.ask(&priced).await;
        assert_eq!(answer.customer_is(orders.clone(), &errors, calls).details()["upstreamCode"], "800043");
        assert!(!answer.message().contains("GDAP"));
    }
}

#[tokio::test]
async fn every_documented_order_status_has_a_value() {
    let statuses =
        "suspended pending_review pending_po_upload po_upload_complete po_review_rejected partial_success error";
    let upstream = Upstream::start().await;
    let orders = statuses.split(' ').map(|status| json!({ "id": status, "status": status }));
    upstream.on(format!("{RECORD}/orders?include_price=true"), collection(orders));
    let expected: Vec<_> = statuses.split(' ').map(|status| json!({ "status": status.to_uppercase() })).collect();
    let answer = Service::start(&upstream, &[]).await.ask(&on_customer("orders { status }")).await;
    answer.customer_is(json!({ "orders": expected }), &[], 1);
}

#[tokio::test]
async fn code_2000_ends_a_list_only_after_a_token_that_has_just_arrived() {
    let upstream = Upstream::start().await;
    let first = |token: &str| merged(collection([customer(&id(1), "One")]), json!({ "continuationToken": token }));
    upstream.on(CUSTOMERS, first("last"));
    upstream.on(SUBSCRIPTIONS, with_next(collection([subscription(1)]), "/more", "last"));
    upstream.handle(|call| match call.header("ms-continuationtoken") {
        "" => None,
        "new" => Some(collection([customer(&id(2), "Two")]).into()),
        _ => Some(refusal(400, 2000)),
    });
    let service = Service::caching(&upstream, &[]).await;
    let everyone = "{ customers { nodes { companyName } pageInfo { hasNextPage } } }";
    let page = |names: &[&str]| {
        let nodes: Vec<_> = names.iter().map(|name| json!({ "companyName": name })).collect();
        json!({ "customers": { "nodes": nodes, "pageInfo": { "hasNextPage": false } } })
    };
    service.ask(everyone).await.is(page(&["One"]), &[], 2);
    let held = service.ask(&on_customer("subscriptions { quantity }")).await;
    held.customer_is(json!({ "subscriptions": [{ "quantity": 1 }] }), &[], 2);
    let check =
        run(command(&["check", "--all", "--api-url", &upstream.url]).env("PARTNERGRAPH_ACCESS_TOKEN", TOKEN)).await;
    assert_contains(&check.stdout, "ok    list customers: 1");

    let cursor = service.ask("{ customers(first: 1) { pageInfo { endCursor } } }").await;
    let cursor = &cursor.data()["customers"]["pageInfo"]["endCursor"];
    upstream.on(CUSTOMERS, first("new"));
    service.ask(everyone).await.is(page(&["One", "Two"]), &[], 3);
    service
        .ask(&everyone.replacen("customers", &format!("customers(after: {cursor})"), 1))
        .await
        .has(page(&["Two"]), &[]);
}

#[tokio::test]
async fn a_legacy_subscription_that_also_links_to_a_sku_is_legacy() {
    let upstream = Upstream::start().await;
    let links =
        json!({ "offer": { "uri": "/offers/x?country=US" }, "sku": { "uri": "/products/P/skus/1?country=US" } });
    let held = |offer: &str| merged(subscription(1), json!({ "offerId": offer, "links": links }));
    upstream.on(SUBSCRIPTIONS, collection([held(&id(5)), held("MS-AZR-0145P")]));
    upstream.handle(|call| call.path.starts_with("/v1/offers/").then(|| json!({ "name": "Plan" }).into()));
    let answer =
        Service::start(&upstream, &[]).await.ask(&on_customer("subscriptions { offer { name } sku { title } }")).await;
    answer.customer_is(
        json!({ "subscriptions": vec![json!({ "offer": { "name": "Plan" }, "sku": null }); 2] }),
        &[],
        3,
    );
}

#[tokio::test]
async fn advice_names_the_cause_and_not_gdap() {
    let upstream = Upstream::start().await;
    let entra = crate::sign_in::entra(json!(3599)).await;
    let service = crate::sign_in::with_secret(&upstream, &entra, &[]).await;
    upstream.on(format!("{RECORD}/orders/o1?include_price=true"), json!({ "id": "o1" }));
    upstream.on(format!("{RECORD}/orders/o1/provisioningstatus"), refusal(403, 1));
    assert_contains(
        service.ask(&on_customer("order(id: \"o1\") { provisioningStatus { status } }")).await.message(),
        "App+User",
    );
    for (status, code, hint) in [(403, 900309, "Conditional Access"), (401, 900421, "multi-factor")] {
        upstream.on(format!("{RECORD}/{LICENSES}"), refusal(status, code));
        assert_contains(service.ask(&on_customer("licenses { name }")).await.message(), hint);
    }
}
