//! Bearer tokens from an OpenID Connect provider, and what each may see.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::{Algorithm, Validation};
use serde_json::Value;
use sha2::{Digest, Sha256};

use super::entra::{self, Issuer, TENANT_PLACEHOLDER};
use super::refusals::{insufficient, invalid_token, provider_is_down};
use super::signing_keys::{NoKey, OtherIssuer, SigningKeys};
use crate::access::{Caller, Defaults, Right, Rights, Scope};
use crate::partner_center::Guid;
use crate::server::reply::Refusal;

const ROLE: &str = "PartnerGraph.Read";
const BAD_SIGNATURE: &str = "its signature or its claims do not check out";
const CLOCK_SKEW_SECONDS: u64 = 30;
/// How long the start waits for discovery, which then goes on in the background.
const DISCOVERY_PATIENCE: Duration = Duration::from_secs(3);

pub struct OidcSettings {
    pub issuer: String,
    pub audience: String,
    pub partner_tenant: Option<Guid>,
    pub customers_claim: Option<String>,
    pub customer_sign_in: bool,
    pub writes_claim: Option<String>,
    /// The most that a customer's own roles can grant.
    pub customer_writes: Rights,
    pub defaults: Defaults,
}

pub struct Oidc {
    settings: OidcSettings,
    is_entra: bool,
    audiences: Vec<String>,
    keys: Arc<SigningKeys>,
}

impl Oidc {
    pub fn new(settings: OidcSettings) -> anyhow::Result<Self> {
        let is_entra = settings.customers_claim.is_none()
            || settings.customer_sign_in
            || settings.issuer.contains(TENANT_PLACEHOLDER)
            || entra::is_entra_host(&settings.issuer);
        let keys = SigningKeys::new(&settings.issuer, is_entra).context("--oidc-issuer")?;
        ensure!(
            !is_entra || settings.partner_tenant.is_some(),
            "Entra ID tokens need --tenant-id, as a GUID, to tell the partner's staff from others; \
             for another provider, set --oidc-customers-claim"
        );
        if is_entra && settings.customers_claim.is_some() {
            tracing::warn!("--oidc-customers-claim is ignored for Entra ID, where the tenant and the role decide");
        }
        let audiences = match is_entra {
            true => entra::audiences(&settings.audience, settings.partner_tenant),
            false => vec![settings.audience.trim().into()],
        };
        Ok(Self { settings, is_entra, audiences, keys })
    }

    /// Fails if no token can ever match the settings. An outage of the provider is only logged.
    pub async fn check(&self) -> anyhow::Result<()> {
        let named = match tokio::time::timeout(DISCOVERY_PATIENCE, tokio::spawn(self.keys.clone().discover())).await {
            Ok(Ok(Ok(named))) => named,
            Ok(Ok(Err(cause))) if cause.is::<OtherIssuer>() => bail!("--oidc-issuer: {cause}, so no token can match"),
            _ => return Ok(()),
        };
        let Some(tenant) = Issuer::parse(&named).and_then(|issuer| issuer.tenant).filter(|_| self.is_entra) else {
            return Ok(());
        };
        if self.settings.customer_sign_in {
            tracing::warn!(
                "--oidc-issuer names one tenant, so no other can sign in; put {TENANT_PLACEHOLDER} in its place"
            );
        } else if Some(tenant) != self.settings.partner_tenant {
            bail!("--oidc-issuer is that of tenant {tenant} and not of --tenant-id, so no token can match");
        }
        Ok(())
    }

