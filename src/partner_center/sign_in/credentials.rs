//! The ways of proving who we are. Files are read at each use, so replacing one needs no restart.

use std::path::Path;
use std::time::SystemTime;

use secrecy::ExposeSecret;

use super::secret::unusable_file;
use super::{App, RefreshTokenFile, Secret, Token, entra};
use crate::partner_center::api::Error;

pub enum Credentials {
    /// An access token that someone else renews.
    Static(Secret),
    AppOnly(App),
    AppAndUser(App, RefreshTokenFile),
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
            Self::AppOnly(app) => entra::request_token(app, &[]).await?,
            Self::AppAndUser(app, file) => {
                let current = file.current();
                let user = [("grant_type", "refresh_token"), ("refresh_token", current.expose_secret())];
                let mut grant = entra::request_token(app, &user).await?;
                match grant.refresh_token.take() {
                    Some(rotated) => file.rotate(rotated).await,
                    None => tracing::warn!(
                        "Entra ID sent no new refresh token, so the one in use expires within 90 days; \
                         grant the app offline_access"
                    ),
                }
                grant
            }
        };
        Token::new(grant.access_token.expose_secret(), Some(grant.lifetime))
    }
}
