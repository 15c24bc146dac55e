//! The newest changes of the feed, which one task of each replica reads for all its streams.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::timeout;

use super::feed::Change;
use super::service::{Book, BookError};
use crate::access::Caller;
use crate::database::Error;

const INTERVAL: Duration = Duration::from_secs(1);
const PATIENCE: Duration = Duration::from_secs(4);
/// A stream that is further behind reads the database itself.
const KEPT: usize = 2000;
const PAGE: usize = 500;
const CHANGES_IN_A_BATCH: usize = 100;

#[derive(Clone, Default)]
pub struct Tail {
    /// It has every change with a number above the first and up to the second. `None` until it has been read.
    covers: Option<(i64, i64)>,
    changes: VecDeque<Arc<Change>>,
    /// That of the row at which it ends. A restored database has another there.
    last_cursor: String,
    /// Random, and new whenever it starts again: the numbers may then stand for other changes.
    epoch: u64,
    /// The database has failed twice in a row.
    pub is_broken: bool,
}

/// How far one stream has come.
#[derive(Clone)]
pub struct Position {
    pub cursor: String,
    /// No change up to this number is left for it. It is never shown: it would tell how much other customers do.
    through: i64,
    /// That of the tail for which `through` holds.
    epoch: Option<u64>,
}

impl Position {
    /// Has the next batch read from the cursor again, for a caller who now sees other customers.
    pub fn rewind(&mut self) {
        self.epoch = None;
    }
}

pub struct Batch {
    pub changes: Vec<Arc<Change>>,
    pub end: Position,
}

impl Tail {
    /// `None` if it does not reach back to `from`.
    fn batch(&self, caller: &Caller, from: &Position) -> Option<Batch> {
        let (_, end) = self.covers.filter(|(start, _)| *start <= from.through && from.epoch == Some(self.epoch))?;
        let later = self.changes.range(self.changes.partition_point(|change| change.number <= from.through)..);
        let visible = later.filter(|change| change.customer.parse().is_ok_and(|id| caller.may_see(id).is_ok()));
        Some(Batch::of(visible.take(CHANGES_IN_A_BATCH).cloned().collect(), from, end))
    }

    /// Moves `position` past what is not the caller's, and says whether anything may be left.
    pub fn has_more_for(&self, caller: &Caller, position: &mut Position) -> bool {
        match self.batch(caller, position) {
            Some(batch) if batch.changes.is_empty() => {
                *position = batch.end;
                false
            }
            Some(_) => true,
            None => self.covers.is_some(),
        }
    }
}

impl Batch {
    /// `changes` are all of the caller's from `from` to at least `end`, unless they fill a batch.
    fn of(changes: Vec<Arc<Change>>, from: &Position, end: i64) -> Self {
        let last = changes.last().map_or(from.clone(), |last| Position {
            cursor: last.cursor.clone(),
            through: last.number,
            epoch: from.epoch,
        });
        let through = if changes.len() < CHANGES_IN_A_BATCH { last.through.max(end) } else { last.through };
        Self { changes, end: Position { through, ..last } }
    }
}

impl Book {
    /// The tail is kept current for as long as anyone holds one of these.
    pub fn listen_to_feed(&self) -> watch::Receiver<Tail> {
        let listener = self.tail.subscribe();
        if listener.borrow().covers.is_none() {
            self.database.feed_grew.notify_one();
        }
        listener
    }

    /// The changes from `position` on, if they can be told with no database.
    pub fn batch_in_hand(&self, caller: &Caller, position: &Position) -> Option<Batch> {
        self.tail.borrow().batch(caller, position)
    }

    /// With no cursor, it starts from now.
    pub async fn read_batch(&self, caller: &Caller, cursor: Option<&str>) -> Result<Batch, BookError> {
        // Taken first, so that the read below has all that lies before it.
        let (end, epoch) = {
            let tail = self.tail.borrow();
            tail.covers.map_or((0, None), |(_, end)| (end, Some(tail.epoch)))
        };
        let cursor = match cursor {
            Some(cursor) => cursor.to_owned(),
            None => self.database.end_of_feed(caller).await?,
        };
        let (through, changes) = self.changes_after(caller, Some(&cursor), CHANGES_IN_A_BATCH).await?;
        Ok(Batch::of(changes.into_iter().map(Arc::new).collect(), &Position { cursor, through, epoch }, end))
    }

    async fn start_tail(&self) -> Result<(), Error> {
        let (end, last_cursor) = self.database.last_change().await?;
        self.tail.send_replace(Tail {
            covers: Some((end, end)),
            last_cursor,
            epoch: fastrand::u64(..),
            ..Tail::default()
        });
        Ok(())
    }

    /// True if more is waiting.
    async fn extend_tail(&self) -> Result<bool, Error> {
        let covers = self.tail.borrow().covers;
        let Some((mut start, end)) = covers else { return self.start_tail().await.map(|()| false) };
        let rows = self.database.changes_from(end, PAGE as i64).await?;
        if rows.first().is_none_or(|first| first.cursor != self.tail.borrow().last_cursor) {
            return self.start_tail().await.map(|()| false);
        }
        let [_, .., last] = &rows[..] else { return Ok(false) };
        let (end, last_cursor, is_full) = (last.number, last.cursor.clone(), rows.len() == PAGE);
        self.tail.send_modify(|tail| {
            tail.changes.extend(rows.into_iter().skip(1).filter_map(Change::stored).map(Arc::new));
            let excess = tail.changes.len().saturating_sub(KEPT);
            start = tail.changes.drain(..excess).next_back().map_or(start, |dropped| dropped.number);
            (tail.covers, tail.last_cursor) = (Some((start, end)), last_cursor);
        });
        Ok(is_full)
    }

    /// A commit of this replica wakes it at once. Those of the others show within a second.
    pub(super) async fn keep_tail(self: Arc<Self>) {
        let mut failures = 0;
        loop {
            if self.tail.receiver_count() == 0 {
                self.tail.send_replace(Tail::default());
            } else {
                let read = timeout(PATIENCE, self.extend_tail()).await.unwrap_or(Err(Error::Timeout));
                failures = if read.is_ok() { 0 } else { failures + 1 };
                if failures >= 2 {
                    self.tail.send_replace(Tail { is_broken: true, ..Tail::default() });
                } else if read == Ok(true) {
                    continue;
                }
            }
            timeout(INTERVAL, self.database.feed_grew.notified()).await.ok();
        }
    }
}
