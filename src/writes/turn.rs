//! One write at a time. A write holds what it changes through its record, from before it is sent until it is settled.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;
use uuid::Uuid;

use super::outcome::{Notice, NoticeCode, Outcome, Report, Stop, WriteError};
use super::task::Task;
use crate::book::fields::FieldChange;
use crate::database::Database;
use crate::database::writes::{Claim, NewRecord, Noted, Record, Sending, Settlement};
use crate::partner_center::{ReadyWrite, Reply};
use crate::telemetry::metrics;

/// An owner that has not renewed its lease for this long is taken for dead.
const LEASE: Duration = Duration::from_secs(10);
/// How long a call whose fate is unknown is expected to be able to arrive.
const HOLD: Duration = Duration::from_secs(15 * 60);

/// A record that this task owns.
pub struct Lock {
    database: Arc<Database>,
    claim: Claim,
    action: &'static str,
    renewal: tokio::task::AbortHandle,
    has_key: bool,
    /// What an earlier call under this record came to. While that is open, nothing can be called refused.
    pub earlier: Option<Report>,
    /// Whether this task has sent a call.
    pub has_sent: bool,
    taken: Instant,
}

impl Drop for Lock {
    fn drop(&mut self) {
        self.renewal.abort();
    }
}

pub enum Turn {
    Ours(Lock),
    /// The record of its idempotency key has the answer, or that of the same write, which is still under way.
    Recorded(Record),
    Refused(Notice),
}

impl Record {
    pub fn is_overdue(&self) -> bool {
        self.sent_ago.is_none_or(|ago| ago >= HOLD.as_millis() as i64)
    }

    pub fn claim(&self) -> Claim {
        Claim { id: self.id, owner: self.owner.clone() }
    }

    fn is_same_as(&self, new: &NewRecord) -> bool {
        (&self.arguments, &self.customer, &self.caller_id)
            == (&new.arguments, &new.customer.to_string(), &new.caller_id)
            && self.subscription == new.subscription.map(String::from)
    }
}

pub fn to_json(value: &impl serde::Serialize) -> String {
    // Nothing that we store refuses to be serialized.
    serde_json::to_string(value).unwrap_or_default()
}

impl Task {
    fn lock(&self, claim: Claim, new: &NewRecord, earlier: Option<Report>) -> Turn {
        let database = self.writes.database.clone();
        let (renewing, renewed) = (database.clone(), claim.clone());
        let renewal = tokio::spawn(async move {
            loop {
                tokio::time::sleep(LEASE / 4).await;
                renewing.renew_write(&renewed, LEASE).await.ok();
            }
        });
        let (action, has_key) = (new.action, new.idempotency_digest.is_some());
        Turn::Ours(Lock {
            database,
            claim,
            action,
            renewal: renewal.abort_handle(),
            has_key,
            earlier,
            has_sent: false,
            taken: Instant::now(),
        })
    }

    /// Waits for the turn of `new`. `settle` tries to settle an abandoned record by reading, and says if it did.
    pub async fn take_turn<F>(
        &self,
        new: &NewRecord,
        waits_for_others: bool,
        settle: impl Fn(Record) -> F,
    ) -> Result<Turn, WriteError>
    where
        F: Future<Output = Result<bool, WriteError>>,
    {
        let (database, owner, key) =
            (&self.writes.database, Uuid::new_v4().to_string(), new.idempotency_digest.as_deref());
        let busy = |message| Ok(Turn::Refused(Notice::new(NoticeCode::Busy, message)));
        let mut pause = Duration::from_millis(10);
        loop {
            if let Some(key) = key
                && let Some(keyed) = database.write_with_key(key).await?
            {
                if !keyed.is_same_as(new) {
                    let message = "This idempotencyKey was used with other arguments. Give each write its own.";
                    return Ok(Turn::Refused(Notice::new(NoticeCode::Conflict, message).at("idempotencyKey")));
                } else if keyed.settled_at.is_some() {
                    return Ok(Turn::Recorded(keyed));
                }
            }
            if let Some(claim) = database.insert_write(new, &owner, LEASE).await? {
                return Ok(self.lock(claim, new, None));
            }
            let mut holder = None;
            for name in &new.locks {
                if holder.as_ref().is_none_or(|held: &Record| !held.is_same_as(new)) {
                    holder = database.write_holding(name).await?.or(holder);
                }
            }
            let under_way = holder.clone().filter(|held| held.is_same_as(new) && held.sent_ago.is_some());
            match holder {
                Some(held) if held.lease_left <= 0 && held.is_same_as(new) && !held.is_overdue() => {
                    if let Some(claim) = database.take_over_write(&held, key, &owner, LEASE).await? {
                        return Ok(self.lock(claim, new, Some(Report::stored(&held))));
                    }
                }
                Some(held) if held.lease_left <= 0 && settle(held.clone()).await? => {}
                Some(held)
                    if !held.is_same_as(new)
                        && (held.lease_left <= 0 || held.outcome.is_some() || !waits_for_others) =>
                {
                    return busy("An earlier write to it has not shown yet. Try again once it has, or in 15 minutes.");
                }
                _ => {}
            }
            if !self.has_time_for(pause) {
                return under_way.map_or_else(
                    || busy("Another write to it is under way. Try again."),
                    |held| Ok(Turn::Recorded(held)),
                );
            }
            tokio::time::sleep(pause.mul_f64(0.5 + fastrand::f64() / 2.0)).await;
            pause = (2 * pause).min(Duration::from_millis(200));
        }
    }
}

