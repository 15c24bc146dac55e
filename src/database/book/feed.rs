//! The feed of changes. A cursor is a row's random name, so one from elsewhere or from a lost past finds nothing.

use std::time::Duration;

use super::{BookTransaction, id_rows};
use crate::access::{Caller, Scope};
use crate::database::limits::Purpose;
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
        pub number: i64,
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
        self.has_changes = true;
        let append = "INSERT INTO book_changes (at, kind, customer, subscription, fields)
            SELECT {now}, value ->> 0, value ->> 1, value ->> 2, value ->> 3 FROM {rows}";
        self.inner.execute(sql!(append, &rows)).await.map(drop)
    }

    /// Each customer's last change that is too old stays with no kind, so that a poller who has seen it goes on.
    pub async fn prune_changes(&mut self, kept_for: Duration) -> Result<(), Error> {
        let last = sql!("SELECT MAX(number) FROM book_changes WHERE at < {now} - ?", kept_for);
        let last: Option<i64> = self.inner.one(last).await?;
        let earlier = "DELETE FROM book_changes WHERE number < ? AND EXISTS (SELECT 1 FROM book_changes later
            WHERE later.customer = book_changes.customer AND later.number > book_changes.number AND later.number <= ?)";
        self.inner.execute(sql!(earlier, last, last)).await?;
        let blank =
            "UPDATE book_changes SET kind = '', subscription = '', fields = '' WHERE number <= ? AND kind <> ''";
        self.inner.execute(sql!(blank, last)).await.map(drop)
    }
}

impl Database {
    /// The cursor of the caller's last change, or of the start. It does not move when other customers change.
    pub async fn end_of_feed(&self, caller: &Caller) -> Result<String, Error> {
        let last = sql!("SELECT customer, cursor FROM book_changes WHERE number = (");
        let number = match &caller.scope {
            Scope::Everyone => sql!("SELECT MAX(number) FROM book_changes)"),
            Scope::Only(ids) => sql!(
                "SELECT MAX((SELECT MAX(number) FROM book_changes WHERE customer = value ->> 0)) FROM {rows})",
                &id_rows(ids.iter())
            ),
        };
        match self.ask(caller, last.then(number)).await?.pop() {
            Some(cursor) => Ok(cursor),
            None => self
                .run(Purpose::Question, sql!("SELECT cursor FROM book_changes ORDER BY number LIMIT 1"))
                .await?
                .one(),
        }
    }

    /// `None` if the cursor is unknown, or if a change of the caller's that came after it has been pruned.
    pub async fn place_in_feed(&self, caller: &Caller, cursor: &str) -> Result<Option<i64>, Error> {
        let find = "SELECT number FROM book_changes seen WHERE cursor = ?
            AND NOT EXISTS (SELECT 1 FROM book_changes WHERE kind = '' AND number > seen.number";
        let find = sql!(find, cursor).then(among("customer", caller)).then(sql!(")"));
        Ok(self.run(Purpose::Question, find).await?.all()?.pop())
    }

    /// Its number and its cursor.
    pub async fn last_change(&self) -> Result<(i64, String), Error> {
        self.run(Purpose::Read, sql!("SELECT number, cursor FROM book_changes ORDER BY number DESC LIMIT 1"))
            .await?
            .one()
    }

    /// Of every customer, for this process itself.
    pub async fn changes_from(&self, number: i64, limit: i64) -> Result<Vec<Change>, Error> {
        let all = "SELECT number, cursor, at, kind, customer, subscription, fields FROM book_changes
            WHERE number >= ? ORDER BY number LIMIT ?";
        self.all(sql!(all, number, limit)).await
    }

    pub async fn changes(&self, caller: &Caller, after: i64, limit: i64) -> Result<Vec<Change>, Error> {
        let all = "SELECT customer, number, cursor, at, kind, customer, subscription, fields FROM book_changes
            WHERE number > ? AND kind <> ''";
        let own = sql!(all, after).then(among("customer", caller));
        self.ask(caller, own.then(sql!("ORDER BY number LIMIT ?", limit))).await
    }
}
