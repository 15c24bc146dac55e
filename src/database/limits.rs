//! How long each wait may take, and which connections a statement may use.

use std::time::Duration;

use super::Error;

/// For a free connection, and again for its first reply.
pub const ACQUIRE_TIMEOUT: Duration = Duration::from_secs(5);
/// A server that has frozen must fail a request, and not hold it.
pub const STATEMENT_TIMEOUT: Duration = Duration::from_secs(10);

/// Questions have connections of their own, so that no number of them can keep a write waiting.
#[derive(Clone, Copy)]
pub enum Purpose {
    /// A caller's question to the book or the history.
    Question,
    /// A read for a write, or for keeping the book.
    Read,
    Write,
}

pub async fn within<T, E: Into<Error>>(time: Duration, work: impl Future<Output = Result<T, E>>) -> Result<T, Error> {
    tokio::time::timeout(time, work).await.map_err(|_| Error::Timeout)?.map_err(Into::into)
}
