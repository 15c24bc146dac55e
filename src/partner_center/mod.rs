//! A typed client for the Partner Center REST API. It knows no GraphQL.
//!
//! A read passes, in order: `client` (the `store`, shared calls, stale data), `fetch` (pages, retries,
//! renewal after a 401), `quota` (pacing, concurrency) and `transport` (one HTTP exchange).

mod cache;
mod client;
mod cloud;
mod collection;
pub mod endpoints;
mod error;
mod fetch;
mod flights;
mod ids;
mod list;
pub mod models;
mod quota;
mod refusal;
mod request;
mod session;
mod shared;
pub mod sign_in;
mod store;
mod time;
mod transport;
mod waiters;
mod wire;

pub use cache::CacheSettings;
pub use client::{Client, Settings};
pub use cloud::Cloud;
pub use collection::Location;
pub use error::{Error, ErrorKind};
pub use ids::{AnyId, Guid, ResourceId};
pub use list::{Entry, List, Page, Record};
pub use request::{Bearing, Endpoint, Payload, Request};
pub use session::{Session, Usage};
pub use shared::SharedState;
pub use time::UtcTime;
pub use wire::{Field, Text, Word};
