//! Bearer tokens from Entra ID and from other providers.

use base64::Engine;
use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{Algorithm, EncodingKey, Header, get_current_timestamp};

use crate::support::*;

const PARTNER: &str = "abcdef00-0000-4000-8000-000000000777";

struct Provider {
    server: Upstream,
    issuer: String,
}

fn signing_key(number: usize) -> EncodingKey {
    EncodingKey::from_rsa_pem(IDENTITIES[number].key.as_bytes()).unwrap()
}

impl Provider {
    async fn start(path: &str) -> Self {
        let server = Upstream::start().await;
        let issuer = format!("{}{path}", server.url);
        let discovery = format!("{}/.well-known/openid-configuration", path.replace("{tenantid}", "common"));
        server.on(discovery, json!({ "issuer": issuer, "jwks_uri": format!("{}/keys", server.url) }));
        let provider = Self { server, issuer };
        provider.publish(&[0]);
        provider
    }

    /// As Entra does, with no `alg`, and beside a key that is of no use to us.
    fn publish(&self, numbers: &[usize]) {
        let jwk = |number: &usize| {
            let full = json!(Jwk::from_encoding_key(&signing_key(*number), Algorithm::RS256).unwrap());
            json!({ "kty": "RSA", "use": "sig", "kid": format!("key-{number}"), "n": full["n"], "e": full["e"] })
        };
        let shared_secret = json!({ "kty": "oct", "kid": "shared", "k": "c2VjcmV0" });
        self.server.on("/keys", json!({ "keys": numbers.iter().map(jwk).chain([shared_secret]).collect::<Vec<_>>() }));
    }

    fn claims(&self, tenant: &str, changes: Value) -> Value {
        let (issuer, now) = (self.issuer.replace("{tenantid}", tenant), get_current_timestamp());
        let usual = json!({ "iss": issuer, "aud": "api://graph", "exp": now + 600, "nbf": now, "tid": tenant, "sub": "someone", "roles": ["PartnerGraph.Read"] });
        let mut claims = merged(usual, changes);
        claims.as_object_mut().unwrap().retain(|_, value| !value.is_null());
        claims
    }

    fn token(&self, tenant: &str, changes: Value) -> String {
        sign(Algorithm::RS256, "key-0", &signing_key(0), &self.claims(tenant, changes))
    }

    async fn service(&self, flags: &[&str]) -> Service {
        let upstream = Upstream::acme().await;
        upstream.add_customer(&id(1), "Other", &[]);
        Service::caching(
            &upstream,
            &[&["--oidc-issuer", &self.issuer, "--oidc-audience", "api://graph"], flags].concat(),
        )
        .await
    }
}

fn sign(algorithm: Algorithm, key_id: &str, key: &EncodingKey, claims: &Value) -> String {
    let mut header = Header::new(algorithm);
    header.kid = Some(key_id.into());
    jsonwebtoken::encode(&header, claims, key).unwrap()
}

/// Whether the token sees Acme, and whether it sees the other customer.
async fn sees(service: &Service, token: &str) -> [bool; 2] {
    let answers = join_all([C, &id(1)].map(async |customer| service.ask_as(token, &on(customer, "id")).await)).await;
    [0, 1].map(|at| match &answers[at].errors()[..] {
        [] => true,
        errors => {
            assert_eq!(errors, ["customer FORBIDDEN"]);
            false
        }
    })
}

