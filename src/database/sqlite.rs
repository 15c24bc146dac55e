//! A SQLite file that this process holds alone, or a database in memory.

use std::fs::{File, OpenOptions};
use std::path::Path;

use futures_util::TryStreamExt;
use sqlx::sqlite::{SqliteConnectOptions, SqlitePoolOptions, SqliteRow};
use sqlx::{AssertSqlSafe, Connection, Either, Executor, Row, Sqlite, SqliteConnection, SqlitePool, ValueRef};
use tokio::sync::Mutex;

use super::Error;
use super::limits::{ACQUIRE_TIMEOUT, Purpose, STATEMENT_TIMEOUT, within};
use super::row::{Output, Value};
use super::statement::{Engine, Parameter, Statement};

/// A long log lets a load change an index page many times before that is written back.
const SETTINGS: &str = "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -32000;
    PRAGMA wal_autocheckpoint = 16000";

impl From<sqlx::Error> for Error {
    fn from(cause: sqlx::Error) -> Self {
        const BUSY: i32 = 5;
        const FULL: i32 = 13;
        let code = cause.as_database_error().and_then(|cause| cause.code()?.parse::<i32>().ok());
        match (&cause, code.map(|extended| extended & 0xff)) {
            (sqlx::Error::PoolTimedOut, _) => Self::Timeout,
            (sqlx::Error::PoolClosed, _) | (_, Some(BUSY | FULL)) => Self::Unavailable(cause.to_string()),
            _ => Self::Unusable(cause.to_string()),
        }
    }
}

pub struct Pools {
    questions: SqlitePool,
    reading: SqlitePool,
    /// It has one connection, so that writers queue here and not in the busy handler.
    writing: SqlitePool,
    /// The first to open and the last to close. It keeps a database in memory alive.
    keeper: Mutex<Option<SqliteConnection>>,
    _file_lock: Option<File>,
}

fn pool(connections: u32, options: &SqliteConnectOptions) -> SqlitePool {
    SqlitePoolOptions::new()
        .max_connections(connections)
        .acquire_timeout(ACQUIRE_TIMEOUT)
        .test_before_acquire(false)
        .after_connect(|connection, _| Box::pin(async { sqlx::raw_sql(SETTINGS).execute(connection).await.map(drop) }))
        .connect_lazy_with(options.clone())
}

/// A pool would try again until its time is up, and then name no cause.
async fn first_connection(options: &SqliteConnectOptions) -> Result<Mutex<Option<SqliteConnection>>, Error> {
    let mut connection = SqliteConnection::connect_with(options).await?;
    sqlx::raw_sql(SETTINGS).execute(&mut connection).await?;
    Ok(Mutex::new(Some(connection)))
}

/// SQLite gives its other files the same mode.
fn create_privately(path: &Path) -> Result<File, Error> {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let opened = options.create(true).truncate(false).write(true).open(path);
    opened.map_err(|cause| Error::Unusable(format!("cannot open {}: {cause}", path.display())))
}

impl Pools {
    pub async fn in_memory() -> Result<Self, Error> {
        let options = "sqlite:file:partnergraph?mode=memory&cache=shared".parse()?;
        let (keeper, only) = (first_connection(&options).await?, pool(1, &options));
        Ok(Self { questions: only.clone(), reading: only.clone(), writing: only, keeper, _file_lock: None })
    }

    pub async fn in_file(path: &Path) -> Result<Self, Error> {
        create_privately(path)?;
        let path = path.canonicalize().map_err(|cause| Error::Unusable(cause.to_string()))?;
        let lock = create_privately(&path.with_added_extension("lock"))?;
        lock.try_lock().map_err(|_| {
            Error::Unusable(format!("another process holds {}; replicas need PostgreSQL", path.display()))
        })?;
        let options = SqliteConnectOptions::new().filename(path);
        Ok(Self {
            keeper: first_connection(&options).await?,
            questions: pool(6, &options),
            reading: pool(2, &options),
            writing: pool(1, &options),
            _file_lock: Some(lock),
        })
    }

    pub async fn run(&self, purpose: Purpose, statement: Statement) -> Result<Output, Error> {
        let pool = match purpose {
            Purpose::Question => &self.questions,
            Purpose::Read => &self.reading,
            Purpose::Write => &self.writing,
        };
        run(&mut *pool.acquire().await?, statement).await
    }

    pub async fn begin(&self) -> Result<Transaction, Error> {
        // SQLite would otherwise fail when a reading transaction turns to writing.
        within(STATEMENT_TIMEOUT, self.writing.begin_with("BEGIN IMMEDIATE")).await.map(Transaction)
    }

    /// Moves the write-ahead log into the file and removes it, so that the file is whole by itself.
    pub async fn close(&self) -> Result<(), Error> {
        tokio::join!(self.questions.close(), self.reading.close(), self.writing.close());
        let Some(mut last) = self.keeper.lock().await.take() else { return Ok(()) };
        sqlx::raw_sql("PRAGMA wal_checkpoint(TRUNCATE)").execute(&mut last).await?;
        Ok(last.close().await?)
    }
}

fn values_of(row: &SqliteRow) -> Result<Vec<Value>, sqlx::Error> {
    let value = |column| {
        let raw = row.try_get_raw(column)?;
        if raw.is_null() {
            Ok(Value::Null)
        } else if <i64 as sqlx::Type<Sqlite>>::compatible(&raw.type_info()) {
            row.try_get(column).map(Value::Integer)
        } else {
            row.try_get(column).map(Value::Text)
        }
    };
    (0..row.len()).map(value).collect()
}

async fn run(connection: &mut SqliteConnection, statement: Statement) -> Result<Output, Error> {
    let (text, values) = statement.spelled_for(Engine::Sqlite);
    let query = values.into_iter().fold(sqlx::query(AssertSqlSafe(text)), |query, value| match value {
        Parameter::Integer(number) => query.bind(number),
        Parameter::Text(text) => query.bind(text),
    });
    let output = connection.fetch_many(query).try_fold(Output::default(), |mut output, step| async move {
        match step {
            Either::Left(done) => output.changed += done.rows_affected(),
            Either::Right(row) => output.rows.push(values_of(&row)?),
        }
        Ok(output)
    });
    within(STATEMENT_TIMEOUT, output).await
}

pub struct Transaction(sqlx::Transaction<'static, Sqlite>);

impl Transaction {
    pub async fn run(&mut self, statement: Statement) -> Result<Output, Error> {
        run(&mut self.0, statement).await
    }

    pub async fn run_script(&mut self, script: String) -> Result<(), Error> {
        within(STATEMENT_TIMEOUT, sqlx::raw_sql(AssertSqlSafe(script)).execute(&mut *self.0)).await.map(drop)
    }

    pub async fn commit(self) -> Result<(), Error> {
        within(STATEMENT_TIMEOUT, self.0.commit()).await
    }
}
