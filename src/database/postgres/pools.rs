//! Transactions on PostgreSQL. Each sets all that it relies on, for itself alone, so a pooler may move it anywhere.

use std::sync::Arc;

use deadpool::managed::{Object, Pool, PoolError};
use parking_lot::RwLock;
use postgres_protocol::escape::{escape_identifier, escape_literal};

use super::connection::{Connection, Connector};
use super::settings::Settings;
use crate::database::Error;
use crate::database::limits::{ACQUIRE_TIMEOUT, Purpose, STATEMENT_TIMEOUT, within};
use crate::database::row::Output;
use crate::database::statement::Statement;

const WORK_CONNECTIONS: usize = 8;
const QUESTION_CONNECTIONS: usize = 6;

/// Our locks need each statement to see what was committed before it.
const BEGIN: &str = "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL statement_timeout = '8s';";

/// The server ends a transaction whose replica has frozen, well within a lease of 10 s. A write's record must be on
/// disk before its call leaves. `transaction_timeout` exists from PostgreSQL 17.
const OUR_SETTINGS: &str = "SET LOCAL statement_timeout = '8s'; SET LOCAL idle_in_transaction_session_timeout = '5s';
    SET LOCAL lock_timeout = 0; SET LOCAL jit = off; SET LOCAL client_encoding = 'UTF8';
    SELECT CASE current_setting('synchronous_commit') WHEN 'off' THEN set_config('synchronous_commit', 'on', true) END,
      CASE WHEN current_setting('transaction_timeout', true) <> '0' THEN set_config('transaction_timeout', '0', true) END;
    SHOW transaction_read_only;";

pub struct Pools {
    work: Pool<Connector>,
    questions: Pool<Connector>,
    /// What starts each transaction.
    preamble: RwLock<Arc<str>>,
    /// Whether the URL itself says where the tables are.
    pub(super) names_a_search_path: bool,
}

pub(super) fn set_search_path(schema: &str) -> String {
    // Temporary tables would otherwise come first, and a pooler's connection can have anybody's.
    format!("SET LOCAL search_path = {}, pg_temp;", escape_identifier(schema))
}

impl Pools {
    pub fn new(settings: &Settings) -> Result<Arc<Self>, Error> {
        let pool = |size| {
            let pool = Pool::builder(Connector::new(settings)?).max_size(size).build();
            pool.map_err(|cause| Error::Unusable(cause.to_string()))
        };
        // A pooler would refuse or drop these as start-up parameters.
        let mut options = settings.options()?;
        options.retain(|(name, _)| !name.starts_with("default_transaction_"));
        let set = |(name, value): &(String, String)| {
            format!("SELECT set_config({}, {}, true);", escape_literal(name), escape_literal(value))
        };
        let theirs: String = options.iter().map(set).collect();
        Ok(Arc::new(Self {
            work: pool(WORK_CONNECTIONS)?,
            questions: pool(QUESTION_CONNECTIONS)?,
            preamble: RwLock::new([BEGIN, &theirs, OUR_SETTINGS].concat().into()),
            names_a_search_path: options.iter().any(|(name, _)| name == "search_path"),
        }))
    }

    /// From now on every transaction finds its tables there, whatever becomes of the server's search path.
    pub fn keep_to(&self, schema: &str) {
        let mut preamble = self.preamble.write();
        *preamble = format!("{preamble}{}", set_search_path(schema)).into();
    }

    async fn acquire(self: &Arc<Self>, purpose: Purpose) -> Result<Transaction, Error> {
        let pool = if let Purpose::Question = purpose { &self.questions } else { &self.work };
        let connection = async {
            pool.get().await.map_err(|cause| match cause {
                PoolError::Backend(cause) => cause,
                _ => Error::Timeout,
            })
        };
        let connection = Some(within(ACQUIRE_TIMEOUT, connection).await?);
        Ok(Transaction { pools: self.clone(), connection, phase: Phase::Ended })
    }

