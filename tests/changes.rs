//! The six changes to a subscription: what is checked, what is sent, and what is reported.

use crate::support::*;

async fn start(subscription: Value, flags: &[&str]) -> (Upstream, Database, Service) {
    let (upstream, database) = (Upstream::holding(subscription).await, Database::sqlite());
    upstream.applies(|reply| reply);
    let service = Service::writer(&upstream, &database, flags).await;
    (upstream, database, service)
}

fn legacy(changes: Value) -> Value {
    merged(held(json!({ "offerId": id(5), "links": null })), changes)
}

#[tokio::test]
async fn one_thing_changes_in_the_json_as_it_came_and_the_reply_is_what_is_shown() {
    let (upstream, _database, service) = start(json!({}), &[]).await;
    let received = |quantity| {
        let links = r#""links":{"sku":{"uri":"/products/PLAN/skus/0001?country=US"}}"#;
        format!(
            r#"{{"Id":"{}","Quantity":{quantity},"novel":[1.10, 1e400, "\u00e9"],{links},"Attributes":{{"Etag":"v1"}}}}"#,
            id(1)
        )
    };
    upstream.handle(|_| None);
    upstream.on(HELD, Reply::bytes(format!("\u{feff}{}", received(10))));
    upstream.on(PATCH, held(json!({ "quantity": 12, "friendlyName": "Theirs" })));
    let query = format!(
        "mutation {{ it: {} {{ outcome subscription {{ friendlyName }} }} }}",
        changing("SetQuantity quantity: 12")
    );
    for calls in [3, 2] {
        let expected = json!({ "it": { "outcome": "APPLIED", "subscription": { "friendlyName": "Theirs" } } });
        service.ask_as("staff", &query).await.is(expected, &[], calls);
    }
    let sent = &upstream.writes()[0];
    assert_eq!(
        (&sent.body, sent.header("if-match"), sent.header("content-type")),
        (&received(12), "\"v1\"", "application/json")
    );
}

#[tokio::test]
async fn a_check_that_fails_sends_nothing() {
    let (upstream, _database, service) = start(json!({}), &["--max-added-seats", "6000"]).await;
    let refundable = json!({ "refundableQuantity": { "totalQuantity": 5, "details": [
        { "quantity": 3, "allowedUntilDateTime": "2999-01-01" }, { "quantity": 2, "allowedUntilDateTime": "2020-01-01" },
    ] } });
    let is = |status: &str| held(json!({ "status": status }));
    for (subscription, mutation, expected) in [
        (is("suspended"), "SetQuantity quantity: 10, expectedQuantity: 3", "UNCHANGED"),
        (is("active"), "Reactivate", "UNCHANGED"),
        (is("active"), "Rename friendlyName: \"Sales\"", "UNCHANGED"),
        (is("active"), "SetEndOfTerm action: RENEW", "UNCHANGED"),
        (is("active"), "SetQuantity quantity: 11, expectedQuantity: 3", "REFUSED CONFLICT"),
        (is("active"), "SetQuantity quantity: 1", "REFUSED QUANTITY_OUT_OF_RANGE"),
        (is("active"), "SetQuantity quantity: -2147483648", "REFUSED QUANTITY_OUT_OF_RANGE"),
        (is("active"), "SetQuantity quantity: 5001", "REFUSED QUANTITY_OUT_OF_RANGE"),
        (legacy(json!({})), "SetQuantity quantity: 6011", "REFUSED QUANTITY_OUT_OF_RANGE"),
        (is("active"), "SetEndOfTerm action: RENEW, nextTerm: { quantity: 5001 }", "REFUSED QUANTITY_OUT_OF_RANGE"),
        (held(refundable.clone()), "SetQuantity quantity: 6", "REFUSED WINDOW_CLOSED"),
        (held(refundable), "SetQuantity quantity: 7, dryRun: true", "WOULD_APPLY"),
        (held(json!({ "cancellationAllowedUntilDate": "2020-01-01" })), "Cancel", "REFUSED WINDOW_CLOSED"),
        (is("suspended"), "SetQuantity quantity: 11", "REFUSED WRONG_STATE"),
        (is("deleted"), "Rename friendlyName: \"x\"", "REFUSED WRONG_STATE"),
        (is("expired"), "Reactivate", "REFUSED WRONG_STATE"),
        (legacy(json!({})), "Cancel", "REFUSED WRONG_STATE"),
        (legacy(json!({})), "SetEndOfTerm action: EXTEND", "REFUSED WRONG_STATE"),
        (legacy(json!({})), "SetEndOfTerm action: RENEW, nextTerm: { quantity: 3 }", "REFUSED WRONG_STATE"),
        (is("active"), "Suspend dryRun: true", "WOULD_APPLY AUTO_RENEW_TURNED_OFF BILLING_CONTINUES"),
        (is("active"), "Rename friendlyName: \" \"", "it BAD_USER_INPUT"),
        (is("active"), "Rename friendlyName: \"a\\u0000\"", "it BAD_USER_INPUT"),
        (is("active"), "Suspend idempotencyKey: \"\"", "it BAD_USER_INPUT"),
        (is("active"), "SetEndOfTerm action: CANCEL, nextTerm: {}", "it BAD_USER_INPUT"),
        (is("active"), "SetEndOfTerm action: RENEW, nextTerm: { termDuration: \"year\" }", "it BAD_USER_INPUT"),
        (is("active"), "SetEndOfTerm action: RENEW, nextTerm: { billingCycle: UNKNOWN }", "it BAD_USER_INPUT"),
    ] {
        upstream.on(HELD, subscription);
        assert_eq!(service.change(mutation).await, expected, "{mutation}");
    }
    let query = format!("mutation($dry: Boolean) {{ it: {} {{ outcome }} }}", changing("Suspend dryRun: $dry"));
    let null =
        Answer::of(service.post(json!({ "query": query, "variables": { "dry": null } })).bearer_auth("staff")).await;
    null.is(json!({ "it": null }), &["it BAD_USER_INPUT"], 0);
    upstream.on(HELD, refusal(404, 20003));
    let error = json!({ "code": "NOT_FOUND", "field": ["id"], "upstreamCode": "20003" });
    let missing = json!({ "outcome": "REFUSED", "subscription": null, "userErrors": [error], "warnings": [] });
    service.change_as("staff", "Suspend").await.is(json!({ "it": missing }), &[], 1);
    assert_eq!((upstream.writes().len(), service.outcomes().await.len()), (0, 0));
}

