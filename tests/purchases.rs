//! Buying in two steps.

use crate::support::*;

pub const AVAILABILITIES: &str =
    "/v1/customers/abcdef00-0000-4000-8000-000000900000/products/PLAN/skus/0001/availabilities";
pub const CARTS: &str = "/v1/customers/abcdef00-0000-4000-8000-000000900000/carts";
pub const CART: &str = "/v1/customers/abcdef00-0000-4000-8000-000000900000/carts/cart1";
pub const CHECKOUT: &str = "/v1/customers/abcdef00-0000-4000-8000-000000900000/carts/cart1/checkout";
pub const LINE: &str = r#"{ skuId: "PLAN:0001", quantity: 3, termDuration: "P1Y", billingCycle: ANNUAL }"#;

on_both_engines!(confirming_again_buys_once_and_gives_the_same_orders, a_quote_is_its_callers_and_lasts_half_an_hour);

pub fn cart(status: &str, line: Value) -> Value {
    let usual = json!({ "catalogItemId": "PLAN:0001:AV2", "quantity": 3, "currencyCode": "USD", "pricing": { "price": 7654.32 } });
    json!({ "id": "cart1", "status": status, "lineItems": [merged(usual, line)] })
}

pub fn order() -> Value {
    let line =
        json!({ "offerId": "PLAN:0001:AV2", "quantity": 3, "friendlyName": "Theirs", "pricing": { "price": 7654.32 } });
    json!({ "id": "order1", "creationDate": "2999-01-01", "totalPrice": 7654.32, "lineItems": [line] })
}

pub async fn shop() -> Upstream {
    let upstream = Upstream::holding(held(json!({}))).await;
    let terms = [("P3Y", "Annual"), ("P1Y", "Monthly"), ("P1Y", "Annual")]
        .map(|it| json!({ "duration": it.0, "billingCycle": it.1 }));
    let on_sale = |id: &str, more| {
        merged(json!({ "catalogItemId": format!("PLAN:0001:{id}"), "country": "US", "terms": terms }), more)
    };
    let all = [
        on_sale("AV0", json!({ "isPurchasable": false })),
        on_sale("EDU", json!({ "segment": "education" })),
        on_sale("AV2", json!({})),
    ];
    upstream.on(AVAILABILITIES, collection(all));
    upstream.on(CARTS, Reply::json(cart("Active", json!({}))).status(201));
    upstream.on(CART, cart("Active", json!({})));
    upstream.on(CHECKOUT, Reply::json(json!({ "orders": [order()] })).status(201));
    upstream
}

pub async fn quote_as(service: &Service, key: &str, lines: &str) -> Answer {
    let fields = "quote { id lines { offerId quantity pricing { price { amount currencyCode } } } } userErrors { code field upstreamCode }";
    service
        .ask_as(key, &format!("mutation {{ it: purchaseQuote(customerId: \"{C}\", lines: [{lines}]) {{ {fields} }} }}"))
        .await
}

pub fn id_of(quoted: &Answer) -> String {
    quoted.data()["it"]["quote"]["id"].as_str().unwrap_or_else(|| panic!("{quoted:?}")).into()
}

pub async fn quote(service: &Service) -> String {
    id_of(&quote_as(service, "staff", LINE).await)
}

pub async fn confirm_as(service: &Service, key: &str, quote: &str) -> Answer {
    let fields = "outcome orders { id lineItems { friendlyName } } userErrors { code }";
    service
        .ask_as(
            key,
            &format!("mutation {{ it: purchaseConfirm(customerId: \"{C}\", quoteId: \"{quote}\") {{ {fields} }} }}"),
        )
        .await
}

pub async fn confirm(service: &Service, quote: &str) -> String {
    summary(&confirm_as(service, "staff", quote).await)
}

fn bought() -> Value {
    json!({ "it": { "outcome": "APPLIED", "orders": [{ "id": "order1", "lineItems": [{ "friendlyName": "Theirs" }] }], "userErrors": [] } })
}

pub fn sent_to(upstream: &Upstream, path: &str) -> usize {
    upstream.writes().iter().filter(|call| call.path == path).count()
}

