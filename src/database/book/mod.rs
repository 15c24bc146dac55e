//! The book's tables: its state, and the transaction through which all of them change.

mod audit;
mod copies;
mod customers;
mod feed;
mod questions;
mod status;
mod subscriptions;
mod verdicts;

use std::sync::Arc;
use std::time::Duration;

pub use copies::{LateWrite, WholeCustomer};
pub(super) use customers::sort_names_anew;
pub use customers::{Customer, Due, ListedCustomer, SPREAD, sort_name};
pub use feed::{Change, NewChange};
pub use questions::{Filter, Grouping, Order, Place, Total};
pub use status::Counts;
pub(super) use subscriptions::decide_ends_of_term_anew;
pub use subscriptions::{Columns, Record};
use tokio::sync::{Notify, OwnedMutexGuard};
use tokio::time::{Instant, timeout};

use super::limits::{Purpose, STATEMENT_TIMEOUT};
use super::statement::{Rows, sql, values};
use super::writes::Claim;
use super::{Database, Error, Transaction, row};
use crate::partner_center::Guid;

row! {
    pub struct State {
        pub now: i64,
        /// Tells this database from any other.
        pub identity: String,
        pub owner: String,
        pub lease_until: i64,
        pub completed_at: Option<i64>,
        pub listed_at: Option<i64>,
        pub list_due_at: i64,
        pub list_stale_at: i64,
        pub list_failure: Option<String>,
        pub log_position: Option<i64>,
        pub polled_at: Option<i64>,
        pub poll_failure: Option<String>,
    }
}

const STATE: &str = "SELECT {now}, identity, owner, lease_until, completed_at, listed_at, list_due_at, list_stale_at,
    list_failure, log_position, polled_at, poll_failure FROM book";

/// One runs at a time, so the feed's rows become visible in the order of their numbers.
pub struct BookTransaction {
    inner: Transaction,
    /// Changes to it are stored with [`Self::commit_with_state`].
    pub state: State,
    began: Instant,
    feed_grew: Arc<Notify>,
    has_changes: bool,
    _turn: OwnedMutexGuard<()>,
}

fn id_rows<'a>(ids: impl IntoIterator<Item = &'a Guid>) -> Rows {
    ids.into_iter().map(|id| values![*id]).collect()
}

impl Database {
    /// After a load, PostgreSQL plans as for small tables until autovacuum comes round.
    pub async fn analyze_book(&self) {
        if !self.is_ours_alone()
            && let Err(cause) = self.execute(sql!("ANALYZE (SKIP_LOCKED) book_customers, book_subscriptions")).await
        {
            tracing::warn!(%cause, "the book's tables are left for autovacuum to analyze");
        }
    }

    pub async fn book_state(&self) -> Result<State, Error> {
        self.run(Purpose::Read, sql!(STATE)).await?.one()
    }

    /// The same for a caller's question. It is about no customer.
    pub async fn ask_book_state(&self) -> Result<State, Error> {
        self.run(Purpose::Question, sql!(STATE)).await?.one()
    }

    /// With an `owner`, it fails unless the lease is still that one's.
    pub async fn begin_book(&self, owner: Option<&str>) -> Result<BookTransaction, Error> {
        let turn = timeout(STATEMENT_TIMEOUT, self.book_turn.clone().lock_owned()).await.map_err(|_| Error::Timeout)?;
        let mut inner = self.begin().await?;
        // The planner must not go by tables that were empty a moment ago.
        inner.set_on_postgres("SET LOCAL enable_seqscan = off").await?;
        inner.lock("book").await?;
        let state: State = inner.one(sql!(STATE)).await?;
        if owner.is_some_and(|owner| owner != state.owner) {
            return Err(Error::LeaseLost);
        }
        Ok(BookTransaction {
            inner,
            state,
            began: Instant::now(),
            feed_grew: self.feed_grew.clone(),
            has_changes: false,
            _turn: turn,
        })
    }

    /// A `lease` of zero gives it up.
    pub async fn renew_book_lease(&self, owner: &str, lease: Duration) -> Result<(), Error> {
        match self.execute(sql!("UPDATE book SET lease_until = {now} + ? WHERE owner = ?", lease, owner)).await? {
            0 => Err(Error::LeaseLost),
            _ => Ok(()),
        }
    }
}

impl BookTransaction {
    /// An earlier moment of this process on the database's clock, so that the replicas' clocks need not agree.
    pub fn time_of(&self, moment: Instant) -> i64 {
        self.state.now - self.began.saturating_duration_since(moment).as_millis() as i64
    }

    /// False if another replica holds it.
    pub async fn take_lease(&mut self, owner: &str, lease: Duration, is_alone: bool) -> Result<bool, Error> {
        let take =
            "UPDATE book SET owner = ?, lease_until = {now} + ? WHERE owner = ? OR lease_until <= {now} OR ? = 1";
        Ok(self.inner.execute(sql!(take, owner, lease, owner, i64::from(is_alone))).await? == 1)
    }

    /// Whether a write is unsettled and still its owner's, so that no later write to its subscription has begun.
    pub async fn is_still_claimed(&mut self, claim: &Claim) -> Result<bool, Error> {
        let find =
            sql!("SELECT 1 FROM writes WHERE id = ? AND owner = ? AND settled_at IS NULL", claim.id, &claim.owner);
        Ok(!self.inner.all::<i64>(find).await?.is_empty())
    }

    /// True if this is the moment at which every customer has been tried.
    pub async fn complete_if_all_are_tried(&mut self) -> Result<bool, Error> {
        let complete = "UPDATE book SET completed_at = {now}
            WHERE NOT EXISTS (SELECT 1 FROM book_customers WHERE tried_at IS NULL)";
        let is_loading = self.state.completed_at.is_none() && self.state.listed_at.is_some();
        Ok(is_loading && self.inner.execute(sql!(complete)).await? == 1)
    }

    pub async fn commit(self) -> Result<(), Error> {
        self.inner.commit().await?;
        if self.has_changes {
            self.feed_grew.notify_one();
        }
        Ok(())
    }

    pub async fn commit_with_state(mut self) -> Result<(), Error> {
        let it = &self.state;
        let store = sql!(
            "UPDATE book SET listed_at = ?, list_due_at = ?, list_stale_at = ?, list_failure = ?, log_position = ?,
             polled_at = ?, poll_failure = ?",
            it.listed_at,
            it.list_due_at,
            it.list_stale_at,
            it.list_failure.as_deref(),
            it.log_position,
            it.polled_at,
            it.poll_failure.as_deref()
        );
        self.inner.execute(store).await?;
        self.commit().await
    }
}
