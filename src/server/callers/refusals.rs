//! Why a caller is not let in. The 401s and 403s are as RFC 6750 words them.

use axum::http::{HeaderName, StatusCode, header};

use crate::graph::Code;
use crate::server::reply::Refusal;

pub fn no_token(name: &HeaderName) -> Refusal {
    let name = if name == header::AUTHORIZATION { "Authorization" } else { name.as_str() };
    Refusal::http(StatusCode::UNAUTHORIZED, Code::Unauthenticated, format!("Send \"{name}: Bearer <key or token>\"."))
        .with_header(header::WWW_AUTHENTICATE, "Bearer realm=\"partnergraph\"")
}

pub fn invalid_token(reason: &str) -> Refusal {
    let message = format!("The key or token is not accepted: {reason}. Get a new one.");
    Refusal::http(StatusCode::UNAUTHORIZED, Code::Unauthenticated, message)
        .with_header(header::WWW_AUTHENTICATE, "Bearer realm=\"partnergraph\", error=\"invalid_token\"")
}

pub fn insufficient(message: String) -> Refusal {
    Refusal::http(StatusCode::FORBIDDEN, Code::Forbidden, message)
        .with_header(header::WWW_AUTHENTICATE, "Bearer realm=\"partnergraph\", error=\"insufficient_scope\"")
}

/// The token may be good, so the caller must not be sent for another.
pub fn provider_is_down() -> Refusal {
    let message = "The identity provider's keys cannot be fetched, so no token can be checked. Try again.";
    Refusal::http(StatusCode::SERVICE_UNAVAILABLE, Code::UpstreamUnavailable, message)
        .with_header(header::RETRY_AFTER, "10")
}
