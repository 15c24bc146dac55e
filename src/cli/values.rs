//! Parsers for the values of flags.

use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use axum::http::HeaderValue;

/// Far beyond any use, and far below what would overflow a deadline.
const LONGEST: Duration = Duration::from_secs(366 * 24 * 3600);

pub fn duration(text: &str) -> Result<Duration, String> {
    match humantime::parse_duration(text) {
        Ok(duration) if duration <= LONGEST => Ok(duration),
        Ok(_) => Err("it must be a year at most".into()),
        Err(_) => Err("write a duration such as 500ms, 30s or 10m".into()),
    }
}

pub fn timeout(text: &str) -> Result<Duration, String> {
    Some(duration(text)?).filter(|timeout| !timeout.is_zero()).ok_or_else(|| "it must be more than zero".into())
}

pub fn size(text: &str) -> Result<usize, String> {
    let bytes = text.parse::<bytesize::ByteSize>().ok().and_then(|size| usize::try_from(size.as_u64()).ok());
    bytes.filter(|&bytes| bytes > 0).ok_or_else(|| "write a size above zero, such as 512KiB or 256MiB".into())
}

pub fn count(text: &str) -> Result<u32, String> {
    text.parse()
        .ok()
        .filter(|count| (1..=100_000_000).contains(count))
        .ok_or_else(|| "write a number from 1 to 100000000".into())
}

pub fn share(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|share| (0.0..=1.0).contains(share)).ok_or("expected a number from 0 to 1, such as 0.3")
}

pub fn address(text: &str) -> Result<SocketAddr, String> {
    let on_localhost = || Some((Ipv4Addr::LOCALHOST, text.strip_prefix("localhost:")?.parse().ok()?).into());
    text.parse().ok().or_else(on_localhost).ok_or_else(|| "write an address and a port, such as 127.0.0.1:4000".into())
}

/// An origin in the form that browsers send.
pub fn origin(text: &str) -> Result<HeaderValue, String> {
    let is_origin =
        |url: &url::Url| url.origin().is_tuple() && url.path() == "/" && url.query().is_none() && !text.contains('*');
    let origin = url::Url::parse(text.trim()).ok().filter(is_origin).map(|url| url.origin().ascii_serialization());
    origin.and_then(|origin| origin.try_into().ok()).ok_or_else(|| {
        "write one origin with no path or wildcard, such as https://portal.example.com, and repeat the flag for more".into()
    })
}
