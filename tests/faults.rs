//! Retries, deadlines, and replies that cannot be trusted.

use crate::support::*;

const LIST: &str = "subscriptions { quantity }";

fn one() -> Reply {
    collection([subscription(1)]).into()
}

fn listed() -> Value {
    json!({ "subscriptions": [{ "quantity": 1 }] })
}

#[track_caller]
fn assert_list_failed(answer: &Answer, code: &str, calls: usize) {
    answer.customer_is(json!({ "subscriptions": null }), &[&format!("customer.subscriptions {code}")], calls);
}

#[tokio::test]
async fn a_passing_fault_is_retried_under_the_same_request_id_only_if_no_answer_came() {
    let upstream = Upstream::start().await;
    let service = Service::start(&upstream, &["--upstream-timeout", "1s"]).await;
    for (fault, same_id) in [
        (Reply::empty(408), false),
        (refusal(500, 1), false),
        (Reply::bytes("<html>").status(502), false),
        (Reply::reset(), true),
        (one().cut_off(), true),
        (one().cut_off().without_length(), true),
        (Reply::never(), true),
    ] {
        upstream.script(SUBSCRIPTIONS, [fault, one()]);
        service.ask(&on_customer(LIST)).await.customer_is(listed(), &[], 2);
        let [first, second] = &upstream.calls()[..] else { panic!("two calls") };
        assert_eq!(first.header("ms-requestid") == second.header("ms-requestid"), same_id);
        assert_ne!(first.header("ms-correlationid"), second.header("ms-correlationid"));
        upstream.take_paths();
    }
}

#[tokio::test]
async fn each_shape_of_error_maps_to_its_code() {
    let upstream = Upstream::start().await;
    let service = Service::start(&upstream, &[]).await;
    let extended = json!({ "code": "3000", "message": "bad\r\nproperty", "errorName": "X", "isRetryable": false });
    for (reply, details, calls, said) in [
        (
            refusal(400, 800002),
            json!({ "code": "UPSTREAM_REJECTED", "upstreamStatus": 400, "upstreamCode": "800002" }),
            1,
            "(refused)",
        ),
        (
            Reply::bytes(format!("\u{feff}{extended}")).status(409),
            json!({ "code": "UPSTREAM_REJECTED", "upstreamStatus": 409, "upstreamCode": "3000" }),
            1,
            "(bad  property)",
        ),
        (Reply::empty(403), json!({ "code": "UPSTREAM_FORBIDDEN", "upstreamStatus": 403 }), 1, "403. Check"),
        (
            refusal(401, 900421),
            json!({ "code": "UPSTREAM_AUTH", "upstreamStatus": 401, "upstreamCode": "900421" }),
            1,
            "MFA",
        ),
        (
            Reply::bytes("<h1>Down</h1>").status(503),
            json!({ "code": "UPSTREAM_UNAVAILABLE", "upstreamStatus": 503 }),
            4,
            "503. Try",
        ),
        (Reply::empty(408), json!({ "code": "UPSTREAM_TIMEOUT", "upstreamStatus": 408 }), 4, "408"),
        (Reply::reset(), json!({ "code": "UPSTREAM_UNAVAILABLE" }), 4, "connection"),
    ] {
        upstream.on(SUBSCRIPTIONS, reply);
        let answer = service.ask(&on_customer(LIST)).await;
        assert_list_failed(&answer, details["code"].as_str().unwrap(), calls);
        assert_eq!(answer.details(), details);
        assert_contains(answer.message(), said);
    }
}

#[tokio::test]
async fn an_outage_is_not_amplified() {
    let upstream = Upstream::start().await;
    upstream.on(SUBSCRIPTIONS, Reply::empty(503));
    let service = Service::start(&upstream, &["--upstream-rate", "0"]).await;
    let query = on_customer(LIST);
    for answer in join_all((0..200).map(|_| service.ask(&query))).await {
        answer.has(json!({ "customer": { "subscriptions": null } }), &["customer.subscriptions UPSTREAM_UNAVAILABLE"]);
    }
    // The budget allows 330 in 10 s. Three retries each would be 800.
    assert!((200..=450).contains(&upstream.calls().len()), "{} calls", upstream.calls().len());
}