#[tokio::test]
async fn staff_with_the_role_see_everyone_and_any_flaw_in_a_token_is_a_401() {
    let entra = Provider::start("/{tenantid}/v2.0").await;
    let service = entra.service(&["--tenant-id", PARTNER]).await;
    assert_eq!(sees(&service, &entra.token(PARTNER, json!({}))).await, [true, true]);
    service.ask_as(&entra.token(PARTNER, json!({ "roles": ["Other"] })), "{ __typename }").await.is_refused(
        403,
        "FORBIDDEN",
        "PartnerGraph.Read",
    );

    let (now, claims) = (get_current_timestamp(), entra.claims(PARTNER, json!({})));
    let encode = |value: &Value| base64::prelude::BASE64_URL_SAFE_NO_PAD.encode(value.to_string());
    let secret = |bytes: &[u8]| EncodingKey::from_secret(&bytes.repeat(8)).unwrap();
    for (token, hint) in [
        (entra.token(PARTNER, json!({ "exp": now - 120 })), "expired"),
        (entra.token(PARTNER, json!({ "nbf": now + 120 })), "not valid yet"),
        (entra.token(PARTNER, json!({ "exp": null })), "lacks"),
        (entra.token(PARTNER, json!({ "aud": null })), "lacks"),
        (entra.token(PARTNER, json!({ "aud": "api://other" })), "audience"),
        (entra.token(PARTNER, json!({ "iss": null })), "issuer"),
        (entra.token(C, json!({ "tid": PARTNER })), "issuer"),
        (entra.token("{tenantid}", json!({})), "issuer"),
        (entra.token(C, json!({})), "partner's tenant"),
        (sign(Algorithm::RS256, "key-0", &signing_key(1), &claims), "signature"),
        (sign(Algorithm::HS256, "key-0", &secret(IDENTITIES[0].certificate.as_bytes()), &claims), "asymmetric"),
        (sign(Algorithm::HS256, "shared", &secret(b"secret"), &claims), "asymmetric"),
        (format!("{}.{}.", encode(&json!({ "alg": "none" })), encode(&claims)), "not a signed JWT"),
    ] {
        let answer = service.ask_as(&token, "{ __typename }").await;
        assert_contains(
            answer.is_refused(401, "UNAUTHENTICATED", hint).headers["www-authenticate"].to_str().unwrap(),
            "invalid_token",
        );
    }
    assert_eq!(entra.server.take_paths(), ["/common/v2.0/.well-known/openid-configuration", "/keys"]);
}

#[tokio::test]
async fn a_customers_token_sees_its_own_tenant_whatever_it_claims() {
    let entra = Provider::start("/{tenantid}/v2.0").await;
    let service =
        entra.service(&["--tenant-id", PARTNER, "--customer-sign-in", "--oidc-customers-claim", "customers"]).await;
    let greedy = entra.token(C, json!({ "customers": "*", "roles": ["PartnerGraph.Read", "Admin"] }));
    assert_eq!(sees(&service, &entra.token(PARTNER, json!({}))).await, [true, true]);
    assert_eq!(sees(&service, &greedy).await, [true, false]);
    service
        .ask_as(&greedy, "{ customers { nodes { id } } }")
        .await
        .has(json!({ "customers": { "nodes": [{ "id": C }] } }), &[]);
}

#[tokio::test]
async fn another_providers_claim_names_the_customers() {
    let provider = Provider::start("/realm").await;
    let service = provider.service(&["--oidc-customers-claim", "https://portal.example/customers"]).await;
    let token = |customers: Value| {
        provider.token("", json!({ "tid": null, "roles": null, "https://portal.example/customers": customers }))
    };
    for (customers, seen) in [
        (json!("*"), [true, true]),
        (json!([C.to_uppercase()]), [true, false]),
        (json!(format!("{} {}", id(1), id(2))), [false, true]),
        (json!([]), [false, false]),
    ] {
        assert_eq!(sees(&service, &token(customers)).await, seen);
    }
    for customers in [Value::Null, json!(true), json!(["everyone"])] {
        service.ask_as(&token(customers), "{ __typename }").await.is_refused(403, "FORBIDDEN", "customers claim");
    }
}

#[tokio::test]
async fn a_new_key_is_fetched_but_invented_key_ids_do_not_flood_the_provider() {
    let entra = Provider::start(&format!("/{PARTNER}/v2.0")).await;
    let service = entra.service(&["--tenant-id", PARTNER]).await;
    let claims = entra.claims(PARTNER, json!({}));
    let status = async |key_id: &str, key: usize| {
        service.ask_as(&sign(Algorithm::PS256, key_id, &signing_key(key), &claims), "{ __typename }").await.status
    };
    assert_eq!(status("key-0", 0).await, 200);
    entra.publish(&[1]);
    assert_eq!([status("key-1", 1).await, status("key-0", 0).await], [200, 401]);
    assert_eq!(join_all((0..10).map(async |n| status(&format!("invented-{n}"), 0).await)).await, [401; 10]);
    assert_eq!(entra.server.take_paths().iter().filter(|path| *path == "/keys").count(), 2);
}

const APPLICATION: &str = "abcdef00-0000-4000-8000-000000000888";

async fn service_with(issuer: &str, audience: &str) -> std::process::Command {
    let flags = ["--tenant-id", PARTNER, "--oidc-issuer", issuer, "--oidc-audience", audience];
    Service::command_for(&Upstream::start().await, &flags)
}

