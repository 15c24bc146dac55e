//! A write's record: holding it, noting each call before it leaves, and storing what became of the write.

use std::time::Duration;

use tokio::time::Instant;
use uuid::Uuid;

use super::context::Context;
use super::kind::{Call, Shown};
use super::outcome::{Outcome, Report, Stop, WriteError};
use super::seats;
use super::state::State;
use crate::database::Error;
use crate::database::writes::{Claim, NewRecord, Noted, Sending, Settlement};
use crate::telemetry::metrics;

/// An owner that has not renewed its lease for this long is taken for dead.
pub const LEASE: Duration = Duration::from_secs(10);

pub fn to_json(value: &impl serde::Serialize) -> String {
    // Nothing that we store refuses to be serialized.
    serde_json::to_string(value).unwrap_or_default()
}

/// A record that this task owns, and renews until this is dropped.
pub struct Lease {
    claim: Claim,
    new: NewRecord,
    taken: Instant,
    renewal: tokio::task::AbortHandle,
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.renewal.abort();
    }
}

impl Lease {
    pub fn new(context: &Context, claim: Claim, new: NewRecord) -> Self {
        let (database, renewed) = (context.writes.database.clone(), claim.clone());
        let renewal = tokio::spawn(async move {
            loop {
                tokio::time::sleep(LEASE / 4).await;
                database.renew_write(&renewed, LEASE).await.ok();
            }
        });
        Self { claim, new, taken: Instant::now(), renewal: renewal.abort_handle() }
    }

    pub async fn note(
        &self,
        context: &Context,
        call: &Call,
        correlation_id: Uuid,
        request_id: Uuid,
    ) -> Result<(), Stop> {
        let most_seats = context.writes.settings.max_added_seats;
        let sending = Sending {
            correlation_id: correlation_id.to_string(),
            request_id: request_id.to_string(),
            result: to_json(&Report { warnings: call.warnings.clone(), ..Outcome::Unknown.into() }),
            before_json: call.before_json.as_deref(),
            fields: to_json(&call.fields),
            limited_seats: context.caller.is_limited().then_some((call.added_seats, most_seats)),
            quote: self.new.quote.as_deref(),
        };
        let asked = Instant::now();
        match context.writes.database.note_sending(&self.claim, context.customer, sending).await? {
            Noted::Yes if asked.elapsed() < LEASE => Ok(()),
            Noted::OverDailyLimit => Err(seats::too_many_today(context).into()),
            // After a freeze as long as a lease, another replica may have settled this record and gone on.
            Noted::Yes | Noted::ClaimLost => Err(WriteError::Unavailable.into()),
        }
    }
}

/// Stores a state that has an answer. After a call, nothing older is served any more, and the book learns of it.
/// `shown` is from after `since`.
pub async fn store(
    context: &Context,
    claim: &Claim,
    state: &State,
    shown: Shown,
    since: Instant,
    request_id: Option<&str>,
) -> Result<(), Error> {
    let (writes, Some(report)) = (&context.writes, state.answer()) else { return Ok(()) };
    let shown = if report.outcome.has_changed_something() { shown } else { Shown::default() };
    let after_json = shown.subscription_json.as_deref();
    if !state.is_unsent() {
        writes.client.forget(context.customer).await;
        if let Some(book) = writes.book.as_ref().filter(|_| report.outcome != Outcome::Refused) {
            book.note_write(claim, context.customer, after_json, since).await;
        }
    }
    let settlement = Settlement {
        outcome: report.outcome.name(),
        result: to_json(&report),
        fields: shown.fields.as_ref().map(to_json),
        after_json,
        is_final: !state.holds(),
        request_id,
        frees_keys: !state.binds_key(),
    };
    writes.database.settle_write(claim, settlement).await
}

/// Ends this task's part. A record that cannot be written now is settled later, by reading.
pub async fn release(context: &Context, lease: Lease, state: &State, shown: Shown, unanswered: Option<Uuid>) {
    let (answer, record, action) = (state.answer(), lease.claim.id, lease.new.action);
    // With no call, it is kept only to answer a repeat with its key.
    let recorded = if state.is_unsent() && (!state.binds_key() || lease.new.idempotency_digest.is_none()) {
        context.writes.database.discard_write(&lease.claim, true).await
    } else {
        store(context, &lease.claim, state, shown, lease.taken, unanswered.map(|id| id.to_string()).as_deref()).await
    };
    if let Err(cause) = recorded {
        tracing::error!(%cause, record, "a write's outcome cannot be recorded; it will be read again");
    }
    if let Some(answer) = answer.filter(|_| !state.is_unsent()) {
        let (outcome, error) = (answer.outcome.name(), answer.errors.first());
        let correlation_id = error.and_then(|error| error.correlation_id.as_deref());
        let upstream_status = error.and_then(|error| error.upstream_status);
        metrics().write(action, outcome);
        tracing::info!(
            record,
            caller = &*context.caller.name,
            action,
            outcome,
            upstream_status,
            correlation_id,
            "write"
        );
    }
}