#[tokio::test]
async fn a_quote_finds_the_availability_and_sends_only_what_was_chosen() {
    let (upstream, database) = (shop().await, Database::sqlite());
    let service = Service::writer(&upstream, &database, &["--partner-attestation"]).await;
    let quoted = quote_as(&service, "staff", LINE).await;
    let line = json!({ "offerId": "PLAN:0001:AV2", "quantity": 3, "pricing": { "price": { "amount": "7654.32", "currencyCode": "USD" } } });
    quoted.is(json!({ "it": { "quote": { "id": id_of(&quoted), "lines": [line] }, "userErrors": [] } }), &[], 5);

    upstream.on(HELD, held(json!({ "offerId": id(5), "links": null, "billingCycle": "annual" })));
    let addon =
        format!(r#"{{ offerId: "{}", parentSubscriptionId: "{}", quantity: 1, resellerId: "42" }}"#, id(6), id(1));
    quote_as(&service, "staff", &format!(r#"{{ skuId: "PLAN:0001", quantity: 2, friendlyName: "Ours" }}, {addon}"#))
        .await;
    let lines = json!([
        { "id": 0, "catalogItemId": "PLAN:0001:AV2", "quantity": 2, "termDuration": "P1Y", "billingCycle": "monthly", "friendlyName": "Ours" },
        {
            "id": 1, "catalogItemId": id(6).to_uppercase(), "quantity": 1, "billingCycle": "annual",
            "provisioningContext": { "ParentSubscriptionId": id(1).to_uppercase() }, "participants": [{ "key": "transaction_reseller", "value": "42" }],
        },
    ]);
    assert_eq!(upstream.writes()[1].json(), json!({ "lineItems": lines, "partnerOnRecordAttestationAccepted": true }));
    assert_eq!(summary(&quote_as(&service, "own", &addon).await), "it FORBIDDEN");
}

#[tokio::test]
async fn a_trial_is_ordered_with_the_cycle_none_and_attestation_is_never_assumed() {
    let (upstream, database) = (shop().await, Database::sqlite());
    upstream.on(
        AVAILABILITIES,
        collection([json!({ "catalogItemId": "PLAN:0001:AV2", "country": "US", "terms": [{ "duration": "P1M" }] })]),
    );
    upstream.on(SKU, json!({ "isTrial": true }));
    upstream.on(CARTS, refusal(400, 900206));
    let service = Service::writer(&upstream, &database, &[]).await;
    assert_eq!(
        summary(&quote_as(&service, "staff", r#"{ skuId: "PLAN:0001", quantity: 25 }"#).await),
        "ATTESTATION_NEEDED"
    );
    let line = json!({ "id": 0, "catalogItemId": "PLAN:0001:AV2", "quantity": 25, "termDuration": "P1M", "billingCycle": "none" });
    assert_eq!(upstream.writes()[0].json(), json!({ "lineItems": [line] }));
}

#[tokio::test]
async fn what_cannot_be_bought_gives_no_quote() {
    let (upstream, database) = (shop().await, Database::sqlite());
    let service = Service::writer(&upstream, &database, &[]).await;
    for (lines, expected) in [
        (String::new(), "it BAD_USER_INPUT"),
        ("{ quantity: 1 }".into(), "it BAD_USER_INPUT"),
        (LINE.replace("PLAN:0001", "../x:1"), "it BAD_USER_INPUT"),
        (LINE.replace("PLAN", "TYPO"), "NOT_PURCHASABLE"),
        (LINE.replace("P1Y", "P1M"), "NOT_PURCHASABLE"),
        (LINE.replace('3', "1"), "QUANTITY_OUT_OF_RANGE"),
        (LINE.replace('3', "501").repeat(2), "QUANTITY_OUT_OF_RANGE"),
        (format!(r#"{{ offerId: "{C}", parentSubscriptionId: "{}", quantity: 1 }}"#, id(2)), "NOT_FOUND"),
    ] {
        assert_eq!(summary(&quote_as(&service, "staff", &lines).await), expected, "{lines}");
    }
    assert_eq!(summary(&quote_as(&service, "manager", LINE).await), "it FORBIDDEN");
    assert_eq!(upstream.writes().len(), 0);
    upstream.on(CARTS, cart("Active", json!({ "error": { "errorCode": 400041 } })));
    let error = json!({ "code": "NOT_PURCHASABLE", "field": ["lines", "0"], "upstreamCode": "400041" });
    quote_as(&service, "staff", LINE).await.is(json!({ "it": { "quote": null, "userErrors": [error] } }), &[], 4);
}

async fn confirming_again_buys_once_and_gives_the_same_orders(database: Database) {
    let upstream = shop().await;
    upstream.on(CHECKOUT, upstream.scripted(CHECKOUT).delayed(200));
    let service = Service::writer(&upstream, &database, &[]).await;
    let quote = quote(&service).await;
    for answer in join_all([&quote; 5].map(|quote| confirm_as(&service, "staff", quote))).await {
        answer.has(bought(), &[]);
    }
    database.execute("UPDATE quotes SET expires_at = 0").await;
    confirm_as(&service, "staff", &quote).await.is(bought(), &[], 0);
    assert_eq!(
        (sent_to(&upstream, CARTS), sent_to(&upstream, CHECKOUT), service.outcomes().await),
        (1, 1, vec!["APPLIED".into()])
    );
}

async fn a_quote_is_its_callers_and_lasts_half_an_hour(database: Database) {
    let upstream = shop().await;
    let service = Service::writer(&upstream, &database, &[]).await;
    let quote = quote(&service).await;
    assert_eq!(summary(&confirm_as(&service, "other", &quote).await), "REFUSED NOT_FOUND");
    assert_eq!(summary(&confirm_as(&service, "manager", &quote).await), "it FORBIDDEN");
    let elsewhere =
        format!("mutation {{ it: purchaseConfirm(customerId: \"{}\", quoteId: \"{quote}\") {{ outcome }} }}", id(9));
    assert_eq!(summary(&service.ask_as("staff", &elsewhere).await), "REFUSED");
    for changed in [json!({ "quantity": 30 }), json!({ "pricing": { "price": 1 } }), json!({ "termDuration": "P3Y" })] {
        upstream.on(CART, cart("Active", changed));
        assert_eq!(confirm(&service, &quote).await, "REFUSED CONFLICT");
    }
    database.execute("UPDATE quotes SET expires_at = expires_at - 1800000").await;
    assert_eq!((confirm(&service, &quote).await.as_str(), sent_to(&upstream, CHECKOUT)), ("REFUSED QUOTE_EXPIRED", 0));
}

#[tokio::test]
async fn a_lost_reply_is_settled_with_the_same_cart() {
    let (upstream, database) = (shop().await, Database::sqlite());
    let service = Service::writer(&upstream, &database, &[]).await;
    let (active, ordered, success) =
        (upstream.scripted(CART), Reply::json(cart("Ordered", json!({}))), upstream.scripted(CHECKOUT));
    upstream.script(CART, [active.clone(), ordered.clone()]);
    upstream.script(CHECKOUT, [Reply::reset(), success]);
    confirm_as(&service, "staff", &quote(&service).await).await.has(bought(), &[]);

    database.execute("DELETE FROM writes").await;
    upstream.script(CART, [active, ordered]);
    upstream.on(CHECKOUT, refusal(400, 800065));
    let submitted = quote(&service).await;
    confirm_as(&service, "staff", &submitted)
        .await
        .has(json!({ "it": { "outcome": "PENDING", "orders": null, "userErrors": [] } }), &[]);
    upstream.on(
        format!("{RECORD}/orders"),
        collection([merged(order(), json!({ "id": "old", "creationDate": "2020-01-01" })), order()]),
    );
    confirm_as(&service, "staff", &submitted).await.has(bought(), &[]);
    assert_eq!((sent_to(&upstream, CARTS), sent_to(&upstream, CHECKOUT)), (2, 5));
}

#[tokio::test]
async fn an_open_checkout_is_never_refused_and_holds_its_item() {
    let (upstream, database) = (shop().await, Database::sqlite());
    let service = Service::writer(&upstream, &database, &[]).await;
    let (first, second) = (quote(&service).await, quote(&service).await);
    upstream.script(CHECKOUT, [refusal(409, 800060), refusal(403, 800023), upstream.scripted(CHECKOUT)]);
    let outcomes = [confirm(&service, &first).await, confirm(&service, &second).await, confirm(&service, &first).await];
    assert_eq!(outcomes, ["UNKNOWN", "REFUSED BUSY", "UNKNOWN"]);
    confirm_as(&service, "staff", &first).await.has(bought(), &[]);
    assert_eq!(service.outcomes().await, ["APPLIED"]);
    upstream.on(CHECKOUT, refusal(409, 800060).stalled());
    assert_eq!(confirm(&service, &second).await, "UNKNOWN");
}

#[tokio::test]
async fn a_checkout_can_be_refused_fail_in_part_or_answer_with_a_bare_order() {
    let (upstream, database) = (shop().await, Database::sqlite());
    let service = Service::writer(&upstream, &database, &[]).await;
    let (errors, again) = (json!([{ "code": 800089, "description": "limit 0" }]), quote(&service).await);
    for (reply, expected) in [
        (refusal(403, 13605), "REFUSED AGREEMENT_NEEDED"),
        (json!({ "orders": [], "orderErrors": errors }).into(), "REFUSED QUANTITY_OUT_OF_RANGE"),
        (json!({ "orders": [order()], "orderErrors": errors }).into(), "PARTIAL QUANTITY_OUT_OF_RANGE"),
        (Reply::empty(500), "PARTIAL QUANTITY_OUT_OF_RANGE"),
    ] {
        upstream.on(CHECKOUT, reply);
        assert_eq!(confirm(&service, &again).await, expected);
    }
    upstream.on(CHECKOUT, order());
    confirm_as(&service, "staff", &quote(&service).await).await.has(bought(), &[]);
}
