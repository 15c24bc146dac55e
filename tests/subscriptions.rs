//! Customers, subscriptions and add-ons: what each field gives.

use crate::support::*;

#[tokio::test]
async fn the_main_query_answers_and_sends_partner_centers_headers() {
    let upstream = Upstream::acme().await;
    let service = Service::start(&upstream, &[]).await;
    let answer = service
        .ask(&on_customer(
            "companyName subscriptions { friendlyName quantity status addons { friendlyName quantity } }",
        ))
        .await;
    let subscriptions = json!([
        { "friendlyName": "s1", "quantity": 1, "status": "ACTIVE", "addons": [{ "friendlyName": "s2", "quantity": 2 }] },
        { "friendlyName": "s2", "quantity": 2, "status": "ACTIVE", "addons": [] },
    ]);
    let data = json!({ "customer": { "companyName": "Acme", "subscriptions": subscriptions } });
    assert_eq!(answer.body, json!({ "data": data, "extensions": { "partnerCenter": { "calls": 4, "cached": 0 } } }));

    let mut ids = std::collections::HashSet::new();
    for call in upstream.calls() {
        let fixed = ["authorization", "accept", "ms-contract-version", "ms-partnercenter-application"]
            .map(|name| call.header(name));
        assert_eq!(fixed, [&format!("Bearer {TOKEN}"), "application/json", "v1", "partnergraph"]);
        ids.extend(["ms-requestid", "ms-correlationid"].map(|name| call.header(name).parse::<uuid::Uuid>().unwrap()));
    }
    assert_eq!(ids.len(), 8);
    assert_eq!(upstream.take_paths(), [RECORD, SUBSCRIPTIONS, &addons_of(1), &addons_of(2)]);
}

#[tokio::test]
async fn a_new_commerce_subscription_gives_what_a_renewals_page_needs() {
    let unchanged = json!({
        "offerId": "PRODUCT1:0001:AVAIL1", "offerName": "Plan", "unitType": "Licenses", "autoRenewEnabled": true,
        "termDuration": "P1Y", "orderId": "9qg-Ab_C", "isTrial": false, "suspensionReasons": ["Expiration"],
        "productType": { "id": "OnlineServicesNCE", "displayName": "Online" },
        "cancellationAllowedUntilDate": "2030-01-09T03:04:05Z",
        "refundableQuantity": { "totalQuantity": 3, "details": [{ "quantity": 3, "allowedUntilDateTime": "2030-01-09T03:04:05Z" }] },
    });
    let upstream = Upstream::start().await;
    let sent = json!({
        "id": id(1), "billingType": "license", "billingCycle": "one_time", "contractType": "productKey",
        "entitlementId": id(7).to_uppercase(), "attributes": { "etag": "v1" },
        "scheduledNextTermInstructions": { "quantity": 9, "product": { "skuId": "0002", "billingCycle": "Annual" } },
    });
    upstream.on(SUBSCRIPTIONS, collection([merged(unchanged.clone(), sent)]));
    let query = on_customer(
        "subscriptions { offerId offerName unitType autoRenewEnabled termDuration orderId isTrial suspensionReasons
         productType { id displayName } cancellationAllowedUntilDate refundableQuantity { totalQuantity details { quantity allowedUntilDateTime } }
         customerId billingType billingCycle contractType entitlementId etag
         scheduledNextTermInstructions { quantity product { skuId billingCycle } } }",
    );
    let converted = json!({
        "customerId": C, "billingType": "LICENSE", "billingCycle": "ONE_TIME", "contractType": "PRODUCT_KEY",
        "entitlementId": id(7), "etag": "v1",
        "scheduledNextTermInstructions": { "quantity": 9, "product": { "skuId": "0002", "billingCycle": "ANNUAL" } },
    });
    Service::start(&upstream, &[]).await.ask(&query).await.customer_is(
        json!({ "subscriptions": [merged(unchanged, converted)] }),
        &[],
        1,
    );
}

