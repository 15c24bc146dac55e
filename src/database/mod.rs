//! SQLite or PostgreSQL: the migrations, and all SQL.

pub mod book;
mod connect;
mod migrate;
pub mod quotes;
mod statement;
pub mod writes;

use std::sync::Arc;
use std::time::Duration;

pub use connect::Location;
use connect::Pools;
use sqlx::any::AnyRow;
use sqlx::{Any, FromRow};
use statement::{Engine, Statement, sql};
use tokio::sync::OnceCell;

use crate::partner_center::Guid;

/// A server that has frozen must fail a request, and not hold it.
const STATEMENT_TIMEOUT: Duration = Duration::from_secs(10);

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// It will not pass by itself.
    #[error("{0}")]
    Unusable(String),
    #[error("another replica has taken over")]
    LeaseLost,
    #[error("it did not answer in time")]
    Timeout,
    #[error("{0}")]
    Failed(sqlx::Error),
}

impl From<sqlx::Error> for Error {
    fn from(cause: sqlx::Error) -> Self {
        Self::Failed(cause)
    }
}

trait Row: for<'r> FromRow<'r, AnyRow> + Send + Unpin {}
impl<T: for<'r> FromRow<'r, AnyRow> + Send + Unpin> Row for T {}

async fn in_time<T>(work: impl Future<Output = Result<T, sqlx::Error>>) -> Result<T, Error> {
    Ok(tokio::time::timeout(STATEMENT_TIMEOUT, work).await.map_err(|_| Error::Timeout)??)
}

pub struct Database {
    pools: Pools,
    tenant: Guid,
    migrated: OnceCell<()>,
}

impl Database {
    /// A PostgreSQL that cannot be reached is only a warning, since reading from Partner Center needs none.
    pub async fn open(location: &Location, tenant: Guid) -> Result<Arc<Self>, Error> {
        let database = Self { pools: connect::connect(location).await?, tenant, migrated: OnceCell::new() };
        match database.migrate().await {
            Err(cause @ (Error::Timeout | Error::Failed(sqlx::Error::Io(_) | sqlx::Error::PoolTimedOut))) => {
                tracing::warn!(%cause, "the database is unavailable, and so are writes and the book until it is back");
            }
            migrated => migrated?,
        }
        Ok(Arc::new(database))
    }

    /// Whether no other process can be using it.
    pub fn is_ours_alone(&self) -> bool {
        self.pools.engine == Engine::Sqlite
    }

    async fn migrate(&self) -> Result<(), Error> {
        let migrate = async { migrate::migrate(self.begin_unchecked().await?, self.tenant).await };
        self.migrated.get_or_try_init(|| Box::pin(migrate)).await.map(drop)
    }

    async fn begin_unchecked(&self) -> Result<Transaction, Error> {
        let Pools { engine, writing, .. } = &self.pools;
        // SQLite would otherwise fail when a reading transaction turns to writing.
        let begin = if *engine == Engine::Sqlite { "BEGIN IMMEDIATE" } else { "BEGIN" };
        Ok(Transaction { engine: *engine, inner: in_time(writing.begin_with(begin)).await? })
    }

    async fn begin(&self) -> Result<Transaction, Error> {
        self.migrate().await?;
        self.begin_unchecked().await
    }

    async fn all<T: Row>(&self, statement: Statement) -> Result<Vec<T>, Error> {
        self.migrate().await?;
        let (text, values) = statement.prepare(self.pools.engine)?;
        in_time(sqlx::query_as_with(text, values).fetch_all(&self.pools.reading)).await
    }

    async fn first<T: Row>(&self, statement: Statement) -> Result<Option<T>, Error> {
        Ok(self.all(statement).await?.into_iter().next())
    }

    /// How many rows it changed.
    async fn execute(&self, statement: Statement) -> Result<u64, Error> {
        self.migrate().await?;
        let (text, values) = statement.prepare(self.pools.engine)?;
        Ok(in_time(sqlx::query_with(text, values).execute(&self.pools.writing)).await?.rows_affected())
    }
}

/// Rolled back if it is dropped.
struct Transaction {
    engine: Engine,
    inner: sqlx::Transaction<'static, Any>,
}

impl Transaction {
    async fn all<T: Row>(&mut self, statement: Statement) -> Result<Vec<T>, Error> {
        let (text, values) = statement.prepare(self.engine)?;
        in_time(sqlx::query_as_with(text, values).fetch_all(&mut *self.inner)).await
    }

    async fn one<T: Row>(&mut self, statement: Statement) -> Result<T, Error> {
        Ok(self.all(statement).await?.into_iter().next().ok_or(sqlx::Error::RowNotFound)?)
    }

    async fn execute(&mut self, statement: Statement) -> Result<u64, Error> {
        let (text, values) = statement.prepare(self.engine)?;
        Ok(in_time(sqlx::query_with(text, values).execute(&mut *self.inner)).await?.rows_affected())
    }

    /// Waits for any other transaction that has locked `name`. SQLite has one writer anyway.
    async fn lock(&mut self, name: &str) -> Result<(), Error> {
        if self.engine == Engine::Postgres {
            // A holder that has frozen must not keep it. The planner must not go by tables that were empty a moment ago,
            // and would then take each small statement for one worth compiling.
            let lock = "SELECT 1 FROM set_config('idle_in_transaction_session_timeout', '8s', true) AS a,
                set_config('enable_seqscan', 'off', true) AS b, set_config('jit', 'off', true) AS c,
                pg_advisory_xact_lock(hashtext(?))";
            self.execute(sql!(lock, name)).await?;
        }
        Ok(())
    }

    async fn commit(self) -> Result<(), Error> {
        in_time(self.inner.commit()).await
    }
}

/// Reads a struct from a row by the order of its fields, with no macro of sqlx's to build.
macro_rules! row {
    ($(#[$meta:meta])* pub struct $name:ident { $($(#[$doc:meta])* pub $field:ident: $ty:ty,)* }) => {
        $(#[$meta])*
        pub struct $name { $($(#[$doc])* pub $field: $ty,)* }

        impl sqlx::FromRow<'_, sqlx::any::AnyRow> for $name {
            fn from_row(row: &sqlx::any::AnyRow) -> Result<Self, sqlx::Error> {
                let mut columns = 0_usize..;
                Ok(Self { $($field: sqlx::Row::try_get(row, columns.next().unwrap_or_default())?,)* })
            }
        }
    };
}
use row;
