//! The app, and how it proves its identity.

use std::path::{Path, PathBuf};

use secrecy::SecretString;
use url::Url;

use super::certificate::Certificate;
use super::secret::Secret;

/// An app registration in Entra ID.
pub struct App {
    pub http: reqwest::Client,
    pub token_url: Url,
    pub client_id: String,
    pub scope: String,
    pub timeout: std::time::Duration,
    /// `None` for a public client, which only App+User allows.
    pub proof: Option<AppProof>,
}

pub enum AppProof {
    Secret(Secret),
    Certificate(PathBuf),
}

impl App {
    /// Without offline_access, Microsoft promises no refresh token.
    pub(super) fn scope_for_user(&self) -> String {
        format!("{} offline_access", self.scope)
    }

    pub(super) fn proof_path(&self) -> Option<&Path> {
        match self.proof.as_ref()? {
            AppProof::Secret(secret) => secret.path(),
            AppProof::Certificate(path) => Some(path),
        }
    }

    /// The form fields that prove the app's identity.
    pub(super) fn proof_fields(&self) -> Result<Vec<(&'static str, SecretString)>, String> {
        Ok(match &self.proof {
            None => Vec::new(),
            Some(AppProof::Secret(secret)) => vec![("client_secret", secret.read()?)],
            Some(AppProof::Certificate(path)) => vec![
                ("client_assertion_type", "urn:ietf:params:oauth:client-assertion-type:jwt-bearer".into()),
                ("client_assertion", Certificate::read(path)?.assertion(&self.client_id, self.token_url.as_str())?),
            ],
        })
    }
}
