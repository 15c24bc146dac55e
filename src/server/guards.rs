//! What holds for every route: a request id, safe response headers, and the check on `Host`.

use std::net::IpAddr;

use axum::extract::Request;
use axum::http::StatusCode;
use axum::http::header::{self, HeaderName, HeaderValue};
use axum::http::uri::Authority;
use axum::middleware::Next;
use axum::response::Response;
use uuid::Uuid;

use super::reply::{MediaType, Refusal};
use crate::graph::Code;

pub const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");

pub async fn guard(mut request: Request, next: Next, only_local_hosts: bool) -> Response {
    let id = request.headers().get(REQUEST_ID).filter(|id| is_plain_id(id)).cloned().unwrap_or_else(new_id);
    request.headers_mut().insert(REQUEST_ID, id.clone());
    // HTTP/2 names the host in the URI.
    let named = request.headers().get_all(header::HOST).iter().map(HeaderValue::as_bytes);
    let is_allowed =
        !only_local_hosts || named.chain(request.uri().authority().map(|it| it.as_str().as_bytes())).all(is_local);
    let mut response = if !is_allowed {
        let message =
            "With no caller authentication, only localhost may be the Host. Use --api-keys-file or --oidc-issuer.";
        Refusal::http(StatusCode::FORBIDDEN, Code::Forbidden, message).into_response(MediaType::Json)
    } else {
        next.run(request).await
    };
    let headers = response.headers_mut();
    headers.insert(REQUEST_ID, id);
    headers.entry(header::CACHE_CONTROL).or_insert(HeaderValue::from_static("no-store"));
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    response
}

fn is_plain_id(id: &HeaderValue) -> bool {
    (1..=128).contains(&id.len())
        && id.as_bytes().iter().all(|byte| byte.is_ascii_alphanumeric() || b"-_.:=/+|".contains(byte))
}

fn new_id() -> HeaderValue {
    let mut buffer = Uuid::encode_buffer();
    HeaderValue::from_str(Uuid::new_v4().hyphenated().encode_lower(&mut buffer))
        .unwrap_or(HeaderValue::from_static("-"))
}

/// A page that rebinds its own name to 127.0.0.1 still sends that name.
fn is_local(host: &[u8]) -> bool {
    Authority::try_from(host).is_ok_and(|authority| {
        let name = authority.host().trim_matches(['[', ']']);
        name.eq_ignore_ascii_case("localhost") || name.parse::<IpAddr>().is_ok_and(|address| address.is_loopback())
    })
}