#[tokio::test]
async fn at_the_deadline_a_query_returns_what_it_has() {
    let upstream = Upstream::acme().await;
    upstream.on(addons_of(2), Reply::never());
    let answer = Service::start(&upstream, &["--query-timeout", "2s"])
        .await
        .ask(&on_customer("companyName subscriptions { addons { quantity } }"))
        .await;
    let expected =
        json!({ "companyName": "Acme", "subscriptions": [{ "addons": [{ "quantity": 2 }] }, { "addons": null }] });
    answer.customer_is(expected, &["customer.subscriptions.1.addons UPSTREAM_TIMEOUT"], 4);
}

#[tokio::test]
async fn a_caller_that_leaves_stops_its_own_upstream_work() {
    let upstream = Upstream::acme().await;
    upstream.script(SUBSCRIPTIONS, [Reply::never(), one()]);
    let service = Service::caching(
        &upstream,
        &["--upstream-timeout", "10m", "--query-timeout", "10m", "--upstream-concurrency", "1"],
    )
    .await;
    let leaving = tokio::spawn(service.request(&on_customer("subscriptions { addons { id } }")).send());
    upstream.has_had(1).await;
    leaving.abort();
    eventually("the end of the upstream call", async || upstream.in_flight() == 0).await;
    service.ask(&on_customer(LIST)).await.customer_is(listed(), &[], 1);
    assert_eq!(upstream.take_paths(), [SUBSCRIPTIONS, SUBSCRIPTIONS]);
    service.process.logs("outcome=\"abandoned\"").await;
}

#[tokio::test]
async fn oversized_replies_and_endless_or_broken_paging_are_errors() {
    let upstream = Upstream::start().await;
    let service = Service::start(&upstream, &["--max-reply-size", "1KiB", "--max-pages", "3"]).await;
    let large = Reply::json(collection((0..50).map(subscription)));
    let page = |token: &str| Reply::json(with_next(collection([subscription(1)]), "/more", token));
    for (first, more, code, calls, hint) in [
        (large.clone(), vec![one()], "UPSTREAM_INVALID", 1, "--max-reply-size"),
        (large.without_length(), vec![one()], "UPSTREAM_INVALID", 1, "--max-reply-size"),
        (page("a"), vec![page("b"), page("c"), page("d")], "UPSTREAM_INVALID", 3, "--max-pages"),
        (page("a"), vec![page("a")], "UPSTREAM_INVALID", 2, "circle"),
        (page("a"), vec![refusal(404, 1000)], "UPSTREAM_REJECTED", 2, "404"),
        (page("a\r\nb"), vec![one()], "UPSTREAM_INVALID", 1, "malformed header"),
        (json!({ "items": [], "links": { "next": 7 } }).into(), vec![one()], "UPSTREAM_INVALID", 1, "next page"),
    ] {
        upstream.on(SUBSCRIPTIONS, first);
        upstream.script("/v1/more", more);
        let answer = service.ask(&on_customer(LIST)).await;
        assert_list_failed(&answer, code, calls);
        assert_contains(answer.message(), hint);
    }
}

#[tokio::test]
async fn the_token_goes_to_no_other_host_by_link_or_redirect() {
    let (upstream, elsewhere) = (Upstream::start().await, Upstream::start().await);
    let service = Service::start(&upstream, &[]).await;
    let authority = elsewhere.url.trim_start_matches("http:");
    for target in
        [format!("{}/v1/x", elsewhere.url), format!("{authority}/x"), format!("{}@{}/x", upstream.url, &authority[2..])]
    {
        for reply in [with_next(collection([]), &target, "t").into(), Reply::empty(302).header("Location", &target)] {
            upstream.on(SUBSCRIPTIONS, reply);
            assert_list_failed(&service.ask(&on_customer(LIST)).await, "UPSTREAM_INVALID", 1);
        }
    }
    assert_eq!(elsewhere.take_paths(), [""; 0]);

    let headers = json!([{ "key": "Authorization", "value": "other" }, { "key": "Host", "value": "other" }]);
    upstream.on(SUBSCRIPTIONS, Reply::empty(307).header("Location", "/v1/moved"));
    upstream.on("/v1/moved", json!({ "items": [], "links": { "next": { "uri": "/last", "headers": headers } } }));
    upstream.on("/v1/last", one());
    service.ask(&on_customer(LIST)).await.customer_is(listed(), &[], 3);
    let last = upstream.calls().pop().unwrap();
    assert_eq!((last.header("authorization"), last.header("host")), (&*format!("Bearer {TOKEN}"), &upstream.url[7..]));
}
