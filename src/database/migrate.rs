//! Brings the tables up to date, and refuses a database that is not ours to use.
//!
//! sqlx's migrator is not used: its lock does nothing on SQLite, and is lost behind a pooler on PostgreSQL.

use sqlx::AssertSqlSafe;

use super::statement::sql;
use super::{Error, Transaction};
use crate::partner_center::Guid;

/// Released ones never change, and later ones only add.
const MIGRATIONS: [&str; 2] = [include_str!("migrations/1_writes.sql"), include_str!("migrations/2_book.sql")];

pub(super) async fn migrate(mut transaction: Transaction, tenant: Guid) -> Result<(), Error> {
    transaction.lock("migrations").await?;
    let table = "CREATE TABLE IF NOT EXISTS partnergraph (version BIGINT NOT NULL, tenant TEXT NOT NULL)";
    transaction.execute(sql!(table)).await?;
    let first = "INSERT INTO partnergraph SELECT 0, ? WHERE NOT EXISTS (SELECT 1 FROM partnergraph)";
    transaction.execute(sql!(first, tenant)).await?;
    let (version, owner): (i64, String) = transaction.one(sql!("SELECT version, tenant FROM partnergraph")).await?;
    let Some(missing) = MIGRATIONS.get(version as usize..) else {
        return Err(Error::Unusable(format!(
            "a newer release has brought it to format {version}, and this one knows up to {}; upgrade partnergraph",
            MIGRATIONS.len()
        )));
    };
    if owner != tenant.to_string() {
        return Err(Error::Unusable(format!("it belongs to the partner tenant {owner}; give each partner its own")));
    }
    for migration in missing {
        sqlx::raw_sql(AssertSqlSafe(transaction.engine.dialect(migration))).execute(&mut *transaction.inner).await?;
    }
    transaction.execute(sql!("UPDATE partnergraph SET version = ?", MIGRATIONS.len() as i64)).await?;
    transaction.commit().await
}
