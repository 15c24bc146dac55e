//! What counts as evidence for a purchase, and what a quote says before it.

use crate::purchases::{
    AVAILABILITIES, CART, CARTS, CHECKOUT, LINE, cart, confirm, confirm_as, order, quote, sent_to, shop,
};
use crate::support::*;

on_both_engines!(time_settles_nothing);

const ORDERS: &str = "/v1/customers/abcdef00-0000-4000-8000-000000900000/orders";
const HALF_AN_HOUR_PASSES: &str = "UPDATE writes SET sent_at = sent_at - 1860000; UPDATE quotes SET expires_at = 0";

async fn start() -> (Upstream, Database, Service) {
    let (upstream, database) = (shop().await, Database::sqlite());
    let service = Service::writer(&upstream, &database, &[]).await;
    (upstream, database, service)
}

async fn quoted(service: &Service, key: &str, lines: &str) -> Answer {
    let fields =
        "quote { expiresAt lines { productName resellerId promotionId } } userErrors { code } warnings { code }";
    service
        .ask_as(key, &format!("mutation {{ it: purchaseQuote(customerId: \"{C}\", lines: [{lines}]) {{ {fields} }} }}"))
        .await
}

#[tokio::test]
async fn an_ordered_cart_is_pending_until_its_checkout_says_which_line_failed() {
    let (upstream, _database, service) = start().await;
    let line = |item: &str, group: &str| json!({ "catalogItemId": item, "quantity": 3, "orderGroup": group });
    let two = |status: &str| json!({ "id": "cart1", "status": status, "lineItems": [line("PLAN:0001:AV2", "0"), line("BIG:1:A", "1")] });
    upstream.on(CARTS, two("Active"));
    upstream.script(CART, [two("Active").into(), two("Ordered").into()]);
    upstream.on(ORDERS, collection([order()]));
    let partial = json!({ "orders": [order()], "orderErrors": [{ "orderGroupId": "1", "code": 800089 }] });
    upstream.script(CHECKOUT, [Reply::reset(), Reply::empty(504), partial.into()]);
    let quote = quote(&service).await;
    assert_eq!(confirm(&service, &quote).await, "PENDING");
    let again = format!(
        "mutation {{ it: purchaseConfirm(customerId: \"{C}\", quoteId: \"{quote}\") {{ outcome userErrors {{ field }} }} }}"
    );
    service.ask_as("staff", &again).await.is(
        json!({ "it": { "outcome": "PARTIAL", "userErrors": [{ "field": ["lines", "1"] }] } }),
        &[],
        1,
    );
    let ids: Vec<_> = upstream.writes()[1..].iter().map(|call| call.header("ms-requestid").to_owned()).collect();
    assert_eq!([ids[0] == ids[1], ids[1] == ids[2]], [true, false]);
}

#[tokio::test]
async fn a_checkouts_own_failure_outweighs_its_ordered_cart() {
    let (upstream, _database, service) = start().await;
    let failed = |status| json!({ "orders": [merged(order(), json!({ "status": status }))] });
    let errors = json!({ "orderErrors": [{ "code": 800023 }] });
    for reply in ["error", "cancelled", "po_review_rejected"].map(failed).into_iter().chain([errors]) {
        upstream.take_paths();
        upstream.script(CART, [cart("Active", json!({})).into(), cart("Ordered", json!({})).into()]);
        upstream.on(CHECKOUT, reply);
        let quote = quote(&service).await;
        assert_eq!([confirm(&service, &quote).await, confirm(&service, &quote).await], ["REFUSED REJECTED"; 2]);
        assert_eq!(sent_to(&upstream, CHECKOUT), 1);
    }
}

async fn time_settles_nothing(database: Database) {
    let upstream = shop().await;
    let (service, success) = (Service::writer(&upstream, &database, &[]).await, upstream.scripted(CHECKOUT));
    // A checkout that never arrives.
    upstream.on(CHECKOUT, Reply::empty(503));
    let lost = quote(&service).await;
    assert_eq!(confirm(&service, &lost).await, "UNKNOWN");
    database.execute(HALF_AN_HOUR_PASSES).await;
    assert_eq!(summary(&quoted(&service, "staff", LINE).await), "EARLIER_PURCHASE_OPEN");
    upstream.on(CHECKOUT, success.clone());
    assert_eq!(
        [confirm(&service, &quote(&service).await).await, confirm(&service, &lost).await],
        ["APPLIED", "UNKNOWN"]
    );
    upstream.on(CART, refusal(404, 800008));
    assert_eq!((confirm(&service, &lost).await.as_str(), sent_to(&upstream, CHECKOUT)), ("UNKNOWN", 2));

    // One that is submitted, although its cart does not say so.
    upstream.on(CART, cart("Active", json!({})));
    upstream.script(CHECKOUT, [Reply::reset(), refusal(400, 800065)]);
    let submitted = quote(&service).await;
    assert_eq!([confirm(&service, &submitted).await, confirm(&service, &submitted).await], ["UNKNOWN", "PENDING"]);
    database.execute(HALF_AN_HOUR_PASSES).await;
    assert_eq!(confirm(&service, &submitted).await, "PENDING");
    upstream.on(CHECKOUT, success);
    assert_eq!(confirm(&service, &submitted).await, "APPLIED");
    assert_eq!(service.outcomes().await, ["APPLIED", "APPLIED", "UNKNOWN"]);
    for (key, expected) in [("staff", json!(submitted)), ("other", Value::Null)] {
        let history = service.ask_as(key, &on_customer("writeHistory(first: 1) { nodes { quoteId } }")).await;
        assert_eq!(history.data()["customer"]["writeHistory"]["nodes"], json!([{ "quoteId": expected }]));
    }
}

