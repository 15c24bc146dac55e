//! Bearer tokens from an OpenID Connect provider, and what each may see.

use std::sync::Arc;

use anyhow::{Context, ensure};
use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::{Algorithm, Validation};
use serde_json::Value;

use super::refusals::{insufficient, invalid_token};
use super::signing_keys::{SigningKeys, TENANT_PLACEHOLDER};
use crate::access::{Caller, Scope};
use crate::partner_center::Guid;
use crate::server::reply::Refusal;

const ROLE: &str = "PartnerGraph.Read";
const CLOCK_SKEW_SECONDS: u64 = 30;
const ENTRA_HOSTS: [&str; 6] = [
    "login.microsoftonline.com",
    "login.microsoftonline.us",
    "login.partner.microsoftonline.cn",
    "login.chinacloudapi.cn",
    "sts.windows.net",
    "sts.chinacloudapi.cn",
];

pub struct OidcSettings {
    pub issuer: String,
    pub audience: String,
    pub partner_tenant: Option<Guid>,
    pub customers_claim: Option<String>,
    pub customer_sign_in: bool,
}

pub struct Oidc {
    settings: OidcSettings,
    is_entra: bool,
    keys: Arc<SigningKeys>,
}

impl Oidc {
    pub fn new(settings: OidcSettings) -> anyhow::Result<Self> {
        let keys = SigningKeys::new(&settings.issuer).context("--oidc-issuer")?;
        let is_entra = settings.customers_claim.is_none()
            || settings.customer_sign_in
            || settings.issuer.contains(TENANT_PLACEHOLDER)
            || keys.host().is_some_and(|host| ENTRA_HOSTS.contains(&host));
        ensure!(
            !is_entra || settings.partner_tenant.is_some(),
            "Entra ID tokens need --tenant-id, as a GUID, to tell the partner's staff from others; \
             for another provider, set --oidc-customers-claim"
        );
        if is_entra && settings.customers_claim.is_some() {
            tracing::warn!("--oidc-customers-claim is ignored for Entra ID, where the tenant and the role decide");
        }
        Ok(Self { settings, is_entra, keys })
    }

    pub(super) async fn verify(&self, token: &str) -> Result<Caller, Refusal> {
        let header = jsonwebtoken::decode_header(token).map_err(|_| invalid_token("it is not a signed JWT"))?;
        if matches!(header.alg, Algorithm::HS256 | Algorithm::HS384 | Algorithm::HS512) {
            return Err(invalid_token("it is not signed with an asymmetric algorithm"));
        }
        let key = self.keys.find(header.kid.as_deref()).await.map_err(invalid_token)?;
        if key.algorithm.is_some_and(|algorithm| algorithm != header.alg) {
            return Err(invalid_token("its algorithm is not its key's"));
        }
        let mut rules = Validation::new(header.alg);
        rules.set_audience(&[&self.settings.audience]);
        rules.set_required_spec_claims(&["exp", "aud"]);
        (rules.validate_nbf, rules.leeway) = (true, CLOCK_SKEW_SECONDS);
        let claims: Value =
            jsonwebtoken::decode(token, &key.key, &rules).map_err(|error| invalid_token(reason(error.kind())))?.claims;

        let tenant = claims["tid"].as_str().and_then(|tid| tid.parse::<Guid>().ok());
        let is_issuer = |expected: &String| match tenant {
            Some(tenant) => claims["iss"] == expected.replace(TENANT_PLACEHOLDER, &tenant.to_string()),
            None => claims["iss"] == *expected && !expected.contains(TENANT_PLACEHOLDER),
        };
        if !key.issuers.iter().all(is_issuer) {
            return Err(invalid_token("it is from another issuer"));
        }
        // Any tenant can put any claim into a multi-tenant token, so no claim may widen its scope.
        let is_multi_tenant = key.issuers.iter().any(|issuer| issuer.contains(TENANT_PLACEHOLDER));
        let scope = match &self.settings.customers_claim {
            Some(claim) if !self.is_entra && !is_multi_tenant => claimed_scope(&claims[claim])?,
            _ => self.entra_scope(tenant, &claims)?,
        };
        let subject = claims["oid"].as_str().or(claims["sub"].as_str()).unwrap_or("unnamed");
        Ok(Caller { name: format!("oidc:{subject:.128}").into(), scope })
    }

    fn entra_scope(&self, tenant: Option<Guid>, claims: &Value) -> Result<Scope, Refusal> {
        let scope = match tenant {
            Some(_) if tenant == self.settings.partner_tenant => Scope::Everyone,
            Some(customer) if self.settings.customer_sign_in => Scope::only([customer]),
            _ => return Err(invalid_token("it is not from the partner's tenant")),
        };
        if claims["roles"].as_array().is_some_and(|roles| roles.iter().any(|role| role == ROLE)) {
            return Ok(scope);
        }
        Err(insufficient(format!("The token lacks the role {ROLE}. Ask an administrator to assign it.")))
    }
}

/// The claim is a list, or a string with spaces or commas between the entries.
fn claimed_scope(claim: &Value) -> Result<Scope, Refusal> {
    let scope = match claim {
        Value::String(text) => Scope::parse(text.split([' ', ',']).filter(|entry| !entry.is_empty())).ok(),
        Value::Array(entries) => Scope::parse(entries.iter().map(|entry| entry.as_str().unwrap_or_default())).ok(),
        _ => None,
    };
    scope.ok_or_else(|| {
        insufficient("The token's customers claim must hold customer ids or \"*\". Ask the operator for access.".into())
    })
}

fn reason(error: &ErrorKind) -> &'static str {
    match error {
        ErrorKind::ExpiredSignature => "it has expired",
        ErrorKind::ImmatureSignature => "it is not valid yet",
        ErrorKind::InvalidAudience => "it is for another audience",
        ErrorKind::MissingRequiredClaim(_) => "it lacks an expiry or an audience",
        _ => "its signature or its claims do not check out",
    }
}