    /// One statement in a transaction of its own, and in one round trip.
    pub async fn run(self: &Arc<Self>, purpose: Purpose, statement: Statement) -> Result<Output, Error> {
        let (mut transaction, preamble) = (self.acquire(purpose).await?, self.preamble.read().clone());
        // It keeps its connection to its end, so callers who leave cannot pile statements up on the server.
        let task = tokio::spawn(async move {
            let connection = transaction.start_step()?;
            let all = async {
                let begin = within(ACQUIRE_TIMEOUT, connection.run_script(&preamble));
                // After a statement that failed, this rolls back.
                let rest =
                    async { Ok(tokio::join!(biased; connection.run(statement), connection.run_script("COMMIT"))) };
                let ((), (output, committed)) = tokio::try_join!(biased; begin, rest)?;
                output.and_then(|output| committed.map(|()| output))
            };
            let result = within(STATEMENT_TIMEOUT, all).await;
            transaction.end_step(result, Phase::Ended)
        });
        task.await.map_err(|cause| Error::Unavailable(cause.to_string()))?
    }

    pub async fn begin(self: &Arc<Self>) -> Result<Transaction, Error> {
        let (mut transaction, preamble) = (self.acquire(Purpose::Write).await?, self.preamble.read().clone());
        let begun = within(ACQUIRE_TIMEOUT, transaction.start_step()?.run_script(&preamble)).await;
        transaction.end_step(begun, Phase::Open).map(|()| transaction)
    }

    /// What silenced or demoted the server of one connection has done so for the others too.
    fn close_idle_connections(&self) {
        for pool in [&self.work, &self.questions] {
            pool.retain(|_, _| false);
        }
    }
}

#[derive(Clone, Copy)]
enum Phase {
    Open,
    Ended,
    /// A reply is owed, or the last was a failure. The connection is not used again.
    InDoubt,
}

/// Rolled back if it is dropped.
pub struct Transaction {
    pub(super) pools: Arc<Pools>,
    connection: Option<Object<Connector>>,
    phase: Phase,
}

impl Transaction {
    fn start_step(&mut self) -> Result<&Connection, Error> {
        match (std::mem::replace(&mut self.phase, Phase::InDoubt), &self.connection) {
            (Phase::Open | Phase::Ended, Some(connection)) => Ok(connection),
            _ => Err(Error::Unavailable("the transaction has failed".into())),
        }
    }

    fn end_step<T>(&mut self, result: Result<T, Error>, next: Phase) -> Result<T, Error> {
        match &result {
            Ok(_) | Err(Error::Locked) => self.phase = next,
            Err(Error::Timeout | Error::ReadOnly) => self.pools.close_idle_connections(),
            Err(_) => {}
        }
        result
    }

    pub async fn run(&mut self, statement: Statement) -> Result<Output, Error> {
        let result = within(STATEMENT_TIMEOUT, self.start_step()?.run(statement)).await;
        self.end_step(result, Phase::Open)
    }

    pub async fn run_script(&mut self, script: &str) -> Result<(), Error> {
        let result = within(STATEMENT_TIMEOUT, self.start_step()?.run_script(script)).await;
        self.end_step(result, Phase::Open)
    }

    pub async fn commit(self) -> Result<(), Error> {
        self.end("COMMIT").await
    }

    async fn end(mut self, command: &str) -> Result<(), Error> {
        let result = within(STATEMENT_TIMEOUT, self.start_step()?.run_script(command)).await;
        self.end_step(result, Phase::Ended)
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        let Some(connection) = self.connection.take() else { return };
        match (self.phase, tokio::runtime::Handle::try_current()) {
            (Phase::Ended, _) => {}
            (Phase::Open, Ok(runtime)) => {
                let mut rest = Self { pools: self.pools.clone(), connection: Some(connection), phase: Phase::InDoubt };
                // In doubt until the task runs, or dropping that at the exit would start another.
                runtime.spawn(async move {
                    rest.phase = Phase::Open;
                    rest.end("ROLLBACK").await
                });
            }
            _ => drop(Object::take(connection)),
        }
    }
}
