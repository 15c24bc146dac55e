//! How far the book has come.

use crate::access::Caller;
use crate::database::questions::{among, if_limited};
use crate::database::statement::sql;
use crate::database::{Database, Error, row};

row! {
    #[derive(Default)]
    pub struct Counts {
        pub customers: i64,
        pub tried: i64,
        pub read: i64,
        pub failed: i64,
        pub oldest_read_at: Option<i64>,
    }
}

impl Counts {
    fn plus(self, more: Self) -> Self {
        Self {
            customers: self.customers + more.customers,
            tried: self.tried + more.tried,
            read: self.read + more.read,
            failed: self.failed + more.failed,
            oldest_read_at: self.oldest_read_at.into_iter().chain(more.oldest_read_at).min(),
        }
    }
}

impl Database {
    pub async fn book_counts(&self, caller: &Caller) -> Result<Counts, Error> {
        let counts = ", COUNT(*), COUNT(tried_at), COUNT(read_at), COUNT(failure), MIN(read_at)
            FROM book_customers WHERE true";
        let count = if_limited(caller, "SELECT id", "SELECT NULL")
            .then(sql!(counts))
            .then(among("id", caller))
            .then(if_limited(caller, "GROUP BY id", ""));
        Ok(self.ask(caller, count).await?.into_iter().fold(Counts::default(), Counts::plus))
    }

    /// Each customer's id, and the kind of its failure.
    pub async fn book_failures(&self, caller: &Caller, limit: i64) -> Result<Vec<(String, String)>, Error> {
        let failed = sql!("SELECT id, id, failure FROM book_customers WHERE failure IS NOT NULL");
        self.ask(caller, failed.then(among("id", caller)).then(sql!("ORDER BY number LIMIT ?", limit))).await
    }
}
