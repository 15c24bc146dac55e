//! Bodies in the shapes that Partner Center uses.

use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};

/// The service starts every body with a byte-order mark.
pub fn with_mark(status: StatusCode, body: &Value) -> Response {
    (status, [(header::CONTENT_TYPE, "application/json; charset=utf-8")], format!("\u{feff}{body}")).into_response()
}

/// An HTTP status, Partner Center's own code, and a description.
#[derive(Clone, Copy)]
pub struct Failure(pub StatusCode, pub u32, pub &'static str);

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        with_mark(self.0, &json!({ "code": self.1, "description": self.2, "data": [], "source": "PartnerFD" }))
    }
}

pub const fn bad_request(code: u32, description: &'static str) -> Failure {
    Failure(StatusCode::BAD_REQUEST, code, description)
}

/// A field of a request, whose keys can be in any case.
pub fn field<'a>(object: &'a Value, name: &str) -> &'a Value {
    let found = object.as_object().and_then(|fields| fields.iter().find(|(key, _)| key.eq_ignore_ascii_case(name)));
    found.map_or(&Value::Null, |(_, value)| value)
}

pub fn link(uri: String) -> Value {
    json!({ "uri": uri, "method": "GET", "headers": [] })
}

pub fn collection(items: impl IntoIterator<Item = Value>) -> Value {
    let items: Vec<_> = items.into_iter().collect();
    json!({ "totalCount": items.len(), "items": items, "attributes": { "objectType": "Collection" } })
}

/// Adds the fields of `more` to `object`, leaving out those that are unset, as the service does.
pub fn with(mut object: Value, more: Value) -> Value {
    if let (Value::Object(fields), Value::Object(more)) = (&mut object, more) {
        fields.extend(more.into_iter().filter(|(_, value)| !value.is_null()));
    }
    object
}
