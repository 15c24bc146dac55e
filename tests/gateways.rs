//! What gateways and tools send: compressed bodies, HTTP/2 and arrays of queries. None escapes a limit.

use std::io::Write;

use bytes::Bytes;
use flate2::Compression;

use crate::support::*;

const TYPENAME: &str = r#"{"query":"{ __typename }"}"#;

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[tokio::test]
async fn a_compressed_body_is_unpacked_up_to_the_limit() {
    let service = Service::start(&Upstream::start().await, &[]).await;
    let send = |encoding: &str, body: Vec<u8>| {
        Answer::of(service.post_text("application/json", body).header("content-encoding", encoding))
    };
    send("GZIP", gzip(TYPENAME.as_bytes())).await.is(json!({ "__typename": "Query" }), &[], 0);
    let mut deflated = flate2::write::ZlibEncoder::new(Vec::new(), Compression::fast());
    deflated.write_all(TYPENAME.as_bytes()).unwrap();
    send("deflate", deflated.finish().unwrap()).await.is(json!({ "__typename": "Query" }), &[], 0);
    send("gzip", gzip(&[b' '; 600_000]).repeat(50)).await.is_refused(413, "QUERY_TOO_COMPLEX", "--max-body-size");
    let mut empty_blocks = vec![0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 0];
    empty_blocks.extend([0x02, 0x08, 0x20, 0x80, 0x00].repeat(200_000));
    send("gzip", [empty_blocks, gzip(TYPENAME.as_bytes())[10..].to_vec()].concat())
        .await
        .has(json!({ "__typename": "Query" }), &[]);
    send("gzip", TYPENAME.into()).await.is_refused(400, "BAD_REQUEST", "Content-Encoding");
    for lacking in ["br", "gzip, gzip"] {
        let answer = send(lacking, TYPENAME.into()).await;
        assert_eq!(
            answer.is_refused(415, "BAD_REQUEST", "gzip or deflate").headers["accept-encoding"],
            "gzip, deflate"
        );
    }
}

#[tokio::test]
async fn text_that_is_not_utf_8_is_told_how_to_send_it() {
    let service = Service::start(&Upstream::start().await, &[]).await;
    let utf_16: Vec<u8> = TYPENAME.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for body in [b"{\"query\":\"B\xE4\"}".to_vec(), utf_16] {
        Answer::of(service.post_text("application/json", body)).await.is_refused(400, "BAD_REQUEST", "charset=utf-8");
    }
    Answer::of(service.get("/graphql?query=%7B__typename%7D%23B%E4")).await.is_refused(400, "BAD_REQUEST", "UTF-8");
}

fn array(queries: impl IntoIterator<Item = impl ToString>) -> Value {
    queries.into_iter().map(|query| json!({ "query": query.to_string() })).collect()
}

#[tokio::test]
async fn an_array_of_queries_shares_its_loaders() {
    let service = Service::start(&Upstream::acme().await, &[]).await;
    let answer =
        Answer::of(service.post(array([on_customer("companyName"), "{ nope }".into(), on_customer("domain")]))).await;
    let extensions = json!({ "partnerCenter": { "calls": 1, "cached": 0 } });
    let error = json!({
        "message": "Cannot query field \"nope\" on type \"Query\".", "locations": [{ "line": 1, "column": 3 }],
        "extensions": { "code": "GRAPHQL_VALIDATION_FAILED" },
    });
    let expected = json!([
        { "data": { "customer": { "companyName": "Acme" } }, "extensions": extensions },
        { "errors": [error], "extensions": extensions },
        { "data": { "customer": { "domain": "acme.example" } }, "extensions": extensions },
    ]);
    assert_eq!((answer.status, answer.body), (200, expected));
}

#[tokio::test]
async fn an_array_has_the_limits_of_one_request() {
    let upstream = Upstream::acme().await;
    let flags =
        ["--max-tokens", "200", "--max-upstream-calls", "1", "--max-values", "20", "--max-representations", "1"];
    let service = Service::start(&upstream, &flags).await;
    let send = |body| Answer::of(service.post(body));
    send(array(["{ __typename }"; 21])).await.is_refused(400, "BAD_REQUEST", "from 1 to 20");
    for field in ["__typename ", "nope "] {
        let long = format!("{{ {} }}", field.repeat(120));
        send(array([&long, &long])).await.is_refused(200, "QUERY_TOO_COMPLEX", "--max-tokens");
    }
    let entity = "{ _entities(representations: [{}]) { __typename } }";
    send(array([entity, entity])).await.is_refused(200, "QUERY_TOO_COMPLEX", "--max-representations");
    assert_eq!(upstream.calls().len(), 0);
    let calls = send(array([on_customer("domain"), on_customer("subscriptions { id }")])).await;
    assert_contains(&calls.body[1].to_string(), "--max-upstream-calls");
    let values = send(array(["{ a: __typename b: __typename }"; 11])).await;
    assert_contains(&values.body[10].to_string(), "--max-values");
}

