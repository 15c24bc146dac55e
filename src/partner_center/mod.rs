//! A typed client for the Partner Center REST API. It knows no GraphQL and no database.
//!
//! Each room uses only those before it: `api`, `sign_in`, `quota`, `http`, `cache`. `client` puts them together.

mod api;
mod cache;
mod client;
mod http;
mod quota;
mod redis;
pub mod sign_in;

pub use api::*;
pub use cache::CacheSettings;
pub use client::{Client, Settings};
pub use http::{AnnouncedList, Priority, Session, Usage};
pub use quota::{Allowance, Share, background_rate};

pub use self::redis::{Redis, script as redis_script};
