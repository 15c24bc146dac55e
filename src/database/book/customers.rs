//! The book's customers, and when each is to be read.

use std::time::Duration;

use super::{BookTransaction, id_rows};
use crate::database::statement::{Rows, sql, values};
use crate::database::{Database, Error, Transaction, row};
use crate::partner_center::Guid;

/// Places in the queue that come before any time.
const CHANGED: i64 = 0;
const UNREAD: i64 = 1;

pub struct Spread {
    pub step: i64,
    pub slots: i64,
}

/// A customer's number times `step` gives its slot. Steps of the golden ratio spread any number of them evenly.
pub const SPREAD: Spread = Spread { step: 40503, slots: 65536 };

row! {
    #[cfg_attr(test, derive(Default))]
    pub struct Customer {
        pub number: i64,
        pub id: String,
        pub is_new: i64,
        pub due_at: i64,
        pub tried_at: Option<i64>,
        pub read_at: Option<i64>,
        pub written_at: i64,
        pub stale_at: i64,
        pub omitted: i64,
        pub failure: Option<String>,
        pub failures_in_a_row: i64,
        pub gone_at: Option<i64>,
        pub list_order: Option<String>,
    }
}

impl Customer {
    /// Puts it at the head of the queue.
    pub fn read_at_once(&mut self) {
        self.due_at = CHANGED;
    }
}

row! {
    pub struct Due {
        pub now: i64,
        pub number: i64,
        pub id: String,
        pub due_at: i64,
        pub read_at: Option<i64>,
    }
}

impl Due {
    pub fn is_urgent(&self) -> bool {
        self.due_at == CHANGED
    }
}

pub struct ListedCustomer<'a> {
    pub id: Guid,
    pub name: Option<&'a str>,
    pub json: &'a str,
}

/// In lower case and without accents, so that Ärzte is among the As on any server. One with no name comes last.
pub fn sort_name(name: Option<&str>) -> String {
    const LONGEST_FOR_AN_INDEX: usize = 200;
    let Some(name) = name else { return char::MAX.into() };
    let mut plain = String::new();
    for letter in name.trim().to_lowercase().chars() {
        match letter {
            // The Latin letters with marks, and the marks alone. Other scripts keep their own order.
            '\u{c0}'..='\u{24f}' | '\u{300}'..='\u{36f}' | '\u{1e00}'..='\u{1eff}' => {
                plain.extend(deunicode::deunicode_char(letter).map(str::to_lowercase));
            }
            _ => plain.push(letter),
        }
    }
    plain.chars().take(LONGEST_FOR_AN_INDEX).collect()
}

/// Format 2 sorted names with their accents.
pub(in crate::database) async fn sort_names_anew(transaction: &mut Transaction) -> Result<(), Error> {
    let all: Vec<(i64, String)> = transaction.all(sql!("SELECT number, sort_name FROM book_customers")).await?;
    let accented = all.iter().filter(|(_, name)| !name.is_ascii());
    let rows: Rows = accented.map(|(number, name)| values![*number, &sort_name(Some(name))]).collect();
    let update =
        "UPDATE book_customers SET sort_name = value ->> 1 FROM {rows} WHERE number = CAST(value ->> 0 AS BIGINT)";
    transaction.execute(sql!(update, &rows)).await.map(drop)
}

impl Database {
    pub async fn due_customers(&self, limit: i64) -> Result<Vec<Due>, Error> {
        let due = "SELECT {now}, number, id, due_at, read_at FROM book_customers WHERE due_at <= {now}
            ORDER BY due_at, number LIMIT ?";
        self.all(sql!(due, limit)).await
    }

    pub async fn book_customer_ids(&self) -> Result<Vec<Guid>, Error> {
        let ids = self.all::<String>(sql!("SELECT id FROM book_customers")).await?;
        Ok(ids.iter().filter_map(|id| id.parse().ok()).collect())
    }
}

