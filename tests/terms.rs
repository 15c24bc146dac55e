//! The end of a subscription's term, and the fields that only some subscriptions have.

use crate::sandbox::in_days;
use crate::support::*;

async fn holding(subscriptions: impl IntoIterator<Item = Value>) -> Service {
    let upstream = Upstream::start().await;
    let numbered = subscriptions.into_iter().enumerate().map(|(number, more)| merged(subscription(number), more));
    upstream.add_customer(C, "Acme", &numbered.collect::<Vec<_>>());
    Service::start(&upstream, &[]).await
}

async fn found(service: &Service, filter: &str, numbers: &[usize]) {
    let answer = service.ask(&on_customer(&format!("subscriptions(filter: {{ {filter} }}) {{ quantity }}"))).await;
    let found: Vec<_> = numbers.iter().map(|number| json!({ "quantity": number })).collect();
    answer.customer_is(json!({ "subscriptions": found }), &[], 1);
}

#[tokio::test]
async fn the_scheduled_action_decides_and_then_the_flag() {
    let off = |actions: Value| json!({ "offerId": "P:1:A", "autoRenewEnabled": false, "scheduledActions": actions });
    let at_end = |action: &str| json!({ "scheduleType": "TermEnd", "actionType": action });
    let cases = [
        (json!({ "offerId": id(1), "autoRenewEnabled": true }), json!("RENEW")),
        (json!({ "offerId": id(1), "autoRenewEnabled": false }), json!("CANCEL")),
        (off(json!([])), json!("UNDECIDED")),
        (off(json!([{ "scheduleType": "CustomDate", "actionType": "Cancel" }])), json!("UNDECIDED")),
        (off(json!([at_end("Cancel")])), json!("CANCEL")),
        (off(at_end("renew_to_extended_service_term")), json!("EXTEND")),
        (off(json!([null, at_end("RenewToNewTerm")])), json!("RENEW")),
        (off(json!([at_end("Transition")])), json!("UNKNOWN")),
        (json!({}), Value::Null),
    ];
    let service = holding(cases.iter().map(|case| case.0.clone())).await;
    let ends: Vec<_> = cases.iter().map(|case| json!({ "endOfTerm": case.1 })).collect();
    service.ask(&on_customer("subscriptions { endOfTerm }")).await.customer_is(
        json!({ "subscriptions": ends }),
        &[],
        1,
    );
    found(&service, "endOfTerm: [CANCEL, EXTEND]", &[1, 4, 5]).await;

    let unreadable = holding([off(json!(["soon"]))]).await.ask(&on_customer("subscriptions { endOfTerm }")).await;
    let errors = ["customer.subscriptions.0.endOfTerm UPSTREAM_INVALID"];
    unreadable.customer_is(json!({ "subscriptions": [{ "endOfTerm": null }] }), &errors, 1);
}

#[tokio::test]
async fn the_filters_count_whole_days_and_ignore_case() {
    let ending = |days, time: &str, offer: &str| json!({ "commitmentEndDate": format!("{}T{time}Z", in_days(days)), "offerId": offer, "isTrial": days == 0 });
    let service = holding([
        ending(-1, "23:59:59", "CFQ7:0001:A"),
        ending(0, "00:00:00", "CFQ7:0002:A"),
        ending(30, "23:59:59", &id(5).to_uppercase()),
        ending(31, "00:00:00", "X_Y"),
    ])
    .await;
    found(&service, "endsWithinDays: 0", &[1]).await;
    found(&service, "endsWithinDays: 30", &[1, 2]).await;
    found(&service, &format!("endsWithinDays: 2147483647, endsAfter: \"{}\"", in_days(1)), &[2, 3]).await;
    found(&service, "offerIdStartsWith: \"cfq7:\"", &[0, 1]).await;
    found(&service, "offerIdStartsWith: \"ABCDEF\"", &[2]).await;
    found(&service, "isTrial: true", &[1]).await;
    let negative = service.ask(&on_customer("subscriptions(filter: { endsWithinDays: -1 }) { id }")).await;
    negative.customer_is(json!({ "subscriptions": null }), &["customer.subscriptions BAD_USER_INPUT"], 1);
}

#[tokio::test]
async fn the_rarer_fields_are_typed() {
    let service = holding([json!({
        "commitmentEndDate": "2027-03-01T00:00:00Z", "billingCycleEndDateTime": "2027-01-13T23:59:59", "actions": ["Edit"],
        "refundOptions": [{ "type": "Full", "expiresAfter": "2027-01-01" }], "nextChargeInstructions": { "quantity": 4 },
        "scheduledActions": { "actionType": "Cancel", "instructions": { "quantity": 2 } }, "isMicrosoftProduct": true,
        "migratedFromSubscriptionId": id(7).to_uppercase(), "attentionNeeded": false, "productType": { "subType": { "id": "Plan" } },
        "lineItems": [{ "scope": { "type": "shared" }, "purchaseCommitment": { "amount": 0.05 } }],
    })])
    .await;
    let fields = "commitmentEndDateTime billingCycleEndDateTime actions refundOptions { type expiresAt }
        nextChargeInstructions { quantity } scheduledActions { actionType instructions { quantity } } isMicrosoftProduct
        migratedFromSubscriptionId attentionNeeded productType { subType { id } }
        lineItems { scope { type } purchaseCommitment { amount } }";
    let expected = json!({
        "commitmentEndDateTime": "2027-03-01T23:59:59Z", "billingCycleEndDateTime": "2027-01-13T23:59:59Z", "actions": ["Edit"],
        "refundOptions": [{ "type": "Full", "expiresAt": "2027-01-01T00:00:00Z" }], "nextChargeInstructions": { "quantity": 4 },
        "scheduledActions": [{ "actionType": "Cancel", "instructions": { "quantity": 2 } }], "isMicrosoftProduct": true,
        "migratedFromSubscriptionId": id(7), "attentionNeeded": false, "productType": { "subType": { "id": "Plan" } },
        "lineItems": [{ "scope": { "type": "shared" }, "purchaseCommitment": { "amount": "0.05" } }],
    });
    let query = format!("subscriptions {{ {fields} }}");
    service.ask(&on_customer(&query)).await.customer_is(json!({ "subscriptions": [expected] }), &[], 1);

    let invented = Service::sandbox(&[]).await.ask(&on(ALDERWICK, &query)).await;
    for field in expected.as_object().unwrap().keys() {
        let all = invented.data()["customer"]["subscriptions"].as_array().unwrap();
        assert!(all.iter().any(|held| !held[field].is_null()), "{field}");
    }
}
