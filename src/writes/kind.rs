//! What the driver needs of each kind of write. A kind only gathers evidence; [`super::state`] judges it.

use std::sync::Arc;
use std::time::Duration;

use super::context::Context;
use super::outcome::{Notice, Stop};
use super::refusals;
use super::state::{Event, Resend};
use crate::book::fields::FieldChange;
use crate::database::writes::{NewRecord, Record};
use crate::partner_center::{Error, Reply, Session, Write};

/// How long a call whose fate is unknown is expected to be able to arrive.
pub const USUAL_HOLD: Duration = Duration::from_secs(15 * 60);

pub enum Prepared {
    /// No call is needed to know this.
    Known(Event),
    Call(Box<Call>),
}

/// A call, and what is recorded of it before it leaves.
pub struct Call {
    pub write: Write,
    pub session: Arc<Session>,
    pub before_json: Option<String>,
    pub fields: Vec<FieldChange>,
    pub added_seats: i64,
    pub warnings: Vec<Notice>,
}

/// What Partner Center has shown of a write that worked, for its record and the book.
#[derive(Default)]
pub struct Shown {
    pub subscription_json: Option<String>,
    /// What really changed, where that is known.
    pub fields: Option<Vec<FieldChange>>,
}

pub trait Kind: Send + Sync + 'static {
    const RESEND: Resend;
    /// Whether it waits for another write that holds the same thing. Otherwise it is `BUSY` at once.
    const WAITS_FOR_OTHERS: bool;
    /// How long a request waits for a write that was accepted, if its deadline allows.
    const LONGEST_WATCH: Duration = Duration::MAX;

    fn new_record(&self, context: &Context) -> NewRecord;

    /// Takes up what an earlier request of the same write had seen.
    fn resume(&mut self, record: &Record);

    /// For how long after its last call an open write keeps others waiting.
    fn hold(&self) -> Duration {
        USUAL_HOLD
    }

    /// Reads afresh and checks. It runs before each call.
    fn prepare(&mut self, context: &Context) -> impl Future<Output = Result<Prepared, Stop>> + Send;

    /// It cannot fail, so nothing can end a write between its call and its record.
    fn read_reply(&mut self, context: &Context, reply: Reply) -> impl Future<Output = Event> + Send;

    /// Looks for the result of an open write, for a request and for recovery alike. It sends nothing.
    fn look(&mut self, context: &Context) -> impl Future<Output = Option<Event>> + Send;

    /// How long to wait before it is sent again, if this refusal may pass.
    fn pause_after(refusal: &Error, earlier_refusals: u32) -> Option<Duration> {
        refusals::pause_after(refusal, earlier_refusals)
    }

    fn shown(&self) -> Shown {
        Shown::default()
    }
}