impl BookTransaction {
    pub async fn customers(&mut self, ids: &[Guid]) -> Result<Vec<Customer>, Error> {
        let find = "SELECT number, id, is_new, due_at, tried_at, read_at, written_at, stale_at, omitted, failure,
            failures_in_a_row, gone_at, list_order FROM book_customers WHERE id IN (SELECT value ->> 0 FROM {rows})";
        self.inner.all(sql!(find, &id_rows(ids))).await
    }

    pub async fn update_customers(&mut self, customers: &[Customer]) -> Result<(), Error> {
        let row = |it: &Customer| {
            values![
                it.number,
                it.due_at,
                it.tried_at,
                it.read_at,
                it.written_at,
                it.stale_at,
                it.omitted,
                it.failure.as_deref(),
                it.failures_in_a_row,
                it.gone_at,
                it.list_order.as_deref()
            ]
        };
        let update =
            "UPDATE book_customers SET due_at = CAST(value ->> 1 AS BIGINT), tried_at = CAST(value ->> 2 AS BIGINT),
            read_at = CAST(value ->> 3 AS BIGINT), written_at = CAST(value ->> 4 AS BIGINT),
            stale_at = CAST(value ->> 5 AS BIGINT), omitted = CAST(value ->> 6 AS BIGINT), failure = value ->> 7,
            failures_in_a_row = CAST(value ->> 8 AS BIGINT), gone_at = CAST(value ->> 9 AS BIGINT),
            list_order = value ->> 10
            FROM {rows} WHERE number = CAST(value ->> 0 AS BIGINT)";
        self.inner.execute(sql!(update, &customers.iter().map(row).collect::<Rows>())).await.map(drop)
    }

    /// Adds those that are new, and renames the others. No id may repeat.
    pub async fn put_customers(&mut self, listed: &[ListedCustomer<'_>]) -> Result<(), Error> {
        let rows: Rows = listed.iter().map(|it| values![it.id, it.name, &sort_name(it.name), it.json]).collect();
        let put = "INSERT INTO book_customers (id, name, sort_name, json, is_new, due_at)
            SELECT value ->> 0, value ->> 1, value ->> 2, value ->> 3, ?, ? FROM {rows} WHERE true
            ON CONFLICT (id) DO UPDATE SET name = excluded.name, sort_name = excluded.sort_name, json = excluded.json,
            gone_at = NULL WHERE book_customers.json <> excluded.json OR book_customers.gone_at IS NOT NULL
            OR book_customers.sort_name <> excluded.sort_name";
        self.inner.execute(sql!(put, i64::from(self.state.listed_at.is_some()), UNREAD, &rows)).await.map(drop)
    }

    /// Has them read now, and again a little later. Gives how many of them are in the book.
    pub async fn mark_changed(&mut self, ids: &[Guid]) -> Result<u64, Error> {
        let mark =
            "UPDATE book_customers SET due_at = ?, stale_at = {now} WHERE id IN (SELECT value ->> 0 FROM {rows})";
        self.inner.execute(sql!(mark, CHANGED, &id_rows(ids))).await
    }

    /// Has everyone read now, and count as changed `ago` until then.
    pub async fn mark_everyone_changed(&mut self, ago: Duration) -> Result<(), Error> {
        self.inner
            .execute(sql!("UPDATE book_customers SET stale_at = {now} - ? WHERE stale_at < {now} - ?", ago, ago))
            .await?;
        self.read_everyone_within(Duration::ZERO).await
    }

    /// Has everyone read within `time`, evenly spread.
    pub async fn read_everyone_within(&mut self, time: Duration) -> Result<(), Error> {
        let spread = "UPDATE book_customers SET due_at = {now} + number * ? % ? * ? / ? WHERE due_at > {now} + ?";
        self.inner.execute(sql!(spread, SPREAD.step, SPREAD.slots, time, SPREAD.slots, time)).await.map(drop)
    }

    /// Its subscriptions must be removed with it.
    pub async fn remove_customer(&mut self, number: i64) -> Result<(), Error> {
        self.inner.execute(sql!("DELETE FROM book_customers WHERE number = ?", number)).await.map(drop)
    }
}
