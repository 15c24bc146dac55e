//! The token endpoint: a secret, a certificate, a code or a refresh token, checked as Entra ID would.

use std::collections::HashMap;
use std::path::Path as FilePath;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use anyhow::Context;
use axum::Form;
use axum::extract::{Path, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::IntoResponse;
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation, get_current_timestamp};
use parking_lot::Mutex;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use uuid::Uuid;

use crate::text_file;

pub const TENANT_ID: &str = "5a4db0c5-0000-4000-8000-000000000001";
pub const CLIENT_ID: &str = "5a4db0c5-0000-4000-8000-000000000002";
pub const CLIENT_SECRET: &str = "sandbox-secret";
/// Rotated tokens add a suffix to this one, so they stay valid when the sandbox restarts.
pub const REFRESH_TOKEN: &str = "sandbox-refresh-token";
/// An App+User token that never expires.
pub const ACCESS_TOKEN: &str = "sandbox-token";

const SCOPES: [&str; 2] = [
    "https://api.partnercenter.microsoft.com/.default",
    "https://partner.partnercenterapi.microsoftonline.cn/.default",
];

#[derive(Clone, Copy, PartialEq)]
pub enum Holder {
    App,
    AppAndUser,
}

pub struct RegisteredCertificate {
    key: DecodingKey,
    thumbprint: String,
}

impl RegisteredCertificate {
    pub fn read(path: &FilePath) -> anyhow::Result<Self> {
        let blocks = pem::parse_many(text_file::read(path)?).context("it is not PEM")?;
        let certificate =
            blocks.iter().find(|block| block.tag() == "CERTIFICATE").context("it holds no certificate")?;
        let key =
            DecodingKey::from_rsa_pem(pem::encode(certificate).as_bytes()).context("its certificate is not RSA")?;
        Ok(Self { key, thumbprint: BASE64_URL_SAFE_NO_PAD.encode(Sha256::digest(certificate.contents())) })
    }

    fn has_signed(&self, assertion: &str, token_path: &str) -> bool {
        let mut rules = Validation::new(Algorithm::PS256);
        rules.set_issuer(&[CLIENT_ID]);
        rules.set_required_spec_claims(&["exp", "nbf", "iss", "sub"]);
        (rules.sub, rules.validate_nbf, rules.validate_aud) = (Some(CLIENT_ID.into()), true, false);
        jsonwebtoken::decode::<Value>(assertion, &self.key, &rules).is_ok_and(|token| {
            // The scheme is left out, since a proxy may end TLS in front of the sandbox.
            let audience = token.claims["aud"].as_str().and_then(|url| url.split_once("://"));
            token.header.x5t_s256.as_ref() == Some(&self.thumbprint)
                && token.claims["jti"].is_string()
                && audience.is_some_and(|(_, rest)| rest == token_path)
        })
    }
}

pub struct Authority {
    certificate: Option<RegisteredCertificate>,
    lifetime: Duration,
    signing_key: Vec<u8>,
    issued: AtomicU64,
    /// Each unused code, with its challenge and redirect URI.
    codes: Mutex<HashMap<String, [String; 2]>>,
}

/// OAuth's error, an AADSTS code, and a description.
type Denial = (&'static str, u32, &'static str);

impl Authority {
    pub fn new(certificate: Option<RegisteredCertificate>, lifetime: Duration) -> Self {
        Self {
            certificate,
            lifetime,
            signing_key: Uuid::new_v4().to_string().into(),
            issued: 0.into(),
            codes: Mutex::default(),
        }
    }

    pub fn issued(&self) -> u64 {
        self.issued.load(Relaxed)
    }

    pub fn new_code(&self, challenge: &str, redirect_uri: &str) -> String {
        let code = Uuid::new_v4().to_string();
        self.codes.lock().insert(code.clone(), [challenge, redirect_uri].map(Into::into));
        code
    }

    pub fn holder(&self, token: &str) -> Option<Holder> {
        if token == ACCESS_TOKEN {
            return Some(Holder::AppAndUser);
        }
        let mut rules = Validation::new(Algorithm::HS256);
        rules.leeway = 0;
        let token =
            jsonwebtoken::decode::<Value>(token, &DecodingKey::from_secret(&self.signing_key).ok()?, &rules).ok()?;
        Some(if token.claims["user"] == true { Holder::AppAndUser } else { Holder::App })
    }

