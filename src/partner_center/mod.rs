//! A typed client for the Partner Center REST API. It knows no GraphQL.
//!
//! A read passes, in order: `client` (the `store`, shared calls, stale data), `fetch` (pages, retries,
//! renewal after a 401), `quota` (pacing, concurrency) and `transport` (one HTTP exchange).

mod api;
mod cache;
mod client;
mod http;
mod quota;
mod shared;
pub mod sign_in;

pub use api::*;
pub use cache::memory::CacheSettings;
pub use client::{Client, Settings};
pub use http::{Session, Usage};
pub use shared::SharedState;
