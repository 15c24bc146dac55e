//! A stream as one long HTTP response.

use std::convert::Infallible;

use axum::body::Body;
use axum::http::header::{self, HeaderMap, HeaderName};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use futures_util::{Stream, StreamExt, stream};

use super::results::{Item, Results};
use crate::server::headers::{list_items, with_parameter};
use crate::server::reply::Refusal;

/// On a response that counts among the streams, and no longer among the connections or requests.
#[derive(Clone)]
pub struct IsStream;

#[derive(Clone, Copy)]
pub enum Framing {
    ServerSentEvents,
    /// Apollo's.
    Multipart,
}

impl Framing {
    /// The first that `Accept` names.
    pub fn negotiate(headers: &HeaderMap) -> Option<Self> {
        let accepted = list_items(headers, header::ACCEPT).filter(|range| with_parameter(range, "q").1 != Some("0"));
        accepted.map(|range| with_parameter(range, "subscriptionSpec")).find_map(|(name, spec)| match spec {
            _ if name.eq_ignore_ascii_case("text/event-stream") => Some(Self::ServerSentEvents),
            Some(_) if name.eq_ignore_ascii_case("multipart/mixed") => Some(Self::Multipart),
            _ => None,
        })
    }

    /// A part is followed by its boundary at once, or Apollo Client would not show it until the next.
    fn frame(self, item: Item) -> Bytes {
        const PART: &[u8] = b"\r\ncontent-type: application/json\r\n\r\n";
        const BOUNDARY: &[u8] = b"\r\n--graphql";
        match (self, item) {
            (Self::ServerSentEvents, Item::Result(json)) => [b"event: next\ndata: ", &*json, b"\n\n"].concat(),
            (Self::ServerSentEvents, Item::Heartbeat) => b":\n\n".into(),
            (Self::Multipart, Item::Result(json)) => [PART, b"{\"payload\":", &*json, b"}", BOUNDARY].concat(),
            (Self::Multipart, Item::Heartbeat) => [PART, b"{}", BOUNDARY].concat(),
        }
        .into()
    }

    fn response(self, items: impl Stream<Item = Item> + Send + 'static) -> Response {
        let (content_type, start, end) = match self {
            Self::ServerSentEvents => ("text/event-stream; charset=utf-8", ":\n\n", "event: complete\ndata:\n\n"),
            Self::Multipart => {
                ("multipart/mixed; boundary=\"graphql\"; subscriptionSpec=\"1.0\"", "\r\n--graphql", "--\r\n")
            }
        };
        let [start, end] = [start, end].map(|text| stream::iter([Bytes::from(text)]));
        let body = start.chain(items.map(move |item| self.frame(item))).chain(end).map(Ok::<_, Infallible>);
        // The second keeps nginx from holding events back.
        let headers = [(header::CONTENT_TYPE, content_type), (HeaderName::from_static("x-accel-buffering"), "no")];
        (headers, Body::from_stream(body)).into_response()
    }

    pub fn respond(self, results: Results) -> Response {
        let mut response = self.response(results.into_stream());
        response.extensions_mut().insert(IsStream);
        response
    }

    /// For a client that reads nothing but a stream, and would otherwise lose the errors and try again.
    pub fn refuse(self, refusal: Refusal) -> Response {
        self.response(stream::iter([Item::Result(refusal.into_json())]))
    }
}
