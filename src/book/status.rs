//! How far the book has come and how fresh it is: for callers.

use std::time::Duration;

use super::failure;
use super::service::{Book, BookError};
use crate::access::Caller;
use crate::database::book::{Counts, State};
use crate::partner_center::{ErrorKind, UtcTime, background_rate};

const MAX_FAILURES: i64 = 1000;

pub struct Status {
    pub is_complete: bool,
    pub counts: Counts,
    pub last_poll_at: Option<UtcTime>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Source {
    Customer,
    CustomerList,
    AuditLog,
}

pub struct Failure {
    pub source: Source,
    pub customer: Option<String>,
    pub kind: ErrorKind,
}

impl Book {
    pub(super) async fn status_of(&self, state: &State, caller: &Caller) -> Result<Status, crate::database::Error> {
        let counts = self.database.book_counts(caller).await?;
        let own_are_tried = caller.is_limited() && state.listed_at.is_some() && counts.tried == counts.customers;
        let last_poll_at = state.polled_at.map(UtcTime::from_millis);
        Ok(Status { is_complete: state.completed_at.is_some() || own_are_tried, counts, last_poll_at })
    }

    pub async fn status(&self, caller: &Caller) -> Result<Status, BookError> {
        Ok(self.status_of(&self.database.ask_book_state().await?, caller).await?)
    }

    /// The progress, until every customer of this caller's has been tried. Ask it before the question itself.
    pub async fn incomplete(&self, caller: &Caller) -> Result<Option<Counts>, BookError> {
        let state = self.database.ask_book_state().await?;
        if state.completed_at.is_some() {
            return Ok(None);
        }
        let status = self.status_of(&state, caller).await?;
        Ok((!status.is_complete).then_some(status.counts))
    }

    pub async fn failures(&self, caller: &Caller) -> Result<Vec<Failure>, BookError> {
        let state = self.database.ask_book_state().await?;
        let general = [(Source::CustomerList, state.list_failure), (Source::AuditLog, state.poll_failure)];
        let general = general
            .into_iter()
            .filter(|_| !caller.is_limited())
            .filter_map(|(source, name)| Some((source, None, name?)));
        let own = self.database.book_failures(caller, MAX_FAILURES).await?;
        let all = general.chain(own.into_iter().map(|(id, name)| (Source::Customer, Some(id), name)));
        Ok(all.map(|(source, customer, name)| Failure { source, customer, kind: failure::kind(&name) }).collect())
    }

    /// The time in which all of so many customers are read again: `--book-sweep`, or what the quota allows.
    pub fn sweep_time(&self, customers: usize) -> Duration {
        self.settings.sweep.max(self.time_to_read(customers))
    }

    /// The least that the quota allows.
    pub(super) fn time_to_read(&self, customers: usize) -> Duration {
        let minutes = match background_rate(self.client.rate()) {
            0 => 0,
            rate => (customers + customers.div_ceil(500)).div_ceil(rate).saturating_sub(1),
        };
        Duration::from_secs(61 * minutes as u64)
    }

    pub(super) fn warn_of_a_slow_sweep(&self, customers: usize) {
        if self.sweep_time(customers) > self.settings.sweep {
            let takes = humantime::format_duration(self.sweep_time(customers));
            tracing::warn!(customers, "--book-sweep does not fit in half of the quota: a sweep will take {takes}");
        }
    }
}
