//! Trusted documents. tests/interop has manifests from the real generators.

use sha2::{Digest, Sha256};

use crate::support::*;

const NAME: &str = "query Name($id: ID!) { customer(id: $id) { companyName } }";
const NOT_TRUSTED: &str = "DOCUMENT_NOT_TRUSTED";

fn persisted(hash: &str) -> Value {
    json!({ "extensions": { "persistedQuery": { "version": 1, "sha256Hash": hash } } })
}

async fn start(folder: &Folder, flag: &str, manifest: Value) -> Service {
    let keys = folder.api_keys(&[("staff", json!("*")), ("own", json!(C))]);
    Service::caching(
        &Upstream::acme().await,
        &["--api-keys-file", &keys, flag, &folder.write("manifest.json", manifest.to_string())],
    )
    .await
}

async fn send(service: &Service, key: &str, request: Value) -> Answer {
    Answer::of(service.post(merged(request, json!({ "variables": { "id": C } }))).bearer_auth(key)).await
}

#[tokio::test]
async fn a_customer_runs_what_the_manifest_has_and_nothing_else() {
    let (digest, acme) = (hex::encode(Sha256::digest(NAME)), json!({ "customer": { "companyName": "Acme" } }));
    let apollo = json!({ "format": "apollo-persisted-query-manifest", "version": 1, "operations": [{ "id": "a1", "name": "Name", "type": "query", "body": NAME }] });
    for manifest in [apollo, json!({ "a1": NAME }), json!({ "sha256:a1": NAME })] {
        let folder = Folder::new();
        let service = start(&folder, "--trusted-documents", manifest).await;
        let with_text = merged(persisted("a1"), json!({ "query": NAME }));
        let ids = ["documentId", "doc_id", "id"].map(|name| json!({ name: "a1" }));
        for request in ids.into_iter().chain([persisted("a1"), persisted(&digest), with_text, json!({ "query": NAME })])
        {
            for key in ["own", "staff"] {
                send(&service, key, request.clone()).await.has(acme.clone(), &[]);
            }
        }
        let by_get = service.get(&format!("/graphql?documentId=sha256:a1&variables={{\"id\":\"{C}\"}}"));
        Answer::of(by_get.bearer_auth("own")).await.has(acme.clone(), &[]);

        let other = "{ __typename }";
        let other_digest = hex::encode(Sha256::digest(other));
        let registering = merged(persisted(&other_digest), json!({ "query": other }));
        send(&service, "staff", registering.clone()).await.has(json!({ "__typename": "Query" }), &[]);
        for request in [
            registering,
            persisted(&other_digest),
            json!({ "documentId": "a1", "query": other }),
            json!({ "documentId": "a2" }),
            json!({ "query": format!("{NAME} ") }),
            json!({ "query": "{ __schema { types { name } } }" }),
            json!({ "query": "{ _service { sdl } }" }),
            json!({ "query": "{ malformed" }),
        ] {
            send(&service, "own", request).await.is_refused(200, NOT_TRUSTED, "manifest");
        }
        let both = Answer::of(
            service.post(json!([{ "id": "a1", "variables": { "id": C } }, { "query": other }])).bearer_auth("own"),
        )
        .await
        .body;
        assert_eq!([&both[0]["data"], &both[1]["errors"][0]["extensions"]["code"]], [&acme, &json!(NOT_TRUSTED)]);
    }
}

#[tokio::test]
async fn it_can_bind_everyone_names_what_does_not_fit_and_is_read_again() {
    let folder = Folder::new();
    let manifest = json!({ "a1": NAME, "b2": "query Old { colour }", "c3": NAME.replace("ID!", "Int") });
    let service = start(&folder, "--trusted-documents-for-all", manifest).await;
    service.process.logs("does not fit the schema id=\"b2\" name=\"Old\"").await;
    service.process.logs("id=\"c3\"").await;
    assert!(!service.process.log().contains("a1\""));
    service.ask_as("staff", "{ __typename }").await.is_refused(200, NOT_TRUSTED, "");
    folder.write("manifest.json", json!({ "d4": "{ __typename }" }).to_string());
    eventually("the new manifest", async || service.ask_as("staff", "{ __typename }").await.errors().is_empty()).await;
    send(&service, "own", json!({ "id": "a1" })).await.is_refused(200, NOT_TRUSTED, "");
}

#[tokio::test]
async fn a_manifest_that_is_none_stops_the_start() {
    let folder = Folder::new();
    for (contents, hint) in
        [("query Q { id }", "not JSON"), ("[]", "a JSON object"), ("{\"a\": 1}", "map ids to documents")]
    {
        let flags = ["--sandbox", "--trusted-documents", &folder.write("manifest.json", contents)];
        run(&mut Service::command(&flags)).await.fails_with(&["manifest.json", hint]);
    }
    run(&mut Service::command(&["--sandbox", "--trusted-documents-for-all"])).await.fails_with(&["needs a manifest"]);
}

#[tokio::test]
async fn a_stream_takes_only_trusted_documents_too() {
    const CHANGES: &str = "subscription { subscriptionChanges { cursor } }";
    let folder = Folder::new();
    let service = start(&folder, "--trusted-documents", json!({ "a1": CHANGES })).await;
    for framing in listener::FRAMINGS {
        // With no book, one that is let through gets no further than this.
        for (document, code) in
            [(CHANGES.into(), "BOOK_UNAVAILABLE"), (CHANGES.replace("cursor", "after"), NOT_TRUSTED)]
        {
            assert_eq!(listener::Listener::open(&service, framing, "own", &document).await.last_code().await, code);
        }
    }
}
