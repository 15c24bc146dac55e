//! Tells the failures of PostgreSQL that may pass from those that will not.

use std::error::Error as _;

use tokio_postgres::error::{DbError, SqlState};

use crate::database::Error;

/// PgBouncer gives every refusal the code of a broken connection. These are those that last.
const LASTING_IN_PGBOUNCER: [&str; 5] =
    ["authentication failed", "no such database", "no such user", "SSL required", "statement pooling"];

fn of_the_server(refusal: &DbError) -> Error {
    let (code, message) = (refusal.code(), refusal.message().to_owned());
    match code.code().get(..2).unwrap_or_default() {
        _ if *code == SqlState::READ_ONLY_SQL_TRANSACTION => Error::ReadOnly,
        _ if *code == SqlState::LOCK_NOT_AVAILABLE => Error::Locked,
        _ if *code == SqlState::QUERY_CANCELED => Error::Timeout,
        "08" if LASTING_IN_PGBOUNCER.iter().any(|words| message.contains(words)) => Error::Unusable(message),
        // The classes of connections, transactions, resources, passing states, shutdowns and the system.
        "08" | "25" | "40" | "53" | "55" | "57" | "58" => Error::Unavailable(message),
        _ => Error::Unusable(message),
    }
}

impl From<tokio_postgres::Error> for Error {
    fn from(error: tokio_postgres::Error) -> Self {
        if let Some(refusal) = error.as_db_error() {
            return of_the_server(refusal);
        }
        let Some(cause) = error.source() else { return Self::Unavailable(error.to_string()) };
        let message = format!("{error}: {cause}");
        match cause.downcast_ref::<std::io::Error>() {
            Some(broken) if !broken.get_ref().is_some_and(|inner| inner.is::<rustls::Error>()) => {
                Self::Unavailable(message)
            }
            // A certificate that is refused, a server with no TLS, or a password that is missing.
            _ => Self::Unusable(message),
        }
    }
}
