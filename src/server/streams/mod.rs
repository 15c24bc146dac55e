//! Subscriptions: one stream of results, framed as WebSocket, server-sent events or multipart.

mod http;
mod results;
mod websocket;

pub use http::{Framing, IsStream};
pub use results::Results;
pub use websocket::{is_upgrade, upgrade};
