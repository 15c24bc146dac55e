//! GraphQL over HTTP, and what browsers need. The `graphql-http` audits are in tests/interop.

use std::io::Read;

use sha2::{Digest, Sha256};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::support::*;

const TYPENAME: &str = "{ __typename }";

fn by_get(service: &Service, parameters: &[(&str, &str)]) -> reqwest::RequestBuilder {
    service.get(&format!(
        "/graphql?{}",
        url::form_urlencoded::Serializer::new(String::new()).extend_pairs(parameters).finish()
    ))
}

#[tokio::test]
async fn get_takes_the_standard_parameters_and_no_mutation() {
    let service = Service::start(&Upstream::acme().await, &[]).await;
    let query = "query A { __typename } query B($id: ID!) { customer(id: $id) { id } }";
    let parameters = [("query", query), ("operationName", "B"), ("variables", &json!({ "id": C }).to_string())];
    let answer = Answer::of(by_get(&service, &parameters)).await;
    assert_eq!(answer.customer_is(json!({ "id": C }), &[], 1).headers["cache-control"], "no-store");
    Answer::of(by_get(&service, &[("query", "mutation { __typename }")])).await.is_refused(
        405,
        "GRAPHQL_VALIDATION_FAILED",
        "Use POST",
    );
}

#[tokio::test]
async fn the_accepted_media_type_decides_the_status_of_a_request_error() {
    let service = Service::sandbox(&[]).await;
    for (accept, status, media_type) in [
        ("*/*", 200, "application/json"),
        ("application/graphql-response+json, application/json;q=0.9", 400, "application/graphql-response+json"),
        ("application/graphql-response+json;q=0.1, application/json", 200, "application/json"),
        ("text/html", 406, "application/json"),
    ] {
        let answer = Answer::of(service.request("{").header("accept", accept)).await;
        assert_eq!(
            (answer.status, answer.headers["content-type"].to_str().unwrap()),
            (status, &*format!("{media_type}; charset=utf-8"))
        );
    }
}

#[tokio::test]
async fn a_post_must_be_one_json_object() {
    let service = Service::sandbox(&[]).await;
    let body = json!({ "query": TYPENAME }).to_string();
    for content_type in [
        "text/plain",
        "application/x-www-form-urlencoded",
        "multipart/form-data; boundary=x",
        "",
        "application/json; charset=utf-16",
    ] {
        Answer::of(service.post_text(content_type, body.clone())).await.is_refused(
            415,
            "BAD_REQUEST",
            "application/json",
        );
    }
    for (body, hint) in [
        ("[]".into(), "from 1 to 20"),
        ("{".into(), "not JSON"),
        ("[".repeat(100_000), "not JSON"),
        ("{}".into(), "query"),
    ] {
        Answer::of(service.post_text("Application/JSON; charset=\"UTF-8\"", body)).await.is_refused(
            400,
            "BAD_REQUEST",
            hint,
        );
    }
}

fn persisted(query: &str) -> Value {
    json!({ "persistedQuery": { "version": 1, "sha256Hash": hex::encode(Sha256::digest(query)) } })
}

#[tokio::test]
async fn a_persisted_query_is_registered_only_under_its_own_hash() {
    let service = Service::sandbox(&[]).await;
    let extensions = persisted(TYPENAME);
    let by_hash = async || Answer::of(by_get(&service, &[("extensions", &extensions.to_string())])).await;
    Answer::of(service.post(json!({ "query": "{ other: __typename }", "extensions": extensions }))).await.is_refused(
        400,
        "BAD_REQUEST",
        "hash",
    );
    by_hash().await.is_refused(200, "PERSISTED_QUERY_NOT_FOUND", "PersistedQueryNotFound");
    Answer::of(service.post(json!({ "query": TYPENAME, "extensions": extensions }))).await.is(
        json!({ "__typename": "Query" }),
        &[],
        0,
    );
    by_hash().await.is(json!({ "__typename": "Query" }), &[], 0);
}

#[tokio::test]
async fn the_store_of_persisted_queries_is_bounded() {
    let service = Service::sandbox(&[]).await;
    let queries: Vec<_> = (0..20).map(|n| format!("{TYPENAME} #{n}{}", "x".repeat(1_000_000))).collect();
    for query in &queries {
        assert_eq!(
            Answer::of(service.post(json!({ "query": query, "extensions": persisted(query) }))).await.errors(),
            [""; 0]
        );
    }
    let by_hash =
        async |query: &str| Answer::of(service.post(json!({ "extensions": persisted(query) }))).await.errors();
    assert_eq!(
        (by_hash(&queries[0]).await, by_hash(&queries[19]).await),
        (vec!["PERSISTED_QUERY_NOT_FOUND".into()], vec![])
    );
}

#[tokio::test]
async fn a_response_is_compressed_on_request() {
    let service = Service::sandbox(&[]).await;
    let query = "{ customers { nodes { id companyName } } }";
    let response = service.request(query).header("accept-encoding", "gzip").send().await.unwrap();
    assert_eq!(response.headers()["content-encoding"], "gzip");
    let mut text = String::new();
    flate2::read::GzDecoder::new(&response.bytes().await.unwrap()[..]).read_to_string(&mut text).unwrap();
    assert_eq!(serde_json::from_str::<Value>(&text).unwrap(), service.ask(query).await.body);
}

