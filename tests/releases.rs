//! What each release in `tests/releases` promised still holds. The schemas are compared in tests/interop.
//!
//! Each check is also given one entry that no release had, and must report that one and no other.

use std::collections::BTreeSet;

use crate::sandbox;
use crate::support::*;

/// The lines of every release's `file`.
fn promised(file: &str) -> BTreeSet<String> {
    let folder = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/releases")).unwrap();
    let releases = folder.map(|entry| entry.unwrap().path()).filter(|path| path.is_dir());
    let text: String = releases.map(|release| std::fs::read_to_string(release.join(file)).unwrap()).collect();
    assert!(!text.is_empty(), "no release has a {file}");
    text.lines().map(Into::into).collect()
}

async fn only_the_invented_fail(file: &str, invented: &[&str], holds: impl AsyncFn(&str) -> bool) {
    let mut broken = Vec::new();
    for entry in promised(file).iter().map(String::as_str).chain(invented.iter().copied()) {
        if !holds(entry).await {
            broken.push(entry.to_owned());
        }
    }
    assert_eq!(broken, invented);
}

#[tokio::test]
async fn every_released_flag_is_taken_with_its_values() {
    let is_taken = async |entry: &str| command(&[]).args(entry.split(' ')).arg("-h").output().unwrap().status.success();
    only_the_invented_fail("flags.txt", &["serve --colour", "serve --addons=guess"], is_taken).await;
}

#[tokio::test]
async fn every_released_variable_is_a_setting() {
    let folder = Folder::new();
    let is_setting = async |name: &str| {
        let file = folder.write(".env", format!("{name}="));
        // The invented name fails only if this variable is read, which shows that it is.
        let names_the_file = "PARTNERGRAPH_ENV_FILE";
        name == names_the_file || command(&["keygen"]).env(names_the_file, file).output().unwrap().status.success()
    };
    only_the_invented_fail("variables.txt", &["PARTNERGRAPH_COLOUR"], is_setting).await;
}

#[tokio::test]
async fn every_released_route_answers() {
    let service = Service::sandbox(&["--metrics-listen", "127.0.0.1:0"]).await;
    let metrics = service.process.printed("Metrics:").await.replace("/metrics", "");
    let (_sandbox, sandbox) = sandbox::start(&[]).await;
    let answers = async |entry: &str| {
        let [server, method, path] = entry.split(' ').collect::<Vec<_>>()[..] else { panic!("{entry}") };
        let base = [("serve", &service.url), ("metrics", &metrics), ("sandbox", &sandbox)];
        let url = format!("{}{path}", base.iter().find(|(name, _)| *name == server).unwrap().1);
        let status = service.http.request(method.parse().unwrap(), url).send().await.unwrap().status();
        !matches!(status.as_u16(), 404 | 405 | 500..)
    };
    only_the_invented_fail("routes.txt", &["serve GET /colour", "serve PUT /healthz"], answers).await;
}

/// A service that has had every kind of failure, and the codes that it gave.
async fn after_every_failure() -> (Service, BTreeSet<String>) {
    let (upstream, folder) = (Upstream::start().await, Folder::new());
    let replies = [400, 401, 403, 408, 503].map(Reply::empty).into_iter();
    let replies: Vec<_> = replies.chain([Reply::bytes("<html>"), Reply::throttled("99")]).collect();
    let keys = folder.api_keys(&[("all", json!("*")), ("none", json!([]))]);
    let service = Service::caching(&upstream, &["--api-keys-file", &keys, "--metrics-listen", "127.0.0.1:0"]).await;
    let mut answers = vec![service.ask("{ __typename }").await, service.ask_as("none", &on_customer("id")).await];
    for query in ["", "{", "{ colour }", &on("nonsense", "id"), &"{ a ".repeat(100)] {
        answers.push(service.ask_as("all", query).await);
    }
    let unknown = json!({ "extensions": { "persistedQuery": { "version": 1, "sha256Hash": "0".repeat(64) } } });
    answers.push(Answer::of(service.post(unknown).bearer_auth("all")).await);
    for reply in replies {
        upstream.on(RECORD, reply);
        answers.push(service.ask_as("all", &on_customer("companyName")).await);
    }
    (service, answers.iter().map(code_of).collect())
}

fn code_of(answer: &Answer) -> String {
    answer.details()["code"].as_str().unwrap().into()
}

/// A service that has written and is loading its book, and the codes that such features give when they fail.
async fn after_every_feature() -> (Service, BTreeSet<String>) {
    const TOTALS: &str = "{ subscriptionBook { totals(by: STATUS) { key } } }";
    let (upstream, database) = (Upstream::holding(held(json!({}))).await, Database::sqlite());
    upstream.applies(|reply| reply);
    upstream.on(CUSTOMERS, Reply::never());
    let manifest = database.folder.write("manifest.json", json!({ "a": "{ __typename }" }).to_string());
    let flags = ["--trusted-documents", &manifest, "--metrics-listen", "127.0.0.1:0"];
    let service = Service::spawn(&mut keeper_command(&upstream, &database, &flags)).await;
    assert_eq!(service.change("SetQuantity quantity: 11").await, "APPLIED");
    let nowhere = format!("postgres://test@127.0.0.1:{}/none", free_port());
    let cut_off = Service::writer(&upstream, &database, &["--database-url", &nowhere]).await;
    let answers = [
        service.ask_as("staff", TOTALS).await,
        service.ask_as("own", TOTALS).await,
        cut_off.ask_as("staff", TOTALS).await,
        cut_off.change_as("staff", "Suspend").await,
    ];
    (service, answers.iter().map(code_of).collect())
}

#[tokio::test]
async fn every_released_error_code_is_still_given() {
    let given = &after_every_failure().await.1 | &after_every_feature().await.1;
    // Nothing that a caller sends causes INTERNAL. The panic test in src/server/mod.rs has it.
    only_the_invented_fail("error-codes.txt", &["COLOUR"], async |code| code == "INTERNAL" || given.contains(code))
        .await;
}

#[tokio::test]
async fn every_released_metric_is_served_with_its_labels() {
    let served = after_every_failure().await.0.metrics().await + &after_every_feature().await.0.metrics().await;
    let is_served = async |entry: &str| {
        let mut words = entry.split(' ');
        let name = words.next();
        let mut samples = served.lines().filter(|line| line.split(['{', ' ']).next() == name);
        samples.any(|sample| words.clone().all(|label| sample.contains(&format!("{label}=\""))))
    };
    let invented = ["partnergraph_colour", "partnergraph_queries_total colour"];
    only_the_invented_fail("metrics.txt", &invented, is_served).await;
}