    pub(super) async fn verify(&self, token: &str) -> Result<Caller, Refusal> {
        let header = jsonwebtoken::decode_header(token).map_err(|_| invalid_token("it is not a signed JWT"))?;
        if matches!(header.alg, Algorithm::HS256 | Algorithm::HS384 | Algorithm::HS512) {
            return Err(invalid_token("it is not signed with an asymmetric algorithm"));
        }
        let keys = self.keys.find(header.kid.as_deref()).await.map_err(|cause| match cause {
            NoKey::Unknown => invalid_token("its signing key is not one of the provider's"),
            NoKey::ProviderIsDown => provider_is_down(),
        })?;
        let mut rules = Validation::new(header.alg);
        rules.set_audience(&self.audiences);
        rules.set_required_spec_claims(&["exp", "aud"]);
        (rules.validate_nbf, rules.leeway) = (true, CLOCK_SKEW_SECONDS);
        let fitting = keys.iter().filter(|key| key.algorithm.is_none_or(|algorithm| algorithm == header.alg));
        let tried = fitting.map(|key| match jsonwebtoken::decode::<Value>(token, &key.key, &rules) {
            Ok(token) => Ok((key, token.claims)),
            Err(error) => Err(reason(error.kind())),
        });
        // The key that fits is the one that passes, or else one that got as far as the claims.
        let best = tried.max_by_key(|result| (result.is_ok(), !matches!(result, Err(BAD_SIGNATURE))));
        let (key, claims) = best.unwrap_or(Err("its algorithm is not its key's")).map_err(invalid_token)?;

        let tenant = claims["tid"].as_str().and_then(|tid| tid.parse::<Guid>().ok());
        let claimed = claims["iss"].as_str().and_then(Issuer::parse);
        let is_issuer = |expected: &String| match (Issuer::parse(expected), &claimed, tenant) {
            (Some(issuer), Some(claimed), Some(tenant)) if self.is_entra => issuer.issued(claimed, tenant),
            (_, _, Some(tenant)) => claims["iss"] == expected.replace(TENANT_PLACEHOLDER, &tenant.to_string()),
            (_, _, None) => claims["iss"] == *expected && !expected.contains(TENANT_PLACEHOLDER),
        };
        if !key.issuers.iter().all(is_issuer) {
            return Err(invalid_token("it is from another issuer"));
        }
        // Any tenant can put any claim into a multi-tenant token, so no claim may widen its scope.
        let is_multi_tenant = key.issuers.iter().any(|issuer| issuer.contains(TENANT_PLACEHOLDER));
        let claim = self.settings.customers_claim.as_ref().filter(|_| !self.is_entra && !is_multi_tenant);
        let (scope, rights) = match claim {
            Some(claim) => {
                let named =
                    self.settings.writes_claim.iter().flat_map(|claim| entries(&claims[claim]).unwrap_or_default());
                (claimed_scope(&claims[claim])?, named.filter_map(Right::parse).collect())
            }
            None => self.entra_access(tenant, &claims)?,
        };
        let subject = claims["oid"].as_str().or(claims["sub"].as_str()).unwrap_or("unnamed");
        let (id, name) = (digest("oidc", &format!("{} {subject}", claims["tid"])), format!("oidc:{subject:.128}"));
        let mut caller = Caller::new(id, name.into(), scope, rights, self.settings.defaults);
        if let Scope::Only(customers) = &caller.scope {
            caller.account = digest("customer", &String::from_iter(customers.iter().map(ToString::to_string))).into();
            caller.tenant = tenant.filter(|_| claim.is_none());
        }
        Ok(caller)
    }

    fn entra_access(&self, tenant: Option<Guid>, claims: &Value) -> Result<(Scope, Rights), Refusal> {
        let scope = match tenant {
            Some(_) if tenant == self.settings.partner_tenant => Scope::Everyone,
            Some(customer) if self.settings.customer_sign_in => Scope::only([customer]),
            _ => return Err(invalid_token("it is not from the partner's tenant")),
        };
        let has =
            |wanted: &str| claims["roles"].as_array().is_some_and(|roles| roles.iter().any(|role| role == wanted));
        if has(ROLE) {
            let is_allowed = |right| matches!(scope, Scope::Everyone) || self.settings.customer_writes.has(right);
            let rights = Right::ALL.into_iter().filter(|right| has(right.role()) && is_allowed(*right)).collect();
            return Ok((scope, rights));
        }
        Err(insufficient(format!("The token lacks the role {ROLE}. Ask an administrator to assign it.")))
    }
}

fn digest(kind: &str, text: &str) -> String {
    format!("{kind}:{}", hex::encode(&Sha256::digest(text)[..16]))
}

/// A claim is a list, or a string with spaces or commas between the entries.
fn entries(claim: &Value) -> Option<Vec<&str>> {
    match claim {
        Value::String(text) => Some(text.split([' ', ',']).filter(|entry| !entry.is_empty()).collect()),
        Value::Array(entries) => Some(entries.iter().map(|entry| entry.as_str().unwrap_or_default()).collect()),
        _ => None,
    }
}

fn claimed_scope(claim: &Value) -> Result<Scope, Refusal> {
    let scope = entries(claim).and_then(|entries| Scope::parse(entries).ok());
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
        _ => BAD_SIGNATURE,
    }
}
