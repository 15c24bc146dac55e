//! A request's body as JSON, within the limits on its size and time.

use std::io::Read;

use axum::body::{Body, Bytes};
use axum::http::StatusCode;
use axum::http::header::{self, HeaderMap};
use flate2::read::{MultiGzDecoder, ZlibDecoder};
use http_body_util::BodyExt;
use serde_json::Value;

use super::headers::{list_items, with_parameter};
use super::load::{SMALL_BYTES, out_of_memory};
use super::reply::Refusal;
use super::settings::Settings;
use crate::graph::{BYTES_PER_VALUE, Code, Reservation};

const SEND_UTF_8: &str = "Send the request as Content-Type: application/json, in UTF-8. In Windows PowerShell, \
    use -ContentType 'application/json; charset=utf-8'.";

async fn collect(mut body: Body, limit: usize, memory: &Reservation) -> Result<Bytes, Refusal> {
    let mut bytes = Vec::new();
    while let Some(frame) = body.frame().await {
        let frame = frame.map_err(|_| Refusal::bad_request("The request body was cut off. Send it again."))?;
        let Some(data) = frame.data_ref() else { continue };
        if bytes.len() + data.len() > limit {
            return Err(too_large(limit));
        }
        bytes.extend_from_slice(data);
        let values = bytes.len() / BYTES_PER_VALUE;
        if bytes.len() > SMALL_BYTES && !memory.take_within_the_limit(values - memory.held()) {
            return Err(out_of_memory());
        }
    }
    Ok(bytes.into())
}

/// As it was sent.
pub async fn read(
    headers: &HeaderMap,
    body: Body,
    settings: &Settings,
    memory: &Reservation,
) -> Result<Bytes, Refusal> {
    // A browser sends any other type across origins without asking first.
    let content_type = headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok()).unwrap_or_default();
    let (media_type, charset) = with_parameter(content_type, "charset");
    let is_utf8 = charset.is_none_or(|charset| ["utf-8", "utf8"].iter().any(|name| charset.eq_ignore_ascii_case(name)));
    if !media_type.eq_ignore_ascii_case("application/json") || !is_utf8 {
        return Err(Refusal::http(StatusCode::UNSUPPORTED_MEDIA_TYPE, Code::BadRequest, SEND_UTF_8));
    }

    let collected = tokio::time::timeout(settings.client_timeout, collect(body, settings.max_body_bytes, memory));
    collected.await.unwrap_or_else(|_| {
        let message = "The request body did not arrive in time (--client-timeout). Send it again.";
        Err(Refusal::http(StatusCode::REQUEST_TIMEOUT, Code::BadRequest, message))
    })
}

pub fn parse(headers: &HeaderMap, bytes: Bytes, settings: &Settings) -> Result<Value, Refusal> {
    let bytes = unpacked(headers, bytes, settings.max_body_bytes)?;
    let Some(text) = str::from_utf8(&bytes).ok().filter(|text| !text.bytes().take(2).any(|byte| byte == 0)) else {
        return Err(Refusal::bad_request(format!("The request body is not UTF-8. {SEND_UTF_8}")));
    };
    serde_json::from_str(text.trim_start_matches('\u{feff}'))
        .map_err(|error| Refusal::bad_request(format!("The request body is not JSON: {error}.")))
}

fn too_large(limit: usize) -> Refusal {
    let message = format!("The request body is larger than {limit} bytes (--max-body-size). Send less at a time.");
    Refusal::http(StatusCode::PAYLOAD_TOO_LARGE, Code::QueryTooComplex, message)
}

fn unpacked(headers: &HeaderMap, bytes: Bytes, limit: usize) -> Result<Bytes, Refusal> {
    let encodings = list_items(headers, header::CONTENT_ENCODING).map(str::to_ascii_lowercase);
    let encodings: Vec<_> = encodings.filter(|encoding| encoding != "identity").collect();
    let decoder: Box<dyn Read> = match &encodings[..] {
        [] => return Ok(bytes),
        [only] if only == "gzip" || only == "x-gzip" => Box::new(MultiGzDecoder::new(&bytes[..])),
        [only] if only == "deflate" => Box::new(ZlibDecoder::new(&bytes[..])),
        _ => {
            let message = "Send the request with no Content-Encoding, or with gzip or deflate.";
            let refusal = Refusal::http(StatusCode::UNSUPPORTED_MEDIA_TYPE, Code::BadRequest, message);
            return Err(refusal.with_header(header::ACCEPT_ENCODING, "gzip, deflate"));
        }
    };
    let mut unpacked = Vec::new();
    match decoder.take(limit as u64 + 1).read_to_end(&mut unpacked) {
        Ok(length) if length > limit => Err(too_large(limit)),
        Ok(_) => Ok(unpacked.into()),
        Err(cause) => {
            Err(Refusal::bad_request(format!("The request body does not fit its Content-Encoding: {cause}.")))
        }
    }
}
