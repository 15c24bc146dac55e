//! What all parts of the book share.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::{Notify, Semaphore, watch};
use tokio::task::JoinSet;
use tokio::time::Instant;

use super::schedule::Settings;
use super::tail::Tail;
use crate::access::Caller;
use crate::database::book::BookTransaction;
use crate::database::{self, Database};
use crate::partner_center::{Client, Guid, Priority, Session};
use crate::per_caller::PerCaller;

/// Fewer than the pool has connections, so that these questions leave some for the history of writes.
const QUESTIONS_AT_ONCE: usize = 3;
/// Long enough to wait out the longest hold-back.
const PATIENCE: Duration = Duration::from_secs(2 * 3600);

pub struct Book {
    pub(super) client: Client,
    pub(super) database: Arc<Database>,
    pub(super) settings: Settings,
    /// This process's name in the lease.
    pub(super) owner: String,
    pub(super) customers_due: Notify,
    pub(super) list_due: Notify,
    pub(super) progressed: Notify,
    pub(super) tasks: Mutex<JoinSet<()>>,
    /// Until when the main query does not try the database.
    pub(super) rests_until: Mutex<Instant>,
    pub(super) tail: watch::Sender<Tail>,
    questions: Semaphore,
    callers_questions: PerCaller<Semaphore>,
}

#[derive(Debug, thiserror::Error)]
pub enum BookError {
    #[error("The book's database is unavailable, or did not answer in time. Try again later.")]
    Unavailable,
    #[error("{0}")]
    BadCursor(&'static str),
    #[error("The service has withheld this answer, which failed a check of its own. Tell the operator.")]
    Internal,
}

impl From<database::Error> for BookError {
    fn from(cause: database::Error) -> Self {
        if cause == database::Error::ForeignRow {
            return Self::Internal;
        }
        tracing::error!(%cause, "the database failed");
        Self::Unavailable
    }
}

pub(super) fn background_session() -> Arc<Session> {
    Arc::new(Session::new(PATIENCE, usize::MAX).with_priority(Priority::Background))
}

impl Book {
    pub(super) fn new(client: Client, database: Arc<Database>, settings: Settings) -> Self {
        let (customers_due, list_due, progressed, tasks, callers_questions) = Default::default();
        let (owner, questions) = (Guid::random().into(), Semaphore::new(QUESTIONS_AT_ONCE));
        Self {
            client,
            database,
            settings,
            owner,
            customers_due,
            list_due,
            progressed,
            tasks,
            tail: watch::Sender::default(),
            rests_until: Mutex::new(Instant::now()),
            questions,
            callers_questions,
        }
    }

    pub(super) async fn begin_as_worker(&self) -> Result<BookTransaction, database::Error> {
        self.database.begin_book(Some(&self.owner)).await
    }

    /// Runs a question in its turn, and within its query's time.
    pub async fn ask<T>(
        &self,
        caller: &Caller,
        session: &Session,
        question: impl Future<Output = Result<T, BookError>>,
    ) -> Result<T, BookError> {
        let in_turn = async {
            let _own = if caller.is_limited() { self.callers_questions.place(&caller.account, 1).await } else { None };
            let _turn = self.questions.acquire().await;
            Box::pin(question).await
        };
        tokio::time::timeout_at(session.deadline, in_turn).await.unwrap_or(Err(BookError::Unavailable))
    }
}
