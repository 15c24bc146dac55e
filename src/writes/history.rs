//! The writes that were sent for a customer.

use super::outcome::{Outcome, WriteError};
use super::service::Writes;
use crate::access::Caller;
use crate::book::fields::FieldChange;
use crate::database::CursorKey;
use crate::partner_center::{Guid, UtcTime};

const PURPOSE: &str = "write";
const NOT_A_CURSOR: &str = "after is not a cursor of this history. Start again without it.";

pub struct PastWrite {
    /// Sealed. It is also its cursor.
    pub id: String,
    pub at: UtcTime,
    /// `None` if the reader may not know it.
    pub caller: Option<String>,
    pub action: String,
    pub subscription: Option<String>,
    pub outcome: Outcome,
    pub fields: Vec<FieldChange>,
}

fn record_of(cursor: &str, key: &CursorKey, reader: &Caller) -> Option<i64> {
    if let Some(id) = key.open(PURPOSE, cursor) {
        return id.try_into().ok().map(i64::from_be_bytes);
    }
    // The plain form that earlier releases gave.
    cursor.strip_prefix('w')?.parse().ok().filter(|id| !reader.is_limited() || *id <= key.last_plain_write)
}

impl Writes {
    /// Newest first, from behind the write with the id `after`.
    pub async fn history(
        &self,
        reader: &Caller,
        customer: Guid,
        limit: usize,
        after: Option<&str>,
    ) -> Result<Vec<PastWrite>, WriteError> {
        reader.may_see_history(customer)?;
        let key = self.database.cursor_key().await?;
        let not_a_cursor = || WriteError::BadInput(NOT_A_CURSOR.into());
        let before = after.map_or(Some(i64::MAX), |cursor| record_of(cursor, key, reader)).ok_or_else(not_a_cursor)?;
        let records =
            self.database.write_history(&reader.narrowed_to(customer)?, customer, before, limit as i64).await?;
        let past = records.into_iter().map(|record| PastWrite {
            id: key.seal(PURPOSE, record.id.to_be_bytes().into()),
            at: UtcTime::from_millis(record.at),
            caller: reader.may_see_name_of(&record.caller_id).then_some(record.caller_name),
            action: record.action,
            subscription: record.subscription,
            outcome: Outcome::stored(record.outcome.as_deref()),
            fields: serde_json::from_str(&record.fields).unwrap_or_default(),
        });
        Ok(past.collect())
    }
}
