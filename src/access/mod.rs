//! One caller: its name, the customers that it sees, and what it may do. Nothing else decides that.

mod scope;

use std::sync::Arc;

pub use scope::Scope;

#[derive(Clone)]
pub struct Caller {
    /// For the log.
    pub name: Arc<str>,
    pub scope: Scope,
}