#[tokio::test]
async fn an_unreadable_catalogue_leaves_the_bounds_to_partner_center() {
    let (upstream, _database, service) = start(held(json!({})), &[]).await;
    upstream.on(SKU, refusal(403, 1));
    assert_eq!(service.change("SetQuantity quantity: 1").await, "APPLIED");
}

#[tokio::test]
async fn the_end_of_a_term_is_the_flag_with_one_scheduled_action() {
    let (upstream, database, service) = start(json!({}), &[]).await;
    let other = json!({ "scheduleType": "CustomDate", "actionType": "Transition" });
    let before = held(json!({ "scheduledNextTermInstructions": { "quantity": 3 }, "scheduledActions": other }));
    let product = json!({ "productId": "PLAN", "skuId": "0001", "availabilityId": "AV1", "billingCycle": "annual", "termDuration": "P1Y" });
    for (arguments, renews, action, outcome) in [
        ("CANCEL", false, json!({ "actionType": "Cancel" }), "APPLIED SCHEDULED_CHANGE_LOST"),
        (
            "EXTEND",
            false,
            json!({ "actionType": "RenewToExtendedServiceTerm" }),
            "APPLIED SCHEDULED_CHANGE_LOST EXTENDED_TERM_COSTS_MORE",
        ),
        ("RENEW", true, json!({ "actionType": "RenewToNewTerm" }), "APPLIED SCHEDULED_CHANGE_LOST"),
        (
            "RENEW, nextTerm: { billingCycle: ANNUAL }",
            true,
            json!({ "actionType": "RenewToNewTerm", "instructions": { "product": product, "quantity": 10 } }),
            "APPLIED SCHEDULED_CHANGE_LOST",
        ),
    ] {
        upstream.on(HELD, before.clone());
        let mutation = format!("SetEndOfTerm action: {arguments}");
        assert_eq!([service.change(&mutation).await, service.change(&mutation).await], [outcome, "UNCHANGED"]);
        let actions = [other.clone(), merged(json!({ "scheduleType": "TermEnd" }), action)];
        let sent = upstream.writes().pop().unwrap();
        assert_eq!(
            (sent.json(), sent.header("if-match")),
            (held(json!({ "autoRenewEnabled": renews, "scheduledActions": actions })), "")
        );
    }
    database.execute("DELETE FROM writes").await;
    upstream.on(HELD, legacy(json!({})));
    assert_eq!(service.change("SetEndOfTerm action: CANCEL").await, "APPLIED");
    assert_eq!(upstream.writes().pop().unwrap().json(), legacy(json!({ "autoRenewEnabled": false })));
}

