//! PostgreSQL, directly or behind a pooler. Nothing here depends on a connection's session.

mod connection;
mod errors;
mod locks;
mod passfile;
mod pools;
mod schema;
mod settings;
mod tls;

pub use pools::{Pools, Transaction};
pub use settings::Settings;
