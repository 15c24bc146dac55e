//! Pacing, concurrency, fairness and 429s.

use std::time::{Instant, SystemTime};

use crate::sandbox;
use crate::support::*;

/// One call to the subscriptions family for each number.
fn lists(numbers: std::ops::Range<usize>) -> String {
    format!(
        "{{ {} }}",
        numbers.map(|n| format!("c{n}: customer(id: \"{}\") {{ subscriptions {{ id }} }} ", id(n))).collect::<String>()
    )
}

async fn empty_lists(delay: u64) -> Upstream {
    let upstream = Upstream::start().await;
    upstream.handle(move |_| Some(Reply::json(collection([])).delayed(delay)));
    upstream
}

#[tokio::test]
async fn a_used_up_family_answers_at_once_and_leaves_the_others_open() {
    let upstream = Upstream::acme().await;
    let service = Service::start(&upstream, &["--upstream-rate", "3"]).await;
    let query = on_customer("subscriptions(filter: { isAddon: true }) { quantity }");
    for _ in 0..3 {
        service.ask(&query).await.customer_is(json!({ "subscriptions": [{ "quantity": 2 }] }), &[], 1);
    }
    let answer = service.ask(&on_customer("companyName subscriptions { id }")).await;
    answer.customer_is(
        json!({ "companyName": "Acme", "subscriptions": null }),
        &["customer.subscriptions THROTTLED"],
        1,
    );
    assert!((31..=61).contains(&answer.details()["retryAfter"].as_u64().unwrap()), "{}", answer.details());
    assert_eq!(upstream.calls().len(), 4);
}

#[tokio::test]
async fn calls_in_flight_stay_within_the_concurrency() {
    let upstream = empty_lists(30).await;
    let service = Service::start(&upstream, &["--upstream-concurrency", "4"]).await;
    let query = lists(0..15);
    for answer in join_all((0..3).map(|_| service.ask(&query))).await {
        assert_eq!((answer.errors(), answer.calls()), (vec![], 15));
    }
    assert_eq!(upstream.most_in_flight(), 4);
}

#[tokio::test]
async fn a_huge_query_does_not_queue_ahead_of_a_small_one() {
    let upstream = empty_lists(50).await;
    let service = Service::caching(&upstream, &["--upstream-concurrency", "2", "--upstream-rate", "0"]).await;
    let _huge = tokio::spawn(service.request(&lists(0..500)).send());
    upstream.has_had(1).await;
    service.ask(&lists(900..901)).await.is(json!({ "c900": { "subscriptions": [] } }), &[], 1);
    // This one is also the huge query's last.
    service.ask(&lists(499..500)).await.has(json!({ "c499": { "subscriptions": [] } }), &[]);
    assert!(upstream.calls().len() < 150, "{} calls went first", upstream.calls().len());
}

#[tokio::test]
async fn a_query_whose_calls_hang_leaves_slots_for_others() {
    let upstream = Upstream::acme().await;
    upstream.handle(|call| (call.path != RECORD).then(Reply::never));
    let service = Service::start(&upstream, &["--upstream-timeout", "10m", "--query-timeout", "10m"]).await;
    let _stuck = tokio::spawn(service.request(&lists(0..150)).send());
    upstream.has_had(56).await;
    service.ask(&on_customer("id")).await.customer_is(json!({ "id": C }), &[], 1);
    assert_eq!(upstream.calls().len(), 57);
}

#[tokio::test]
async fn a_huge_query_leaves_a_fifth_of_the_quota_for_small_ones() {
    let upstream = empty_lists(0).await;
    let service = Service::start(&upstream, &["--upstream-rate", "100"]).await;
    let huge = service.ask(&lists(0..300)).await;
    assert_eq!((huge.calls(), huge.errors().iter().filter(|error| error.ends_with("THROTTLED")).count()), (80, 220));
    let small = service.ask(&lists(0..20)).await;
    assert_eq!((small.errors(), small.calls(), upstream.calls().len()), (vec![], 20, 100));
}

