//! The writes that were sent for a customer.

use super::outcome::{Outcome, WriteError};
use super::service::Writes;
use crate::access::Caller;
use crate::book::fields::FieldChange;
use crate::partner_center::{Guid, UtcTime};

pub struct PastWrite {
    pub id: i64,
    pub at: UtcTime,
    /// `None` if the reader may not know it.
    pub caller: Option<String>,
    pub action: String,
    pub subscription: Option<String>,
    pub outcome: Outcome,
    pub fields: Vec<FieldChange>,
}

impl Writes {
    /// Newest first, from behind the write with the id `after`.
    pub async fn history(
        &self,
        reader: &Caller,
        customer: Guid,
        limit: usize,
        after: Option<i64>,
    ) -> Result<Vec<PastWrite>, WriteError> {
        reader.may_see_history(customer)?;
        let (narrowed, before) = (reader.narrowed_to(customer)?, after.unwrap_or(i64::MAX));
        let records = self.database.write_history(&narrowed, customer, before, limit as i64).await?;
        let past = records.into_iter().map(|record| PastWrite {
            id: record.id,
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
