//! Why the database failed, by whether that can pass.

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Error {
    /// It will not pass by itself.
    #[error("{0}")]
    Unusable(String),
    /// It may pass, as an outage or a fail-over does.
    #[error("{0}")]
    Unavailable(String),
    #[error("it did not answer in time")]
    Timeout,
    #[error("the server is read-only")]
    ReadOnly,
    #[error("another transaction holds the rows")]
    Locked,
    #[error("another replica has taken over")]
    LeaseLost,
    /// The log has it already.
    #[error("it gave a row that is not the caller's")]
    ForeignRow,
}

impl Error {
    pub(super) fn damaged(what: &str) -> Self {
        Self::Unusable(format!("it is damaged: {what}"))
    }

    /// For a table that must have one row.
    pub(super) fn restored_badly(table: &str, rows: usize) -> Self {
        Self::Unusable(format!(
            "its table {table} has {rows} rows in place of one, as when a dump is restored while a replica runs or \
             after one has made its tables. Stop every replica, and restore into an empty database"
        ))
    }
}
