//! The writes that were sent for a customer.

use super::context::Writes;
use super::outcome::{Outcome, WriteError};
use super::purchase;
use crate::access::Caller;
use crate::book::fields::FieldChange;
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
    /// That of a purchase, for its own caller.
    pub quote: Option<String>,
    pub outcome: Outcome,
    pub fields: Vec<FieldChange>,
}

impl Writes {
    async fn record_of(&self, cursor: &str, reader: &Caller, customer: Guid) -> Result<Option<i64>, WriteError> {
        let key = self.database.cursor_key().await?;
        if let Some(id) = key.open(PURPOSE, cursor) {
            return Ok(id.try_into().ok().map(i64::from_be_bytes));
        }
        // The plain form that earlier releases gave.
        let plain = cursor.strip_prefix('w').and_then(|id| id.parse::<i64>().ok());
        let Some(id) = plain.filter(|_| reader.is_limited()) else { return Ok(plain) };
        let own = self.database.write_history(reader, customer, id.min(key.last_plain_write) + 1, 1).await?;
        Ok(plain.filter(|_| own.iter().any(|record| record.id == id)))
    }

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
        let before = match after {
            Some(cursor) => self.record_of(cursor, reader, customer).await?,
            None => Some(i64::MAX),
        };
        let before = before.ok_or_else(|| WriteError::BadInput(NOT_A_CURSOR.into()))?;
        let records =
            self.database.write_history(&reader.narrowed_to(customer)?, customer, before, limit as i64).await?;
        let past = records.into_iter().map(|record| PastWrite {
            id: key.seal(PURPOSE, record.id.to_be_bytes().into()),
            at: UtcTime::from_millis(record.at),
            caller: reader.may_see_name_of(&record.caller_id).then_some(record.caller_name),
            quote: (record.action == purchase::ACTION && record.caller_id == reader.id).then_some(record.arguments),
            action: record.action,
            subscription: record.subscription,
            outcome: Outcome::stored(record.outcome.as_deref()),
            fields: serde_json::from_str(&record.fields).unwrap_or_default(),
        });
        Ok(past.collect())
    }
}
