//! SQLite or PostgreSQL: the migrations, and all SQL.

pub mod book;
mod cursor_key;
mod error;
mod limits;
mod location;
mod migrate;
mod postgres;
mod questions;
pub mod quotes;
mod row;
mod sqlite;
mod statement;
mod transaction;
mod watch;
pub mod writes;

use std::sync::Arc;

pub use cursor_key::CursorKey;
pub use error::Error;
use limits::{Purpose, STATEMENT_TIMEOUT, within};
pub use location::Location;
use parking_lot::Mutex;
use row::{Output, Row, row};
use statement::Statement;
use tokio::sync::{Notify, OnceCell, Semaphore};
use transaction::Transaction;

use crate::partner_center::Guid;
use crate::per_caller::PerCaller;

enum Pools {
    Sqlite(sqlite::Pools),
    Postgres(Arc<postgres::Pools>),
}

impl Pools {
    async fn run(&self, purpose: Purpose, statement: Statement) -> Result<Output, Error> {
        match self {
            Self::Sqlite(pools) => pools.run(purpose, statement).await,
            Self::Postgres(pools) => pools.run(purpose, statement).await,
        }
    }

    async fn begin(&self) -> Result<Transaction, Error> {
        match self {
            Self::Sqlite(pools) => pools.begin().await.map(Transaction::Sqlite),
            Self::Postgres(pools) => pools.begin().await.map(Transaction::Postgres),
        }
    }
}

pub struct Database {
    pools: Pools,
    tenant: Guid,
    /// Set once the tables are current.
    migrated: OnceCell<CursorKey>,
    /// Why its rows are not to be trusted, as after a restore over them.
    fault: Mutex<Option<Error>>,
    /// One transaction of this process waits for the book's lock, so that the others take no connection meanwhile.
    book_turn: Arc<tokio::sync::Mutex<()>>,
    question_turns: PerCaller<Semaphore>,
    /// Told when this process has added to the feed.
    pub feed_grew: Arc<Notify>,
}

impl Database {
    /// A fault that may pass is only a warning, since reading from Partner Center needs no database.
    pub async fn open(location: &Location, tenant: Guid) -> Result<Arc<Self>, Error> {
        let pools = match location {
            Location::Memory => Pools::Sqlite(sqlite::Pools::in_memory().await?),
            Location::File(path) => Pools::Sqlite(sqlite::Pools::in_file(path).await?),
            Location::Postgres(settings) => Pools::Postgres(postgres::Pools::new(settings)?),
        };
        let (migrated, fault, book_turn, question_turns, feed_grew) = Default::default();
        let database = Arc::new(Self { pools, tenant, migrated, fault, book_turn, question_turns, feed_grew });
        let first_check = database.check().await;
        if let Err(lasting @ Error::Unusable(_)) = first_check {
            return Err(lasting);
        }
        database.watch(first_check);
        Ok(database)
    }

    /// Leaves a SQLite file whole by itself.
    pub async fn close(&self) {
        if let Pools::Sqlite(pools) = &self.pools
            && let Err(cause) = within(STATEMENT_TIMEOUT, pools.close()).await
        {
            tracing::warn!(%cause, "the database was not closed cleanly; keep its -wal file with it");
        }
    }

    /// Whether no other process can be using it.
    pub fn is_ours_alone(&self) -> bool {
        matches!(self.pools, Pools::Sqlite(_))
    }

    async fn migrate(&self) -> Result<&CursorKey, Error> {
        let migrate = async {
            let mut transaction = self.pools.begin().await?;
            let schema = migrate::migrate(&mut transaction, self.tenant).await?;
            if self.is_ours_alone() {
                writes::end_all_leases(&mut transaction).await?;
            }
            let key = CursorKey::read(&mut transaction).await?;
            transaction.commit().await?;
            if let (Pools::Postgres(pools), Some(schema)) = (&self.pools, schema) {
                pools.keep_to(&schema);
            }
            Ok(key)
        };
        self.migrated.get_or_try_init(|| Box::pin(migrate)).await
    }

    pub async fn cursor_key(&self) -> Result<&CursorKey, Error> {
        match self.migrated.get() {
            Some(key) => Ok(key),
            None => Box::pin(within(STATEMENT_TIMEOUT, self.migrate())).await,
        }
    }

    async fn ready(&self) -> Result<&Pools, Error> {
        self.cursor_key().await?;
        self.fault.lock().clone().map_or(Ok(&self.pools), Err)
    }

    async fn begin(&self) -> Result<Transaction, Error> {
        self.ready().await?.begin().await
    }

    async fn run(&self, purpose: Purpose, statement: Statement) -> Result<Output, Error> {
        self.ready().await?.run(purpose, statement).await
    }

    async fn all<T: Row>(&self, statement: Statement) -> Result<Vec<T>, Error> {
        self.run(Purpose::Read, statement).await?.all()
    }

    async fn first<T: Row>(&self, statement: Statement) -> Result<Option<T>, Error> {
        Ok(self.all(statement).await?.into_iter().next())
    }

    /// How many rows it changed.
    async fn execute(&self, statement: Statement) -> Result<u64, Error> {
        Ok(self.run(Purpose::Write, statement).await?.changed)
    }
}
