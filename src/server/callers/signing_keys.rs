//! The provider's public keys, found through discovery and kept between requests.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow, ensure};
use jsonwebtoken::{Algorithm, DecodingKey};
use parking_lot::RwLock;
use serde_json::Value;
use url::Url;

use super::entra::{self, TENANT_PLACEHOLDER};
use crate::outbound;

/// Older keys are fetched again in the background, so that one which the provider withdraws stops working.
const REFRESH_AGE: Duration = Duration::from_secs(3600);
/// Keys carry us through an outage of the provider for this long.
const MAX_AGE: Duration = Duration::from_secs(24 * 3600);
/// Anyone can invent key ids, and must not make us flood the provider.
const REFRESH_INTERVAL: Duration = Duration::from_secs(10);
/// With no key at all, everyone is waiting for the provider.
const RETRY_INTERVAL: Duration = Duration::from_secs(2);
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

pub enum NoKey {
    Unknown,
    ProviderIsDown,
}

/// Discovery answered, and no token can match the setting.
#[derive(Debug, thiserror::Error)]
#[error("discovery names another issuer, {0:.200}")]
pub struct OtherIssuer(String);

struct Discovery {
    issuer: String,
    url: Url,
}

pub struct SigningKeys {
    /// The first that answers counts.
    discoveries: Vec<Discovery>,
    http: reqwest::Client,
    known: RwLock<Option<(Instant, Vec<Arc<SigningKey>>)>>,
    last_fetch_failed: AtomicBool,
    /// Held while refreshing; says when the next refresh may start.
    next_refresh: Arc<tokio::sync::Mutex<Instant>>,
}

impl SigningKeys {
    /// `setting` is the issuer, or the URL of its discovery document, or one of its OAuth endpoints.
    pub fn new(setting: &str, is_entra: bool) -> anyhow::Result<Arc<Self>> {
        const DOCUMENT: &str = "/.well-known/openid-configuration";
        let setting = setting.split('#').next().unwrap_or_default();
        // Entra's `?appid=` chooses an app's own signing keys.
        let (base, query) = setting.split_at(setting.find('?').unwrap_or(setting.len()));
        let given = base.trim_end_matches('/').trim_end_matches(DOCUMENT);
        let mut issuers = vec![entra::authority(given)];
        // Another provider's issuer can look like an endpoint, as WSO2's `/oauth2/token` does.
        if !is_entra && issuers[0] != given {
            issuers.insert(0, given.into());
        }
        let discovery = |issuer: String| {
            let url =
                outbound::secure_url(&format!("{}{DOCUMENT}{query}", issuer.replace(TENANT_PLACEHOLDER, "common")));
            Ok(Discovery { issuer, url: url.map_err(anyhow::Error::msg)? })
        };
        let discoveries = issuers.into_iter().map(discovery).collect::<anyhow::Result<Vec<_>>>()?;
        let (http, next_refresh) = (outbound::client(&discoveries[0].url)?, Arc::new(Instant::now().into()));
        let (known, last_fetch_failed) = Default::default();
        Ok(Arc::new(Self { discoveries, http, known, last_fetch_failed, next_refresh }))
    }

    /// The first fetch, which gives the issuer that the provider names.
    pub async fn discover(self: Arc<Self>) -> anyhow::Result<String> {
        let turn = self.next_refresh.clone().lock_owned().await;
        self.clone().refresh(turn).await?;
        let known = self.known.read();
        known.iter().flat_map(|(_, keys)| keys).find_map(|key| key.issuers.first().cloned()).context("it has no keys")
    }

    /// Several keys can share an id.
    pub async fn find(self: &Arc<Self>, id: Option<&str>) -> Result<Vec<Arc<SigningKey>>, NoKey> {
        if let Some((keys, age)) = self.lookup(id) {
            if age > REFRESH_AGE
                && let Ok(turn) = self.next_refresh.clone().try_lock_owned()
            {
                tokio::spawn(self.clone().refresh(turn));
            }
            return Ok(keys);
        }
        let turn = self.next_refresh.clone().lock_owned().await;
        if self.lookup(id).is_none() {
            // As a task, so that a caller who hangs up cannot use up the turn for nothing.
            tokio::spawn(self.clone().refresh(turn)).await.ok();
        }
        let cause = if self.last_fetch_failed.load(Relaxed) { NoKey::ProviderIsDown } else { NoKey::Unknown };
        self.lookup(id).map(|(keys, _)| keys).ok_or(cause)
    }

    fn lookup(&self, id: Option<&str>) -> Option<(Vec<Arc<SigningKey>>, Duration)> {
        let known = self.known.read();
        let (fetched, keys) = known.as_ref().filter(|(fetched, _)| fetched.elapsed() < MAX_AGE)?;
        let fits = |key: &&Arc<SigningKey>| id.map_or(keys.len() == 1, |_| key.id.as_deref() == id);
        let found: Vec<_> = keys.iter().filter(fits).cloned().collect();
        (!found.is_empty()).then(|| (found, fetched.elapsed()))
    }

    async fn refresh(self: Arc<Self>, mut next_refresh: tokio::sync::OwnedMutexGuard<Instant>) -> anyhow::Result<()> {
        if Instant::now() < *next_refresh {
            return Ok(());
        }
        let fetched = self.fetch().await;
        self.last_fetch_failed.store(fetched.is_err(), Relaxed);
        let mut known = self.known.write();
        // The very first fetch starts no interval, so a key added just after it is found.
        *next_refresh = match (&fetched, &*known) {
            (Ok(_), None) => Instant::now(),
            (Err(_), None) => Instant::now() + RETRY_INTERVAL,
            (_, Some(_)) => Instant::now() + REFRESH_INTERVAL,
        };
        let log = |cause: &anyhow::Error| {
            tracing::error!(cause = format!("{cause:#}"), "cannot fetch the signing keys of --oidc-issuer")
        };
        *known = Some((Instant::now(), fetched.inspect_err(log)?));
        Ok(())
    }

    async fn fetch(&self) -> anyhow::Result<Vec<Arc<SigningKey>>> {
        let mut fetched = self.fetch_from(&self.discoveries[0]).await;
        if let (Err(_), Some(second)) = (&fetched, self.discoveries.get(1)) {
            fetched = self.fetch_from(second).await.or(fetched);
        }
        fetched
    }

    async fn fetch_from(&self, discovery: &Discovery) -> anyhow::Result<Vec<Arc<SigningKey>>> {
        let configuration = self.get(discovery.url.clone()).await.context("discovery")?;
        let issuer = configuration["issuer"].as_str().context("discovery names no issuer")?;
        // Entra answers for a tenant's domain, or for `organizations`, with the issuer that its tokens name.
        let (named, asked) = (entra::Issuer::parse(issuer), entra::Issuer::parse(&discovery.issuer));
        let is_alias =
            named.is_some_and(|named| named.tenant.is_none() || asked.is_none_or(|it| it.tenant == named.tenant));
        ensure!(is_alias || issuer.trim_end_matches('/') == discovery.issuer, OtherIssuer(issuer.into()));
        let location = outbound::secure_url(configuration["jwks_uri"].as_str().unwrap_or_default());
        let location = location.map_err(|cause| anyhow!("jwks_uri: {cause}"))?;
        ensure!(location.scheme() == discovery.url.scheme(), "jwks_uri does not use the issuer's scheme");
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
