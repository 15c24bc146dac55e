//! The one driver of every kind of write: take the turn, prepare, record, send, read the reply, look, finish.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::time::{Instant, sleep, timeout_at};
use uuid::Uuid;

use super::context::Context;
use super::kind::{Call, Kind, Prepared};
use super::outcome::{Outcome, Report, Stop, WriteError};
use super::record::{self, Lease};
use super::state::{Event, State};
use super::turn::{Turn, take_turn};
use crate::partner_center::Reply;

/// Lets a write that stops at the deadline say so itself.
const GRACE: Duration = Duration::from_millis(200);

pub struct Ended<K> {
    pub report: Report,
    /// With what it has seen. `None` if it is still at work.
    pub kind: Option<K>,
    /// Whether the report is that of an earlier request.
    pub is_repeat: bool,
}

/// Shared with the caller's deadline.
#[derive(Clone)]
struct SharedState(Arc<Mutex<State>>);

impl SharedState {
    fn get(&self) -> State {
        self.0.lock().clone()
    }

    fn apply(&self, event: Event) -> State {
        let mut state = self.0.lock();
        *state = state.clone().next(event);
        state.clone()
    }
}

/// Runs a write as a task of its own, so that it reaches its end and its record whatever becomes of its query.
pub async fn run<K: Kind>(context: &Context, kind: K) -> Result<Ended<K>, WriteError> {
    let running = context.writes.running.clone().try_read_owned().map_err(|_| WriteError::TooLate)?;
    if !context.has_time_for(Duration::ZERO) {
        return Err(WriteError::TooLate);
    }
    let state = SharedState(Arc::new(Mutex::new(State::Unsent)));
    let driver = Driver { context: context.clone(), kind, state: state.clone(), unanswered: None };
    let task = tokio::spawn(async move {
        let _running = running;
        driver.drive().await
    });
    if let Ok(Ok(ended)) = timeout_at(context.session.deadline + GRACE, task).await {
        return ended;
    }
    let report = state.apply(Event::Deadline).answer().ok_or(WriteError::TooLate)?;
    Ok(Ended { report, kind: None, is_repeat: false })
}

struct Driver<K> {
    context: Context,
    kind: K,
    state: SharedState,
    /// The request id of the last call, if that had no answer. Partner Center asks for the same in a repeat.
    unanswered: Option<Uuid>,
}

impl<K: Kind> Driver<K> {
    async fn drive(mut self) -> Result<Ended<K>, WriteError> {
        let lease = match take_turn(&self.context, &self.kind).await? {
            Turn::New(lease) => lease,
            Turn::Resumed(lease, record) => {
                *self.state.0.lock() = State::resumed(Report::stored(&record), record.settled_at.is_none());
                self.unanswered = record.request_id.as_ref().and_then(|id| id.parse().ok());
                self.kind.resume(&record);
                lease
            }
            Turn::Repeat(report) => return Ok(Ended { report, kind: Some(self.kind), is_repeat: true }),
            Turn::Refused(notice) => return Ok(Ended { report: notice.into(), kind: None, is_repeat: false }),
        };
        // From here on nothing returns early: whatever was sent reaches its record.
        let was_submitted = self.state.get().is_submitted();
        let failure = self.call(&lease).await.err();
        self.watch().await;
        if self.state.get().is_submitted() && !was_submitted {
            self.call(&lease).await.ok();
        }
        if self.state.get().is_submitted() {
            self.look().await;
        }
        let state = self.state.get();
        record::release(&self.context, lease, &state, self.kind.shown(), self.unanswered).await;
        let report = state.answer().ok_or_else(|| failure.unwrap_or(WriteError::TooLate))?;
        Ok(Ended { report, kind: Some(self.kind), is_repeat: false })
    }

    /// Sends the write if it may be, and again after a refusal that may pass. An error is why a call did not leave.
    async fn call(&mut self, lease: &Lease) -> Result<(), WriteError> {
        for refusals in 0.. {
            if !self.state.get().may_send(K::RESEND) {
                break;
            }
            let (event, pause) = match self.prepare_and_send(lease, refusals).await {
                Ok(next) => next,
                Err(Stop::Refused(notice)) => (Event::Stopped(notice.into()), None),
                Err(Stop::Failed(error)) => return Err(error),
            };
            let may_go_on = self.state.apply(event).may_send(K::RESEND);
            match pause.filter(|pause| may_go_on && self.context.has_time_for(*pause)) {
                Some(pause) => sleep(pause).await,
                None => break,
            }
        }
        Ok(())
    }

    /// Gives what was learned, and the pause after which another call is worth it.
    async fn prepare_and_send(&mut self, lease: &Lease, refusals: u32) -> Result<(Event, Option<Duration>), Stop> {
        let call = match self.kind.prepare(&self.context).await? {
            Prepared::Known(event) => return Ok((event, None)),
            Prepared::Call(call) => call,
        };
        let (reply, correlation_id) = self.send(lease, &call).await?;
        let pause = if let Reply::Refused(refusal) = &reply { K::pause_after(refusal, refusals) } else { None };
        let mut event = self.kind.read_reply(&self.context, reply).await;
        if let Event::Refused(report) | Event::Done(report) = &mut event {
            report.errors.iter_mut().for_each(|error| error.correlation_id = Some(correlation_id.to_string().into()));
        }
        Ok((event, pause))
    }

    /// Gives the reply and the call's correlation id. An error means that this call did not leave.
    async fn send(&mut self, lease: &Lease, call: &Call) -> Result<(Reply, Uuid), Stop> {
        let ready = self.context.writes.client.ready(&call.write, &call.session).await?;
        let (request_id, correlation_id) = (self.unanswered.unwrap_or_else(Uuid::new_v4), ready.correlation_id());
        lease.note(&self.context, call, correlation_id, request_id).await?;
        let State::InFlight { .. } = self.state.apply(Event::Sending(call.warnings.clone())) else {
            return Err(WriteError::TooLate.into());
        };
        let reply = ready.send(request_id).await;
        let has_no_answer = matches!(&reply, Reply::Unknown(error) | Reply::Refused(error) if error.status.is_none());
        self.unanswered = has_no_answer.then_some(request_id);
        Ok((reply, correlation_id))
    }

    async fn look(&mut self) {
        if let Some(event) = self.kind.look(&self.context).await {
            self.state.apply(event);
        }
    }

    /// Looks for an open write: to the deadline if it was accepted, a few times if its fate is unknown, once if it has lapsed.
    async fn watch(&mut self) {
        let (mut pause, began) = (Duration::from_millis(250), Instant::now());
        while self.state.get().open().is_some_and(|open| !open.is_submitted) {
            self.look().await;
            let State::Open(open) = self.state.get() else { return };
            let time_left = self.context.time_left().min(K::LONGEST_WATCH.saturating_sub(began.elapsed()));
            let has_looked_enough = open.outcome == Outcome::Unknown && pause > Duration::from_millis(500);
            if time_left < 2 * GRACE || has_looked_enough || open.is_submitted {
                return;
            }
            sleep(pause.min(time_left - GRACE)).await;
            pause = (2 * pause).min(Duration::from_secs(4));
        }
    }
}