#[tokio::test]
async fn a_plain_request_id_is_kept_and_any_other_replaced() {
    let service = Service::sandbox(&[]).await;
    let returned = async |id: &str| {
        Answer::of(service.request(TYPENAME).header("x-request-id", id)).await.headers["x-request-id"].clone()
    };
    assert_eq!(returned("portal-42").await, "portal-42");
    for odd in ["", "a b=\"c\"", &"x".repeat(200)] {
        assert!(returned(odd).await.to_str().unwrap().parse::<uuid::Uuid>().is_ok());
    }
}

#[tokio::test]
async fn only_named_origins_get_cors_headers() {
    const PORTAL: &str = "https://portal.example";
    let folder = Folder::new();
    let open = Service::sandbox(&[
        "--cors-origin",
        "https://PORTAL.example:443/",
        "--api-keys-file",
        &folder.api_keys(&[("k", json!("*"))]),
    ])
    .await;
    let closed = Service::sandbox(&[]).await;
    for (service, origin, allowed) in [
        (&open, PORTAL, true),
        (&open, "https://portal.example.org", false),
        (&open, "null", false),
        (&closed, PORTAL, false),
    ] {
        let preflight = service.http.request(reqwest::Method::OPTIONS, format!("{}/graphql", service.url));
        let preflight = preflight
            .header("access-control-request-method", "POST")
            .header("access-control-request-headers", "authorization");
        for request in [preflight, service.request(TYPENAME)] {
            let headers = request.header("origin", origin).send().await.unwrap().headers().clone();
            assert_eq!(
                headers.get("access-control-allow-origin").map(|value| value.to_str().unwrap()),
                allowed.then_some(PORTAL)
            );
            assert!(!headers.contains_key("access-control-allow-credentials"));
        }
    }
}

#[tokio::test]
async fn a_foreign_host_is_refused_unless_callers_authenticate() {
    let (anonymous, folder) = (Service::sandbox(&[]).await, Folder::new());
    let guarded = Service::sandbox(&["--api-keys-file", &folder.api_keys(&[("k", json!("*"))])]).await;
    let ask = async |service: &Service, host: &str| {
        Answer::of(service.request(TYPENAME).bearer_auth("k").header("host", host)).await
    };
    for host in ["rebound.example:4000", "localhost.rebound.example", "127.0.0.1.rebound.example"] {
        ask(&anonymous, host).await.is_refused(403, "FORBIDDEN", "Host");
        assert_eq!(ask(&guarded, host).await.status, 200);
    }
    for host in ["localhost:4000", "127.0.0.1", "[::1]:4000"] {
        assert_eq!(ask(&anonymous, host).await.status, 200);
    }
}

#[tokio::test]
async fn slow_and_idle_connections_are_closed() {
    let service = Service::sandbox(&["--client-timeout", "1s"]).await;
    let post =
        "POST /graphql HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\nContent-Length: 99\r\n\r\n{";
    for (sent, received) in [
        ("", ""),
        ("GET / HTTP/1.1\r\nHo", ""),
        (post, "HTTP/1.1 408"),
        ("GET /healthz HTTP/1.1\r\n\r\n", "HTTP/1.1 200"),
    ] {
        let (mut connection, mut text) = (service.connect().await, String::new());
        connection.write_all(sent.as_bytes()).await.unwrap();
        tokio::time::timeout(Duration::from_secs(20), connection.read_to_string(&mut text))
            .await
            .expect("it stayed open")
            .unwrap();
        assert_eq!(text.get(..12).unwrap_or_default(), received);
    }
}

#[tokio::test]
async fn an_idle_connection_outlasts_the_time_for_a_head_and_http2_ends_with_a_goaway() {
    let service = Service::sandbox(&["--client-timeout", "300ms", "--idle-timeout", "10m"]).await;
    let (mut connection, mut text) = (service.connect().await, String::new());
    for part in ["GET /healthz HTTP/1.1\r\n\r\n", "GET /healthz HTTP/1.1\r\n\r\n", "GET /hea"] {
        pause(700).await;
        connection.write_all(part.as_bytes()).await.unwrap();
    }
    tokio::time::timeout(Duration::from_secs(20), connection.read_to_string(&mut text)).await.unwrap().unwrap();
    assert_eq!(text.matches("HTTP/1.1 200").count(), 2);

    let service = Service::sandbox(&["--idle-timeout", "300ms"]).await;
    let (mut connection, mut frames) = (service.connect().await, Vec::new());
    connection.write_all(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0").await.unwrap();
    tokio::time::timeout(Duration::from_secs(20), connection.read_to_end(&mut frames)).await.unwrap().unwrap();
    const GOAWAY: [u8; 9] = [0, 0, 8, 7, 0, 0, 0, 0, 0];
    assert!(frames.windows(9).any(|header| header == GOAWAY), "{frames:?}");
}

#[tokio::test]
async fn graphiql_loads_only_pinned_files_and_explains_itself_without_them() {
    let response = Service::sandbox(&[]).await.get("/").send().await.unwrap();
    let policy = response.headers()["content-security-policy"].to_str().unwrap().to_owned();
    let page = response.text().await.unwrap();
    let remote: Vec<_> = page.lines().filter(|line| line.contains("=\"https://")).collect();
    assert_eq!(remote.len(), 4);
    for tag in remote {
        assert_contains(tag, "integrity=\"sha384-");
        assert_contains(&policy, tag.split('"').find(|part| part.starts_with("https://")).unwrap());
    }
    assert_contains(&policy, "default-src 'none'; script-src 'self' https://");
    assert_contains(&page, "npm install --prefix graphiql-assets react@18.3.1 react-dom@18.3.1 graphiql@4.1.2");
    assert_contains(&page, "curl ");
}
