//! Responses as the GraphQL over HTTP specification wants them.

use async_graphql::{ServerError, Value, value};
use async_graphql_axum::GraphQLResponse;
use axum::http::StatusCode;
use axum::http::header::{self, HeaderMap, HeaderName, HeaderValue};
use axum::response::{IntoResponse, Response};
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

    pub fn with_status(self, status: StatusCode) -> Self {
        Self { status: Some(status), ..self }
    }

    pub fn with_header(self, name: HeaderName, value: &'static str) -> Self {
        Self { header: Some((name, value)), ..self }
    }

    pub fn into_response(self, media_type: MediaType) -> Response {
        let status = self.status.unwrap_or(match media_type {
            MediaType::Json => StatusCode::OK,
            MediaType::GraphqlResponse => StatusCode::BAD_REQUEST,
        });
        let body = serde_json::json!({ "errors": self.errors, "extensions": { USAGE: usage(&Usage::default()) } });
        let mut response = (status, [(header::CONTENT_TYPE, media_type.header())], body.to_string()).into_response();
        if let Some((name, value)) = self.header {
            response.headers_mut().insert(name, HeaderValue::from_static(value));
        }
        response
    }
}

const USAGE: &str = "partnerCenter";

fn usage(usage: &Usage) -> Value {
    match usage.stale {
        None => value!({ "calls": usage.calls, "cached": usage.cached }),
        Some(age) => {
            value!({ "calls": usage.calls, "cached": usage.cached, "staleSeconds": age.as_secs_f64().ceil() as u64 })
        }
    }
}

pub fn executed(answer: Answer, used: &Usage, media_type: MediaType) -> Response {
    let rest = async_graphql::Response::from_errors(answer.errors).extension(USAGE, usage(used));
    let mut response = match answer.data {
        Some(data) => around(data, &rest).into_response(),
        None => GraphQLResponse::from(rest).into_response(),
    };
    response.headers_mut().insert(header::CONTENT_TYPE, media_type.header());
    response
}

/// The library's responder would parse `data` again to embed it.
fn around(data: Bytes, rest: &async_graphql::Response) -> Bytes {
    let mut json = Writer::object(3);
    json.begin_entry(Some("data"));
    json.write(&Value::Binary(data));
    if !rest.errors.is_empty() {
        json.begin_entry(Some("errors"));
        json.write_serialized(&rest.errors);
    }
    json.begin_entry(Some("extensions"));
    json.write_serialized(&rest.extensions);
    json.finish()
}

pub fn after_panic() -> Response {
    let message = "The service failed on this request. Give the operator its X-Request-Id.";
    Refusal::http(StatusCode::INTERNAL_SERVER_ERROR, Code::Internal, message).into_response(MediaType::Json)
}
