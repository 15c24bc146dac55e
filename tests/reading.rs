//! Replies that are not clean.

use crate::support::*;

/// Serves `body` as the list of subscriptions.
async fn read(body: impl Into<Vec<u8>>, selection: &str) -> Answer {
    let upstream = Upstream::start().await;
    upstream.on(SUBSCRIPTIONS, Reply::bytes(body));
    Service::start(&upstream, &[]).await.ask(&on_customer(&format!("subscriptions {{ {selection} }}"))).await
}

/// One subscription for each value of `field`.
fn with_each(field: &str, values: impl IntoIterator<Item = Value>) -> String {
    collection(values.into_iter().enumerate().map(|(number, value)| json!({ "id": id(number), field: value })))
        .to_string()
}

#[tokio::test]
async fn a_byte_order_mark_odd_keys_and_quoted_numbers_read_as_a_clean_reply() {
    let item = json!({
        "Id": format!("{{{}}}", id(1).to_uppercase()), "FriendlyName": "Zoë \"<b>\"", "Quantity": "7", "AutoRenewEnabled": "True",
        "Novel": { "deep": [1] }, "offerName": null, "entitlementId": "", "billingCycle": "", "creationDate": "", "parentSubscriptionId": " ",
        "Links": { "Offer": { "Uri": format!("/v1/offers/{}?country=US", id(9).to_uppercase()) } },
    });
    let body = format!("\u{feff}{}", json!({ "TotalCount": "04", "Items": [item] }));
    let answer = read(body, "id friendlyName quantity autoRenewEnabled offerName unitType entitlementId billingCycle creationDate parent { id } offerId").await;
    let expected = json!({
        "id": id(1), "friendlyName": "Zoë \"<b>\"", "quantity": 7, "autoRenewEnabled": true, "offerName": null, "unitType": null,
        "entitlementId": null, "billingCycle": null, "creationDate": null, "parent": null, "offerId": id(9),
    });
    answer.customer_is(json!({ "subscriptions": [expected] }), &[], 1);
}

#[tokio::test]
async fn every_enum_falls_back_and_keeps_its_text() {
    for (field, known, member) in [
        ("status", "Disabled", "DISABLED"),
        ("billingType", "USAGE", "USAGE"),
        ("billingCycle", "OneTime", "ONE_TIME"),
        ("contractType", "redemption_code", "REDEMPTION_CODE"),
    ] {
        let raw = format!("raw{}{}", field[..1].to_uppercase(), &field[1..]);
        let answer = read(
            with_each(field, [json!(known), json!("made_up"), json!("unknown"), json!(3)]),
            &format!("a: {field} b: {raw}"),
        )
        .await;
        let pairs = [(member, known), ("UNKNOWN", "made_up"), ("UNKNOWN", "unknown"), ("UNKNOWN", "3")];
        answer.customer_is(json!({ "subscriptions": pairs.map(|(a, b)| json!({ "a": a, "b": b })) }), &[], 1);
    }
}

#[tokio::test]
async fn dates_come_out_in_utc() {
    let cases = [
        ("2030-01-02T03:04:05.6Z", json!("2030-01-02T03:04:05.6Z")),
        ("2030-01-02T00:00:00", json!("2030-01-02T00:00:00Z")),
        ("2030-01-02T20:04:05.1234567-08:00", json!("2030-01-03T04:04:05.1234567Z")),
        ("2030-01-02T03: 04: 05Z", json!("2030-01-02T03:04:05Z")),
        ("0001-01-01T00:00:00", Value::Null),
        ("0001-01-01T00:00:00+01:00", Value::Null),
        ("9999-12-10T00:00:00Z", json!("9999-12-10T00:00:00Z")),
        ("9999-12-31T23:59:59.9999999", json!("9999-12-31T23:59:59.9999999Z")),
    ];
    let answer = read(with_each("creationDate", cases.iter().map(|(sent, _)| json!(sent))), "creationDate").await;
    answer.customer_is(json!({ "subscriptions": cases.map(|(_, shown)| json!({ "creationDate": shown })) }), &[], 1);
}