#[tokio::test]
async fn a_refusal_is_a_user_error_and_a_success_that_lacks_the_change_is_too() {
    let (upstream, _database, service) = start(held(json!({})), &[]).await;
    upstream.handle(|_| None);
    for (reply, code) in [
        (held(json!({})).into(), "NOT_APPLIED"),
        (refusal(400, 2055), "CONFLICT"),
        (Reply::empty(412), "CONFLICT"),
        (refusal(400, 900257), "WINDOW_CLOSED"),
        (refusal(400, 900275), "QUANTITY_OUT_OF_RANGE"),
        (refusal(400, 800081), "WRONG_STATE"),
        (refusal(409, 27009), "WRONG_STATE"),
        (refusal(409, 900278), "BUSY"),
        (refusal(403, 13605), "AGREEMENT_NEEDED"),
        (refusal(400, 0), "REJECTED"),
    ] {
        upstream.take_paths();
        upstream.on(PATCH, reply);
        assert_eq!(service.change("SetEndOfTerm action: CANCEL").await, format!("REFUSED {code}"));
        assert_eq!(upstream.writes().len(), 1, "{code}");
    }
}

#[tokio::test]
async fn it_is_sent_again_only_after_proof_that_nothing_happened_and_from_a_fresh_read() {
    let (upstream, database, service) = start(json!({}), &[]).await;
    upstream.handle(|_| None);
    for first in [refusal(401, 400), Reply::empty(409), Reply::throttled("1"), refusal(400, 800082)] {
        upstream.take_paths();
        upstream.script(HELD, [held(json!({})).into(), held(json!({ "quantity": 11 })).into()]);
        upstream.script(PATCH, [first, held(json!({ "friendlyName": "New" })).into()]);
        assert_eq!(service.change("Rename friendlyName: \"New\"").await, "APPLIED");
        let sent = upstream.writes();
        assert_eq!(sent.iter().map(|call| call.json()["quantity"].clone()).collect::<Vec<_>>(), [10, 11]);
        assert_ne!(sent[0].header("ms-requestid"), sent[1].header("ms-requestid"));
        database.execute("DELETE FROM writes").await;
    }
    upstream.take_paths();
    upstream.on(PATCH, Reply::empty(409).header("Retry-After", "0"));
    assert_eq!((service.change("Suspend").await.as_str(), upstream.writes().len()), ("REFUSED BUSY", 4));
}

#[tokio::test]
async fn mutations_run_in_order_each_once_and_see_the_earlier_ones() {
    let (upstream, _database, service) = start(held(json!({})), &[]).await;
    let seen = format!("{{ subscription {{ customer {{ subscription(id: \"{}\") {{ quantity }} }} }} }}", id(1));
    let [a, b] = [11, 12].map(|to| changing(&format!("SetQuantity quantity: {to}, expectedQuantity: {}", to - 1)));
    let answer = service
        .ask_as("staff", &format!("mutation {{ a: {a} {seen} __typename b: {b} {seen} a: {a} {{ outcome }} }}"))
        .await;
    let nested = |quantity| json!({ "customer": { "subscription": { "quantity": quantity } } });
    let a = json!({ "subscription": nested(11), "outcome": "APPLIED" });
    answer.is(json!({ "a": a, "__typename": "Mutation", "b": { "subscription": nested(12) } }), &[], 7);

    let many: String = (0..21).map(|n| format!("m{n}: {} {{ outcome }} ", changing("Suspend"))).collect();
    service.ask_as("staff", &format!("mutation {{ {many} }}")).await.is_refused(200, "QUERY_TOO_COMPLEX", "at most 20");
    let query: String = url::form_urlencoded::byte_serialize(
        format!("mutation {{ {} {{ outcome }} }}", changing("Suspend")).as_bytes(),
    )
    .collect();
    Answer::of(service.get(&format!("/graphql?query={query}")).bearer_auth("staff")).await.is_refused(
        405,
        "GRAPHQL_VALIDATION_FAILED",
        "POST",
    );
    assert_eq!(upstream.writes().len(), 2);
}

#[tokio::test]
async fn the_outcome_survives_a_nested_selection_that_is_too_large() {
    let (upstream, _database, service) = start(held(json!({})), &["--max-values", "30"]).await;
    let wide: String = (0..40).map(|n| format!("a{n}: id ")).collect();
    let answer = service
        .ask_as("staff", &format!("mutation {{ it: {} {{ outcome subscription {{ {wide} }} }} }}", changing("Suspend")))
        .await;
    answer.is(
        json!({ "it": { "outcome": "APPLIED", "subscription": null } }),
        &["it.subscription QUERY_TOO_COMPLEX"],
        2,
    );
    assert_eq!(upstream.writes().len(), 1);
}