#[tokio::test]
async fn a_429_that_does_not_fit_the_deadline_holds_back_its_family() {
    let in_a_while = httpdate::fmt_http_date(SystemTime::now() + Duration::from_secs(600));
    for (retry_after, expected) in [("57", 57..=57), (&in_a_while, 500..=600)] {
        let upstream = Upstream::acme().await;
        upstream.on(SUBSCRIPTIONS, Reply::throttled(retry_after));
        let service = Service::start(&upstream, &[]).await;
        let answer = service.ask(&on_customer("subscriptions { id }")).await;
        answer.customer_is(json!({ "subscriptions": null }), &["customer.subscriptions THROTTLED"], 1);
        assert!(expected.contains(&answer.details()["retryAfter"].as_u64().unwrap()));
        assert_eq!(answer.details()["upstreamStatus"], 429);

        let sibling = service.ask(&on_customer(&format!("domain subscription(id: \"{}\") {{ id }}", id(1)))).await;
        sibling.customer_is(
            json!({ "domain": "acme.example", "subscription": null }),
            &["customer.subscription THROTTLED"],
            1,
        );
        assert_eq!(upstream.take_paths(), [RECORD, SUBSCRIPTIONS]);
    }
}

#[tokio::test]
async fn a_429_that_fits_is_waited_out_with_or_without_retry_after() {
    for (throttled, least) in [(Reply::throttled("2"), 2), (Reply::empty(429), 1)] {
        let upstream = Upstream::start().await;
        upstream.script(SUBSCRIPTIONS, [throttled, collection([]).into()]);
        Service::start(&upstream, &[]).await.ask(&on_customer("subscriptions { id }")).await.customer_is(
            json!({ "subscriptions": [] }),
            &[],
            2,
        );
        let calls = upstream.calls();
        assert!(calls[1].arrived - calls[0].arrived >= Duration::from_secs(least));
    }
}

#[tokio::test]
async fn a_wait_that_would_leave_no_time_for_the_call_is_not_begun() {
    let upstream = Upstream::start().await;
    upstream.script(SUBSCRIPTIONS, [Reply::throttled("10"), collection([]).into()]);
    let answer = Service::start(&upstream, &["--query-timeout", "10900ms"])
        .await
        .ask(&on_customer("subscriptions { id }"))
        .await;
    answer.customer_is(json!({ "subscriptions": null }), &["customer.subscriptions THROTTLED"], 1);
}

#[tokio::test]
#[ignore = "takes 70 s, to outlast one window of the quota"]
async fn sustained_overload_draws_no_429() {
    let (_sandbox, url) = sandbox::start(&["--rate-limit", "100", "--latency", "20ms"]).await;
    let mut command =
        Service::command(&["--api-url", &url, "--upstream-rate", "100", "--cache-ttl", "0s", "--query-timeout", "2s"]);
    let service = Service::spawn(command.env("PARTNERGRAPH_ACCESS_TOKEN", "sandbox-token")).await;
    let (query, started) =
        (on("4dda1bc7-277a-45f9-920d-43ca60abacb4", "companyName subscriptions { addons { id } }"), Instant::now());
    let caller = async || {
        let mut refused = 0;
        while started.elapsed() < Duration::from_secs(70) {
            let errors = service.ask(&query).await.errors();
            // A query that has waited for the next window has little time left, which a busy machine can use up.
            assert!(
                errors.iter().all(|error| error.ends_with("THROTTLED") || error.ends_with("TIMEOUT")),
                "{errors:?}"
            );
            refused += errors.iter().filter(|error| error.ends_with("THROTTLED")).count();
            pause(50).await;
        }
        refused
    };
    let refused: usize = join_all((0..8).map(|_| caller())).await.into_iter().sum();
    let stats = sandbox::stats(&url).await;
    println!("{refused} fields were refused by pacing; the sandbox saw {stats}");
    assert!(refused > 1000);
    assert_eq!(stats["throttled"], 0);
    // Two windows of two families, both put to use.
    assert!((350..=400).contains(&stats["calls"].as_u64().unwrap()));
}
