//! Responses as the GraphQL over HTTP specification wants them.

use std::convert::Infallible;

use async_graphql::{ServerError, Value};
use axum::body::Body;
use axum::http::StatusCode;
use axum::http::header::{self, HeaderMap, HeaderName, HeaderValue};
use axum::response::Response;
use bytes::Bytes;
use futures_util::{StreamExt, stream};

use super::headers::{list_items, with_parameter};
use crate::graph::{Answer, Code, Fault, Writer};
use crate::partner_center::Usage;

const PIECE_BYTES: usize = 256 << 10;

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
    pub status: Option<StatusCode>,
    header: Option<(HeaderName, &'static str)>,
}

impl Refusal {
    pub fn http(status: StatusCode, code: Code, message: impl Into<String>) -> Self {
        Self::with_status(status, Fault::new(code, message))
    }

    pub fn with_status(status: StatusCode, fault: Fault) -> Self {
        Self { errors: vec![fault.into()], status: Some(status), header: None }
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

    pub fn into_json(self) -> Bytes {
        body(None, &self.errors, &Usage::default())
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
    let [stale_seconds, book_age_seconds] =
        [usage.stale, usage.book_age].map(|age| Some(age?.as_secs_f64().ceil() as u64));
    json.begin_entry(Some("extensions"));
    json.write_serialized(&Extensions {
        partner_center: Cost { calls: usage.calls, cached: usage.cached, stale_seconds, book_age_seconds },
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
    #[serde(skip_serializing_if = "Option::is_none")]
    book_age_seconds: Option<u64>,
}

pub fn answered(answer: Answer, usage: &Usage) -> Bytes {
    body(Some(answer.data.map_or(Value::Null, Value::Binary)), &answer.errors, usage)
}

/// Keeps `held` until the last byte has been sent, or the connection has closed.
pub fn holding(json: Bytes, held: impl Send + 'static) -> Bytes {
    struct Holding<T>(Bytes, T);

    impl<T> AsRef<[u8]> for Holding<T> {
        fn as_ref(&self) -> &[u8] {
            &self.0
        }
    }
    Bytes::from_owner(Holding(json, held))
}

/// Other requests get their turn between the pieces, however long each takes to compress.
fn in_pieces(json: Bytes) -> Body {
    let pieces: Vec<_> = json.chunks(PIECE_BYTES).map(|piece| json.slice_ref(piece)).collect();
    Body::from_stream(stream::iter(pieces).then(async |piece| {
        tokio::task::yield_now().await;
        Ok::<_, Infallible>(piece)
    }))
}

pub fn respond(status: StatusCode, media_type: MediaType, json: Bytes) -> Response {
    let length = json.len();
    let mut response = Response::new(if length > PIECE_BYTES { in_pieces(json) } else { json.into() });
    *response.status_mut() = status;
    response.headers_mut().insert(header::CONTENT_TYPE, media_type.header());
    if length > PIECE_BYTES {
        response.headers_mut().insert(header::CONTENT_LENGTH, length.into());
    }
    response
}

/// The queries share their calls, so each shows the usage of them all.
pub fn batch(all: Vec<Result<Answer, Refusal>>, usage: &Usage) -> Bytes {
    let mut json = Writer::list(all.len());
    for result in all {
        json.begin_entry(None);
        json.write(Value::Binary(result.map_or_else(|it| body(None, &it.errors, usage), |it| answered(it, usage))));
    }
    json.finish()
}

pub fn after_panic() -> Response {
    let message = "The service failed on this request. Give the operator its X-Request-Id.";
    Refusal::http(StatusCode::INTERNAL_SERVER_ERROR, Code::Internal, message).into_response(MediaType::Json)
}
