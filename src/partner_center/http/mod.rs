//! One call: transport, retries, pages and error replies.

pub mod fetch;
mod refusal;
mod session;
pub mod transport;

pub use session::{Session, Usage};
