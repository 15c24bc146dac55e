//! One HTTP exchange with Partner Center.

use std::time::Duration;

use reqwest::StatusCode;
use reqwest::header::{ACCEPT, AUTHORIZATION, HeaderMap, HeaderName, HeaderValue};
use url::Url;
use uuid::Uuid;

use super::sign_in::Token;
use super::{Error, ErrorKind, NextPage};
use crate::outbound::{self, BodyError};

pub const CONTINUATION_TOKEN: &str = "MS-ContinuationToken";

/// A link must not reframe or reroute the request.
const NEVER_FROM_LINKS: [&str; 7] =
    ["host", "content-length", "transfer-encoding", "connection", "upgrade", "accept-encoding", "proxy-authorization"];

pub struct Transport {
    http: reqwest::Client,
    base: Url,
    timeout: Duration,
    max_reply_bytes: usize,
}

/// A place on the configured host. Only [`Transport`] makes one, so the token goes nowhere else.
#[derive(Clone)]
pub struct Target {
    url: Url,
    headers: HeaderMap,
}

pub struct Answer {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: Vec<u8>,
}

impl Transport {
    pub fn new(base: Url, timeout: Duration, max_reply_bytes: usize) -> Result<Self, reqwest::Error> {
        Ok(Self { http: outbound::client(&base)?, base, timeout, max_reply_bytes })
    }

    /// Links are relative to the API's root, and come with or without `/v1`.
    pub fn target(&self, page: &NextPage) -> Result<Target, Error> {
        let uri = page.uri.as_str();
        let url = if uri.starts_with("//") || (!uri.starts_with('/') && Url::parse(uri).is_ok()) {
            self.base.join(uri)
        } else {
            let path = uri.trim_start_matches('/');
            let path = path.strip_prefix("v1/").or_else(|| path.strip_prefix("V1/")).unwrap_or(path);
            Url::parse(&format!("{}/v1/{path}", self.base.as_str().trim_end_matches('/')))
        };
        let mut headers = HeaderMap::new();
        for (name, value) in &page.headers {
            let (Ok(name), Ok(value)) = (HeaderName::try_from(name), HeaderValue::try_from(value)) else {
                return Err(Error::invalid("its link to the next page has a malformed header"));
            };
            if !NEVER_FROM_LINKS.contains(&name.as_str()) {
                headers.append(name, value);
            }
        }
        Ok(Target { url: self.on_our_host(url.ok(), "link")?, headers })
    }

    pub fn redirected(&self, from: &Target, answer: &Answer) -> Result<Target, Error> {
        let location = answer.headers.get("location").and_then(|location| location.to_str().ok());
        let url = self.on_our_host(location.and_then(|location| from.url.join(location).ok()), "redirect")?;
        Ok(Target { url, headers: from.headers.clone() })
    }

    fn on_our_host(&self, url: Option<Url>, what: &str) -> Result<Url, Error> {
        let url = url.ok_or_else(|| Error::invalid(format_args!("its {what} is malformed")))?;
        if url.origin() == self.base.origin() && url.username().is_empty() && url.password().is_none() {
            return Ok(url);
        }
        Err(Error::invalid(format_args!("its {what} points to another host, where the token is never sent")))
    }

    /// An error means that no whole answer arrived.
    pub async fn send(
        &self,
        target: &Target,
        token: &Token,
        request_id: Uuid,
        correlation_id: Uuid,
    ) -> Result<Answer, Error> {
        let mut headers = target.headers.clone();
        headers.insert(AUTHORIZATION, token.header());
        headers.insert(ACCEPT, HeaderValue::from_static("application/json"));
        headers.insert("ms-contract-version", HeaderValue::from_static("v1"));
        headers.insert("ms-partnercenter-application", HeaderValue::from_static("partnergraph"));
        for (name, id) in [("ms-requestid", request_id), ("ms-correlationid", correlation_id)] {
            if let Ok(id) = HeaderValue::from_str(id.hyphenated().encode_lower(&mut Uuid::encode_buffer())) {
                headers.insert(name, id);
            }
        }
        let exchange = async {
            let mut response = self.http.get(target.url.clone()).headers(headers).send().await?;
            let (status, length) = (response.status(), response.content_length());
            let headers = std::mem::take(response.headers_mut());
            let body = match outbound::read_body(response, self.max_reply_bytes).await {
                // A refusal stands even when its explanation is lost.
                Err(_) if !status.is_success() => Vec::new(),
                body => body?,
            };
            let may_be_cut_off = length.is_none() && !headers.contains_key("transfer-encoding");
            Ok((Answer { status, headers, body }, may_be_cut_off))
        };
        match tokio::time::timeout(self.timeout, exchange).await {
            Ok(Ok((answer, true))) if answer.status.is_success() && ends_early(&answer.body) => {
                Err(unreachable("its reply was cut off"))
            }
            Ok(Ok((answer, _))) => Ok(answer),
            Ok(Err(BodyError::TooLarge(limit))) => {
                Err(Error::invalid(format_args!("it is larger than {limit} bytes (--max-reply-size)")))
            }
            Ok(Err(broken)) => Err(unreachable(broken)),
            Err(_) => {
                let timeout = humantime::format_duration(self.timeout);
                Err(Error::new(
                    ErrorKind::Timeout,
                    format!("Partner Center did not answer within {timeout}. Try again."),
                ))
            }
        }
    }
}

/// A body that ends with its connection shows a cut only in its JSON.
fn ends_early(body: &[u8]) -> bool {
    serde_json::from_str::<serde::de::IgnoredAny>(&outbound::body_text(body)).is_err_and(|error| error.is_eof())
}

fn unreachable(cause: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Unavailable, format!("The connection to Partner Center failed: {cause}. Try again later."))
}
