//! Settles the records that nobody is at work on: those of a process that died, and those left open. It only reads.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use super::outcome::{Outcome, Report, WriteError};
use super::service::Writes;
use super::task::Task;
use super::turn::to_json;
use crate::access::Caller;
use crate::database::writes::{Record, Settlement};
use crate::partner_center::Session;

const INTERVAL: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
const PRUNING_INTERVAL: Duration = Duration::from_secs(3600);

impl Task {
    /// True if the record no longer holds anything.
    pub async fn settle_by_reading(&self, record: Record) -> Result<bool, WriteError> {
        let (database, asked) = (&self.writes.database, Instant::now());
        if record.sent_ago.is_none() {
            database.discard_write(&record.claim(), false).await?;
            return Ok(true);
        }
        let found = match record.subscription {
            Some(_) => self.find_change(&record).await,
            None => self.find_purchase(&record).await.map(|report| (report, None)),
        };
        let (report, after_json) = match found {
            Some(found) => found,
            None if record.is_overdue() => {
                // With no outcome to give again, a repeat must be free to act.
                database.forget_keys_of(record.id).await?;
                (Report { outcome: Outcome::Unknown, ..Report::stored(&record) }, None)
            }
            None => return Ok(false),
        };
        self.publish(&record.claim(), report.outcome, after_json.as_deref(), asked).await;
        let (outcome, after_json) = (report.outcome.name(), after_json.as_deref());
        let settlement = Settlement { outcome, result: to_json(&report), fields: None, after_json, is_final: true };
        database.settle_write(&record.claim(), settlement).await?;
        tracing::info!(record = record.id, action = record.action, outcome, "a write was settled by reading");
        Ok(true)
    }
}

pub async fn recover(writes: Arc<Writes>) {
    let service = Caller::service();
    let (mut due, mut next_pruning) = (HashMap::new(), Instant::now());
    loop {
        let abandoned = writes.database.abandoned_writes().await.unwrap_or_default();
        due.retain(|id, _| abandoned.iter().any(|record| record.id == *id));
        for record in abandoned {
            let Ok(customer) = record.customer.parse() else { continue };
            if due.get(&record.id).is_none_or(|due| *due <= Instant::now()) {
                // The longer it has not shown, the less often it is looked for.
                let age = Duration::from_millis(record.sent_ago.unwrap_or(0).max(0) as u64);
                due.insert(record.id, Instant::now() + (age / 4).clamp(2 * INTERVAL, LONGEST_PAUSE));
                Task::new(&writes, &service, customer, &Session::new(LONGEST_PAUSE, 0))
                    .settle_by_reading(record)
                    .await
                    .ok();
            }
        }
        if next_pruning <= Instant::now() && writes.database.prune_writes().await.is_ok() {
            next_pruning = Instant::now() + PRUNING_INTERVAL;
        }
        tokio::time::sleep(INTERVAL).await;
    }
}
