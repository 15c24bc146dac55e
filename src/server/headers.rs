//! Reading request headers.

use axum::http::header::{self, HeaderMap, HeaderName};

/// Whether the caller asks for data that is read afresh.
pub fn wants_fresh(headers: &HeaderMap) -> bool {
    list_items(headers, header::CACHE_CONTROL).any(|directive| directive.eq_ignore_ascii_case("no-cache"))
}

/// The items of a comma-separated header.
pub fn list_items(headers: &HeaderMap, name: HeaderName) -> impl Iterator<Item = &str> {
    let lines = headers.get_all(name).into_iter().filter_map(|value| value.to_str().ok());
    lines.flat_map(|line| line.split(',')).map(str::trim).filter(|item| !item.is_empty())
}

/// A media type's name, and the value of one of its parameters.
pub fn with_parameter<'a>(media_type: &'a str, wanted: &str) -> (&'a str, Option<&'a str>) {
    let mut parts = media_type.split(';');
    let name = parts.next().unwrap_or_default().trim();
    let found =
        parts.filter_map(|part| part.split_once('=')).find(|(name, _)| name.trim().eq_ignore_ascii_case(wanted));
    (name, found.map(|(_, value)| value.trim().trim_matches('"')))
}
