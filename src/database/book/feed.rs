//! The feed of changes. A cursor is a row's random name, so one from elsewhere or from a lost past finds nothing.

use std::time::Duration;

use super::BookTransaction;
use crate::access::Caller;
use crate::database::questions::among;
use crate::database::statement::{Rows, sql, values};
use crate::database::{Database, Error, row};

pub struct NewChange {
    pub kind: &'static str,
    pub customer: String,
    pub subscription: String,
    pub fields: String,
}

row! {
    pub struct Change {
        pub cursor: String,
        pub at: i64,
        pub kind: String,
        pub customer: String,
        pub subscription: String,
        pub fields: String,
    }
}

impl BookTransaction {
    pub async fn append_changes(&mut self, changes: &[NewChange]) -> Result<(), Error> {
        let rows: Rows =
            changes.iter().map(|it| values![it.kind, &it.customer, &it.subscription, &it.fields]).collect();
        let append = "INSERT INTO book_changes (at, kind, customer, subscription, fields)
            SELECT {now}, value ->> 0, value ->> 1, value ->> 2, value ->> 3 FROM {rows}";
        self.inner.execute(sql!(append, &rows)).await.map(drop)
    }

    /// The last change that is too old becomes the start, so that a poller who has seen it goes on.
    pub async fn prune_changes(&mut self, kept_for: Duration) -> Result<(), Error> {
        let last = sql!("SELECT MAX(number) FROM book_changes WHERE at < {now} - ?", kept_for);
        let start: Option<i64> = self.inner.one(last).await?;
        self.inner.execute(sql!("DELETE FROM book_changes WHERE number < ?", start)).await?;
        let blank = "UPDATE book_changes SET kind = '', customer = '', subscription = '', fields = '' WHERE number = ?";
        self.inner.execute(sql!(blank, start)).await.map(drop)
    }
}

impl Database {
    /// The cursor of the last row.
    pub async fn end_of_feed(&self) -> Result<String, Error> {
        let last = "SELECT cursor FROM book_changes ORDER BY number DESC LIMIT 1";
        self.first(sql!(last)).await?.ok_or_else(|| Error::damaged("a row is missing"))
    }

    pub async fn place_in_feed(&self, cursor: &str) -> Result<Option<i64>, Error> {
        self.first(sql!("SELECT number FROM book_changes WHERE cursor = ?", cursor)).await
    }

    pub async fn changes(&self, caller: &Caller, after: i64, limit: i64) -> Result<Vec<Change>, Error> {
        let all = "SELECT customer, cursor, at, kind, customer, subscription, fields FROM book_changes
            WHERE number > ? AND kind <> ''";
        let own = sql!(all, after).then(among("customer", caller));
        self.ask(caller, own.then(sql!("ORDER BY number LIMIT ?", limit))).await
    }
}
