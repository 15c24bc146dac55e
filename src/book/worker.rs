//! The lease that makes one replica the worker, and the work that runs under it.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::{sleep, timeout};

use super::service::Book;
use crate::database::Error;
use crate::telemetry::metrics;

const LEASE: Duration = Duration::from_secs(10);
const INTERVAL: Duration = Duration::from_secs(1);
const FEED_KEPT_FOR: Duration = Duration::from_secs(90 * 24 * 3600);
const PRUNING_INTERVAL: Duration = Duration::from_secs(3600);

impl Book {
    pub(super) async fn work(self: Arc<Self>) {
        let mut has_warned = false;
        loop {
            let ended = match self.take_lease().await {
                Ok(true) => {
                    has_warned = false;
                    metrics().book.is_worker.set(1);
                    tracing::info!("this replica keeps the book");
                    self.work_under_lease().await.err()
                }
                taken => taken.err(),
            };
            metrics().book.is_worker.set(0);
            if let Some(cause) = ended.filter(|_| !std::mem::replace(&mut has_warned, true)) {
                tracing::warn!(%cause, "this replica has stopped keeping the book, and will try again");
            }
            sleep(INTERVAL).await;
        }
    }

    /// Ends the work, and lets another replica take over at once.
    pub async fn stop(&self) {
        let mut tasks = std::mem::take(&mut *self.tasks.lock());
        tasks.shutdown().await;
        timeout(INTERVAL, self.database.renew_book_lease(&self.owner, Duration::ZERO)).await.ok();
    }

    async fn take_lease(&self) -> Result<bool, Error> {
        let (state, is_alone) = (self.database.book_state().await?, self.database.is_ours_alone());
        if !is_alone && state.owner != self.owner && state.lease_until > state.now {
            return Ok(false);
        }
        let mut transaction = self.database.begin_book(None).await?;
        if !transaction.take_lease(&self.owner, LEASE, is_alone).await? {
            return Ok(false);
        }
        // The sweep may have been longer under the last worker.
        transaction.read_everyone_within(self.settings.sweep).await?;
        let state = &mut transaction.state;
        state.list_due_at = state.list_due_at.min(state.listed_at.unwrap_or(0) + self.settings.sweep_millis());
        state.log_position.get_or_insert(state.now);
        transaction.commit_with_state().await.map(|()| true)
    }

    async fn work_under_lease(self: &Arc<Self>) -> Result<Infallible, Error> {
        let read = async {
            // What the log already holds then names nobody who is about to be read anyway.
            timeout(2 * INTERVAL, self.list_due.notified()).await.ok();
            tokio::select! { ended = self.keep_customers() => ended, ended = self.keep_reading() => ended }
        };
        tokio::select! {
            ended = self.keep_lease() => ended,
            ended = self.keep_polling() => ended,
            ended = self.keep_pruning() => ended,
            ended = read => ended,
        }
    }

    async fn keep_lease(&self) -> Result<Infallible, Error> {
        while !self.database.is_ours_alone() {
            sleep(LEASE / 4).await;
            self.database.renew_book_lease(&self.owner, LEASE).await?;
        }
        std::future::pending().await
    }

    async fn keep_pruning(&self) -> Result<Infallible, Error> {
        loop {
            let mut transaction = self.begin_as_worker().await?;
            transaction.prune_changes(FEED_KEPT_FOR).await?;
            transaction.commit().await?;
            sleep(PRUNING_INTERVAL).await;
        }
    }
}
