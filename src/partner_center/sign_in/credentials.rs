//! The ways of proving who we are. Files are read at each use, so replacing one needs no restart.

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use secrecy::{ExposeSecret, SecretString};
use url::Url;

use super::{Certificate, RefreshTokenFile, Token, entra};
use crate::partner_center::{Error, ErrorKind};
use crate::text_file;

pub enum Credentials {
    /// An access token that someone else renews.
    Static(Secret),
    AppOnly(App),
    AppAndUser(App, RefreshTokenFile),
}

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

pub enum Secret {
    Value(SecretString),
    File(PathBuf),
}

impl Secret {
    pub fn read(&self) -> Result<SecretString, String> {
        match self {
            Self::Value(secret) => Ok(secret.expose_secret().trim().into()),
            Self::File(path) => read_secret_file(path),
        }
    }

    fn path(&self) -> Option<&Path> {
        match self {
            Self::Value(_) => None,
            Self::File(path) => Some(path),
        }
    }
}

pub(super) fn read_secret_file(path: &Path) -> Result<SecretString, String> {
    let text = SecretString::from(text_file::read(path).map_err(|error| error.to_string())?);
    match text.expose_secret().trim() {
        "" => Err(format!("{} is empty; put the secret in it", path.display())),
        secret if secret.contains('\n') => {
            Err(format!("{} has several lines; it must hold the secret alone, on one line", path.display()))
        }
        secret => Ok(secret.into()),
    }
}

/// Callers are told that a file is at fault; only the log says which.
pub(super) fn unusable_file(cause: String) -> Error {
    tracing::error!(cause, "a credential file cannot be used");
    Error::new(ErrorKind::Auth, "A credential file of this service cannot be used. Its log tells the operator why.")
}

pub(super) type FileVersions = Vec<Option<(SystemTime, u64)>>;

impl Credentials {
    /// Separates what replicas share, since each kind may see different data.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Static(_) => "static",
            Self::AppOnly(_) => "app-only",
            Self::AppAndUser(..) => "app-user",
        }
    }

    pub(super) fn file_versions(&self) -> FileVersions {
        let paths = match self {
            Self::Static(token) => [token.path(), None],
            Self::AppOnly(app) => [app.proof_path(), None],
            Self::AppAndUser(app, file) => [app.proof_path(), Some(file.path())],
        };
        let version = |path: &Path| path.metadata().and_then(|file| Ok((file.modified()?, file.len()))).ok();
        paths.into_iter().flatten().map(version).collect()
    }

    pub(super) async fn acquire(&self) -> Result<Token, Error> {
        let grant = match self {
            Self::Static(token) => return Token::new(token.read().map_err(unusable_file)?.expose_secret(), None),
            Self::AppOnly(app) => entra::request_token(app, None).await?,
            Self::AppAndUser(app, file) => {
                let mut grant = entra::request_token(app, Some(&file.current())).await?;
                if let Some(rotated) = grant.refresh_token.take() {
                    file.rotate(rotated).await;
                }
                grant
            }
        };
        Token::new(grant.access_token.expose_secret(), Some(grant.lifetime))
    }
}

impl App {
    fn proof_path(&self) -> Option<&Path> {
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
