//! Changing a subscription: read it afresh, check, and send it back whole with one thing changed.

mod checks;
mod patch;

use std::sync::Arc;

pub use patch::{ACTIONS, Change, NextTerm, check_name, check_term};

use super::context::Context;
use super::kind::{Call, Kind, Prepared, Shown};
use super::outcome::{Notice, NoticeCode, Outcome, Stop};
use super::record::to_json;
use super::refusals;
use super::state::{Event, Resend};
use crate::book::fields;
use crate::database::writes::{NewRecord, Record};
use crate::partner_center::models::Subscription;
use crate::partner_center::{Entry, Error, ErrorKind, Guid, Received, Reply, Session, decode, endpoints};

const NOT_APPLIED: &str = "Partner Center answered with success, and did not make the change. Make it there.";

pub struct Changing {
    id: Guid,
    change: Change,
    idempotency_digest: Option<String>,
    /// What the last call was built on.
    before: Option<Subscription>,
    /// The latest that Partner Center has shown, since the last call that may have changed it.
    seen: Option<Received<Subscription>>,
}

impl Changing {
    pub fn new(id: Guid, change: Change, idempotency_digest: Option<String>) -> Self {
        Self { id, change, idempotency_digest, before: None, seen: None }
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
        let endpoint = endpoints::subscription_as_received(context.customer, self.id);
        match context.writes.client.get(endpoint, session).await {
            Ok(read) if read.id == self.id => Ok(self.seen.insert(read.record.clone()).clone()),
            Ok(_) => Err(Error::invalid("it is another subscription than was asked for").into()),
            Err(error) if error.kind == ErrorKind::NotFound => Err(refusals::of_error(&error).at("id").into()),
            Err(error) => Err(error.into()),
        }
    }

    async fn read_success(&mut self, context: &Context, body: &str) -> Event {
        let is_ours = |it: &Received<Subscription>| it.value.id.value().is_none_or(|id| *id == self.id);
        let Some(shown) = decode(body).ok().filter(is_ours) else { return Event::Unclear };
        if self.change.shows_in(&self.seen.insert(shown).value) {
            return Event::Done(Outcome::Applied.into());
        }
        // The reply can be older than the change, so one that lacks it is not believed alone.
        match self.read(context, &context.read_back_session()).await {
            Ok(read) if self.change.shows_in(&read.value) => Event::Done(Outcome::Applied.into()),
            Ok(_) => Event::Refused(Notice::new(NoticeCode::NotApplied, NOT_APPLIED).into()),
            Err(_) => Event::Unclear,
        }
    }
}

impl Kind for Changing {
    const RESEND: Resend = Resend::IfUnknown;
    const WAITS_FOR_OTHERS: bool = true;

    fn new_record(&self, context: &Context) -> NewRecord {
        NewRecord {
            subscription: Some(self.id),
            locks: [format!("subscription:{}:{}", context.customer, self.id)].into(),
            idempotency_digest: self.idempotency_digest.clone(),
            ..NewRecord::new(&context.caller, context.customer, self.change.action(), to_json(&self.change))
        }
    }

    async fn prepare(&mut self, context: &Context) -> Result<Prepared, Stop> {
        let now = self.read(context, &context.session).await?;
        if self.change.shows_in(&now.value) {
            return Ok(Prepared::Known(Event::AlreadySo));
        }
        let checked = checks::check(context, self.id, &self.change, &now.value).await?;
        let body = self.change.body(&now)?;
        let fields = fields::changes(Some(&now.value), Some(&decode(&body)?));
        let etag = now.value.attributes.get(|attributes| &attributes.etag).into_value().map(|etag| etag.as_str());
        let write = endpoints::update_subscription(context.customer, self.id, etag, body);
        self.before = Some(now.value);
        Ok(Prepared::Call(Box::new(Call {
            write,
            session: context.session.clone(),
            before_json: Some(now.json),
            fields,
            added_seats: checked.added_seats,
            warnings: checked.warnings,
        })))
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
        self.change.shows_in(&now.value).then(|| Event::Done(Outcome::Applied.into()))
    }

    fn shown(&self) -> Shown {
        let both = self.before.as_ref().zip(self.seen.as_ref());
        Shown {
            subscription_json: self.seen.as_ref().map(|seen| seen.json.clone()),
            fields: both.map(|(before, after)| fields::changes(Some(before), Some(&after.value))),
        }
    }
}
