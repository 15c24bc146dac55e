//! How far the book has come.

use super::{Customers, among};
use crate::database::statement::sql;
use crate::database::{Database, Error, row};

row! {
    pub struct Counts {
        pub customers: i64,
        pub tried: i64,
        pub read: i64,
        pub failed: i64,
        pub oldest_read_at: Option<i64>,
    }
}

impl Database {
    pub async fn book_counts(&self, customers: Customers<'_>) -> Result<Counts, Error> {
        let count = "SELECT COUNT(*), COUNT(tried_at), COUNT(read_at), COUNT(failure), MIN(read_at)
            FROM book_customers WHERE true";
        self.first(sql!(count).then(among("id", customers))).await?.ok_or_else(|| Error::damaged("a row is missing"))
    }

    /// Each customer's id, and the kind of its failure.
    pub async fn book_failures(&self, customers: Customers<'_>, limit: i64) -> Result<Vec<(String, String)>, Error> {
        let failed = sql!("SELECT id, failure FROM book_customers WHERE failure IS NOT NULL");
        self.all(failed.then(among("id", customers)).then(sql!("ORDER BY number LIMIT ?", limit))).await
    }
}
