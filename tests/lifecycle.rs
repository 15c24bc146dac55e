//! Overload and shutting down.

use crate::support::*;

/// Acme's record is held until the test makes a second call to the upstream.
async fn with_query_in_flight(
    flags: &[&str],
) -> (Upstream, Service, tokio::task::JoinHandle<reqwest::Result<reqwest::Response>>) {
    let upstream = Upstream::start().await;
    upstream.on(RECORD, Reply::json(customer(C, "Acme")).after_calls(2));
    let service = Service::start(&upstream, flags).await;
    let query = tokio::spawn(service.request(&on_customer("companyName")).send());
    upstream.has_had(1).await;
    (upstream, service, query)
}

async fn release(upstream: &Upstream, query: tokio::task::JoinHandle<reqwest::Result<reqwest::Response>>) {
    http().get(&upstream.url).send().await.unwrap();
    assert_contains(
        &query.await.unwrap().unwrap().text().await.unwrap(),
        r#"{"data":{"customer":{"companyName":"Acme"}}"#,
    );
}

#[tokio::test]
async fn overload_is_shed_while_health_checks_pass() {
    let (upstream, service, query) = with_query_in_flight(&["--max-queries", "1"]).await;
    assert_eq!(
        service.ask("{ __typename }").await.is_refused(503, "THROTTLED", "--max-queries").headers["retry-after"],
        "1"
    );
    assert_eq!([service.status_of("/healthz").await, service.status_of("/readyz").await], [200, 200]);
    release(&upstream, query).await;
    service.ask("{ __typename }").await.is(json!({ "__typename": "Query" }), &[], 0);
}

#[cfg(unix)]
#[tokio::test]
async fn sigterm_turns_unready_finishes_the_queries_in_flight_and_exits_0() {
    let (upstream, service, query) = with_query_in_flight(&[]).await;
    let _idle = service.connect().await;
    service.process.signal("TERM");
    eventually("draining", async || service.ask("{ __typename }").await.status == 503).await;
    assert_eq!([service.status_of("/healthz").await, service.status_of("/readyz").await], [200, 503]);
    release(&upstream, query).await;
    assert_eq!(service.process.output().await.code, Some(0));
}

#[cfg(unix)]
#[tokio::test]
async fn the_wait_for_queries_in_flight_is_bounded() {
    let flags = ["--shutdown-timeout", "100ms", "--query-timeout", "10m", "--upstream-timeout", "10m"];
    let (_upstream, service, query) = with_query_in_flight(&flags).await;
    service.process.signal("TERM");
    assert_eq!(service.process.output().await.code, Some(0));
    assert!(query.await.unwrap().is_err());
}

#[cfg(unix)]
#[tokio::test]
async fn queries_are_still_taken_during_the_shutdown_delay() {
    let service = Service::sandbox(&["--shutdown-delay", "10m"]).await;
    service.process.signal("TERM");
    eventually("draining", async || service.status_of("/readyz").await == 503).await;
    service.ask("{ __typename }").await.is(json!({ "__typename": "Query" }), &[], 0);
}
