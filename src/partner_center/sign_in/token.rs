//! An access token and its lifetime.

use std::time::Duration;

use reqwest::header::HeaderValue;
use tokio::time::Instant;

use crate::partner_center::api::{Error, ErrorKind};

/// An access token, held as the header that carries it. `Debug` does not show it.
#[derive(Clone, Debug)]
pub struct Token {
    pub(super) header: HeaderValue,
    /// Tells this token from an earlier one with the same text.
    pub(super) issued: Instant,
    lifetime: Option<Duration>,
}

impl Token {
    pub(super) fn new(text: &str, lifetime: Option<Duration>) -> Result<Self, Error> {
        let mut header = HeaderValue::from_str(&format!("Bearer {text}")).map_err(|_| {
            Error::new(ErrorKind::Auth, "The access token has characters that no token has. Replace it.")
        })?;
        header.set_sensitive(true);
        Ok(Self { header, issued: Instant::now(), lifetime })
    }

    pub fn header(&self) -> HeaderValue {
        self.header.clone()
    }

    /// For text from a server, which might quote what it was sent.
    pub fn scrub(&self, text: &str) -> String {
        let secret = String::from_utf8_lossy(&self.header.as_bytes()["Bearer ".len()..]);
        text.replace(&*secret, "[token]")
    }

    /// In its last `margin`, or its last `1/share` if it is short-lived.
    fn ends_within(&self, margin: Duration, share: u32) -> bool {
        self.lifetime.is_some_and(|lifetime| self.issued.elapsed() + margin.min(lifetime / share) >= lifetime)
    }

    pub(super) fn is_due(&self) -> bool {
        self.ends_within(Duration::from_secs(300), 2)
    }

    pub(super) fn is_expired(&self) -> bool {
        self.ends_within(Duration::from_secs(30), 10)
    }
}
