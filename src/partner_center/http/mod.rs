//! One call: transport, retries, pages and error replies. It knows no cache.

mod announced;
mod context;
mod pages;
mod refusal;
mod retry;
mod sender;
mod session;
mod transport;
mod write;

pub use announced::{AnnouncedList, ListListener};
pub use context::{CallContext, RefusalListener};
pub use pages::{Fetched, Pages};
pub use retry::Retry;
pub use sender::Sender;
pub use session::{Priority, Session, Usage};
pub use transport::Transport;
pub use write::ReadyWrite;
