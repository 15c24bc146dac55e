//! Whole customers, for the main query, with all that says whether they are current.

use std::time::Duration;

use super::id_rows;
use crate::access::Caller;
use crate::database::questions::among;
use crate::database::statement::sql;
use crate::database::{Database, Error, row};
use crate::partner_center::Guid;

/// No JSON text can hold it.
const SEPARATOR: char = '\u{1e}';

row! {
    #[cfg_attr(test, derive(Clone, Default))]
    pub struct WholeCustomer {
        pub id: String,
        pub now: i64,
        pub polled_at: Option<i64>,
        pub json: String,
        pub read_at: Option<i64>,
        pub stale_at: i64,
        pub omitted: i64,
        pub failure: Option<String>,
        pub gone_at: Option<i64>,
        pub list_order: Option<String>,
        /// How many writes its last list may be too old to show.
        pub late_writes: i64,
        pub records: Option<String>,
    }
}

impl WholeCustomer {
    /// Its subscriptions' JSON, in the order of their numbers.
    pub fn records(&self) -> impl Iterator<Item = &str> {
        self.records.iter().flat_map(|all| all.split(SEPARATOR))
    }
}

row! {
    pub struct LateWrite {
        pub customer: String,
        pub settled_at: Option<i64>,
        pub result: Option<String>,
        pub after_json: Option<String>,
    }
}

/// Of `writes w` and `book_customers c`, given how long a list may lag a write.
const IS_LATE: &str = "w.customer = c.id AND w.sent_at IS NOT NULL AND COALESCE(w.outcome, '') <> 'REFUSED'
    AND (w.settled_at IS NULL OR w.settled_at + ? > c.read_at)";
const THESE: &str = "c.id IN (SELECT value ->> 0 FROM {rows})";

impl Database {
    pub async fn whole_customers(
        &self,
        caller: &Caller,
        ids: &[Guid],
        lag: Duration,
    ) -> Result<Vec<WholeCustomer>, Error> {
        let columns =
            "SELECT c.id, c.id, {now}, (SELECT polled_at FROM book), c.json, c.read_at, c.stale_at, c.omitted,
            c.failure, c.gone_at, c.list_order, (SELECT COUNT(*) FROM writes w WHERE";
        let records =
            "), (SELECT string_agg(r.json, ? ORDER BY r.number) FROM book_records r WHERE r.customer = c.number)
            FROM book_customers c WHERE";
        let select = sql!(columns).then(sql!(IS_LATE, lag)).then(sql!(records, &SEPARATOR.to_string()));
        self.ask(caller, select.then(sql!(THESE, &id_rows(ids))).then(among("c.id", caller))).await
    }

    /// Those that [`WholeCustomer::late_writes`] counts, newest first.
    pub async fn late_writes(&self, caller: &Caller, ids: &[Guid], lag: Duration) -> Result<Vec<LateWrite>, Error> {
        let select =
            sql!("SELECT c.id, c.id, w.settled_at, w.result, w.after_json FROM book_customers c JOIN writes w ON");
        let select = select.then(sql!(IS_LATE, lag)).then(sql!("WHERE")).then(sql!(THESE, &id_rows(ids)));
        self.ask(caller, select.then(among("c.id", caller)).then(sql!("ORDER BY w.id DESC"))).await
    }

    /// Numbers and ids from behind `number`, up to the first customer that is yet to be tried.
    pub async fn tried_customers_after(&self, number: i64, limit: i64) -> Result<Vec<(i64, String)>, Error> {
        let next = "SELECT number, id FROM book_customers WHERE number > ?
            AND number < COALESCE((SELECT MIN(number) FROM book_customers WHERE tried_at IS NULL), ?) ORDER BY number LIMIT ?";
        self.all(sql!(next, number, i64::MAX, limit)).await
    }
}
