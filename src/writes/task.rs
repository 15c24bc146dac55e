//! A write runs as a task of its own, so that it reaches its end and its record whatever becomes of its query.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::{Instant, timeout_at};

use super::outcome::{Outcome, Report, WriteError};
use super::service::Writes;
use crate::access::Caller;
use crate::database::writes::Claim;
use crate::partner_center::{Guid, Session};

/// Lets a task that stops at the deadline say so itself.
const GRACE: Duration = Duration::from_millis(200);
const READ_BACK_TIMEOUT: Duration = Duration::from_secs(20);
const OPTIONAL_READ_TIMEOUT: Duration = Duration::from_secs(3);

/// What the caller is told if the deadline comes now.
enum Progress {
    NotSent,
    /// The caller has been told that nothing happened, so nothing more may be sent.
    GivenUp,
    Sent(Report),
}

#[derive(Clone)]
pub struct Task {
    pub writes: Arc<Writes>,
    pub caller: Arc<Caller>,
    pub customer: Guid,
    /// Ends with the query's deadline. It serves until something is sent.
    pub session: Arc<Session>,
    progress: Arc<Mutex<Progress>>,
}

impl Task {
    pub fn new(writes: &Arc<Writes>, caller: &Arc<Caller>, customer: Guid, query: &Session) -> Self {
        let (session, progress) = (query.for_write(query.deadline), Arc::new(Mutex::new(Progress::NotSent)));
        Self { writes: writes.clone(), caller: caller.clone(), customer, session, progress }
    }

    pub async fn run<T, F>(self, work: impl FnOnce(Self) -> F) -> Result<T, WriteError>
    where
        T: From<Report> + Send + 'static,
        F: Future<Output = Result<T, WriteError>> + Send + 'static,
    {
        let running = self.writes.running.clone().try_read_owned().ok().filter(|_| self.has_time_for(Duration::ZERO));
        let (running, work) = (running.ok_or(WriteError::TooLate)?, work(self.clone()));
        let task = tokio::spawn(async move { (work.await, running).0 });
        if let Ok(Ok(result)) = timeout_at(self.session.deadline + GRACE, task).await {
            return result;
        }
        let mut progress = self.progress.lock();
        let report = if let Progress::Sent(report) = &*progress { Some(report.clone()) } else { None };
        if report.as_ref().is_none_or(|report| report.outcome == Outcome::Refused) {
            *progress = Progress::GivenUp;
        }
        report.map(Into::into).ok_or(WriteError::TooLate)
    }

    /// Says what the caller is to be told at the deadline. False if it has been told that nothing happened.
    pub fn so_far(&self, report: impl Into<Report>) -> bool {
        let mut progress = self.progress.lock();
        let may_go_on = !matches!(*progress, Progress::GivenUp);
        if may_go_on {
            *progress = Progress::Sent(report.into());
        }
        may_go_on
    }

    pub fn report_so_far(&self) -> Option<Report> {
        if let Progress::Sent(report) = &*self.progress.lock() { Some(report.clone()) } else { None }
    }

    /// After a write that may have happened: nothing older is served, and the book learns of it.
    /// `shown` is the subscription as Partner Center has shown it since `sent`.
    pub async fn publish(&self, claim: &Claim, outcome: Outcome, shown: Option<&str>, sent: Instant) {
        self.writes.client.forget(self.customer).await;
        if let Some(book) = self.writes.book.as_ref().filter(|_| outcome != Outcome::Refused) {
            book.note_write(claim, self.customer, shown, sent).await;
        }
    }

    pub fn has_time_for(&self, wait: Duration) -> bool {
        Instant::now() + wait < self.session.deadline
    }

    /// For learning an outcome, which goes on past the query's deadline.
    pub fn read_back_session(&self) -> Arc<Session> {
        self.session.for_write(Instant::now() + READ_BACK_TIMEOUT)
    }

    /// For a read that the write can do without, and so must not use up its time.
    pub fn optional_session(&self) -> Arc<Session> {
        let time_left = self.session.deadline.saturating_duration_since(Instant::now());
        self.session.for_write(Instant::now() + OPTIONAL_READ_TIMEOUT.min(time_left / 3))
    }

    /// Reads until `look` finds the change: to the deadline if it was accepted, and a few times if its fate is unknown.
    pub async fn watch<T, F: Future<Output = Option<T>>>(&self, outcome: Outcome, look: impl Fn() -> F) -> Option<T> {
        let mut pause = Duration::from_millis(250);
        loop {
            if let Some(found) = look().await {
                return Some(found);
            }
            let time_left = self.session.deadline.saturating_duration_since(Instant::now());
            if time_left < 2 * GRACE || (outcome == Outcome::Unknown && pause > Duration::from_millis(500)) {
                return None;
            }
            tokio::time::sleep(pause.min(time_left - GRACE)).await;
            pause = (2 * pause).min(Duration::from_secs(4));
        }
    }
}
