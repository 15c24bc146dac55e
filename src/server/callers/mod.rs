//! Who is calling, and which customers that lets them see.

mod api_keys;
mod entra;
mod oidc;
mod refusals;
mod signing_keys;

use std::sync::Arc;

pub use api_keys::{ApiKeys, Grants, NewKey};
use axum::http::{HeaderMap, HeaderName, HeaderValue, header};
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
pub use oidc::{Oidc, OidcSettings};
use refusals::{invalid_token, no_token};

use super::reply::Refusal;
use super::trusted::TrustedDocuments;
use crate::access::Caller;
use crate::watched::Watched;

pub struct Callers {
    /// Where the key or token is.
    pub header: HeaderName,
    pub api_keys: Option<Watched<ApiKeys>>,
    pub oidc: Option<Oidc>,
    pub anonymous: Arc<Caller>,
    pub trusted_documents: Option<TrustedDocuments>,
}

impl Callers {
    pub fn are_anonymous(&self) -> bool {
        self.api_keys.is_none() && self.oidc.is_none()
    }

    /// All that a stream must keep of its request to find its caller again.
    pub(super) fn credentials_in(&self, headers: &HeaderMap) -> HeaderMap {
        // A header shares the buffer of its whole request, so it is copied.
        let copies =
            headers.get_all(&self.header).iter().filter_map(|value| HeaderValue::from_bytes(value.as_bytes()).ok());
        copies.map(|value| (self.header.clone(), value)).collect()
    }

    /// For a stream, which ends when its token does, without the leeway that a request has.
    pub(super) async fn identify_again(&self, headers: &HeaderMap) -> Result<Arc<Caller>, Refusal> {
        let caller = self.identify(headers).await?;
        let token = bearer_token(headers, &self.header).filter(|_| self.oidc.is_some());
        if token.and_then(expiry_of).is_some_and(|expiry| expiry < jiff::Timestamp::now().as_second() as f64) {
            return Err(invalid_token("it has expired"));
        }
        Ok(caller)
    }

    pub(super) async fn identify(&self, headers: &HeaderMap) -> Result<Arc<Caller>, Refusal> {
        if self.are_anonymous() {
            return Ok(self.anonymous.clone());
        }
        let token = bearer_token(headers, &self.header).ok_or_else(|| no_token(&self.header))?;
        match (self.api_keys.as_ref().and_then(|keys| keys.get().find(token).cloned()), &self.oidc) {
            (Some(caller), _) => Ok(caller),
            (None, Some(oidc)) if token.contains('.') => Box::pin(oidc.verify(token)).await.map(Arc::new),
            (None, _) => Err(invalid_token("it is not known here")),
        }
    }
}

/// In seconds since 1970, of a token that has been verified.
fn expiry_of(token: &str) -> Option<f64> {
    let claims = BASE64_URL_SAFE_NO_PAD.decode(token.split('.').nth(1)?).ok()?;
    serde_json::from_slice::<serde_json::Value>(&claims).ok()?["exp"].as_f64()
}

/// In a header of the operator's choosing, the word `Bearer` may be left out.
fn bearer_token<'a>(headers: &'a HeaderMap, name: &HeaderName) -> Option<&'a str> {
    let mut values = headers.get_all(name).iter();
    let value = values.next().filter(|_| values.next().is_none())?.to_str().ok()?;
    let token = match value.split_once(' ') {
        Some((scheme, token)) => scheme.eq_ignore_ascii_case("bearer").then_some(token.trim()),
        None => (name != header::AUTHORIZATION).then_some(value),
    };
    token.filter(|token| !token.is_empty())
}
