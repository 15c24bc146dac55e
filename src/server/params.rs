//! Reads GraphQL requests from a query string or a JSON body.

use axum::body::{Body, Bytes};
use axum::http::request::Parts;
use axum::http::{Method, StatusCode, header};
use serde_json::{Map, Value};

use super::body;
use super::load::SMALL_BYTES;
use super::reply::Refusal;
use super::settings::Settings;
use crate::graph::{Code, Reservation};

const MAX_BATCH: usize = 20;

pub struct Params {
    pub query: Option<String>,
    /// A trusted document's id.
    pub document_id: Option<String>,
    pub operation_name: Option<String>,
    pub variables: Map<String, Value>,
    pub extensions: Map<String, Value>,
}

pub enum Requests {
    One(Params),
    Batch(Vec<Params>),
}

/// A request that has arrived whole, and has not been looked at.
pub struct Received<'a> {
    head: &'a Parts,
    body: Option<Bytes>,
}

impl<'a> Received<'a> {
    pub async fn read(head: &'a Parts, body: Body, settings: &Settings, memory: &Reservation) -> Result<Self, Refusal> {
        match head.method {
            Method::GET => Ok(Self { head, body: None }),
            Method::POST => Ok(Self { head, body: Some(body::read(&head.headers, body, settings, memory).await?) }),
            _ => {
                let refusal = Refusal::http(StatusCode::METHOD_NOT_ALLOWED, Code::BadRequest, "Use GET or POST.");
                Err(refusal.with_header(header::ALLOW, "GET, POST"))
            }
        }
    }

    fn query_string(&self) -> &str {
        self.head.uri.query().unwrap_or_default()
    }

    /// Whether it is quick to parse, and small once it is parsed.
    pub fn is_small(&self) -> bool {
        let length = self.body.as_ref().map_or(self.query_string().len(), Bytes::len);
        length <= SMALL_BYTES && !self.head.headers.contains_key(header::CONTENT_ENCODING)
    }

    pub fn parse(self, settings: &Settings) -> Result<Requests, Refusal> {
        requests(match self.body {
            Some(bytes) => body::parse(&self.head.headers, bytes, settings)?,
            None => from_query_string(self.query_string())?.into(),
        })
    }
}

fn requests(json: Value) -> Result<Requests, Refusal> {
    match json {
        Value::Array(all) if (1..=MAX_BATCH).contains(&all.len()) => {
            all.into_iter().map(params).collect::<Result<_, _>>().map(Requests::Batch)
        }
        Value::Array(_) => Err(Refusal::bad_request(format!("An array holds from 1 to {MAX_BATCH} queries."))),
        one => params(one).map(Requests::One),
    }
}

pub fn params(json: Value) -> Result<Params, Refusal> {
    let Value::Object(mut fields) = json else {
        return Err(Refusal::bad_request("Send a JSON object with a \"query\", or an array of such objects."));
    };
    let mut text = |name: &str| match fields.swap_remove(name) {
        None | Some(Value::Null) => Ok(None),
        Some(Value::String(text)) => Ok(Some(text).filter(|text| !text.is_empty())),
        Some(_) => Err(Refusal::bad_request(format!("\"{name}\" must be a string."))),
    };
    let (query, operation_name) = (text("query")?, text("operationName")?);
    // GraphQL over HTTP's name for it, and the two that Relay's network layers use.
    let document_id =
        ["documentId", "doc_id", "id"].iter().find_map(|name| fields.get(*name)?.as_str()).map(Into::into);
    let mut object = |name: &str| match fields.swap_remove(name) {
        None | Some(Value::Null) => Ok(Map::new()),
        Some(Value::Object(object)) => Ok(object),
        Some(_) => Err(Refusal::bad_request(format!("\"{name}\" must be a JSON object."))),
    };
    Ok(Params {
        query,
        document_id,
        operation_name,
        variables: object("variables")?,
        extensions: object("extensions")?,
    })
}

fn from_query_string(query_string: &str) -> Result<Map<String, Value>, Refusal> {
    let mut fields = Map::new();
    for (name, text) in url::form_urlencoded::parse(query_string.as_bytes()).filter(|(_, text)| !text.is_empty()) {
        if text.contains('\u{fffd}') && !query_string.to_ascii_uppercase().contains("%EF%BF%BD") {
            return Err(Refusal::bad_request("The query string is not percent-encoded UTF-8."));
        }
        let value = match &*name {
            "variables" | "extensions" => serde_json::from_str(&text)
                .map_err(|error| Refusal::bad_request(format!("\"{name}\" is not JSON: {error}.")))?,
            _ => text.into(),
        };
        fields.insert(name.into(), value);
    }
    Ok(fields)
}
