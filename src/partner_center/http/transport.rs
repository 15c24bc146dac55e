//! One HTTP exchange with Partner Center.

use std::time::Duration;

use bytes::Bytes;
use reqwest::header::{ACCEPT, AUTHORIZATION, CONTENT_LENGTH, CONTENT_TYPE, HeaderMap, HeaderName, HeaderValue};
use reqwest::{Method, StatusCode};
use tokio::time::{Instant, timeout_at};
use url::Url;
use uuid::Uuid;

use crate::outbound::{self, BodyError};
use crate::partner_center::api::{Error, ErrorKind, Location, Write};
use crate::partner_center::sign_in::Token;

const EXPLANATION_TIMEOUT: Duration = Duration::from_secs(1);

/// A link must not reframe or reroute the request.
const NEVER_FROM_LINKS: [&str; 7] =
    ["host", "content-length", "transfer-encoding", "connection", "upgrade", "accept-encoding", "proxy-authorization"];

pub struct Transport {
    http: reqwest::Client,
    pub base: Url,
    timeout: Duration,
    max_reply_bytes: usize,
}

/// A place on the configured host. Only [`Transport`] makes one, so the token goes nowhere else.
#[derive(Clone)]
pub struct Target {
    pub method: Method,
    url: Url,
    headers: HeaderMap,
    body: Option<Bytes>,
}

pub struct Answer {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: Bytes,
}

impl Transport {
    pub fn new(base: Url, timeout: Duration, max_reply_bytes: usize) -> Result<Self, reqwest::Error> {
        Ok(Self { http: outbound::client(&base)?, base, timeout, max_reply_bytes })
    }

    /// Links are relative to the API's root, and come with or without `/v1`.
    pub fn target(&self, page: &Location) -> Result<Target, Error> {
        let uri = page.uri.as_str();
        let url = if uri.starts_with("//") || (!uri.starts_with('/') && Url::parse(uri).is_ok()) {
            self.base.join(uri)
        } else {
            let path = uri.trim_start_matches('/');
            let path = path.strip_prefix("v1/").or_else(|| path.strip_prefix("V1/")).unwrap_or(path);
            // Joining leaves the host as it is, where parsing a whole URL would work it out again.
            self.base.join(&format!("{}/v1/{path}", self.base.path().trim_end_matches('/')))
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
        Ok(Target { url: self.on_our_host(url.ok(), "link")?, headers, method: Method::GET, body: None })
    }

    pub fn target_of(&self, write: &Write) -> Result<Target, Error> {
        let mut target = self.target(&write.location).map_err(|_| Error::invalid("its etag is malformed"))?;
        target.headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
        // An empty POST must state its length too.
        target.headers.insert(CONTENT_LENGTH, write.body.len().into());
        let method = write.method.parse().map_err(|_| Error::new(ErrorKind::Internal, "A write has no method."))?;
        Ok(Target { method, body: Some(write.body.clone().into()), ..target })
    }

    pub fn redirected(&self, from: &Target, answer: &Answer) -> Result<Target, Error> {
        let location = answer.headers.get("location").and_then(|location| location.to_str().ok());
        let url = self.on_our_host(location.and_then(|location| from.url.join(location).ok()), "redirect")?;
        Ok(Target { url, ..from.clone() })
    }

    fn on_our_host(&self, url: Option<Url>, what: &str) -> Result<Url, Error> {
        let url = url.ok_or_else(|| Error::invalid(format_args!("its {what} is malformed")))?;
        if (url.scheme(), url.host(), url.port()) == (self.base.scheme(), self.base.host(), self.base.port())
            && url.username().is_empty()
            && url.password().is_none()
        {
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
        headers.reserve(8);
        headers.insert(AUTHORIZATION, token.header());
        headers.insert(ACCEPT, HeaderValue::from_static("application/json"));
        headers.insert("ms-contract-version", HeaderValue::from_static("v1"));
        headers.insert("ms-partnercenter-application", HeaderValue::from_static("partnergraph"));
        for (name, id) in [("ms-requestid", request_id), ("ms-correlationid", correlation_id)] {
            if let Ok(id) = HeaderValue::from_str(id.hyphenated().encode_lower(&mut Uuid::encode_buffer())) {
                headers.insert(name, id);
            }
        }
        let deadline = Instant::now() + self.timeout;
        let timed_out = |_| {
            let timeout = humantime::format_duration(self.timeout);
            Error::new(ErrorKind::Timeout, format!("Partner Center did not answer within {timeout}. Try again."))
        };
        let mut request = reqwest::Request::new(target.method.clone(), target.url.clone());
        (*request.headers_mut(), *request.body_mut()) = (headers, target.body.clone().map(Into::into));
        let mut response =
            timeout_at(deadline, self.http.execute(request)).await.map_err(timed_out)?.map_err(|error| {
                let was_not_sent = error.is_connect();
                failed(error.into()).with(|details| details.was_not_sent = was_not_sent)
            })?;
        let (status, length) = (response.status(), response.content_length());
        let headers = std::mem::take(response.headers_mut());
        let reading = outbound::read_body(response, self.max_reply_bytes);
        if !status.is_success() {
            // A refusal stands even when its explanation is slow or lost.
            let body = timeout_at(deadline.min(Instant::now() + EXPLANATION_TIMEOUT), reading).await;
            return Ok(Answer { status, headers, body: body.ok().and_then(Result::ok).unwrap_or_default() });
        }
        let body = timeout_at(deadline, reading).await.map_err(timed_out)?.map_err(failed)?;
        if status != StatusCode::ACCEPTED
            && length.is_none()
            && !headers.contains_key("transfer-encoding")
            && ends_early(&body)
        {
            return Err(unreachable("its reply was cut off"));
        }
        Ok(Answer { status, headers, body })
    }
}

fn failed(error: BodyError) -> Error {
    match error {
        BodyError::TooLarge(limit) => {
            Error::invalid(format_args!("it is larger than {limit} bytes (--max-reply-size)"))
        }
        broken => unreachable(broken),
    }
}

/// A body that ends with its connection shows a cut only in its JSON.
fn ends_early(body: &[u8]) -> bool {
    serde_json::from_str::<serde::de::IgnoredAny>(&outbound::body_text(body)).is_err_and(|error| error.is_eof())
}

fn unreachable(cause: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Unavailable, format!("The connection to Partner Center failed: {cause}. Try again later."))
}
