//! Reads a GraphQL request from a query string or a JSON body.

use axum::body::Body;
use axum::http::header::{self, HeaderMap};
use axum::http::request::Parts;
use axum::http::{Method, StatusCode};
use http_body_util::{BodyExt, LengthLimitError, Limited};
use serde_json::{Map, Value};

use super::Settings;
use super::headers::with_parameter;
use super::reply::Refusal;
use crate::graph::Code;

pub struct Params {
    pub query: Option<String>,
    pub operation_name: Option<String>,
    pub variables: Map<String, Value>,
    pub extensions: Map<String, Value>,
}

pub async fn read(head: &Parts, body: Body, settings: &Settings) -> Result<Params, Refusal> {
    let mut fields = match head.method {
        Method::GET => from_query_string(head.uri.query().unwrap_or_default())?,
        Method::POST => from_body(&head.headers, body, settings).await?,
        _ => {
            let refusal = Refusal::http(StatusCode::METHOD_NOT_ALLOWED, Code::BadRequest, "Use GET or POST.");
            return Err(refusal.with_header(header::ALLOW, "GET, POST"));
        }
    };
    let mut text = |name: &str| match fields.swap_remove(name) {
        None | Some(Value::Null) => Ok(None),
        Some(Value::String(text)) => Ok(Some(text).filter(|text| !text.is_empty())),
        Some(_) => Err(Refusal::bad_request(format!("\"{name}\" must be a string."))),
    };
    let (query, operation_name) = (text("query")?, text("operationName")?);
    let mut object = |name: &str| match fields.swap_remove(name) {
        None | Some(Value::Null) => Ok(Map::new()),
        Some(Value::Object(object)) => Ok(object),
        Some(_) => Err(Refusal::bad_request(format!("\"{name}\" must be a JSON object."))),
    };
    Ok(Params { query, operation_name, variables: object("variables")?, extensions: object("extensions")? })
}

fn from_query_string(query_string: &str) -> Result<Map<String, Value>, Refusal> {
    let mut fields = Map::new();
    for (name, text) in url::form_urlencoded::parse(query_string.as_bytes()).filter(|(_, text)| !text.is_empty()) {
        let value = match &*name {
            "variables" | "extensions" => serde_json::from_str(&text)
                .map_err(|error| Refusal::bad_request(format!("\"{name}\" is not JSON: {error}.")))?,
            _ => text.into(),
        };
        fields.insert(name.into(), value);
    }
    Ok(fields)
}

async fn from_body(headers: &HeaderMap, body: Body, settings: &Settings) -> Result<Map<String, Value>, Refusal> {
    // A browser sends any other type across origins without asking first.
    let content_type = headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok()).unwrap_or_default();
    let (media_type, charset) = with_parameter(content_type, "charset");
    let is_utf8 = charset.is_none_or(|charset| ["utf-8", "utf8"].iter().any(|name| charset.eq_ignore_ascii_case(name)));
    if !media_type.eq_ignore_ascii_case("application/json") || !is_utf8 {
        let message = "Send the request as Content-Type: application/json, in UTF-8.";
        return Err(Refusal::http(StatusCode::UNSUPPORTED_MEDIA_TYPE, Code::BadRequest, message));
    }

    let limit = settings.max_body_bytes;
    let bytes = match tokio::time::timeout(settings.client_timeout, Limited::new(body, limit).collect()).await {
        Ok(Ok(collected)) => collected.to_bytes(),
        Ok(Err(error)) if error.is::<LengthLimitError>() => {
            let message =
                format!("The request body is larger than {limit} bytes (--max-body-size). Send less at a time.");
            return Err(Refusal::http(StatusCode::PAYLOAD_TOO_LARGE, Code::QueryTooComplex, message));
        }
        Ok(Err(_)) => return Err(Refusal::bad_request("The request body was cut off. Send it again.")),
        Err(_) => {
            let message = "The request body did not arrive in time (--client-timeout). Send it again.";
            return Err(Refusal::http(StatusCode::REQUEST_TIMEOUT, Code::BadRequest, message));
        }
    };
    match serde_json::from_slice(bytes.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(&bytes)) {
        Ok(Value::Object(fields)) => Ok(fields),
        Ok(_) => Err(Refusal::bad_request("Send one JSON object with a \"query\". Batches are not supported.")),
        Err(error) => Err(Refusal::bad_request(format!("The request body is not JSON: {error}."))),
    }
}
