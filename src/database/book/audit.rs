//! The records of the audit log that have been acted on.

use std::collections::HashSet;
use std::time::Duration;

use super::BookTransaction;
use crate::database::Error;
use crate::database::statement::{Rows, sql, values};

impl BookTransaction {
    /// Notes the digests, and gives those that are new. Each is remembered for `memory`.
    pub async fn note_seen(
        &mut self,
        digests: impl Iterator<Item = &String>,
        memory: Duration,
    ) -> Result<HashSet<String>, Error> {
        self.inner.execute(sql!("DELETE FROM book_seen_records WHERE at < {now} - ?", memory)).await?;
        let note = "INSERT INTO book_seen_records SELECT value ->> 0, {now} FROM {rows} WHERE true
            ON CONFLICT DO NOTHING RETURNING digest";
        let rows: Rows = digests.map(|digest| values![digest]).collect();
        Ok(self.inner.all(sql!(note, &rows)).await?.into_iter().collect())
    }
}
