//! Signing in to Entra ID, and staying signed in.

use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::sandbox;
use crate::support::*;

const TENANT: &str = "5a4db0c5-0000-4000-8000-000000000001";
const CLIENT: &str = "5a4db0c5-0000-4000-8000-000000000002";
pub const SECRET: &str = "secret+that/must=stay&secret";
const FIRST_CUSTOMER: &str = "{ customers(first: 1) { nodes { companyName } } }";

pub fn signing_in(api_url: &str, authority_url: &str, flags: &[&str]) -> Command {
    let mut command = Service::command(flags);
    command.args([
        "--api-url",
        api_url,
        "--authority-url",
        authority_url,
        "--tenant-id",
        TENANT,
        "--client-id",
        CLIENT,
    ]);
    command.env("PARTNERGRAPH_CACHE_TTL", "0s");
    command
}

/// Gives `access-N` and `refresh-N` for the Nth request.
pub async fn entra(expires_in: Value) -> Upstream {
    let (entra, issued) = (Upstream::start().await, AtomicUsize::new(0));
    entra.handle(move |_| {
        let n = issued.fetch_add(1, Relaxed) + 1;
        let grant = json!({ "access_token": format!("access-{n}"), "refresh_token": format!("refresh-{n}"), "expires_in": expires_in });
        Some(Reply::json(grant).delayed(100))
    });
    entra
}

pub async fn with_secret(upstream: &Upstream, entra: &Upstream, flags: &[&str]) -> Service {
    Service::spawn(signing_in(&upstream.url, &entra.url, flags).env("PARTNERGRAPH_CLIENT_SECRET", SECRET)).await
}

fn denial(code: u32, quoted: &str) -> Reply {
    let description = format!("AADSTS{code}: {quoted}\r\nTrace ID: 1");
    Reply::json(json!({ "error": "invalid_grant", "error_description": description, "error_codes": [code] }))
        .status(400)
}

#[tokio::test]
async fn the_sandbox_accepts_all_three_grants_from_files_saved_in_any_way() {
    let folder = Folder::new();
    let [own, other] = &*IDENTITIES;
    let (_sandbox, url) =
        sandbox::start(&["--certificate-file", &folder.write("registered.pem", &own.certificate)]).await;
    let ask = async |flags: &[&str]| Service::spawn(&mut signing_in(&url, &url, flags)).await.ask(FIRST_CUSTOMER).await;
    // A chain, and the notes that openssl writes between the blocks.
    let bundle = format!(
        "Bag Attributes\n  friendlyName: app\n{}subject=CN=app\n{}{}",
        other.certificate, own.certificate, own.key
    );
    for way in 0..4 {
        let saved = |name: &str, text: &str| folder.write(name, &ways_of_saving(text)[way]);
        let (secret, certificate) = (saved("secret", "sandbox-secret"), saved("app.pem", &bundle));
        for flags in [
            &["--client-secret-file", &secret][..],
            &["--certificate-file", &certificate],
            &["--certificate-file", &certificate, "--refresh-token-file", &saved("refresh", "sandbox-refresh-token")],
        ] {
            ask(flags).await.is(
                json!({ "customers": { "nodes": [{ "companyName": "Alderwick Logistics" }] } }),
                &[],
                1,
            );
        }
    }
    let (secret, wrong) = (folder.path("secret"), folder.write("wrong", "wrong"));
    for (flags, code) in [
        (&["--client-secret-file", &wrong][..], "AADSTS7000215"),
        (&["--certificate-file", &folder.write("other.pem", other.pem())], "AADSTS700027"),
        (&["--client-secret-file", &secret, "--refresh-token-file", &wrong], "AADSTS70000"),
    ] {
        assert_eq!(
            ask(flags).await.is(json!({ "customers": null }), &["customers UPSTREAM_AUTH"], 0).details()["upstreamCode"],
            code
        );
    }
}

