//! A transaction on either engine. It is rolled back if it is dropped.

use super::row::{Output, Row};
use super::statement::{Engine, Statement};
use super::{Error, postgres, sqlite};

pub(super) enum Transaction {
    Sqlite(sqlite::Transaction),
    Postgres(postgres::Transaction),
}

impl Transaction {
    async fn run(&mut self, statement: Statement) -> Result<Output, Error> {
        match self {
            Self::Sqlite(inner) => inner.run(statement).await,
            Self::Postgres(inner) => inner.run(statement).await,
        }
    }

    pub async fn all<T: Row>(&mut self, statement: Statement) -> Result<Vec<T>, Error> {
        self.run(statement).await?.all()
    }

    pub async fn one<T: Row>(&mut self, statement: Statement) -> Result<T, Error> {
        self.run(statement).await?.one()
    }

    /// How many rows it changed.
    pub async fn execute(&mut self, statement: Statement) -> Result<u64, Error> {
        Ok(self.run(statement).await?.changed)
    }

    pub async fn run_script(&mut self, script: &'static str) -> Result<(), Error> {
        match self {
            Self::Sqlite(inner) => inner.run_script(Engine::Sqlite.dialect(script)).await,
            Self::Postgres(inner) => inner.run_script(&Engine::Postgres.dialect(script)).await,
        }
    }

    /// Runs a `SET LOCAL`, which SQLite has no need of.
    pub async fn set_on_postgres(&mut self, setting: &'static str) -> Result<(), Error> {
        if let Self::Postgres(inner) = self { inner.run_script(setting).await } else { Ok(()) }
    }

    /// Waits for any other transaction that has locked `name`. SQLite has one writer anyway.
    pub async fn lock(&mut self, name: &str) -> Result<(), Error> {
        if let Self::Postgres(inner) = self { inner.lock(name).await } else { Ok(()) }
    }

    pub async fn commit(self) -> Result<(), Error> {
        match self {
            Self::Sqlite(inner) => inner.commit().await,
            Self::Postgres(inner) => inner.commit().await,
        }
    }
}
