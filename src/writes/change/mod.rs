//! Changing a subscription: read it afresh, check, and send it back whole with one thing changed.

mod checks;
mod effects;
mod next_term;
mod patch;
mod reading;

use std::sync::Arc;

pub use checks::check_billing;
pub use effects::schedule_lost;
pub use next_term::{NextTerm, Terms};
pub use patch::{ACTIONS, Change, check_name, check_term};
pub use reading::read_current;

use super::context::Context;
use super::kind::{Call, Kind, Prepared, Shown};
use super::outcome::{Notice, NoticeCode, Outcome, Report, Stop};
use super::record::to_json;
use super::refusals;
use super::state::{Event, Resend};
use crate::database::writes::{NewRecord, Record};
use crate::partner_center::models::Subscription;
use crate::partner_center::{Entry, Guid, Received, Reply, Session, decode, endpoints};

const NOT_APPLIED: &str = "Partner Center answered with success, and did not make the change. Ask your provider.";
const PARTLY_APPLIED: &str =
    "Partner Center made only a part of the change. Check the subscription, and ask your provider.";

pub fn lock_of(customer: Guid, subscription: Guid) -> String {
    format!("subscription:{customer}:{subscription}")
}

pub struct Changing {
    id: Guid,
    change: Change,
    idempotency_digest: Option<String>,
    /// What it was before any call that may have changed it.
    before: Option<Received<Subscription>>,
    is_resumed: bool,
    /// The latest that Partner Center has shown, since the last call that may have changed it.
    seen: Option<Received<Subscription>>,
}

impl Changing {
    pub fn new(id: Guid, change: Change, idempotency_digest: Option<String>) -> Self {
        Self { id, change, idempotency_digest, before: None, is_resumed: false, seen: None }
    }

    pub fn of_record(record: &Record) -> Option<Self> {
        Some(Self::new(
            record.subscription.as_ref()?.parse().ok()?,
            serde_json::from_str(&record.arguments).ok()?,
            None,
        ))
    }

    pub fn last_seen(&self) -> Option<Arc<Entry<Subscription>>> {
        self.seen.as_ref().map(|seen| Arc::new(Entry { id: self.id, record: seen.value.clone() }))
    }

    pub async fn read(&mut self, context: &Context, session: &Arc<Session>) -> Result<Received<Subscription>, Stop> {
        Ok(self.seen.insert(reading::read(context, self.id, session).await?).clone())
    }

    /// `result`, with what `after` shows to be lost.
    fn done(&self, mut result: Report, after: &Subscription) -> Event {
        let is_whole = after.status.value().is_some();
        if is_whole
            && self.before.as_ref().is_some_and(|before| effects::loses_schedule(&self.change, &before.value, after))
        {
            result.warnings.push(effects::schedule_lost());
        }
        Event::Done(result)
    }

    /// Whether `after` differs in something that a change can set or erase, such as auto-renew.
    fn has_changed(&self, after: &Subscription) -> bool {
        let changes = self.before.iter().flat_map(|before| effects::changes(&before.value, after));
        changes.into_iter().any(|it| {
            let is_written =
                ["status", "quantity", "friendlyName", "autoRenewEnabled", "endOfTerm"].contains(&&*it.name);
            (is_written && it.after.is_some()) || it.name.starts_with("nextTerm.")
        })
    }

    async fn read_success(&mut self, context: &Context, body: &str) -> Event {
        let is_ours = |it: &Received<Subscription>| it.value.id.value().is_none_or(|id| *id == self.id);
        let Some(reply) = decode(body).ok().filter(is_ours) else { return Event::Unclear };
        self.seen = Some(reply.clone());
        if self.change.shows_in(&reply.value) {
            return self.done(Outcome::Applied.into(), &reply.value);
        }
        if reply.value.status.value().is_none() || reply.value.quantity.value().is_none() {
            self.seen = None;
            return Event::Unclear;
        }
        // The reply can be older than the change, so one that lacks it is not believed alone.
        let Ok(read) = self.read(context, &context.read_back_session()).await else { return Event::Unclear };
        if self.change.shows_in(&read.value) {
            return self.done(Outcome::Applied.into(), &read.value);
        }
        let Some(changed) = [read, reply].into_iter().find(|it| self.has_changed(&it.value)) else {
            return Event::Refused(Notice::new(NoticeCode::NotApplied, NOT_APPLIED).into());
        };
        let partial =
            Report { outcome: Outcome::Partial, ..Notice::new(NoticeCode::NotApplied, PARTLY_APPLIED).into() };
        let event = self.done(partial, &changed.value);
        self.seen = Some(changed);
        event
    }
}

impl Kind for Changing {
    const RESEND: Resend = Resend::IfUnknown;
    const WAITS_FOR_OTHERS: bool = true;

    fn new_record(&self, context: &Context) -> NewRecord {
        NewRecord {
            subscription: Some(self.id),
            locks: [lock_of(context.customer, self.id)].into(),
            idempotency_digest: self.idempotency_digest.clone(),
            ..NewRecord::new(&context.caller, context.customer, self.change.action(), to_json(&self.change))
        }
    }

    fn resume(&mut self, record: &Record) {
        self.before = record.before_json.as_deref().and_then(|json| decode(json).ok());
        self.is_resumed = self.before.is_some();
    }

    async fn prepare(&mut self, context: &Context) -> Result<Prepared, Stop> {
        let now = read_current(context, self.id, Some(&self.change)).await?;
        self.seen = Some(now.clone());
        if self.change.shows_in(&now.value) {
            let event = if self.is_resumed { self.done(Outcome::Applied.into(), &now.value) } else { Event::AlreadySo };
            return Ok(Prepared::Known(event));
        }
        let mut checked = checks::check(context, self.id, &self.change, &now.value).await?;
        let body = self.change.body(&now, checked.instructions)?;
        let sent = decode(&body)?;
        if effects::loses_schedule(&self.change, &now.value, &sent) {
            checked.warnings.insert(0, effects::schedule_lost());
        }
        let etag = now.value.attributes.get(|attributes| &attributes.etag).into_value().map(|etag| etag.as_str());
        let write = endpoints::update_subscription(context.customer, self.id, etag, body);
        let before = self.before.take().filter(|_| self.is_resumed).unwrap_or(now);
        let call = Call {
            write,
            session: context.session.clone(),
            before_json: Some(before.json.clone()),
            fields: effects::changes(&before.value, &sent),
            added_seats: checked.added_seats,
            warnings: checked.warnings,
        };
        self.before = Some(before);
        Ok(Prepared::Call(Box::new(call)))
    }

    async fn read_reply(&mut self, context: &Context, reply: Reply) -> Event {
        if !matches!(reply, Reply::Refused(_)) {
            self.seen = None;
        }
        match reply {
            Reply::Done(body) => self.read_success(context, &body).await,
            Reply::Accepted => Event::Accepted,
            Reply::Refused(error) => Event::Refused(refusals::of_error(&error).into()),
            Reply::Unknown(_) => Event::Unclear,
        }
    }

    async fn look(&mut self, context: &Context) -> Option<Event> {
        let now = self.read(context, &context.read_back_session()).await.ok()?;
        self.change.shows_in(&now.value).then(|| self.done(Outcome::Applied.into(), &now.value))
    }

    fn shown(&self) -> Shown {
        let both = self.before.as_ref().zip(self.seen.as_ref());
        Shown {
            subscription_json: self.seen.as_ref().map(|seen| seen.json.clone()),
            fields: both.map(|(before, after)| effects::changes(&before.value, &after.value)),
        }
    }
}
