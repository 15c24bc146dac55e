//! Logs, metrics and traces.

use crate::support::*;

const QUERY: &str = "query Page($id: ID!) { customer(id: $id) { companyName subscriptions { id } } }";

async fn failing_list() -> Upstream {
    let upstream = Upstream::acme().await;
    upstream.on(SUBSCRIPTIONS, refusal(403, 20002));
    upstream
}

fn page(service: &Service) -> reqwest::RequestBuilder {
    service.post(json!({ "query": QUERY, "variables": { "id": C } }))
}

#[tokio::test]
async fn each_operation_has_one_log_line_with_no_variables() {
    let (upstream, folder) = (failing_list().await, Folder::new());
    let service = Service::start(
        &upstream,
        &["--log-format", "json", "--api-keys-file", &folder.api_keys(&[("portal", json!("*"))])],
    )
    .await;
    Answer::of(page(&service).bearer_auth("portal").header("x-request-id", "r-1")).await;
    service.process.logs("r-1").await;
    let mut line: Value = serde_json::from_str(&service.process.log()).unwrap();
    let mut varying = |name: &str| line.as_object_mut().unwrap().remove(name).unwrap();
    assert!(varying("timestamp").is_string() && varying("duration_ms").is_number());
    let logged = varying("correlation_ids");
    assert!(upstream.calls().iter().all(|call| logged.as_str().unwrap().contains(call.header("ms-correlationid"))));
    assert_eq!(
        line,
        json!({
            "level": "INFO", "message": "query", "request_id": "r-1", "caller": "portal-name", "operation": "Page",
            "outcome": "partial", "upstream_calls": 2, "cached": 0, "error_codes": "UPSTREAM_FORBIDDEN",
        })
    );
}

#[tokio::test]
async fn metrics_count_queries_calls_cache_quota_and_sign_in_with_no_ids() {
    let service =
        Service::caching(&failing_list().await, &["--metrics-listen", "127.0.0.1:0", "--upstream-rate", "1"]).await;
    for _ in 0..2 {
        Answer::of(page(&service)).await;
    }
    service.ask("{").await;
    let metrics = service.metrics().await;
    for line in [
        r#"queries_total{outcome="partial"} 2"#,
        r#"queries_total{outcome="refused"} 1"#,
        r#"query_errors_total{code="THROTTLED"} 1"#,
        "query_duration_seconds_count 3",
        "queries_in_flight 0",
        r#"upstream_calls_total{endpoint="customer",status="200"} 1"#,
        r#"upstream_calls_total{endpoint="subscriptions",status="403"} 1"#,
        r#"cache_reads_total{result="hit"} 1"#,
        r#"cache_reads_total{result="miss"} 3"#,
        r#"quota_events_total{family="subscriptions",event="refused"} 1"#,
        r#"quota_used{family="customers"} 1"#,
        r#"sign_ins_total{result="ok"} 1"#,
    ] {
        assert_contains(&metrics, &format!("\npartnergraph_{line}\n"));
    }
    assert!(!metrics.contains(C) && !metrics.contains("Page"));
    assert_eq!(service.status_of("/metrics").await, 404);
}

const TRACE: &str = "0af7651916cd43dd8448eb211c80319c";
const PARENT: &str = "b7ad6b7169203331";

/// What a collector receives for one query.
async fn exported(variables: &[(&str, &str)]) -> Vec<Call> {
    let collector = Upstream::start().await;
    collector.on("/v1/traces", Reply::empty(200));
    let mut command = Service::command_for(&failing_list().await, &[]);
    command
        .env("OTEL_EXPORTER_OTLP_ENDPOINT", &collector.url)
        .env("OTEL_BSP_SCHEDULE_DELAY", "50")
        .envs(variables.iter().copied());
    let service = Service::spawn(&mut command).await;
    Answer::of(page(&service).header("traceparent", format!("00-{TRACE}-{PARENT}-01"))).await;
    eventually("the operation's span", async || {
        collector.calls().iter().any(|call| call.body.contains("graphql.operation.type"))
    })
    .await;
    collector.calls()
}

#[tokio::test]
async fn a_trace_continues_the_callers_with_a_span_for_each_upstream_call() {
    let calls = exported(&[("OTEL_EXPORTER_OTLP_PROTOCOL", "http/json"), ("OTEL_SERVICE_NAME", "graph-eu")]).await;
    let mut spans = Vec::new();
    for call in &calls {
        assert!(call.body.contains("graph-eu") && !call.body.contains(C) && !call.body.contains(TOKEN));
        let export: Value = serde_json::from_str(&call.body).unwrap();
        spans.extend(export["resourceSpans"][0]["scopeSpans"][0]["spans"].as_array().unwrap().clone());
    }
    spans.sort_by_key(|span| span["name"].to_string());
    let shape =
        |span: &Value| json!([span["name"], span["traceId"], span["parentSpanId"], span["status"]["code"] == 2]);
    let operation = &spans[2]["spanId"];
    assert_eq!(
        spans.iter().map(shape).collect::<Vec<_>>(),
        [
            json!(["GET customer", TRACE, operation, false]),
            json!(["GET subscriptions", TRACE, operation, true]),
            json!(["query", TRACE, PARENT, true]),
        ]
    );
    let attribute = |span: usize, key: &str| {
        spans[span]["attributes"].as_array().unwrap().iter().find(|it| it["key"] == key).unwrap()["value"]["stringValue"].clone()
    };
    let found = [
        (1, "server.address"),
        (1, "error.type"),
        (2, "error.type"),
        (2, "graphql.operation.type"),
        (2, "graphql.operation.name"),
    ];
    assert_eq!(
        found.map(|(span, key)| attribute(span, key)),
        ["127.0.0.1", "403", "UPSTREAM_FORBIDDEN", "query", "Page"]
    );
}

#[tokio::test]
async fn traces_go_out_as_protobuf_by_default() {
    let calls = exported(&[("OTEL_EXPORTER_OTLP_HEADERS", "x-team=billing")]).await;
    assert_eq!((calls[0].header("content-type"), calls[0].header("x-team")), ("application/x-protobuf", "billing"));
}

#[tokio::test]
async fn lists_of_exporters_and_propagators_are_honoured_or_warned_of() {
    let variables = [
        ("OTEL_TRACES_EXPORTER", "OTLP, console"),
        ("OTEL_PROPAGATORS", "b3"),
        ("OTEL_EXPORTER_OTLP_PROTOCOL", "http/json"),
    ];
    assert!(exported(&variables).await.iter().all(|call| !call.body.contains(TRACE)));
    let collector = Upstream::start().await;
    let mut command = Service::command(&["--sandbox"]);
    let service = Service::spawn(command.envs(variables).env("OTEL_EXPORTER_OTLP_ENDPOINT", &collector.url)).await;
    service.process.logs("\"console\" in OTEL_TRACES_EXPORTER").await;
    service.process.logs("\"b3\" in OTEL_PROPAGATORS").await;
}
