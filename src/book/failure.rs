//! The kind of a failed read, as it is stored.

use crate::partner_center::ErrorKind;

const NAMES: [(ErrorKind, &str); 8] = [
    (ErrorKind::Throttled, "throttled"),
    (ErrorKind::Auth, "auth"),
    (ErrorKind::Forbidden, "forbidden"),
    (ErrorKind::NotFound, "not_found"),
    (ErrorKind::Timeout, "timeout"),
    (ErrorKind::Unavailable, "unavailable"),
    (ErrorKind::Rejected, "rejected"),
    (ErrorKind::Invalid, "invalid"),
];

pub fn name(kind: ErrorKind) -> String {
    NAMES.iter().find(|known| known.0 == kind).map_or("internal", |known| known.1).into()
}

pub fn kind(name: &str) -> ErrorKind {
    NAMES.iter().find(|known| known.1 == name).map_or(ErrorKind::Internal, |known| known.0)
}

/// Partner Center answered that this is not the partner's to read.
pub fn is_refusal(kind: ErrorKind) -> bool {
    matches!(kind, ErrorKind::Forbidden | ErrorKind::NotFound)
}

/// A 401, 403 or 404.
pub fn is_denial(kind: ErrorKind) -> bool {
    is_refusal(kind) || kind == ErrorKind::Auth
}
