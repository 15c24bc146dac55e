//! Settles the records that nobody is at work on: those of a process that died, and those left open. It only reads.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use super::change::{self, Changing};
use super::context::{Context, Writes};
use super::kind::Kind;
use super::outcome::{Report, WriteError};
use super::purchase::{self, Buying};
use super::record;
use super::state::{Event, State};
use super::upgrade::Upgrading;
use crate::access::Caller;
use crate::database::writes::{Record, UPGRADE};
use crate::partner_center::Session;

const INTERVAL: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
const PRUNING_INTERVAL: Duration = Duration::from_secs(3600);

/// True if the record no longer holds anything.
pub async fn settle_by_reading(context: &Context, record: &Record) -> Result<bool, WriteError> {
    if record.sent_ago.is_none() {
        context.writes.database.discard_write(&record.claim(), false).await?;
        return Ok(true);
    }
    match record.action.as_str() {
        purchase::ACTION => settle(context, record, Buying::of_record(context, record).await?).await,
        UPGRADE => settle(context, record, Upgrading::of_record(record)).await,
        action if change::ACTIONS.contains(&action) => settle(context, record, Changing::of_record(record)).await,
        _ => Ok(leave(record)),
    }
}

/// Only its own kind knows how long it holds, and whether it may be repeated after that.
fn leave(record: &Record) -> bool {
    tracing::warn!(
        record = record.id,
        action = record.action,
        "an open write is of a kind that this release does not know, and is left"
    );
    false
}

async fn settle(context: &Context, record: &Record, kind: Option<impl Kind>) -> Result<bool, WriteError> {
    let Some(mut kind) = kind else { return Ok(leave(record)) };
    let (asked, stored) = (Instant::now(), Report::stored(record));
    let mut state = State::resumed(stored.clone(), true);
    kind.resume(record);
    if let Some(event) = kind.look(context).await {
        state = state.next(event);
    }
    if record.is_overdue(kind.hold()) {
        state = state.next(Event::Overdue);
    }
    let has_learned =
        state.open().is_none_or(|it| it.outcome != stored.outcome || it.is_submitted != stored.is_submitted);
    if state.holds() && !has_learned {
        return Ok(false);
    }
    record::store(context, &record.claim(), &state, kind.shown(), asked, record.request_id.as_deref()).await?;
    let outcome = state.answer().map(|report| report.outcome.name());
    tracing::info!(
        record = record.id,
        action = record.action,
        outcome,
        holds = state.holds(),
        "an open write was read again"
    );
    Ok(!state.holds())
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
                let context = Context::new(&writes, &service, customer, &Session::new(LONGEST_PAUSE, 0));
                settle_by_reading(&context, &record).await.ok();
            }
        }
        if next_pruning <= Instant::now() && writes.database.prune_writes().await.is_ok() {
            next_pruning = Instant::now() + PRUNING_INTERVAL;
        }
        tokio::time::sleep(INTERVAL).await;
    }
}
