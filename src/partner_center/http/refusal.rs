//! Turns Partner Center's error replies into errors that say what to do.

use super::transport::Answer;
use crate::partner_center::api::error_body::ErrorBody;
use crate::partner_center::api::wire::read_document;
use crate::partner_center::api::{Error, ErrorKind};
use crate::partner_center::sign_in::Token;

const NEEDS_USER: &str = "Partner Center gives this only to App+User credentials, and this service signs in app-only. \
    The operator can switch with `partnergraph login` and --refresh-token-file.";

/// `lacks_user`: the endpoint is documented as App+User only, and we signed in app-only.
pub fn explain(answer: &Answer, token: &Token, lacks_user: bool) -> Error {
    let status = answer.status.as_u16();
    let body = read_document::<ErrorBody>(&crate::outbound::body_text(&answer.body)).ok();
    let quote = |text: &str, length| -> String {
        token.scrub(text).chars().map(|c| if c.is_control() { ' ' } else { c }).take(length).collect()
    };
    let code = body.as_ref().and_then(|body| body.code.value()).map(|code| quote(code.as_str(), 64));
    let said = body.as_ref().and_then(|body| body.description.value().or(body.message.value()));

    let kind = match status {
        401 => ErrorKind::Auth,
        403 => ErrorKind::Forbidden,
        404 => ErrorKind::NotFound,
        408 => ErrorKind::Timeout,
        429 => ErrorKind::Throttled,
        400..500 => ErrorKind::Rejected,
        500.. => ErrorKind::Unavailable,
        _ => ErrorKind::Invalid,
    };
    let advice = match (status, code.as_deref()) {
        (401, Some("900420")) => {
            "The token is for a retired audience. The operator must get it for the Partner Center API itself."
        }
        (_, Some("900421")) => {
            "The refresh token lacks multi-factor authentication. The operator must sign in with MFA, through `partnergraph login`."
        }
        (_, Some("900309")) => "A Conditional Access policy blocks this service. An administrator must allow it.",
        (403, Some("800043")) => "The partner's credentials may not read prices. Leave the prices out of the query.",
        (401 | 403, Some("900329")) => NEEDS_USER,
        (403, Some("20002")) => "Ask the customer to accept a reseller relationship with the partner.",
        (401 | 403, _) if lacks_user => NEEDS_USER,
        (401, _) => "The operator must check the credentials, and that the app is added in Partner Center.",
        (403, _) => "Check the partner's relationship with this customer and its delegated (GDAP) roles.",
        (408 | 429 | 500.., _) => "Try again later.",
        _ => "Check the ids in the query, or report it to the operator.",
    };
    let description = said.map(|text| quote(text.trim().trim_end_matches('.'), 300));
    let said = description.as_ref().map(|text| format!(" ({text})")).unwrap_or_default();
    Error::new(kind, format!("Partner Center answered {status}{said}. {advice}")).with(|details| {
        details.status = Some(status);
        (details.code, details.description) = (code, description);
        details.retry_after = crate::outbound::retry_after(&answer.headers);
    })
}
