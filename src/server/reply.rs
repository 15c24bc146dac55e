//! Responses as the GraphQL over HTTP specification wants them.

use async_graphql::{ServerError, Value};
use axum::http::StatusCode;
use axum::http::header::{self, HeaderMap, HeaderName, HeaderValue};
use axum::response::Response;
use bytes::Bytes;

use super::headers::{list_items, with_parameter};
use crate::graph::{Answer, Code, Fault, Writer};
use crate::partner_center::Usage;

#[derive(Clone, Copy, PartialEq)]
pub enum MediaType {
    Json,
    GraphqlResponse,
}

impl MediaType {
    /// The best that `Accept` allows, or `None` if it allows neither.
    pub fn negotiate(headers: &HeaderMap) -> Option<Self> {
        let mut ranges = list_items(headers, header::ACCEPT).peekable();
        if ranges.peek().is_none() {
            return Some(Self::Json);
        }
        let mut best = None;
        for range in ranges {
            let (name, quality) = with_parameter(range, "q");
            let quality: f32 = quality.and_then(|quality| quality.parse().ok()).unwrap_or(1.0);
            let (media_type, specificity) = match name.to_ascii_lowercase().as_str() {
                "application/graphql-response+json" => (Self::GraphqlResponse, 1),
                "application/json" => (Self::Json, 1),
                "application/*" | "*/*" => (Self::Json, 0),
                _ => continue,
            };
            if quality > 0.0 && best.is_none_or(|(rank, _)| (quality, specificity) > rank) {
                best = Some(((quality, specificity), media_type));
            }
        }
        best.map(|(_, media_type)| media_type)
    }

    fn header(self) -> HeaderValue {
        HeaderValue::from_static(match self {
            Self::Json => "application/json; charset=utf-8",
            Self::GraphqlResponse => "application/graphql-response+json; charset=utf-8",
        })
    }
}

/// A request that was not executed. Its response has no `data`.
pub struct Refusal {
    pub errors: Vec<ServerError>,
    /// `None` for a fault in the document or its variables, where the media type decides.
    status: Option<StatusCode>,
    header: Option<(HeaderName, &'static str)>,
}

impl Refusal {
    pub fn http(status: StatusCode, code: Code, message: impl Into<String>) -> Self {
        Self { errors: vec![Fault::new(code, message).into()], status: Some(status), header: None }
    }

    pub fn bad_request(message: impl Into<String>) -> Self {
        Self::http(StatusCode::BAD_REQUEST, Code::BadRequest, message)
    }

    pub fn document(errors: Vec<ServerError>) -> Self {
        Self { errors, status: None, header: None }
    }

    pub fn with_header(self, name: HeaderName, value: &'static str) -> Self {
        Self { header: Some((name, value)), ..self }
    }

    pub fn into_response(self, media_type: MediaType) -> Response {
        let status = self.status.unwrap_or(match media_type {
            MediaType::Json => StatusCode::OK,
            MediaType::GraphqlResponse => StatusCode::BAD_REQUEST,
        });
        let mut response = respond(status, media_type, body(None, &self.errors, &Usage::default()));
        if let Some((name, value)) = self.header {
            response.headers_mut().insert(name, HeaderValue::from_static(value));
        }
        response
    }
}

/// `data` is left out for a request that did not run. The library's responder would parse it again to embed it.
fn body(data: Option<Value>, errors: &[ServerError], usage: &Usage) -> Bytes {
    let mut json = Writer::object(3);
    if let Some(data) = data {
        json.begin_entry(Some("data"));
        json.write(data);
    }
    if !errors.is_empty() {
        json.begin_entry(Some("errors"));
        json.write_serialized(errors);
    }
    let stale_seconds = usage.stale.map(|age| age.as_secs_f64().ceil() as u64);
    json.begin_entry(Some("extensions"));
    json.write_serialized(&Extensions {
        partner_center: Cost { calls: usage.calls, cached: usage.cached, stale_seconds },
    });
    json.finish()
}

#[derive(serde::Serialize)]
#[serde(rename_all = "camelCase")]
struct Extensions {
    partner_center: Cost,
}

#[derive(serde::Serialize)]
#[serde(rename_all = "camelCase")]
struct Cost {
    calls: usize,
    cached: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    stale_seconds: Option<u64>,
}

fn answered(answer: Answer, usage: &Usage) -> Bytes {
    body(Some(answer.data.map_or(Value::Null, Value::Binary)), &answer.errors, usage)
}

fn respond(status: StatusCode, media_type: MediaType, body: Bytes) -> Response {
    let mut response = Response::new(body.into());
    *response.status_mut() = status;
    response.headers_mut().insert(header::CONTENT_TYPE, media_type.header());
    response
}

pub fn executed(answer: Answer, usage: &Usage, media_type: MediaType) -> Response {
    respond(StatusCode::OK, media_type, answered(answer, usage))
}

/// The queries share their calls, so each shows the usage of them all.
pub fn batch(all: Vec<Result<Answer, Refusal>>, usage: &Usage, media_type: MediaType) -> Response {
    let mut json = Writer::list(all.len());
    for result in all {
        json.begin_entry(None);
        json.write(Value::Binary(result.map_or_else(|it| body(None, &it.errors, usage), |it| answered(it, usage))));
    }
    respond(StatusCode::OK, media_type, json.finish())
}

pub fn after_panic() -> Response {
    let message = "The service failed on this request. Give the operator its X-Request-Id.";
    Refusal::http(StatusCode::INTERNAL_SERVER_ERROR, Code::Internal, message).into_response(MediaType::Json)
}
