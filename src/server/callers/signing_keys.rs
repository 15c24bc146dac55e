//! The provider's public keys, found through discovery and kept between requests.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow, ensure};
use jsonwebtoken::{Algorithm, DecodingKey};
use parking_lot::RwLock;
use serde_json::Value;
use url::Url;

use crate::outbound;

/// Stands for the token's `tid` in Entra's multi-tenant issuer.
pub const TENANT_PLACEHOLDER: &str = "{tenantid}";

/// Older keys are fetched again in the background, so that one which the provider withdraws stops working.
const REFRESH_AGE: Duration = Duration::from_secs(3600);
/// Keys carry us through an outage of the provider for this long.
const MAX_AGE: Duration = Duration::from_secs(24 * 3600);
/// Anyone can invent key ids, and must not make us flood the provider.
const REFRESH_INTERVAL: Duration = Duration::from_secs(10);
const FETCH_TIMEOUT: Duration = Duration::from_secs(5);
const MAX_DOCUMENT_BYTES: usize = 1 << 20;

pub struct SigningKey {
    id: Option<String>,
    pub key: DecodingKey,
    /// Entra's keys name none.
    pub algorithm: Option<Algorithm>,
    /// A token's issuer must match each: the provider's, and the key's own if it is tied to one.
    pub issuers: Vec<String>,
}

pub struct SigningKeys {
    issuer: String,
    discovery: Url,
    http: reqwest::Client,
    known: RwLock<Option<(Instant, Vec<Arc<SigningKey>>)>>,
    /// Held while refreshing; says when the next refresh may start.
    next_refresh: Arc<tokio::sync::Mutex<Instant>>,
}

impl SigningKeys {
    pub fn new(issuer: &str) -> anyhow::Result<Arc<Self>> {
        let base = issuer.trim_end_matches('/').replace(TENANT_PLACEHOLDER, "common");
        let discovery =
            outbound::secure_url(&format!("{base}/.well-known/openid-configuration")).map_err(anyhow::Error::msg)?;
        let (http, next_refresh) = (outbound::client(&discovery)?, Arc::new(Instant::now().into()));
        Ok(Arc::new(Self { issuer: issuer.into(), discovery, http, known: RwLock::default(), next_refresh }))
    }

    pub fn host(&self) -> Option<&str> {
        self.discovery.host_str()
    }

    pub async fn find(self: &Arc<Self>, id: Option<&str>) -> Result<Arc<SigningKey>, &'static str> {
        if let Some((key, age)) = self.lookup(id) {
            if age > REFRESH_AGE
                && let Ok(turn) = self.next_refresh.clone().try_lock_owned()
            {
                tokio::spawn(self.clone().refresh(turn));
            }
            return Ok(key);
        }
        let turn = self.next_refresh.clone().lock_owned().await;
        if self.lookup(id).is_none() {
            // As a task, so that a caller who hangs up cannot use up the turn for nothing.
            tokio::spawn(self.clone().refresh(turn)).await.ok();
        }
        self.lookup(id).map(|(key, _)| key).ok_or_else(|| match *self.known.read() {
            Some((fetched, _)) if fetched.elapsed() < MAX_AGE => "its signing key is not one of the provider's",
            _ => "the provider's keys cannot be fetched at the moment",
        })
    }

    fn lookup(&self, id: Option<&str>) -> Option<(Arc<SigningKey>, Duration)> {
        let known = self.known.read();
        let (fetched, keys) = known.as_ref().filter(|(fetched, _)| fetched.elapsed() < MAX_AGE)?;
        let key = match (id, keys.as_slice()) {
            (None, [only]) => only,
            _ => keys.iter().find(|key| id.is_some() && key.id.as_deref() == id)?,
        };
        Some((key.clone(), fetched.elapsed()))
    }

    async fn refresh(self: Arc<Self>, mut next_refresh: tokio::sync::OwnedMutexGuard<Instant>) {
        if Instant::now() < *next_refresh {
            return;
        }
        match self.fetch().await {
            Ok(keys) => {
                // The very first fetch starts no interval, so a key added just after it is found.
                if self.known.write().replace((Instant::now(), keys)).is_none() {
                    return;
                }
            }
            Err(cause) => {
                tracing::error!(cause = format!("{cause:#}"), "cannot fetch the signing keys of --oidc-issuer")
            }
        }
        *next_refresh = Instant::now() + REFRESH_INTERVAL;
    }

    async fn fetch(&self) -> anyhow::Result<Vec<Arc<SigningKey>>> {
        let configuration = self.get(self.discovery.clone()).await.context("discovery")?;
        let issuer = configuration["issuer"].as_str().context("discovery names no issuer")?;
        let is_ours = issuer.trim_end_matches('/') == self.issuer.trim_end_matches('/');
        ensure!(is_ours || issuer.contains(TENANT_PLACEHOLDER), "discovery names another issuer, {issuer:.200}");
        let location = outbound::secure_url(configuration["jwks_uri"].as_str().unwrap_or_default());
        let location = location.map_err(|cause| anyhow!("jwks_uri: {cause}"))?;
        ensure!(location.scheme() == self.discovery.scheme(), "jwks_uri does not use the issuer's scheme");
        let set = self.get(location).await.context("jwks_uri")?;
        let keys: Vec<_> =
            set["keys"].as_array().into_iter().flatten().filter_map(|jwk| signing_key(jwk, issuer)).collect();
        ensure!(!keys.is_empty(), "jwks_uri holds no usable signing key");
        Ok(keys)
    }

    async fn get(&self, url: Url) -> anyhow::Result<Value> {
        let response = self.http.get(url).timeout(FETCH_TIMEOUT).send().await?.error_for_status()?;
        Ok(serde_json::from_str(&outbound::body_text(&outbound::read_body(response, MAX_DOCUMENT_BYTES).await?))?)
    }
}

/// `None` for a key that is not for signatures or that we cannot use, which spoils no other.
fn signing_key(jwk: &Value, issuer: &str) -> Option<Arc<SigningKey>> {
    if jwk["kty"] == "oct" || jwk["use"].as_str().is_some_and(|purpose| purpose != "sig") {
        return None;
    }
    Some(Arc::new(SigningKey {
        id: jwk["kid"].as_str().map(Into::into),
        key: DecodingKey::from_jwk(&serde_json::from_value(jwk.clone()).ok()?).ok()?,
        algorithm: jwk["alg"].as_str().map(str::parse).transpose().ok()?,
        issuers: std::iter::once(issuer).chain(jwk["issuer"].as_str()).map(Into::into).collect(),
    }))
}
