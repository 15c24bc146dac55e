//! The feed of changes, for a caller who polls it.

use super::edit::ChangeKind;
use super::fields::FieldChange;
use super::service::{Book, BookError};
use crate::access::Caller;
use crate::database;
use crate::partner_center::UtcTime;

const NOT_A_CURSOR: &str = "after is not in the feed: it is older than the 90 days that are kept, or from another \
    database, or from after the backup that was restored. Changes may have been missed: read the subscriptions anew.";

pub struct Change {
    pub(super) number: i64,
    pub cursor: String,
    pub at: UtcTime,
    pub kind: ChangeKind,
    pub customer: String,
    pub subscription: String,
    pub fields: Vec<FieldChange>,
}

impl Change {
    pub(super) fn stored(row: database::book::Change) -> Option<Self> {
        Some(Self {
            number: row.number,
            cursor: row.cursor,
            at: UtcTime::from_millis(row.at),
            kind: ChangeKind::stored(&row.kind)?,
            customer: row.customer,
            subscription: row.subscription,
            fields: serde_json::from_str(&row.fields).unwrap_or_default(),
        })
    }
}

impl Book {
    pub async fn latest_cursor(&self, caller: &Caller) -> Result<String, BookError> {
        Ok(self.database.end_of_feed(caller).await?)
    }

    /// The number of the cursor's row, and the changes behind it.
    pub(super) async fn changes_after(
        &self,
        caller: &Caller,
        after: Option<&str>,
        limit: usize,
    ) -> Result<(i64, Vec<Change>), BookError> {
        let place = async || match after {
            Some(cursor) => {
                self.database.place_in_feed(caller, cursor).await?.ok_or(BookError::BadCursor(NOT_A_CURSOR))
            }
            None => Ok(0),
        };
        let rows = self.database.changes(caller, place().await?, limit as i64).await?;
        // Pruning may have overtaken the cursor meanwhile.
        Ok((place().await?, rows.into_iter().filter_map(Change::stored).collect()))
    }

    /// Changes, oldest first; and the cursor to go on from if there are none.
    pub async fn changes(
        &self,
        caller: &Caller,
        after: Option<&str>,
        limit: usize,
    ) -> Result<(Vec<Change>, String), BookError> {
        // Taken first: whatever lies before it is then in the page, or is not this caller's.
        let end = self.latest_cursor(caller).await?;
        Ok((self.changes_after(caller, after, limit).await?.1, end))
    }
}