#[tokio::test]
async fn an_unreadable_value_nulls_its_field_with_an_error_only_where_it_is_asked_for() {
    let body = format!(
        r#"{{"items":[{{"id":"{}","quantity":1e999,"creationDate":"soon","offerName":[],"productType":1e999,"\ud800":1}},{{"id":"{}","quantity":2}}]}}"#,
        id(1),
        id(2)
    );
    read(body.clone(), "id").await.customer_is(json!({ "subscriptions": [{ "id": id(1) }, { "id": id(2) }] }), &[], 1);
    let blank = json!({ "quantity": null, "creationDate": null, "offerName": null, "productType": null });
    let errors = ["creationDate", "offerName", "productType", "quantity"]
        .map(|field| format!("customer.subscriptions.0.{field} UPSTREAM_INVALID"));
    let expected = json!({ "subscriptions": [blank, merged(blank.clone(), json!({ "quantity": 2 }))] });
    read(body, "quantity creationDate offerName productType { id }").await.customer_is(
        expected,
        &errors.each_ref().map(String::as_str),
        1,
    );
}

#[tokio::test]
async fn an_item_with_no_usable_id_is_left_out_with_an_error() {
    let body = collection([
        subscription(1),
        json!({ "quantity": 2 }),
        json!({ "id": "<id>" }),
        Value::Null,
        json!(7),
        subscription(6),
    ]);
    let answer = read(body.to_string(), "quantity").await;
    answer.customer_is(
        json!({ "subscriptions": [{ "quantity": 1 }, { "quantity": 6 }] }),
        &["customer.subscriptions UPSTREAM_INVALID"],
        1,
    );
    assert_contains(answer.message(), "4 item(s)");
}

#[tokio::test]
async fn a_body_that_is_no_list_is_an_error_and_never_an_empty_list() {
    for body in ["", "<html>Sign in</html>", "[]", "{}", r#"{"totalCount":3}"#, r#"{"items":"none"}"#, r#"{"code":1}"#]
    {
        read(body, "id").await.customer_is(
            json!({ "subscriptions": null }),
            &["customer.subscriptions UPSTREAM_INVALID"],
            1,
        );
    }
    for body in ["\u{feff}{\"totalCount\":0,\"items\":[]}", r#"{"totalCount":0}"#, r#"{"totalCount":0,"items":null}"#] {
        read(body, "id").await.customer_is(json!({ "subscriptions": [] }), &[], 1);
    }
}

#[tokio::test]
async fn a_filter_reports_the_items_that_it_cannot_judge() {
    let upstream = Upstream::start().await;
    let ending = |number, end: &str| merged(subscription(number), json!({ "commitmentEndDate": end }));
    upstream.on(SUBSCRIPTIONS, collection([ending(1, "2030-01-01"), ending(2, "soon")]));
    let service = Service::start(&upstream, &[]).await;
    let ask = async |more: &str| {
        service
            .ask(&on_customer(&format!(
                r#"subscriptions(filter: {{ endsAfter: "2027-01-01" {more} }}) {{ quantity }}"#
            )))
            .await
    };
    ask("").await.customer_is(
        json!({ "subscriptions": [{ "quantity": 1 }] }),
        &["customer.subscriptions UPSTREAM_INVALID"],
        1,
    );
    ask("status: DELETED").await.customer_is(json!({ "subscriptions": [] }), &[], 1);
}

#[tokio::test]
async fn an_error_that_comes_with_status_200_is_no_record() {
    let upstream = Upstream::start().await;
    upstream.on(RECORD, refusal(200, 500));
    let answer = Service::start(&upstream, &[]).await.ask(&on_customer("companyName")).await;
    answer.customer_is(json!({ "companyName": null }), &["customer.companyName UPSTREAM_INVALID"], 1);
}