/// For each item, the codes of its errors, and whether it has data.
fn items(answer: &Answer) -> Vec<(Vec<&str>, bool)> {
    fn item(it: &Value) -> (Vec<&str>, bool) {
        let errors = it["errors"].as_array().into_iter().flatten();
        (errors.map(|error| error["extensions"]["code"].as_str().unwrap()).collect(), it["data"].is_object())
    }
    answer.body.as_array().unwrap().iter().map(item).collect()
}

#[tokio::test]
async fn a_long_invalid_query_fails_alone_in_its_array() {
    let service = Service::start(&Upstream::acme().await, &[]).await;
    for (invalid, code) in [
        (format!("{{ nope {} }}", "__typename ".repeat(14_990)), "GRAPHQL_VALIDATION_FAILED"),
        (format!("{{ {}", "__typename ".repeat(2000)), "GRAPHQL_PARSE_FAILED"),
        (format!("{{ {} }}", "a ".repeat(20_000)), "QUERY_TOO_COMPLEX"),
    ] {
        let answer = Answer::of(service.post(array([invalid, on_customer("companyName")]))).await;
        assert_eq!(items(&answer), [(vec![code], false), (vec![], true)]);
    }
}

#[tokio::test]
async fn a_mutation_runs_alone_in_an_array_and_is_refused_beside_a_query() {
    let (upstream, database) = (Upstream::with_changeable_firms(1).await, Database::sqlite());
    let service = Service::writer(&upstream, &database, &[]).await;
    let mutation = format!("mutation {{ it: {} {{ outcome }} }}", changing("Rename friendlyName: \"New\""));
    let beside = Answer::of(service.post(array([&mutation, &on_customer("companyName")])).bearer_auth("staff")).await;
    assert_eq!((items(&beside), upstream.writes().len()), (vec![(vec!["BAD_REQUEST"], false), (vec![], true)], 0));
    let alone = Answer::of(service.post(array([&mutation])).bearer_auth("staff")).await;
    assert_eq!((&alone.body[0]["data"], upstream.writes().len()), (&json!({ "it": { "outcome": "APPLIED" } }), 1));
}

#[tokio::test]
async fn the_queries_of_an_array_share_the_limit_on_errors() {
    let upstream = Upstream::start().await;
    upstream.on(SUBSCRIPTIONS, collection((0..12_000).map(|n| json!({ "id": id(n), "quantity": "many" }))));
    let queries = array([(); 3].map(|()| on_customer("subscriptions { quantity }")));
    let answer = Answer::of(Service::start(&upstream, &[]).await.post(queries)).await;
    let mut counts: Vec<_> = items(&answer).iter().map(|(errors, _)| errors.len()).collect();
    counts.sort_unstable();
    assert_eq!(counts, [1, 8001, 12_000]);
}

/// A connection whose streams may be sent `window` bytes, and the task that ends when it closes.
async fn http2(service: &Service, window: u32) -> (h2::client::SendRequest<Bytes>, tokio::task::JoinHandle<()>) {
    let (sender, connection) =
        h2::client::Builder::new().initial_window_size(window).handshake(service.connect().await).await.unwrap();
    (sender, tokio::spawn(async move { drop(connection.await) }))
}

fn post(
    sender: &mut h2::client::SendRequest<Bytes>,
    host: &str,
    body: &str,
    ends: bool,
) -> (h2::client::ResponseFuture, h2::SendStream<Bytes>) {
    let request =
        axum::http::Request::post(format!("http://{host}/graphql")).header("content-type", "application/json");
    let (response, mut stream) = sender.send_request(request.body(()).unwrap(), false).unwrap();
    stream.send_data(Bytes::from(body.to_owned()), ends).unwrap();
    (response, stream)
}

#[tokio::test]
async fn cleartext_http2_is_served_under_the_same_limits() {
    let service =
        Service::start(&Upstream::start().await, &["--client-timeout", "1s", "--max-body-size", "1KiB"]).await;
    let (mut sender, closed) = http2(&service, 65_535).await;
    let body =
        post(&mut sender, "localhost", TYPENAME, true).0.await.unwrap().into_body().data().await.unwrap().unwrap();
    assert_eq!(serde_json::from_slice::<Value>(&body).unwrap()["data"], json!({ "__typename": "Query" }));
    for (host, body, ends, status) in [
        ("evil.example", TYPENAME, true, 403),
        ("localhost", &" ".repeat(2000), true, 413),
        ("localhost", "{", false, 408),
    ] {
        let (response, _open) = post(&mut sender, host, body, ends);
        assert_eq!(response.await.unwrap().status(), status);
    }
    eventually("an idle connection's end", async || closed.is_finished()).await;

    // New requests must not keep a connection whose first response is never read.
    let (mut sender, closed) = http2(&service, 0).await;
    let _unread = post(&mut sender, "localhost", TYPENAME, true).0.await.unwrap();
    eventually("a stalled connection's end", async || {
        let health = axum::http::Request::get("http://localhost/healthz").body(()).unwrap();
        drop(sender.send_request(health, true));
        closed.is_finished()
    })
    .await;
}