#[tokio::test]
async fn only_those_who_were_given_a_right_may_write() {
    let (upstream, database, service) = start(held(json!({})), &[]).await;
    for (key, mutation) in [
        ("reader", "Rename friendlyName: \"x\", dryRun: true"),
        ("manager", "Suspend"),
        ("manager", "Cancel"),
        ("manager", "SetEndOfTerm action: CANCEL"),
        ("manager", "SetEndOfTerm action: RENEW, nextTerm: { termDuration: \"P3Y\" }"),
    ] {
        assert_eq!(summary(&service.change_as(key, mutation).await), "it FORBIDDEN", "{key} {mutation}");
    }
    let elsewhere = format!("mutation {{ it: {} {{ outcome }} }}", changing("Suspend").replace(C, &id(9)));
    service.ask_as("own", &elsewhere).await.is(json!({ "it": null }), &["it FORBIDDEN"], 0);
    let history = service.ask_as("reader", &on_customer("writeHistory { nodes { at } }")).await;
    history.has(json!({ "customer": { "writeHistory": null } }), &["customer.writeHistory FORBIDDEN"]);
    drop(service);
    let off = Service::writer(&upstream, &database, &["--allow-writes=false"]).await;
    assert_contains(
        off.change_as("staff", "Suspend").await.is(json!({ "it": null }), &["it FORBIDDEN"], 0).message(),
        "--allow-writes",
    );
    assert_eq!(upstream.writes().len(), 0);
    run(&mut Service::command_for(&upstream, &["--allow-writes", "--tenant-id", C]))
        .await
        .fails_with(&["keygen --write"]);
    assert_contains(&run(&mut command(&["keygen", "--write", "manage"])).await.stdout, "writes = [\"manage\"]");
}

#[tokio::test]
async fn a_write_goes_ahead_of_reads_that_hold_every_slot() {
    let (upstream, _database, service) = start(held(json!({})), &["--upstream-concurrency", "1"]).await;
    upstream.on(SUBSCRIPTIONS, Reply::never());
    let query = on_customer("subscriptions { id }");
    let write = async {
        upstream.has_had(1).await;
        service.change("Rename friendlyName: \"New\"").await
    };
    tokio::select! {
        outcome = write => assert_eq!(outcome, "APPLIED"),
        answer = service.ask_as("staff", &query) => panic!("{answer:?}"),
    }
}

#[tokio::test]
async fn nothing_from_before_a_write_is_served_cached_stale_or_in_flight() {
    let (upstream, _database, service) = start(held(json!({})), &["--query-timeout", "3s"]).await;
    let (list, before) = (on_customer("subscriptions { quantity }"), collection([held(json!({}))]));
    upstream.on(SUBSCRIPTIONS, Reply::json(before).after_calls(5));
    let late = async {
        upstream.has_had(1).await;
        assert_eq!(service.change("SetQuantity quantity: 11").await, "APPLIED");
        upstream.on(SUBSCRIPTIONS, collection([held(json!({ "quantity": 11 }))]));
        service.ask_as("staff", &list).await.customer_is(json!({ "subscriptions": [{ "quantity": 11 }] }), &[], 1);
    };
    tokio::join!(service.ask_as("staff", &list), late);
    service.ask_as("staff", &list).await.customer_is(json!({ "subscriptions": [{ "quantity": 11 }] }), &[], 0);
    assert_eq!(service.change("SetQuantity quantity: 12").await, "APPLIED");
    upstream.on(SUBSCRIPTIONS, Reply::throttled("60"));
    service.ask_as("staff", &list).await.customer_is(
        json!({ "subscriptions": null }),
        &["customer.subscriptions THROTTLED"],
        1,
    );
}

#[tokio::test]
#[ignore = "needs redis-server and PostgreSQL"]
async fn no_replica_serves_what_it_read_before_a_write_even_one_that_only_reads() {
    let (redis, database, upstream) =
        (Redis::start().await, Database::postgres().await, Upstream::holding(held(json!({}))).await);
    upstream.applies(|reply| reply);
    let shared = ["--redis-url", &redis.url(), "--allow-writes=false"];
    let [writer, peer, reader] = [
        Service::writer(&upstream, &database, &shared[..2]).await,
        Service::writer(&upstream, &database, &shared[..2]).await,
        Service::writer(&upstream, &database, &shared).await,
    ];
    let query = on_customer(&format!("subscription(id: \"{}\") {{ quantity }}", id(1)));
    for quantity in 11..20 {
        assert_eq!(writer.change(&format!("SetQuantity quantity: {quantity}")).await, "APPLIED");
        for replica in [&peer, &reader, &writer, &peer] {
            replica
                .ask_as("staff", &query)
                .await
                .has(json!({ "customer": { "subscription": { "quantity": quantity } } }), &[]);
        }
    }
    assert_eq!(peer.ask_as("staff", &query).await.calls(), 0);
}
