//! Replies kept in memory and in Redis, calls shared between queries, and stale data.

mod memory;
mod read_through;
mod shared;
mod single_flight;
mod store;
mod written;

pub use memory::CacheSettings;
pub use read_through::Cache;
pub use shared::SharedReplies;
pub use written::Written;