#[tokio::test]
async fn no_purchase_is_given_an_order_that_another_holds() {
    let (upstream, _database, service) = start().await;
    let (first, second) = (quote(&service).await, quote(&service).await);
    // The second read of the cart has no prices, which is no change of price.
    upstream.on(CART, cart("Active", json!({ "pricing": null })));
    assert_eq!(confirm(&service, &first).await, "APPLIED");
    upstream.on(CHECKOUT, refusal(400, 800065));
    upstream.on(ORDERS, collection([order()]));
    assert_eq!(confirm(&service, &second).await, "PENDING");
    upstream.on(ORDERS, collection([order(), merged(order(), json!({ "id": "order2" }))]));
    eventually("the recovery", async || service.outcomes().await == ["APPLIED"; 2]).await;
    assert_eq!(confirm_as(&service, "staff", &second).await.data()["it"]["orders"][0]["id"], "order2");
}

#[tokio::test]
async fn a_customer_buys_under_its_reseller_and_staff_are_warned_of_none() {
    let (upstream, _database, service) = start().await;
    let named = |status: &str, reseller: &str| held(json!({ "status": status, "partnerId": reseller }));
    let addon = format!(r#"{{ offerId: "{}", parentSubscriptionId: "{}", quantity: 1 }}"#, id(6), id(1));
    upstream.on(HELD, held(json!({ "offerId": id(5), "links": null, "partnerId": "33" })));
    for (line, own, subscriptions, expected) in [
        (addon.as_str(), "11", vec![], Ok(json!("33"))),
        (LINE, "11", vec![named("active", "22")], Ok(json!("11"))),
        (LINE, "", vec![named("active", "22"), named("active", "22"), named("deleted", "44")], Ok(json!("22"))),
        (LINE, "", vec![named("active", "22"), named("active", "44")], Err("NOT_PURCHASABLE")),
        (LINE, "", vec![named("active", "")], Ok(Value::Null)),
    ] {
        upstream.on(RECORD, merged(customer(C, "Acme"), json!({ "associatedPartnerId": own })));
        upstream.on(SUBSCRIPTIONS, collection(subscriptions));
        let answer = quoted(&service, "own", line).await;
        assert_eq!(summary(&answer), expected.clone().err().unwrap_or_default());
        if let Ok(reseller) = &expected {
            assert_eq!(&upstream.writes().pop().unwrap().json()["lineItems"][0]["participants"][0]["value"], reseller);
            assert_eq!(&answer.data()["it"]["quote"]["lines"][0]["resellerId"], reseller);
        }
        let warning = if expected == Ok(Value::Null) { "" } else { "NO_RESELLER" };
        assert_eq!(summary(&quoted(&service, "staff", line).await), warning);
    }
}

#[tokio::test]
async fn a_quote_keeps_to_a_named_availability_warns_of_a_trial_and_ends_with_its_cart() {
    let (upstream, database, service) = start().await;
    quoted(&service, "staff", &LINE.replace("0001", "0001:EDU")).await;
    assert_eq!(upstream.writes()[0].json()["lineItems"][0]["catalogItemId"], "PLAN:0001:EDU");
    assert_eq!(summary(&quoted(&service, "staff", &LINE.replace("0001", "0001:AV0")).await), "NOT_PURCHASABLE");

    let trial = json!({ "catalogItemId": "PLAN:0001:AV2", "sku": { "title": "Plan Trial", "isTrial": true } });
    upstream.on(AVAILABILITIES, collection([trial]));
    let times = json!({ "creationTimestamp": "2020-01-01T00:00:00Z", "expirationTimestamp": "2020-01-01T00:15:00Z" });
    upstream.on(CARTS, merged(cart("Active", json!({ "promotionId": "PROMO:1:X" })), times));
    let answer = quoted(&service, "staff", r#"{ skuId: "PLAN:0001", quantity: 25 }"#).await;
    let line = json!({ "productName": "Plan Trial", "resellerId": null, "promotionId": "PROMO:1:X" });
    assert_eq!(
        (summary(&answer).as_str(), &answer.data()["it"]["quote"]["lines"]),
        ("TRIAL_BECOMES_PAID", &json!([line]))
    );
    assert_eq!(database.count("quotes WHERE expires_at - at = 900000").await, 1);
}

#[tokio::test]
async fn a_line_error_is_understood_by_its_name_in_any_spelling() {
    let (upstream, _database, service) = start().await;
    for (name, expected) in [
        ("CatalogItemIdIsNotValid", "NOT_PURCHASABLE"),
        ("max_allowed_seats_per_subscription_exceeded", "QUANTITY_OUT_OF_RANGE"),
        ("billingPlanNotSupported", "NOT_PURCHASABLE"),
    ] {
        upstream.on(CARTS, cart("Active", json!({ "error": { "errorCode": name } })));
        assert_eq!(summary(&quoted(&service, "staff", LINE).await), expected);
    }
}

#[tokio::test]
async fn one_order_does_not_prove_two_lines() {
    let (upstream, _database, service) = start().await;
    let mut two = cart("Active", json!({}));
    two["lineItems"] = json!([two["lineItems"][0], two["lineItems"][0]]);
    upstream.on(CARTS, two.clone());
    upstream.on(CART, two);
    upstream.on(CHECKOUT, refusal(400, 800065));
    upstream.on(ORDERS, collection([order()]));
    let quote = quote(&service).await;
    assert_eq!(confirm(&service, &quote).await, "PENDING");
    upstream.on(ORDERS, collection([order(), merged(order(), json!({ "id": "order2" }))]));
    assert_eq!(confirm(&service, &quote).await, "APPLIED");
}