    fn grant(&self, tenant: &str, token_path: &str, form: &HashMap<String, String>) -> Result<Value, Denial> {
        let field = |name: &str| form.get(name).map_or("", String::as_str);
        let require = |holds: bool, denial: Denial| if holds { Ok(()) } else { Err(denial) };
        require(tenant.eq_ignore_ascii_case(TENANT_ID), ("invalid_request", 90002, "The tenant is unknown."))?;
        require(field("client_id") == CLIENT_ID, ("unauthorized_client", 700016, "The application is unknown."))?;
        let is_user = matches!(field("grant_type"), "refresh_token" | "authorization_code");
        if field("client_assertion_type") == "urn:ietf:params:oauth:client-assertion-type:jwt-bearer" {
            let signed =
                self.certificate.as_ref().is_some_and(|known| known.has_signed(field("client_assertion"), token_path));
            require(signed, ("invalid_client", 700027, "The assertion is not signed by a registered certificate."))?;
        } else if !is_user || form.contains_key("client_secret") {
            require(
                field("client_secret") == CLIENT_SECRET,
                ("invalid_client", 7000215, "The client secret is wrong."),
            )?;
        }
        require(
            field("scope").split(' ').any(|scope| SCOPES.contains(&scope)),
            ("invalid_scope", 70011, "The scope is wrong."),
        )?;
        require(
            is_user || field("grant_type") == "client_credentials",
            ("unsupported_grant_type", 70003, "The grant is unknown."),
        )?;
        let is_ours = field("refresh_token").split('.').next() == Some(REFRESH_TOKEN);
        require(
            field("grant_type") != "refresh_token" || is_ours,
            ("invalid_grant", 70000, "The refresh token is invalid."),
        )?;
        if field("grant_type") == "authorization_code" {
            let proof =
                [BASE64_URL_SAFE_NO_PAD.encode(Sha256::digest(field("code_verifier"))), field("redirect_uri").into()];
            require(
                self.codes.lock().remove(field("code")) == Some(proof),
                ("invalid_grant", 501481, "The code is used, or its verifier is wrong."),
            )?;
        }

        let seconds = self.lifetime.as_secs().max(1);
        let claims =
            json!({ "exp": get_current_timestamp() + seconds, "user": is_user, "jti": Uuid::new_v4().to_string() });
        let token = EncodingKey::from_secret(&self.signing_key)
            .and_then(|key| jsonwebtoken::encode(&Header::default(), &claims, &key))
            .map_err(|_| ("server_error", 50000, "The token could not be signed."))?;
        self.issued.fetch_add(1, Relaxed);
        let rotated = is_user.then(|| format!("{REFRESH_TOKEN}.{}", Uuid::new_v4().simple()));
        let grant = json!({ "token_type": "Bearer", "expires_in": seconds, "access_token": token });
        Ok(super::reply::with(grant, json!({ "refresh_token": rotated })))
    }
}

pub(super) async fn issue(
    State(authority): State<Arc<Authority>>,
    Path(tenant): Path<String>,
    headers: HeaderMap,
    Form(form): Form<HashMap<String, String>>,
) -> impl IntoResponse {
    let host = headers.get(header::HOST).and_then(|host| host.to_str().ok()).unwrap_or_default();
    let (status, body) = match authority.grant(&tenant, &format!("{host}/{tenant}/oauth2/v2.0/token"), &form) {
        Ok(grant) => (StatusCode::OK, grant),
        Err((error, code, description)) => {
            let status = if error == "invalid_client" { StatusCode::UNAUTHORIZED } else { StatusCode::BAD_REQUEST };
            let correlation_id = Uuid::new_v4().to_string();
            let description = format!("AADSTS{code}: {description}\r\nCorrelation ID: {correlation_id}");
            (
                status,
                json!({ "error": error, "error_description": description, "error_codes": [code], "correlation_id": correlation_id }),
            )
        }
    };
    (status, [(header::CONTENT_TYPE, "application/json")], body.to_string())
}
