//! The call to Entra ID's token endpoint.

use std::time::Duration;

use backon::{ExponentialBuilder, Retryable};
use secrecy::{ExposeSecret, SecretString};

use super::advice;
use super::app::App;
use super::secret::unusable_file;
use crate::outbound::{self, BodyError};
use crate::partner_center::api::wire::{Field, Word, model, read_document};
use crate::partner_center::api::{Error, ErrorKind};

const MAX_REPLY_BYTES: usize = 1 << 20;

pub struct Grant {
    pub access_token: SecretString,
    pub refresh_token: Option<SecretString>,
    pub lifetime: Duration,
}

model! {
    TokenReply {
        access_token: Word = "access_token",
        refresh_token: Word = "refresh_token",
        expires_in: i32 = "expires_in",
        error_codes: Vec<Field<i32>> = "error_codes",
        error_description: Word = "error_description",
        correlation_id: Word = "correlation_id",
    }
}

/// `user` has the form fields that stand for a user; with none, the app asks for itself.
pub async fn request_token(app: &App, user: &[(&str, &str)]) -> Result<Grant, Error> {
    (|| attempt(app, user))
        .retry(ExponentialBuilder::new().with_min_delay(Duration::from_millis(200)).with_max_times(2).with_jitter())
        .when(|error| error.kind == ErrorKind::Unavailable && error.retry_after.is_none())
        .await
}

async fn attempt(app: &App, user: &[(&str, &str)]) -> Result<Grant, Error> {
    let proof = app.proof_fields().map_err(unusable_file)?;
    let scope = if user.is_empty() { app.scope.clone() } else { app.scope_for_user() };
    let mut form = vec![("client_id", app.client_id.as_str()), ("scope", &scope)];
    form.extend(if user.is_empty() { &[("grant_type", "client_credentials")] } else { user });
    form.extend(proof.iter().map(|(name, value)| (*name, value.expose_secret())));

    let exchange = async {
        let response = app.http.post(app.token_url.clone()).form(&form).send().await?;
        let (status, retry_after) = (response.status().as_u16(), outbound::retry_after(response.headers()));
        Ok::<_, BodyError>((status, retry_after, outbound::read_body(response, MAX_REPLY_BYTES).await?))
    };
    let (status, retry_after, body) = tokio::time::timeout(app.timeout, exchange)
        .await
        .map_err(|_| Error::new(ErrorKind::Timeout, "Entra ID did not answer in time. Try again later."))?
        .map_err(|cause| {
            Error::new(ErrorKind::Unavailable, format!("The connection to Entra ID failed: {cause}. Try again later."))
        })?;
    let reply = read_document::<TokenReply>(&outbound::body_text(&body)).ok();
    match status {
        200 => reply.and_then(TokenReply::into_grant).ok_or_else(|| {
            Error::new(ErrorKind::Auth, "Entra ID's reply holds no token. The operator must check --authority-url.")
        }),
        408 | 429 | 500.. => {
            let kind = if status == 429 { ErrorKind::Throttled } else { ErrorKind::Unavailable };
            let error = Error::new(kind, format!("Entra ID answered {status}. Try again later."));
            Err(error.with(|details| details.retry_after = retry_after))
        }
        _ => Err(refusal(status, reply.as_ref())),
    }
}

/// Entra's own description is left out, since it can quote what was sent.
fn refusal(status: u16, reply: Option<&TokenReply>) -> Error {
    let (code, advice) = advice::for_codes(&reply.map(TokenReply::codes).unwrap_or_default());
    let code = code.map(|code| format!("AADSTS{code}"));
    let named = code.clone().unwrap_or_else(|| format!("status {status}"));
    let message = format!("Entra ID refused this service's credentials ({named}). {advice}");
    Error::new(ErrorKind::Auth, message).with(|details| {
        details.status = Some(status);
        details.code = code;
        details.correlation_id = reply.and_then(|reply| reply.correlation_id.value()?.as_str().parse().ok());
    })
}

impl TokenReply {
    fn into_grant(self) -> Option<Grant> {
        let seconds = self.expires_in.value().map_or(600, |&seconds| seconds.max(1).unsigned_abs());
        Some(Grant {
            access_token: self.access_token.value()?.as_str().into(),
            refresh_token: self.refresh_token.value().map(|token| token.as_str().into()),
            lifetime: Duration::from_secs(seconds.into()),
        })
    }

    fn codes(&self) -> Vec<i32> {
        let listed = self.error_codes.value().into_iter().flatten().filter_map(|code| code.value().copied());
        let described =
            || self.error_description.value()?.as_str().strip_prefix("AADSTS")?.split(':').next()?.parse().ok();
        described().into_iter().chain(listed).collect()
    }
}