#[tokio::test]
async fn the_filter_keeps_what_meets_every_condition() {
    let upstream = Upstream::start().await;
    let ending = |held, status: &str, renews: bool, end: Value| {
        merged(held, json!({ "status": status, "autoRenewEnabled": renews, "commitmentEndDate": end }))
    };
    upstream.add_customer(
        C,
        "Acme",
        &[
            ending(subscription(1), "deleted", false, json!("2027-02-28T00:00:00Z")),
            ending(addon(2, 1), "active", true, json!("2027-03-01T00:00:00Z")),
            ending(addon(3, 1), "suspended", true, json!("2027-04-01T00:00:00Z")),
            ending(subscription(4), "novel", false, Value::Null),
        ],
    );
    let service = Service::start(&upstream, &["--addons", "list"]).await;
    for (filter, numbers) in [
        ("{}", vec![1, 2, 3, 4]),
        ("{ status: [ACTIVE, UNKNOWN] }", vec![2, 4]),
        ("{ status: DELETED }", vec![1]),
        ("{ status: [] }", vec![]),
        ("{ isAddon: false }", vec![1, 4]),
        ("{ isAddon: true, autoRenewEnabled: true, status: null }", vec![2, 3]),
        (r#"{ endsAfter: "2027-03-01", endsBefore: "2027-04-01" }"#, vec![2]),
        (r#"{ endsBefore: "2027-03-01T00:30:00+01:00" }"#, vec![1]),
    ] {
        let expected: Vec<_> = numbers.iter().map(|number| json!({ "quantity": number })).collect();
        let answer = service.ask(&on_customer(&format!("subscriptions(filter: {filter}) {{ quantity }}"))).await;
        answer.customer_is(json!({ "subscriptions": expected }), &[], 1);
    }
    // Add-ons are grouped before any filter applies.
    let nested = on_customer(
        "subscriptions(filter: { status: DELETED }) { addons(filter: { status: SUSPENDED }) { quantity } }",
    );
    service.ask(&nested).await.customer_is(json!({ "subscriptions": [{ "addons": [{ "quantity": 3 }] }] }), &[], 1);
}

#[tokio::test]
async fn an_addon_leads_back_to_its_parent_even_when_it_does_not_name_it() {
    let upstream = Upstream::start().await;
    upstream.on(SUBSCRIPTIONS, collection([subscription(1), addon(5, 99)]));
    upstream.on(addons_of(1), collection([subscription(2)]));
    upstream.on(addons_of(5), collection([]));
    let query = on_customer(
        "subscriptions { parent { id } addons(filter: { isAddon: true }) { parent { quantity } customer { id } } }",
    );
    let expected = json!({ "subscriptions": [
        { "parent": null, "addons": [{ "parent": { "quantity": 1 }, "customer": { "id": C } }] },
        { "parent": null, "addons": [] },
    ] });
    Service::start(&upstream, &[]).await.ask(&query).await.customer_is(expected, &[], 4);
}

#[tokio::test]
async fn ids_are_taken_in_any_spelling_and_a_malformed_one_is_never_sent() {
    let upstream = Upstream::acme().await;
    let service = Service::start(&upstream, &[]).await;
    let query = on(
        &format!(" {{{}}} ", C.to_uppercase()),
        &format!("id subscription(id: \"{}\") {{ id }}", id(1).to_uppercase()),
    );
    service.ask(&query).await.customer_is(json!({ "id": C, "subscription": { "id": id(1) } }), &[], 1);
    assert_eq!(upstream.take_paths(), [format!("{SUBSCRIPTIONS}/{}", id(1))]);

    for malformed in ["", "../offers", &format!("{C}/orders"), &format!("{C}?x=1"), &C.replace('-', ""), "é"] {
        service.ask(&on(malformed, "id")).await.customer_is(Value::Null, &["customer BAD_USER_INPUT"], 0);
    }
    let answer = service.ask(&on_customer(r#"subscription(id: "1") { id } order(id: "..") { id }"#)).await;
    let errors = ["customer.order BAD_USER_INPUT", "customer.subscription BAD_USER_INPUT"];
    answer.customer_is(json!({ "subscription": null, "order": null }), &errors, 1);
    assert_eq!(upstream.take_paths(), [RECORD]);
}

#[tokio::test]
async fn what_does_not_exist_is_null_with_no_error() {
    let upstream = Upstream::acme().await;
    let service = Service::start(&upstream, &[]).await;
    for (selection, calls) in [
        ("id", 1),
        ("__typename", 1),
        ("id subscriptions { id }", 2),
        ("orders { id }", 2),
        ("companyName subscriptions { id }", 2),
    ] {
        service.ask(&on(&id(404), selection)).await.customer_is(Value::Null, &[], calls);
    }
    let by_id = format!("subscription(id: \"{}\") {{ id }}", id(404));
    service.ask(&on_customer(&by_id)).await.customer_is(json!({ "subscription": null }), &[], 2);
    upstream.on(format!("{SUBSCRIPTIONS}/{}", id(404)), refusal(404, 60003));
    service.ask(&on_customer(&by_id)).await.customer_is(Value::Null, &[], 1);
}
