//! Orders, and their links to subscriptions.

use crate::support::*;

fn order_path(rest: &str) -> String {
    format!("{RECORD}/orders{rest}?include_price=true")
}

#[tokio::test]
async fn prices_keep_their_digits_and_currency() {
    let upstream = Upstream::start().await;
    let order = r#"{"id":"Ab-c_D","currencyCode":"EUR","totalPrice":12345678901234567.10,"status":"pending_review",
        "lineItems":[{"pricing":{"listPrice":0.10,"price":"19.999","extendedPrice":1.5E2}}]}"#;
    upstream.on(order_path("/Ab-c_D"), Reply::bytes(order));
    let query = on_customer(
        r#"order(id: "Ab-c_D") { id status rawStatus totalPrice { amount currencyCode }
           lineItems { pricing { listPrice { amount currencyCode } price { amount } extendedPrice { amount } proratedPrice { amount } } } }"#,
    );
    let pricing = json!({ "listPrice": { "amount": "0.10", "currencyCode": "EUR" }, "price": { "amount": "19.999" }, "extendedPrice": { "amount": "150" }, "proratedPrice": null });
    let expected = json!({
        "id": "Ab-c_D", "status": "PENDING_REVIEW", "rawStatus": "pending_review",
        "totalPrice": { "amount": "12345678901234567.10", "currencyCode": "EUR" }, "lineItems": [{ "pricing": pricing }],
    });
    Service::start(&upstream, &[]).await.ask(&query).await.customer_is(json!({ "order": expected }), &[], 1);
}

#[tokio::test]
async fn several_orders_are_one_list_call_and_so_are_their_subscriptions() {
    let upstream = Upstream::start().await;
    let bought = |number, order: &str| merged(subscription(number), json!({ "orderId": order }));
    let guid = id(70);
    upstream.add_customer(
        C,
        "Acme",
        &[bought(1, &guid.to_uppercase()), bought(2, "MixedCase"), bought(3, "NotListedYet"), subscription(4)],
    );
    let order = |id_text: &str, number| json!({ "id": id_text, "lineItems": [{ "subscriptionId": id(number).to_uppercase() }, {}] });
    upstream.on(order_path(""), collection([order(&guid, 1), order("MixedCase", 2), order("mixedcase", 4)]));
    upstream.on(order_path("/NotListedYet"), order("NotListedYet", 3));
    let service = Service::start(&upstream, &[]).await;

    let orders = [json!({ "id": guid }), json!({ "id": "MixedCase" }), json!({ "id": "NotListedYet" }), Value::Null];
    let answer = service.ask(&on_customer("subscriptions { order { id } }")).await;
    answer.customer_is(json!({ "subscriptions": orders.map(|order| json!({ "order": order })) }), &[], 3);
    assert_eq!(upstream.take_paths(), [order_path("/NotListedYet"), order_path(""), SUBSCRIPTIONS.into()]);

    let lines = [1, 2, 4].map(|n| json!({ "customer": { "id": C }, "lineItems": [{ "subscription": { "quantity": n } }, { "subscription": null }] }));
    let answer = service.ask(&on_customer("orders { customer { id } lineItems { subscription { quantity } } }")).await;
    answer.customer_is(json!({ "orders": lines }), &[], 2);
    assert_eq!(upstream.take_paths(), [order_path(""), SUBSCRIPTIONS.into()]);

    service.ask(&on_customer(r#"order(id: "unknown") { id }"#)).await.customer_is(json!({ "order": null }), &[], 2);
}
