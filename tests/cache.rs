//! What is shared between queries, and stale data.

use crate::sign_in;
use crate::support::*;

const NAME: &str = "companyName";

fn named(name: &str) -> Value {
    json!({ "companyName": name })
}

async fn afresh(service: &Service, query: &str) -> Answer {
    Answer::of(service.request(query).header("cache-control", "max-age=0, No-Cache")).await
}

#[tokio::test]
async fn a_success_is_reused_and_a_failure_is_not() {
    let upstream = Upstream::acme().await;
    upstream.script(SUBSCRIPTIONS, [refusal(400, 1), collection([]).into()]);
    let service = Service::caching(&upstream, &[]).await;
    let query = on_customer("companyName subscriptions { id }");
    service.ask(&query).await.customer_is(
        json!({ "companyName": "Acme", "subscriptions": null }),
        &["customer.subscriptions UPSTREAM_REJECTED"],
        2,
    );
    for usage in [json!({ "calls": 1, "cached": 1 }), json!({ "calls": 0, "cached": 2 })] {
        assert_eq!(
            service
                .ask(&query)
                .await
                .has(json!({ "customer": { "companyName": "Acme", "subscriptions": [] } }), &[])
                .usage(),
            &usage
        );
    }
    assert_eq!(upstream.take_paths(), [RECORD, SUBSCRIPTIONS, SUBSCRIPTIONS]);
}

#[tokio::test]
async fn a_hundred_cold_queries_cost_what_one_does() {
    let upstream = Upstream::acme().await;
    let scripts = upstream.clone();
    upstream.handle(move |call| Some(scripts.scripted(&call.path).delayed(300)));
    let service = Service::caching(&upstream, &[]).await;
    let query = on_customer("companyName subscriptions { addons { quantity } }");
    let answers = join_all((0..100).map(|_| service.ask(&query))).await;
    for answer in &answers {
        answer.has(json!({ "customer": { "companyName": "Acme", "subscriptions": [{ "addons": [{ "quantity": 2 }] }, { "addons": [] }] } }), &[]);
    }
    assert_eq!((upstream.calls().len(), answers.iter().map(Answer::calls).sum::<usize>()), (4, 4));
}

#[tokio::test]
async fn a_shared_call_survives_the_caller_that_began_it() {
    let upstream = Upstream::acme().await;
    // Held until the test makes a third call.
    upstream.on(RECORD, Reply::json(customer(C, "Acme")).after_calls(3));
    let service = Service::caching(&upstream, &[]).await;
    let leaving = tokio::spawn(service.request(&on_customer(NAME)).send());
    upstream.has_had(1).await;
    let staying = tokio::spawn(Answer::of(service.request(&on_customer("companyName subscriptions { quantity }"))));
    upstream.has_had(2).await;
    leaving.abort();
    service.process.logs("abandoned").await;
    service.ask(&on(&id(404), "id")).await;
    staying.await.unwrap().customer_is(
        json!({ "companyName": "Acme", "subscriptions": [{ "quantity": 1 }, { "quantity": 2 }] }),
        &[],
        1,
    );
    assert_eq!(upstream.calls().iter().filter(|call| call.path == RECORD).count(), 1);
}

#[tokio::test]
async fn catalogue_data_outlives_customer_data() {
    let upstream = Upstream::start().await;
    upstream.on(
        SUBSCRIPTIONS,
        collection([json!({ "id": id(1), "links": { "offer": { "uri": "/offers/X?country=US" } } })]),
    );
    upstream.on("/v1/offers/X?country=US", json!({ "name": "Plan" }));
    let service = Service::caching(&upstream, &["--cache-ttl", "50ms"]).await;
    for calls in [2, 1] {
        service.ask(&on_customer("subscriptions { offer { name } }")).await.customer_is(
            json!({ "subscriptions": [{ "offer": { "name": "Plan" } }] }),
            &[],
            calls,
        );
        pause(60).await;
    }
}