#[tokio::test]
async fn the_sandbox_checks_the_signature_and_not_only_the_thumbprint() {
    use base64::Engine;
    use sha2::Digest;
    let (folder, [own, other]) = (Folder::new(), &*IDENTITIES);
    let (_sandbox, url) =
        sandbox::start(&["--certificate-file", &folder.write("registered.pem", &own.certificate)]).await;
    let token_url = format!("{url}/{TENANT}/oauth2/v2.0/token");
    let mut header = jsonwebtoken::Header::new(jsonwebtoken::Algorithm::PS256);
    header.x5t_s256 = Some(
        base64::prelude::BASE64_URL_SAFE_NO_PAD
            .encode(sha2::Sha256::digest(pem::parse(&own.certificate).unwrap().contents())),
    );
    let now = jsonwebtoken::get_current_timestamp();
    let claims = json!({ "aud": token_url, "iss": CLIENT, "sub": CLIENT, "jti": "1", "nbf": now, "exp": now + 60 });
    for (signer, status) in [(own, 200), (other, 401)] {
        let assertion = jsonwebtoken::encode(
            &header,
            &claims,
            &jsonwebtoken::EncodingKey::from_rsa_pem(signer.key.as_bytes()).unwrap(),
        )
        .unwrap();
        let form = [
            ("grant_type", "client_credentials"),
            ("client_id", CLIENT),
            ("scope", "https://api.partnercenter.microsoft.com/.default"),
            ("client_assertion_type", "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"),
            ("client_assertion", &assertion),
        ];
        assert_eq!(Answer::of(http().post(&token_url).form(&form)).await.status, status);
    }
}

#[tokio::test]
async fn app_only_is_told_where_app_and_user_is_needed() {
    let (_sandbox, url) = sandbox::start(&[]).await;
    let service = Service::spawn(signing_in(&url, &url, &[]).env("PARTNERGRAPH_CLIENT_SECRET", "sandbox-secret")).await;
    let answer = service.ask("{ customers(first: 1) { nodes { licenses { name } } } }").await;
    answer.is(
        json!({ "customers": { "nodes": [{ "licenses": null }] } }),
        &["customers.nodes.0.licenses UPSTREAM_FORBIDDEN"],
        2,
    );
    assert_contains(answer.message(), "only to App+User credentials, and this service signs in app-only");
}

#[tokio::test]
async fn waiting_queries_share_one_sign_in_and_one_renewal_after_a_401() {
    let (upstream, entra) = (Upstream::acme().await, entra(json!("3599")).await);
    upstream
        .handle(|call| (call.header("authorization") == "Bearer access-1").then(|| refusal(401, 400).after_calls(20)));
    let service = with_secret(&upstream, &entra, &[]).await;
    let query = on_customer("id");
    for answer in join_all((0..20).map(|_| service.ask(&query))).await {
        answer.customer_is(json!({ "id": C }), &[], 2);
    }
    let scope = "https://api.partnercenter.microsoft.com/.default";
    let form =
        json!({ "grant_type": "client_credentials", "client_id": CLIENT, "client_secret": SECRET, "scope": scope });
    assert_eq!(entra.calls().iter().map(|call| json!(call.form())).collect::<Vec<_>>(), [form.clone(), form]);
    assert_eq!(entra.calls()[0].path, format!("/{TENANT}/oauth2/v2.0/token"));
}

#[tokio::test]
async fn a_token_is_renewed_before_it_expires_with_no_query_waiting() {
    let (upstream, entra) = (Upstream::acme().await, entra(json!(12)).await);
    let _service = with_secret(&upstream, &entra, &[]).await;
    entra.has_had(2).await;
    // Due at half its life; it counts as expired after nine tenths.
    assert!(entra.calls()[1].arrived - entra.calls()[0].arrived < Duration::from_millis(10_800));
    assert_eq!(upstream.calls().len(), 0);
}

#[tokio::test]
async fn a_second_401_is_an_error_and_brings_no_more_renewals() {
    let (upstream, entra) = (Upstream::start().await, entra(json!(3599)).await);
    upstream.on(RECORD, Reply::bytes("\u{feff}{\"code\":\"900420\",\"description\":\"wrong audience\"}").status(401));
    let service = with_secret(&upstream, &entra, &[]).await;
    for calls in [2, 1, 1] {
        let answer = service.ask(&on_customer("domain")).await;
        answer.customer_is(json!({ "domain": null }), &["customer.domain UPSTREAM_AUTH"], calls);
        assert_eq!(
            answer.details(),
            json!({ "code": "UPSTREAM_AUTH", "upstreamStatus": 401, "upstreamCode": "900420" })
        );
        assert_contains(answer.message(), "retired audience");
    }
    assert_eq!(entra.calls().len(), 2);
}

