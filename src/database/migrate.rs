//! Brings the tables up to date, and refuses a database that is not ours to use.
//!
//! sqlx's migrator is not used: its lock does nothing on SQLite, and is lost behind a pooler on PostgreSQL.

use super::Error;
use super::statement::sql;
use super::transaction::Transaction;
use crate::partner_center::Guid;

/// Released ones never change, and later ones only add.
const MIGRATIONS: [&str; 5] = [
    include_str!("migrations/1_writes.sql"),
    include_str!("migrations/2_book.sql"),
    include_str!("migrations/3_cursors.sql"),
    include_str!("migrations/4_request_ids.sql"),
    include_str!("migrations/5_book_reads.sql"),
];

pub(super) const MARKER: &str = "SELECT version, tenant FROM partnergraph";

/// The format, from the rows of [`MARKER`].
pub(super) fn format_in(marker: &[(i64, String)], tenant: Guid) -> Result<i64, Error> {
    match marker {
        [(format, owner)] if *owner == tenant.to_string() => Ok(*format),
        [(_, owner)] => {
            Err(Error::Unusable(format!("it belongs to the partner tenant {owner}; give each partner its own")))
        }
        _ => Err(Error::restored_badly("partnergraph", marker.len())),
    }
}

fn tables() -> impl Iterator<Item = &'static str> {
    let made = MIGRATIONS.iter().flat_map(|migration| migration.split("CREATE TABLE ").skip(1));
    made.filter_map(|rest| rest.split(' ').next())
}

/// `None` if it has no tables of ours.
async fn present_format(transaction: &mut Transaction, tenant: Guid) -> Result<Option<i64>, Error> {
    let exists = match transaction {
        Transaction::Sqlite(_) => "SELECT 1 FROM sqlite_schema WHERE name = 'partnergraph'",
        Transaction::Postgres(_) => "SELECT 1 WHERE to_regclass('partnergraph') IS NOT NULL",
    };
    if transaction.all::<i64>(sql!(exists)).await?.is_empty() {
        return Ok(None);
    }
    format_in(&transaction.all(sql!(MARKER)).await?, tenant).map(Some)
}

async fn upgrade(transaction: &mut Transaction, from: Option<i64>, tenant: Guid) -> Result<(), Error> {
    if from.is_none() {
        transaction.run_script("CREATE TABLE partnergraph (version BIGINT NOT NULL, tenant TEXT NOT NULL)").await?;
        transaction.execute(sql!("INSERT INTO partnergraph VALUES (0, ?)", tenant)).await?;
    }
    for migration in MIGRATIONS.iter().skip(from.unwrap_or(0) as usize) {
        transaction.run_script(migration).await?;
    }
    if from == Some(2) {
        super::book::sort_names_anew(transaction).await?;
    }
    if matches!(from, Some(2 | 3)) {
        super::book::decide_ends_of_term_anew(transaction).await?;
    }
    transaction.execute(sql!("UPDATE partnergraph SET version = ?", MIGRATIONS.len() as i64)).await.map(drop)
}

/// Gives the schema that holds the tables, on PostgreSQL. Tables that are current need no right beyond their rows.
pub(super) async fn migrate(transaction: &mut Transaction, tenant: Guid) -> Result<Option<String>, Error> {
    transaction.lock("migrations").await?;
    let mut schema = None;
    if let Transaction::Postgres(inner) = transaction {
        inner.check_encoding().await?;
        schema = Some(inner.enter_schema(tenant).await?);
    }
    let (present, latest) = (present_format(transaction, tenant).await?, MIGRATIONS.len() as i64);
    if let Some(format) = present.filter(|format| *format > latest) {
        return Err(Error::Unusable(format!(
            "a newer release has brought it to format {format}, and this one knows up to {latest}; upgrade partnergraph"
        )));
    }
    if present != Some(latest) {
        upgrade(transaction, present, tenant).await.map_err(|error| match error {
            Error::Unusable(cause) => Error::Unusable(format!(
                "its tables cannot be brought to format {latest}, which takes a role that owns them: {cause}"
            )),
            passing => passing,
        })?;
    }
    if let Transaction::Postgres(inner) = transaction {
        inner.check_rights(tables()).await?;
    }
    Ok(schema)
}