#[tokio::test]
async fn no_cache_reads_afresh_renews_the_entry_and_stays_inside_the_quota() {
    let upstream = Upstream::start().await;
    upstream.script(RECORD, [customer(C, "Old").into(), customer(C, "New").into()]);
    let (service, query) = (Service::caching(&upstream, &["--upstream-rate", "2"]).await, on_customer(NAME));
    service.ask(&query).await.customer_is(named("Old"), &[], 1);
    afresh(&service, &query).await.customer_is(named("New"), &[], 1);
    afresh(&service, &query).await.customer_is(json!({ "companyName": null }), &["customer.companyName THROTTLED"], 0);
    service.ask(&query).await.customer_is(named("New"), &[], 0);
}

#[tokio::test]
async fn a_ttl_of_zero_turns_off_sharing_and_stale_data() {
    let upstream = Upstream::start().await;
    upstream.on(RECORD, Reply::json(customer(C, "Acme")).after_calls(2));
    let (service, query) = (Service::caching(&upstream, &["--cache-ttl", "0s"]).await, on_customer(NAME));
    for answer in join_all([service.ask(&query), service.ask(&query)]).await {
        answer.customer_is(named("Acme"), &[], 1);
    }
    upstream.on(RECORD, Reply::throttled("99"));
    service.ask(&query).await.customer_is(json!({ "companyName": null }), &["customer.companyName THROTTLED"], 1);
}

#[tokio::test]
async fn the_cache_keeps_to_its_size() {
    let upstream = Upstream::start().await;
    upstream.handle(|_| Some(customer(C, &"x".repeat(10_000)).into()));
    let service = Service::caching(&upstream, &["--cache-size", "100KiB"]).await;
    let calls = async |n: usize| service.ask(&on(&id(n), "id")).await.calls();
    for n in 0..20 {
        assert_eq!(calls(n).await, 1);
    }
    assert_eq!([calls(19).await, calls(0).await], [0, 1]);
}

/// A service that holds an outdated record.
async fn with_stale_record(flags: &[&str]) -> (Upstream, Service) {
    let upstream = Upstream::acme().await;
    let service = Service::caching(&upstream, &[&["--cache-ttl", "10ms"], flags].concat()).await;
    service.ask(&on_customer(NAME)).await.customer_is(named("Acme"), &[], 1);
    pause(20).await;
    (upstream, service)
}

#[tokio::test]
async fn stale_data_stands_in_for_a_429_a_5xx_or_a_timeout() {
    join_all([Reply::throttled("20"), Reply::empty(503), Reply::reset(), Reply::never()].map(async |fault| {
        let (upstream, service) = with_stale_record(&["--query-timeout", "2s"]).await;
        upstream.on(RECORD, fault);
        let answer = service.ask(&on_customer(NAME)).await;
        assert!(answer.has(json!({ "customer": named("Acme") }), &[]).usage()["staleSeconds"].as_u64() >= Some(1));
        assert_eq!(service.status_of("/readyz").await, 200);
    }))
    .await;
}

#[tokio::test]
async fn a_refusal_drops_the_entry_so_that_it_is_never_served_again() {
    for (status, errors) in
        [(401, &["customer UPSTREAM_AUTH"][..]), (403, &["customer UPSTREAM_FORBIDDEN"]), (404, &[])]
    {
        let (upstream, service) = with_stale_record(&[]).await;
        upstream.script(RECORD, [refusal(status, 1), Reply::throttled("99")]);
        service.ask(&on_customer("id")).await.customer_is(Value::Null, errors, 1);
        service.ask(&on_customer("id")).await.customer_is(Value::Null, &["customer THROTTLED"], 1);
    }
}

#[tokio::test]
async fn data_older_than_the_allowance_is_not_served() {
    let (upstream, service) = with_stale_record(&["--stale-if-error", "15ms"]).await;
    upstream.on(RECORD, Reply::throttled("99"));
    service.ask(&on_customer("id")).await.customer_is(Value::Null, &["customer THROTTLED"], 1);
}