#[tokio::test]
async fn a_replaced_access_token_file_is_picked_up_after_a_401() {
    let (upstream, folder) = (Upstream::acme().await, Folder::new());
    upstream.handle(|call| (call.header("authorization") != "Bearer new").then(|| refusal(401, 400)));
    let service = Service::spawn(&mut Service::command(&[
        "--api-url",
        &upstream.url,
        "--access-token-file",
        &folder.write("token", "old"),
    ]))
    .await;
    service.ask(&on_customer("id")).await.customer_is(Value::Null, &["customer UPSTREAM_AUTH"], 1);
    folder.write("token", "new");
    service.ask(&on_customer("id")).await.customer_is(json!({ "id": C }), &[], 2);
}

#[cfg(unix)]
#[tokio::test]
async fn a_rotated_refresh_token_is_on_disk_before_it_is_relied_on() {
    use std::os::unix::fs::{MetadataExt, PermissionsExt};
    let (upstream, entra, folder) = (Upstream::start().await, entra(json!(3599)).await, Folder::new());
    let file = folder.write("refresh", "refresh-0");
    let watched = file.clone();
    upstream.handle(move |_| Some(customer(C, &std::fs::read_to_string(&watched).unwrap()).into()));
    for run in 1..=2 {
        let replaced = std::fs::File::open(&file).unwrap();
        // Killed at the end of each turn, with no chance to tidy up.
        let service = with_secret(&upstream, &entra, &["--refresh-token-file", &file]).await;
        service.ask(&on_customer("companyName")).await.customer_is(
            json!({ "companyName": format!("refresh-{run}\n") }),
            &[],
            1,
        );
        assert_eq!(entra.calls()[run - 1].form()["refresh_token"], format!("refresh-{}", run - 1));
        let written = std::fs::metadata(&file).unwrap();
        assert_eq!(written.permissions().mode() & 0o777, 0o600);
        assert_ne!(written.ino(), replaced.metadata().unwrap().ino(), "it must be renamed into place");
    }
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 1);
}

#[tokio::test]
async fn a_read_only_refresh_token_file_is_a_warning() {
    let (upstream, entra, folder) = (Upstream::acme().await, entra(json!(3599)).await, Folder::new());
    let file = folder.write("refresh", "refresh-0");
    let mut permissions = std::fs::metadata(&file).unwrap().permissions();
    permissions.set_readonly(true);
    std::fs::set_permissions(&file, permissions).unwrap();
    upstream.script(RECORD, [refusal(401, 400), customer(C, "Acme").into()]);
    let service = with_secret(&upstream, &entra, &["--refresh-token-file", &file]).await;
    service.ask(&on_customer("id")).await.customer_is(json!({ "id": C }), &[], 2);
    service.process.logs("cannot be saved").await;
    assert_eq!(
        (&*entra.calls()[1].form()["refresh_token"], &*std::fs::read_to_string(&file).unwrap()),
        ("refresh-1", "refresh-0")
    );
}

#[tokio::test]
async fn a_refusal_fails_fast_with_advice_until_the_file_is_replaced() {
    let (upstream, entra, folder) = (Upstream::acme().await, Upstream::start().await, Folder::new());
    entra.handle(|call| {
        Some(if call.form()["refresh_token"] == "a-fresh-one" {
            json!({ "access_token": "ok" }).into()
        } else {
            denial(700082, "idle")
        })
    });
    let service = with_secret(&upstream, &entra, &["--refresh-token-file", &folder.write("refresh", "idle")]).await;
    for _ in 0..5 {
        let answer = service.ask(&on_customer("domain subscriptions { id }")).await;
        answer.customer_is(
            json!({ "domain": null, "subscriptions": null }),
            &["customer.domain UPSTREAM_AUTH", "customer.subscriptions UPSTREAM_AUTH"],
            0,
        );
        assert_contains(
            answer.message(),
            "(AADSTS700082). The refresh token has expired. The operator must sign in again",
        );
    }
    assert_eq!(
        (entra.calls().len(), service.status_of("/readyz").await, service.status_of("/healthz").await),
        (1, 503, 200)
    );

    folder.write("refresh", "a-fresh-one");
    service.ask(&on_customer("id")).await.customer_is(json!({ "id": C }), &[], 1);
    assert_eq!((entra.calls().len(), service.status_of("/readyz").await), (2, 200));
}

