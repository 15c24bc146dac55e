//! Keeps a usable access token: renewed early, once for all who wait, and not pestering after a refusal.

mod advice;
mod app;
mod authorization;
mod certificate;
mod credentials;
mod entra;
mod refresh_token;
mod secret;
mod token;

use std::sync::Arc;
use std::time::Duration;

pub use app::{App, AppProof};
pub use authorization::{Authorization, Redirect};
pub use certificate::Certificate;
pub use credentials::Credentials;
use futures_util::FutureExt;
use futures_util::future::{BoxFuture, Shared};
use parking_lot::Mutex;
pub use refresh_token::{RefreshTokenFile, check_writable, write_atomically};
pub use secret::Secret;
pub use token::Token;
use tokio::time::Instant;

use super::{Error, ErrorKind};
use crate::telemetry::metrics;

const LONGEST_PAUSE: Duration = Duration::from_secs(300);
const PAUSE_AFTER_USELESS_RENEWAL: Duration = Duration::from_secs(30);

type Renewal = Shared<BoxFuture<'static, Result<Token, Error>>>;

pub struct SignIn {
    credentials: Credentials,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    token: Option<Token>,
    renewal: Option<Renewal>,
    pause: Option<Pause>,
    failures_in_a_row: u32,
}

/// A time in which no renewal is tried, unless a credential file changes.
struct Pause {
    until: Instant,
    files: credentials::FileVersions,
    /// `None` when Entra ID gives tokens and Partner Center refuses them.
    cause: Option<Error>,
}

impl Pause {
    /// With what is left of a wait that Entra ID asked for.
    fn cause(&self) -> Option<Error> {
        let remaining = self.until.saturating_duration_since(Instant::now());
        self.cause
            .clone()
            .map(|cause| cause.with(|details| details.retry_after = details.retry_after.and(Some(remaining))))
    }
}

impl SignIn {
    pub fn new(credentials: Credentials) -> Arc<Self> {
        Arc::new(Self { credentials, state: Mutex::default() })
    }

    pub fn credentials(&self) -> &Credentials {
        &self.credentials
    }

    pub fn has_signed_in(&self) -> bool {
        self.state.lock().token.is_some()
    }

    pub fn is_app_only(&self) -> bool {
        matches!(self.credentials, Credentials::AppOnly(_))
    }

    /// Signs in now and renews ahead of time, so that no query waits and an idle service recovers.
    pub async fn keep_signed_in(self: Arc<Self>) {
        loop {
            // A failure is logged where it happens, and paces its own retries.
            self.token().await.ok();
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
    }

    /// Lets a renewal finish, so that a rotated refresh token reaches its file before we exit.
    pub async fn settle(&self) {
        let renewal = self.state.lock().renewal.clone();
        if let Some(renewal) = renewal {
            renewal.await.ok();
        }
    }

    pub async fn token(self: &Arc<Self>) -> Result<Token, Error> {
        let renewal = {
            let mut state = self.state.lock();
            let usable = state.token.clone().filter(|token| !token.is_expired());
            if let Some(token) = usable.as_ref().filter(|token| !token.is_due()) {
                return Ok(token.clone());
            }
            let renewal = match self.active_pause(&mut state).and_then(Pause::cause) {
                Some(cause) => Err(cause),
                None => Ok(self.renewal(&mut state)),
            };
            match usable {
                Some(token) => return Ok(token),
                None => renewal?,
            }
        };
        renewal.await
    }

    /// After a 401: whether there is now another token that is worth a try.
    pub async fn replace(self: &Arc<Self>, refused: &Token) -> Result<bool, Error> {
        let renewal = {
            let mut state = self.state.lock();
            if state.token.as_ref().is_some_and(|current| current.issued != refused.issued) {
                None
            } else if let Some(pause) = self.active_pause(&mut state) {
                return pause.cause().map_or(Ok(false), Err);
            } else {
                Some(self.renewal(&mut state))
            }
        };
        let token = match renewal {
            Some(renewal) => renewal.await?,
            None => self.token().await?,
        };
        Ok(token.header != refused.header || !matches!(self.credentials, Credentials::Static(_)))
    }

    /// Partner Center refused a brand-new token too, so more of them would not help for now.
    pub fn renewal_did_not_help(&self) {
        let pause = Pause {
            until: Instant::now() + PAUSE_AFTER_USELESS_RENEWAL,
            files: self.credentials.file_versions(),
            cause: None,
        };
        self.state.lock().pause.get_or_insert(pause);
    }

    fn active_pause<'a>(&self, state: &'a mut State) -> Option<&'a Pause> {
        state.pause.take_if(|pause| Instant::now() >= pause.until || pause.files != self.credentials.file_versions());
        state.pause.as_ref()
    }

    /// Runs as its own task: a rotated refresh token must be saved even if every caller leaves.
    fn renewal(self: &Arc<Self>, state: &mut State) -> Renewal {
        let start = || {
            let task = tokio::spawn(self.clone().renew());
            let lost = |_| Err(Error::new(ErrorKind::Internal, "Signing in was interrupted. Try again."));
            task.map(move |joined| joined.unwrap_or_else(lost)).boxed().shared()
        };
        state.renewal.get_or_insert_with(start).clone()
    }

    async fn renew(self: Arc<Self>) -> Result<Token, Error> {
        let files = self.credentials.file_versions();
        let result = self.credentials.acquire().await;
        let mut state = self.state.lock();
        state.renewal = None;
        match &result {
            Ok(token) => {
                metrics().sign_in("ok");
                if state.failures_in_a_row > 0 {
                    tracing::info!("signed in again");
                }
                *state = State { token: Some(token.clone()), ..State::default() };
            }
            Err(error) => {
                let is_refusal = !error.kind.is_transient();
                metrics().sign_in(if is_refusal { "refused" } else { "failed" });
                tracing::error!(cause = %error, "cannot sign in");
                let (first, longest) = if is_refusal { (5, LONGEST_PAUSE) } else { (1, LONGEST_PAUSE / 10) };
                let wait = Duration::from_secs(first << state.failures_in_a_row.min(8)).min(longest);
                let wait = wait.max(error.retry_after.unwrap_or_default());
                state.pause = Some(Pause { until: Instant::now() + wait, files, cause: Some(error.clone()) });
                state.failures_in_a_row += 1;
            }
        }
        result
    }
}
