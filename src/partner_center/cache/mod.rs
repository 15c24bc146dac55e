//! Replies kept in memory and in Redis, calls shared between queries, and stale data.

pub mod memory;
pub mod single_flight;
pub mod store;