#[tokio::test]
async fn it_recovers_from_a_refusal_by_itself() {
    let (upstream, entra) = (Upstream::acme().await, Upstream::start().await);
    entra.script(
        format!("/{TENANT}/oauth2/v2.0/token"),
        [denial(65001, "no consent"), Reply::empty(503), json!({ "access_token": "ok" }).into()],
    );
    let service = with_secret(&upstream, &entra, &[]).await;
    eventually("readiness", async || service.status_of("/readyz").await == 200).await;
    service.ask(&on_customer("id")).await.customer_is(json!({ "id": C }), &[], 1);
    assert_eq!(entra.calls().len(), 3);
}

#[tokio::test]
async fn no_secret_reaches_a_response_a_log_or_a_metric_even_when_servers_quote_it() {
    let (upstream, entra, folder) = (Upstream::start().await, entra(json!(3599)).await, Folder::new());
    upstream.handle(|call| {
        Some(
            Reply::json(json!({ "code": call.header("authorization"), "description": call.header("authorization") }))
                .status(400),
        )
    });
    let keys = folder.api_keys(&[("caller-key", json!("*"))]);
    std::fs::write(&keys, std::fs::read_to_string(&keys).unwrap().replace("caller-key-name", "portal")).unwrap();
    let flags = [
        "--refresh-token-file",
        &folder.write("refresh", "refresh-0"),
        "--api-keys-file",
        &keys,
        "--log-level",
        "trace",
        "--metrics-listen",
        "127.0.0.1:0",
        "--redis-url",
        &upstream.url.replace("http://", "redis://:redis-password@"),
    ];
    let service = with_secret(&upstream, &entra, &flags).await;
    let query = on_customer("domain");
    let rejected = service.ask_as("caller-key", &query).await;
    assert_contains(rejected.message(), "Bearer [token]");

    upstream.handle(|_| Some(refusal(401, 400)));
    entra.handle(|call| Some(denial(1, &format!("{:?}", call.form()))));
    let (denied, unknown) =
        (service.ask_as("caller-key", &query).await, service.ask_as("caller-key-mistyped", &query).await);
    assert_eq!((denied.errors(), unknown.status), (vec!["customer.domain UPSTREAM_AUTH".into()], 401));
    service.process.logs("UNAUTHENTICATED").await;
    let everything =
        format!("{rejected:?} {denied:?} {unknown:?} {} {}", service.process.log(), service.metrics().await);
    for secret in [SECRET, "access-1", "refresh-0", "refresh-1", "caller-key", "redis-password"] {
        assert!(!everything.contains(secret), "{secret} is in:\n{everything}");
    }
}

#[tokio::test]
async fn a_429_from_entra_is_waited_out_and_passed_on() {
    let (upstream, entra) = (Upstream::acme().await, Upstream::start().await);
    entra.handle(|_| Some(Reply::throttled("60")));
    let service = with_secret(&upstream, &entra, &[]).await;
    for _ in 0..3 {
        let answer = service.ask(&on_customer("companyName")).await;
        answer.customer_is(json!({ "companyName": null }), &["customer.companyName THROTTLED"], 0);
        assert!((30..=60).contains(&answer.details()["retryAfter"].as_u64().unwrap()));
        pause(1100).await;
    }
    assert_eq!(entra.calls().len(), 1);
}

#[tokio::test]
async fn the_refresh_grant_asks_for_a_new_token_and_warns_when_none_comes() {
    let (upstream, entra, folder) = (Upstream::acme().await, Upstream::start().await, Folder::new());
    let flags = ["--refresh-token-file", &folder.write("token", "first")];
    entra.handle(|_| Some(json!({ "access_token": "access", "expires_in": 3599 }).into()));
    with_secret(&upstream, &entra, &flags).await.process.logs("no new refresh token").await;
    assert_eq!(entra.calls()[0].form()["scope"], "https://api.partnercenter.microsoft.com/.default offline_access");
    for (code, hint) in [(700025, "public client"), (700084, "single-page app")] {
        entra.handle(move |_| Some(denial(code, "")));
        assert_contains(with_secret(&upstream, &entra, &flags).await.ask(FIRST_CUSTOMER).await.message(), hint);
    }
}
