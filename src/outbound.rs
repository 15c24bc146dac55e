//! The rules shared by every HTTP call we make: where to, through what, and how much is read.

use std::error::Error;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use url::{Host, Url};

pub fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => name.eq_ignore_ascii_case("localhost"),
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    }
}

/// Parses a URL that credentials or keys will travel over.
pub fn secure_url(text: &str) -> Result<Url, String> {
    let url = Url::parse(text.trim()).map_err(|error| format!("not a URL: {error}"))?;
    if !url.username().is_empty() || url.password().is_some() {
        return Err("the URL must not hold a user name or password".into());
    }
    match url.scheme() {
        "https" => Ok(url),
        "http" if is_loopback(&url) => Ok(url),
        _ => Err("use https; plain http is allowed only to loopback".into()),
    }
}

/// A client for `base` that follows no redirect and repeats no call by itself.
pub fn client(base: &Url) -> Result<reqwest::Client, reqwest::Error> {
    let builder = reqwest::Client::builder()
        .user_agent(concat!("partnergraph/", env!("CARGO_PKG_VERSION")))
        .redirect(reqwest::redirect::Policy::none())
        .retry(reqwest::retry::never());
    if base.scheme() == "http" {
        // A proxy would see the token in clear, and loopback needs no root certificates.
        builder.no_proxy().tls_certs_only([]).build()
    } else {
        builder.build()
    }
}

#[derive(Debug, thiserror::Error)]
pub enum BodyError {
    #[error("the reply is larger than {0} bytes")]
    TooLarge(usize),
    #[error("{}", root_cause(.0))]
    Broken(#[from] reqwest::Error),
}

pub async fn read_body(mut response: reqwest::Response, limit: usize) -> Result<Bytes, BodyError> {
    if response.content_length().is_some_and(|announced| announced > limit as u64) {
        return Err(BodyError::TooLarge(limit));
    }
    let (mut chunks, mut length) = (Vec::new(), 0);
    while let Some(chunk) = response.chunk().await? {
        length += chunk.len();
        if length > limit {
            return Err(BodyError::TooLarge(limit));
        }
        chunks.push(chunk);
    }
    // Most replies arrive in one piece, which needs no copy.
    Ok(match <[Bytes; 1]>::try_from(chunks) {
        Ok([whole]) => whole,
        Err(chunks) => chunks.concat().into(),
    })
}

/// The innermost cause, which names the fault and, unlike the outer ones, no URL.
pub fn root_cause(error: &reqwest::Error) -> String {
    std::iter::successors(error.source(), |&cause| cause.source())
        .last()
        .map_or_else(|| "the request failed".into(), ToString::to_string)
}

/// A reply as text: no byte-order mark, and a stray byte spoils one character only.
pub fn body_text(body: &[u8]) -> std::borrow::Cow<'_, str> {
    encoding_rs::UTF_8.decode(body).0
}

/// A mistaken or hostile `Retry-After` must not hold calls back for ever.
const LONGEST_HOLD: Duration = Duration::from_secs(3600);

pub fn retry_after(headers: &reqwest::header::HeaderMap) -> Option<Duration> {
    let header = |name: &str| headers.get(name)?.to_str().ok().map(str::trim);
    let text = header("retry-after")?;
    let wait = match text.parse::<f64>() {
        Ok(seconds) if seconds >= 0.0 => Duration::try_from_secs_f64(seconds).unwrap_or(LONGEST_HOLD),
        Ok(_) => return None,
        Err(_) => {
            // Against the server's own clock where it gives one, since ours may differ.
            let now = header("date").and_then(|date| httpdate::parse_http_date(date).ok());
            let until = httpdate::parse_http_date(text).ok()?;
            until.duration_since(now.unwrap_or_else(SystemTime::now)).unwrap_or_default()
        }
    };
    Some(wait.min(LONGEST_HOLD))
}
