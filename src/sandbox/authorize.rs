//! The authorization endpoint. It shows no page: whoever asks is signed in at once.

use std::collections::HashMap;
use std::sync::Arc;

use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use axum::response::Redirect;
use url::Url;

use super::tokens::{Authority, CLIENT_ID, TENANT_ID};

pub(super) async fn authorize(
    State(authority): State<Arc<Authority>>,
    Path(tenant): Path<String>,
    Query(parameters): Query<HashMap<String, String>>,
) -> Result<Redirect, (StatusCode, &'static str)> {
    let field = |name: &str| parameters.get(name).map_or("", String::as_str);
    let mut back = Url::parse(field("redirect_uri")).ok().filter(crate::outbound::is_loopback);
    let back = back.as_mut().ok_or((StatusCode::BAD_REQUEST, "AADSTS50011: The redirect URI is not on localhost."))?;
    let has_pkce = field("code_challenge_method") == "S256" && !field("code_challenge").is_empty();
    let refusal = match (tenant.eq_ignore_ascii_case(TENANT_ID), field("client_id") == CLIENT_ID) {
        (false, _) => Some(("invalid_request", "AADSTS90002: The tenant is unknown.")),
        (_, false) => Some(("unauthorized_client", "AADSTS700016: The application is unknown.")),
        _ => (field("response_type") != "code" || !has_pkce)
            .then_some(("invalid_request", "AADSTS9002325: A code with PKCE is required.")),
    };
    let answer = match refusal {
        Some((error, description)) => vec![("error", error.to_owned()), ("error_description", description.into())],
        None => vec![("code", authority.new_code(field("code_challenge"), field("redirect_uri")))],
    };
    back.query_pairs_mut().extend_pairs(answer).append_pair("state", field("state"));
    Ok(Redirect::to(back.as_str()))
}