#[tokio::test]
async fn a_refusal_counts_even_when_its_body_stalls() {
    let (upstream, service) = with_stale_record(&[]).await;
    upstream.on(RECORD, refusal(403, 20002).stalled());
    service.ask(&on_customer("id")).await.customer_is(Value::Null, &["customer UPSTREAM_FORBIDDEN"], 1);
}

#[tokio::test]
async fn a_401_drops_the_entry_even_when_the_renewal_then_fails() {
    let (upstream, entra) = (Upstream::acme().await, sign_in::entra(json!(3599)).await);
    let service = sign_in::with_secret(&upstream, &entra, &["--cache-ttl", "1ms"]).await;
    service.ask(&on_customer("id")).await.customer_is(json!({ "id": C }), &[], 1);
    upstream.on(RECORD, refusal(401, 400));
    entra.handle(|_| Some(Reply::empty(503)));
    pause(5).await;
    service.ask(&on_customer("id")).await.customer_is(Value::Null, &["customer UPSTREAM_UNAVAILABLE"], 1);
}

#[tokio::test]
async fn a_slow_reply_does_not_undo_a_later_refusal() {
    let upstream = Upstream::start().await;
    upstream.script(RECORD, [Reply::json(customer(C, "Acme")).after_calls(3), refusal(403, 1)]);
    let (service, query) = (Service::caching(&upstream, &[]).await, on_customer("id"));
    let slow = tokio::spawn(Answer::of(service.request(&query)));
    upstream.has_had(1).await;
    afresh(&service, &query).await.customer_is(Value::Null, &["customer UPSTREAM_FORBIDDEN"], 1);
    service.ask(&on(&id(404), "id")).await;
    slow.await.unwrap().customer_is(json!({ "id": C }), &[], 1);
    service.ask(&query).await.customer_is(Value::Null, &["customer UPSTREAM_FORBIDDEN"], 1);
}

#[tokio::test]
async fn nothing_stale_is_served_of_a_customer_that_has_left() {
    let (upstream, service) = with_stale_record(&[]).await;
    upstream.on(SUBSCRIPTIONS, refusal(403, 20002));
    upstream.on(RECORD, Reply::throttled("99"));
    service.ask(&on_customer("subscriptions { id }")).await;
    service.ask(&on_customer("id")).await.customer_is(Value::Null, &["customer THROTTLED"], 1);
}

#[tokio::test]
async fn a_cached_list_answers_by_id_until_that_id_is_refused() {
    let upstream = Upstream::acme().await;
    let service = Service::caching(&upstream, &[]).await;
    let by_id = on_customer(&format!("subscription(id: \"{}\") {{ quantity }}", id(1)));
    service.ask(&on_customer("subscriptions { id }")).await;
    service.ask(&by_id).await.customer_is(json!({ "subscription": { "quantity": 1 } }), &[], 0);
    upstream.on(format!("{SUBSCRIPTIONS}/{}", id(1)), refusal(404, 20003));
    afresh(&service, &by_id).await.customer_is(json!({ "subscription": null }), &[], 2);
    service.ask(&by_id).await.customer_is(json!({ "subscription": null }), &[], 1);
}

#[tokio::test]
async fn stale_data_does_not_wait_for_a_slot_that_never_frees() {
    let flags = ["--upstream-concurrency", "1", "--upstream-timeout", "10m", "--query-timeout", "10m"];
    let (upstream, service) = with_stale_record(&flags).await;
    upstream.on(SUBSCRIPTIONS, Reply::never());
    let _stuck = tokio::spawn(service.request(&on_customer("subscriptions { id }")).send());
    upstream.has_had(2).await;
    service.ask(&on_customer(NAME)).await.customer_is(named("Acme"), &[], 0);
}