#[tokio::test]
async fn every_spelling_in_the_portal_works_and_lets_no_other_tenant_or_api_in() {
    let entra = Provider::start(&format!("/{PARTNER}/v2.0")).await;
    let url = &entra.server.url;
    let discovery = json!({ "issuer": entra.issuer, "jwks_uri": format!("{url}/keys") });
    entra.server.handle(move |call| call.path.ends_with("/openid-configuration").then(|| discovery.clone().into()));
    for (issuer, audience) in [
        ("contoso.onmicrosoft.com/v2.0".into(), APPLICATION.to_uppercase()),
        (format!("{}/v2.0/", PARTNER.to_uppercase()), format!("api://{APPLICATION}")),
        (format!("{PARTNER}/v2.0/.well-known/openid-configuration"), format!("api://{APPLICATION}/access_as_user")),
        (format!("{PARTNER}/oauth2/v2.0/token"), format!("api://{PARTNER}/{APPLICATION}")),
        (PARTNER.into(), APPLICATION.into()),
    ] {
        let service = Service::spawn(&mut service_with(&format!("{url}/{issuer}"), &audience).await).await;
        let mut statuses = Vec::new();
        for changes in [
            json!({ "aud": APPLICATION }),
            json!({ "aud": format!("api://{APPLICATION}"), "iss": format!("{url}/{PARTNER}/") }),
            json!({ "aud": id(1) }),
            json!({ "aud": format!("api://{PARTNER}") }),
            json!({ "aud": APPLICATION, "iss": format!("{url}/{C}/v2.0") }),
            json!({ "aud": APPLICATION, "iss": format!("{url}/{C}/v2.0"), "tid": C }),
            json!({ "aud": APPLICATION, "iss": format!("https://sts.windows.net/{PARTNER}/") }),
        ] {
            statuses.push(service.ask_as(&entra.token(PARTNER, changes), "{ __typename }").await.status);
        }
        assert_eq!(statuses, [200, 200, 401, 401, 401, 401, 401], "{issuer} {audience}");
    }
}

#[tokio::test]
async fn a_setting_that_can_never_match_stops_the_start() {
    let other = Provider::start(&format!("/{C}/v2.0")).await;
    run(&mut service_with(&other.issuer, APPLICATION).await).await.fails_with(&["not of --tenant-id"]);
    other.server.on("/realm/.well-known/openid-configuration", json!({ "issuer": "https://elsewhere.example" }));
    let misnamed = format!("{}/realm", other.server.url);
    run(&mut service_with(&misnamed, APPLICATION).await).await.fails_with(&["another issuer", "elsewhere.example"]);
}

#[tokio::test]
async fn an_outage_of_the_provider_is_a_503_and_passes() {
    let entra = Provider::start(&format!("/{PARTNER}/v2.0")).await;
    entra.server.handle(|_| Some(Reply::empty(503)));
    let (service, token) = (entra.service(&["--tenant-id", PARTNER]).await, entra.token(PARTNER, json!({})));
    let answer = service.ask_as(&token, "{ __typename }").await;
    assert_eq!(answer.is_refused(503, "UPSTREAM_UNAVAILABLE", "identity provider").headers["retry-after"], "10");
    entra.server.handle(|_| None);
    eventually("the provider's return", async || service.ask_as(&token, "{ __typename }").await.status == 200).await;
}

#[tokio::test]
async fn of_two_keys_with_one_id_the_one_that_fits_is_used() {
    let entra = Provider::start(&format!("/{PARTNER}/v2.0")).await;
    let pair = rcgen::KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap();
    let curve = EncodingKey::from_ec_pem(pair.serialize_pem().as_bytes()).unwrap();
    let keys = [(Algorithm::ES256, curve), (Algorithm::RS256, signing_key(0))];
    let [x, y] =
        [1..33, 33..65].map(|part| base64::prelude::BASE64_URL_SAFE_NO_PAD.encode(&pair.public_key_raw()[part]));
    let rsa = merged(json!(Jwk::from_encoding_key(&keys[1].1, Algorithm::RS256).unwrap()), json!({ "kid": "both" }));
    entra.server.on("/keys", json!({ "keys": [{ "kty": "EC", "crv": "P-256", "kid": "both", "x": x, "y": y }, rsa] }));
    let service = entra.service(&["--tenant-id", PARTNER]).await;
    for (algorithm, key) in &keys {
        let token = sign(*algorithm, "both", key, &entra.claims(PARTNER, json!({})));
        assert_eq!(sees(&service, &token).await, [true, true]);
    }
}