/// What a call is about to do.
pub struct Intent<'a> {
    pub before_json: Option<&'a str>,
    pub fields: Vec<FieldChange>,
    pub added_seats: i64,
    pub quote: Option<&'a str>,
    pub warnings: &'a [Notice],
}

impl Lock {
    /// Records the call and then sends it. An error means that this call did not leave.
    pub async fn send(&mut self, task: &Task, ready: ReadyWrite<'_>, intent: Intent<'_>) -> Result<Reply, Stop> {
        let Intent { before_json, fields, added_seats, quote, warnings } = intent;
        let limited_seats = task.caller.is_limited().then_some((added_seats, task.writes.settings.max_added_seats));
        let correlation_id = ready.correlation_id().to_string();
        let sending = Sending { correlation_id, before_json, fields: to_json(&fields), limited_seats, quote };
        let asked = Instant::now();
        match self.database.note_sending(&self.claim, task.customer, sending).await? {
            Noted::Yes if asked.elapsed() < LEASE => {}
            Noted::OverDailyLimit => return Err(task.too_many_seats("for a customer in a day").into()),
            // After a freeze as long as a lease, another replica may have settled this record and gone on.
            Noted::Yes | Noted::ClaimLost => return Err(WriteError::Unavailable.into()),
        }
        let unknown = || Report { warnings: warnings.to_vec(), ..Outcome::Unknown.into() };
        if !task.so_far(self.earlier.clone().unwrap_or_else(unknown)) {
            return Err(WriteError::TooLate.into());
        }
        self.has_sent = true;
        Ok(ready.send().await)
    }

    /// Ends this task's part. A record that cannot be written now is settled later, by reading.
    pub async fn release(
        self,
        task: &Task,
        report: Option<&Report>,
        fields: Option<Vec<FieldChange>>,
        after_json: Option<&str>,
    ) {
        let was_sent = self.has_sent || self.earlier.is_some();
        if was_sent {
            // Said first, since the deadline may come while the book is told.
            report.inspect(|report| _ = task.so_far((*report).clone()));
            task.publish(&self.claim, report.map_or(Outcome::Unknown, |report| report.outcome), after_json, self.taken)
                .await;
        }
        let recorded = match report.filter(|_| was_sent || self.has_key) {
            None => self.database.discard_write(&self.claim, true).await,
            Some(report) => {
                let (outcome, result, fields) = (report.outcome.name(), to_json(report), fields.as_ref().map(to_json));
                let settlement =
                    Settlement { outcome, result, fields, after_json, is_final: !report.outcome.is_open() };
                self.database.settle_write(&self.claim, settlement).await
            }
        };
        if let Err(cause) = recorded {
            tracing::error!(%cause, record = self.claim.id, "a write's outcome cannot be recorded; it will be read again");
        }
        if let Some(outcome) = report.map(|report| report.outcome.name()).filter(|_| was_sent) {
            metrics().write(self.action, outcome);
            tracing::info!(record = self.claim.id, caller = &*task.caller.name, action = self.action, outcome, "write");
        }
    }
}
