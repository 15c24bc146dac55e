//! A user's first sign-in: the authorization-code flow, with PKCE.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use secrecy::SecretString;
use sha2::{Digest, Sha256};
use url::Url;

use super::app::App;
use super::{advice, entra};
use crate::partner_center::api::{Error, ErrorKind};

pub struct Authorization {
    app: App,
    redirect_uri: String,
    state: String,
    verifier: String,
}

/// What the browser was sent back with.
pub enum Redirect {
    Code(SecretString),
    Refused(String),
    /// It is of another sign-in, or of none.
    Foreign,
}

fn random_text() -> Result<String, getrandom::Error> {
    let mut bytes = [0; 32];
    getrandom::fill(&mut bytes).map(|()| BASE64_URL_SAFE_NO_PAD.encode(bytes))
}

impl Authorization {
    pub fn new(app: App, redirect_uri: String) -> Result<Self, getrandom::Error> {
        Ok(Self { app, redirect_uri, state: random_text()?, verifier: random_text()? })
    }

    /// Where the user signs in.
    pub fn url(&self) -> Result<Url, url::ParseError> {
        let mut url = self.app.token_url.join("authorize")?;
        url.query_pairs_mut().extend_pairs([
            ("client_id", self.app.client_id.as_str()),
            ("response_type", "code"),
            ("response_mode", "query"),
            ("redirect_uri", &self.redirect_uri),
            ("scope", &self.app.scope_for_user()),
            ("prompt", "select_account"),
            ("state", &self.state),
            ("code_challenge", &BASE64_URL_SAFE_NO_PAD.encode(Sha256::digest(&self.verifier))),
            ("code_challenge_method", "S256"),
        ]);
        Ok(url)
    }

    /// Reads the address that the browser was sent to, also as a person pastes it.
    pub fn read(&self, address: &str) -> Redirect {
        let query = address.trim().trim_matches(['"', '\'', '<', '>']).split(['?', '#']).nth(1).unwrap_or_default();
        let field =
            |name: &str| url::form_urlencoded::parse(query.as_bytes()).find(|pair| pair.0 == name).map(|pair| pair.1);
        match (field("error"), field("code")) {
            _ if field("state").is_none_or(|state| state != self.state) => Redirect::Foreign,
            (Some(error), _) => {
                let said = field("error_description").unwrap_or_default();
                let code = said.strip_prefix("AADSTS").and_then(|rest| rest.split(':').next()?.parse().ok());
                let advice = code.and_then(advice::advice).unwrap_or_default();
                let cause = format!("{error:.64}: {:.300} {advice}", said.lines().next().unwrap_or_default());
                Redirect::Refused(cause.trim().replace(char::is_control, " "))
            }
            (None, Some(code)) => Redirect::Code(code.as_ref().into()),
            (None, None) => Redirect::Foreign,
        }
    }

    /// The access token and the refresh token.
    pub async fn redeem(&self, code: &str) -> Result<(SecretString, SecretString), Error> {
        let user = [
            ("grant_type", "authorization_code"),
            ("code", code),
            ("redirect_uri", &self.redirect_uri),
            ("code_verifier", &self.verifier),
        ];
        let grant = entra::request_token(&self.app, &user).await?;
        let missing = || Error::new(ErrorKind::Auth, "Entra ID sent no refresh token. Grant the app offline_access.");
        Ok((grant.access_token, grant.refresh_token.ok_or_else(missing)?))
    }
}
