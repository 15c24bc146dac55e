//! The book's subscriptions: the columns that questions go by, and each record as it was received.

use super::BookTransaction;
use crate::access::Caller;
use crate::database::statement::{Rows, Statement, sql, values};
use crate::database::{Database, Error, Transaction, row};
use crate::partner_center::models::{EndOfTerm, Subscription};
use crate::partner_center::{Field, Guid, UtcTime, decode};

/// The term's end of a subscription that has none.
pub(super) const NO_END: i64 = i64::MAX;

/// The bits of `unreadable`. They are stored, so none may change.
#[derive(Clone, Copy)]
pub(super) enum Filtered {
    Status = 1,
    IsAddon = 2,
    AutoRenews = 4,
    TermEnd = 8,
    IsTrial = 16,
    EndOfTerm = 32,
    OfferId = 64,
}

impl Filtered {
    pub fn bit(self) -> i64 {
        self as i64
    }
}

pub struct Columns {
    pub status: Field<&'static str>,
    pub is_addon: Field<bool>,
    pub auto_renews: Field<bool>,
    pub term_end: Field<UtcTime>,
    pub is_trial: Field<bool>,
    pub end_of_term: Field<&'static str>,
    /// In lower case.
    pub offer_id: Field<String>,
    pub quantity: Option<i32>,
    pub created: Option<UtcTime>,
    pub product: Option<String>,
    pub product_name: Option<String>,
}

impl Columns {
    fn unreadable(&self) -> i64 {
        let all = [
            (Filtered::Status, self.status == Field::Invalid),
            (Filtered::IsAddon, self.is_addon == Field::Invalid),
            (Filtered::AutoRenews, self.auto_renews == Field::Invalid),
            (Filtered::TermEnd, self.term_end == Field::Invalid),
            (Filtered::IsTrial, self.is_trial == Field::Invalid),
            (Filtered::EndOfTerm, self.end_of_term == Field::Invalid),
            (Filtered::OfferId, self.offer_id == Field::Invalid),
        ];
        all.into_iter().filter(|(_, is_unreadable)| *is_unreadable).map(|(column, _)| column.bit()).sum()
    }
}

row! {
    pub struct Record {
        pub customer: i64,
        pub number: i64,
        pub id: String,
        pub json: String,
    }
}

/// Goes on from `FROM book_records`.
fn of_customers(customers: impl Iterator<Item = i64>) -> Statement {
    let these = "WHERE customer IN (SELECT CAST(value ->> 0 AS BIGINT) FROM {rows}) ORDER BY customer, number";
    sql!(these, &customers.map(|number| values![number]).collect::<Rows>())
}

/// Up to format 3, software and marketplace subscriptions that do not renew were taken for undecided.
pub(in crate::database) async fn decide_ends_of_term_anew(transaction: &mut Transaction) -> Result<(), Error> {
    let undecided =
        "SELECT customer, number, id, json FROM book_records JOIN book_subscriptions USING (customer, number)
        WHERE end_of_term = 'UNDECIDED'";
    for Record { customer, number, json, .. } in transaction.all::<Record>(sql!(undecided)).await? {
        if decode::<Subscription>(&json).is_ok_and(|it| it.end_of_term() == Field::Value(EndOfTerm::Cancel)) {
            let decide = "UPDATE book_subscriptions SET end_of_term = 'CANCEL' WHERE customer = ? AND number = ?";
            transaction.execute(sql!(decide, customer, number)).await?;
        }
    }
    Ok(())
}

impl Database {
    pub async fn book_records(
        &self,
        caller: &Caller,
        customers: impl Iterator<Item = i64>,
    ) -> Result<Vec<Record>, Error> {
        let select = "SELECT (SELECT c.id FROM book_customers c WHERE c.number = customer), customer, number, id, json
            FROM book_records";
        self.ask(caller, sql!(select).then(of_customers(customers))).await
    }

    pub async fn book_subscription_ids(&self, customer: i64) -> Result<Vec<Guid>, Error> {
        let ids = self.all::<String>(sql!("SELECT id FROM book_records WHERE customer = ?", customer)).await?;
        Ok(ids.iter().filter_map(|id| id.parse().ok()).collect())
    }
}

impl BookTransaction {
    pub async fn records(&mut self, customers: impl Iterator<Item = i64>) -> Result<Vec<Record>, Error> {
        self.inner.all(sql!("SELECT customer, number, id, json FROM book_records").then(of_customers(customers))).await
    }

    /// By customer and number.
    pub async fn delete_subscriptions(&mut self, keys: &[(i64, i64)]) -> Result<(), Error> {
        let rows: Rows = keys.iter().map(|key| values![key.0, key.1]).collect();
        let these =
            "WHERE (customer, number) IN (SELECT CAST(value ->> 0 AS BIGINT), CAST(value ->> 1 AS BIGINT) FROM {rows})";
        for delete in ["DELETE FROM book_subscriptions", "DELETE FROM book_records"] {
            self.inner.execute(sql!(delete).then(sql!(these, &rows))).await?;
        }
        Ok(())
    }

    pub async fn insert_subscriptions(&mut self, all: &[(Record, Columns)]) -> Result<(), Error> {
        let columns = |(record, it): &(Record, Columns)| {
            let (end, offer_id) = (it.term_end.into_value(), it.offer_id.value().map(String::as_str));
            let month = end.map(|end| format!("{:.7}", end.to_string()));
            values![
                record.customer,
                record.number,
                end.map_or(NO_END, UtcTime::ticks),
                it.created.map_or(0, UtcTime::ticks),
                it.quantity.map_or(0, i64::from),
                it.is_addon.into_value(),
                it.auto_renews.into_value(),
                it.is_trial.into_value(),
                it.unreadable(),
                it.status.into_value(),
                it.end_of_term.into_value(),
                offer_id,
                it.product.as_deref(),
                it.product_name.as_deref(),
                month.as_deref()
            ]
        };
        let insert = "INSERT INTO book_subscriptions SELECT CAST(value ->> 0 AS BIGINT), CAST(value ->> 1 AS BIGINT),
            CAST(value ->> 2 AS BIGINT), CAST(value ->> 3 AS BIGINT), CAST(value ->> 4 AS BIGINT),
            CAST(value ->> 5 AS SMALLINT), CAST(value ->> 6 AS SMALLINT), CAST(value ->> 7 AS SMALLINT),
            CAST(value ->> 8 AS SMALLINT), value ->> 9, value ->> 10, value ->> 11, value ->> 12, value ->> 13,
            value ->> 14 FROM {rows}";
        self.inner.execute(sql!(insert, &all.iter().map(columns).collect::<Rows>())).await?;
        let records: Rows = all.iter().map(|(it, _)| values![it.customer, it.number, &it.id, &it.json]).collect();
        let insert = "INSERT INTO book_records
            SELECT CAST(value ->> 0 AS BIGINT), CAST(value ->> 1 AS BIGINT), value ->> 2, value ->> 3 FROM {rows}";
        self.inner.execute(sql!(insert, &records)).await.map(drop)
    }
}