#[tokio::test]
async fn rights_come_from_roles_or_a_claim_and_a_customers_are_capped() {
    let (entra, other) = (Provider::start("/{tenantid}/v2.0").await, Provider::start("/realm").await);
    let roles = |roles: &str| json!({ "roles": roles.split(' ').map(|role| format!("PartnerGraph.{role}")).collect::<Vec<_>>() });
    let entra_flags = ["--customer-sign-in", "--customer-writes", "manage"];
    let other_flags = ["--oidc-customers-claim", "customers", "--oidc-writes-claim", "writes"];
    for (provider, flags, token, expected) in [
        (&entra, &entra_flags[..], entra.token(PARTNER, json!({})), [false, false]),
        (&entra, &entra_flags, entra.token(PARTNER, roles("Read Lifecycle")), [false, true]),
        (&entra, &entra_flags, entra.token(C, roles("Read Manage Lifecycle")), [true, false]),
        (&entra, &entra_flags[..1], entra.token(C, roles("Read Manage Lifecycle")), [false, false]),
        (
            &other,
            &other_flags,
            other.token("", merged(roles("Manage"), json!({ "customers": "*", "writes": "lifecycle" }))),
            [false, true],
        ),
    ] {
        let database = Database::sqlite();
        let service = provider
            .service(&[flags, &["--tenant-id", PARTNER, "--allow-writes", "--database-url", &database.url]].concat())
            .await;
        let may = async |mutation| summary(&service.change_as(&token, mutation).await) != "it FORBIDDEN";
        assert_eq!(
            [may("Rename friendlyName: \"x\", dryRun: true").await, may("Suspend dryRun: true").await],
            expected
        );
    }
}

#[tokio::test]
async fn strangers_share_one_allowance_and_a_customers_users_one_cap() {
    let (entra, upstream) = (Provider::start("/{tenantid}/v2.0").await, Upstream::with_firms(2).await);
    let flags = [
        "--oidc-issuer",
        &entra.issuer,
        "--oidc-audience",
        "api://graph",
        "--customer-sign-in",
        "--tenant-id",
        PARTNER,
    ];
    let service =
        Service::start(&upstream, &[&flags[..], &["--upstream-rate", "60", "--caller-rate", "4"]].concat()).await;
    let ask = async |tenant: &str, user: usize| {
        let token = entra.token(tenant, json!({ "sub": format!("user {user}") }));
        service.ask_as(&token, &on(tenant, "companyName")).await.errors().join("")
    };
    const THROTTLED: &str = "customer.companyName THROTTLED";
    for (user, errors) in ["", "", "", "", THROTTLED].into_iter().enumerate() {
        assert_eq!(ask(C, user).await, errors);
    }
    upstream.take_paths();
    let mut throttled = 0;
    for stranger in 1..=20 {
        throttled += usize::from(ask(&id(stranger), 0).await == THROTTLED);
        // A failed call is charged just after its answer.
        pause(20).await;
    }
    assert_eq!((throttled, upstream.count_of(CUSTOMERS), upstream.calls().len()), (17, 1, 4));
    assert_eq!(ask(&firm(1), 0).await, "");
}

#[tokio::test]
async fn another_providers_issuer_may_end_like_an_endpoint() {
    let wso2 = Provider::start("/oauth2/token").await;
    let service = wso2.service(&["--oidc-customers-claim", "customers"]).await;
    assert_eq!(sees(&service, &wso2.token(PARTNER, json!({ "customers": C }))).await, [true, false]);
}

#[tokio::test]
async fn entras_discovery_url_keeps_the_app_whose_own_keys_sign_its_tokens() {
    let entra = Provider::start(&format!("/{PARTNER}/v2.0")).await;
    entra.server.on("/app-keys", entra.server.scripted("/keys"));
    entra.publish(&[1]);
    let discovery = format!("/{PARTNER}/v2.0/.well-known/openid-configuration?appid={C}");
    entra
        .server
        .on(&discovery, json!({ "issuer": entra.issuer, "jwks_uri": format!("{}/app-keys", entra.server.url) }));
    let token = entra.token(PARTNER, json!({}));
    let given = Provider { issuer: format!("{}{discovery}", entra.server.url), ..entra };
    assert_eq!(sees(&given.service(&["--tenant-id", PARTNER]).await, &token).await, [true, true]);
}

#[tokio::test]
async fn a_stream_ends_when_its_token_does() {
    let (provider, upstream, database) =
        (Provider::start("/plain").await, Upstream::with_firms(1).await, Database::sqlite());
    let flags =
        ["--oidc-issuer", &provider.issuer, "--oidc-audience", "api://graph", "--oidc-customers-claim", "customers"];
    let service = Service::keeper(&upstream, &database, &flags).await;
    let token = provider.token(PARTNER, json!({ "exp": get_current_timestamp() + 4, "customers": [C] }));
    let mut stream =
        listener::Listener::open(&service, "sse", &token, "subscription { it: subscriptionChanges { cursor } }").await;
    stream.batch().await;
    assert_eq!(stream.last_code().await, "UNAUTHENTICATED");
}
