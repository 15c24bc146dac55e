//! Changing a subscription: read afresh, check, send once, and report what Partner Center then shows.

pub mod checks;
pub mod patch;

use std::sync::Arc;

use parking_lot::Mutex;
use sha2::{Digest, Sha256};

use crate::book::fields;
use crate::database::writes::{NewRecord, Record};
use crate::partner_center::models::Subscription;
use crate::partner_center::{Entry, Error, ErrorKind, Guid, Received, Reply, Session, decode, endpoints};
use crate::writes::change::patch::Change;
use crate::writes::outcome::{Notice, NoticeCode, Outcome, Report, Stop, WriteError};
use crate::writes::refusals;
use crate::writes::task::Task;
use crate::writes::turn::{Intent, Lock, Turn, to_json};

const MAX_KEY_BYTES: usize = 256;
const NOT_APPLIED: &str = "Partner Center answered with success, and did not make the change. Make it there.";

type Read = Arc<Entry<Received<Subscription>>>;

pub struct ChangeRequest {
    pub subscription: Guid,
    pub change: Change,
    pub dry_run: bool,
    pub idempotency_key: Option<String>,
}

#[derive(Clone)]
pub struct Changed {
    pub report: Report,
    /// As Partner Center last showed it.
    pub subscription: Option<Arc<Entry<Subscription>>>,
}

impl From<Report> for Changed {
    fn from(report: Report) -> Self {
        Self { report, subscription: None }
    }
}

struct Changing {
    task: Task,
    id: Guid,
    change: Change,
    /// The latest that Partner Center has shown, since the last call that may have changed it.
    seen: Mutex<Option<Read>>,
}

impl Task {
    pub async fn change(self, request: ChangeRequest) -> Result<Changed, WriteError> {
        let ChangeRequest { subscription: id, change, dry_run, idempotency_key } = request;
        self.caller.may_write(self.customer, change.right())?;
        change.check_input()?;
        if idempotency_key.as_ref().is_some_and(|key| !(1..=MAX_KEY_BYTES).contains(&key.len())) {
            return Err(WriteError::BadInput(format!("idempotencyKey must have from 1 to {MAX_KEY_BYTES} bytes.")));
        }
        self.run(async move |task| {
            let changing = Changing { task, id, change, seen: Mutex::default() };
            let report = if dry_run { changing.try_out().await } else { changing.carry_out(idempotency_key).await }?;
            let subscription =
                changing.seen.into_inner().map(|seen| Arc::new(Entry { id, record: seen.record.value.clone() }));
            Ok(Changed { report, subscription })
        })
        .await
    }

    /// Whether the change of an abandoned record shows, with the subscription if so.
    pub async fn find_change(&self, record: &Record) -> Option<(Report, Option<String>)> {
        let (id, change) = (record.subscription.as_ref()?.parse().ok()?, serde_json::from_str(&record.arguments).ok()?);
        let shown = Changing { task: self.clone(), id, change, seen: Mutex::default() }.look().await?;
        Some((Report { outcome: Outcome::Applied, ..Report::stored(record) }, Some(shown.record.json.clone())))
    }
}

impl Changing {
    async fn read(&self, session: &Arc<Session>) -> Result<Read, Stop> {
        match self
            .task
            .writes
            .client
            .get(endpoints::subscription_as_received(self.task.customer, self.id), session)
            .await
        {
            Ok(read) if read.id == self.id => Ok(self.seen.lock().insert(read).clone()),
            Ok(_) => Err(Error::invalid("it is another subscription than was asked for").into()),
            Err(error) if error.kind == ErrorKind::NotFound => Err(refusals::of_error(&error).at("id").into()),
            Err(error) => Err(error.into()),
        }
    }

    async fn look(&self) -> Option<Read> {
        self.read(&self.task.read_back_session()).await.ok().filter(|read| self.change.shows_in(&read.record.value))
    }

    async fn try_out(&self) -> Result<Report, WriteError> {
        let tried = async {
            let now = self.read(&self.task.session).await?;
            if self.change.shows_in(&now.record.value) {
                return Ok(Outcome::Unchanged.into());
            }
            let checked = self.task.check(self.id, &self.change, &now.record.value).await?;
            self.task.check_daily_seats(checked.added_seats).await?;
            self.change.body(&now.record)?;
            Ok(Report { warnings: checked.warnings, ..Outcome::WouldApply.into() })
        };
        tried.await.or_else(Stop::into_result)
    }

    async fn carry_out(&self, idempotency_key: Option<String>) -> Result<Report, WriteError> {
        let Self { task, id, change, .. } = self;
        let new = NewRecord {
            caller_id: task.caller.id.clone(),
            caller_name: task.caller.name.to_string(),
            customer: task.customer,
            subscription: Some(*id),
            action: change.action(),
            arguments: to_json(change),
            locks: [format!("subscription:{}:{id}", task.customer)].into(),
            idempotency_digest: idempotency_key
                .map(|key| hex::encode(Sha256::digest(format!("{} {key}", task.caller.id)))),
        };
        let mut lock = match task.take_turn(&new, true, |record| task.settle_by_reading(record)).await? {
            Turn::Ours(lock) => lock,
            Turn::Refused(notice) => return Ok(notice.into()),
            Turn::Recorded(record) => {
                self.read(&task.optional_session()).await.ok();
                return Ok(Report::stored(&record));
            }
        };
        let mut before = None;
        let result = match (self.send_until_known(&mut lock, &mut before).await, &lock.earlier) {
            // The earlier call may still arrive, whatever became of this one.
            (Err(_) | Ok(Report { outcome: Outcome::Refused, .. }), Some(earlier)) => Ok(earlier.clone()),
            (result, _) => result.or_else(Stop::into_result),
        };
        let after = self.seen.lock().clone().filter(|_| result.as_ref().is_ok_and(|it| it.outcome == Outcome::Applied));
        let fields = before
            .zip(after.as_ref())
            .map(|(before, after)| fields::changes(Some(&before.record.value), Some(&after.record.value)));
        lock.release(task, result.as_ref().ok(), fields, after.as_ref().map(|after| after.record.json.as_str())).await;
        result
    }

    /// Sends again only after a refusal that proves that nothing happened, and from a fresh read.
    async fn send_until_known(&self, lock: &mut Lock, before: &mut Option<Read>) -> Result<Report, Stop> {
        if let Some(earlier) = &lock.earlier {
            self.task.so_far(earlier.clone());
        }
        let (mut last_refusal, mut count): (Option<Notice>, _) = (None, 0);
        loop {
            let error = match (self.send_once(lock, before).await, last_refusal) {
                (Ok(Ok(report)), _) => return Ok(report),
                (Ok(Err(error)), _) => error,
                // Something was sent, so there must be an outcome.
                (Err(Stop::Failed(_)), Some(notice)) => return Ok(notice.into()),
                (Err(stop), _) => return Err(stop),
            };
            let notice = refusals::of_error(&error);
            self.task.so_far(lock.earlier.clone().unwrap_or_else(|| notice.clone().into()));
            match refusals::pause_after(&error, count).filter(|pause| self.task.has_time_for(*pause)) {
                Some(pause) => tokio::time::sleep(pause).await,
                None => return Ok(notice.into()),
            }
            (last_refusal, count) = (Some(notice), count + 1);
        }
    }

    /// The inner error is Partner Center's refusal.
    async fn send_once(&self, lock: &mut Lock, before: &mut Option<Read>) -> Result<Result<Report, Error>, Stop> {
        let Self { task, id, change, .. } = self;
        let now = self.read(&task.session).await?;
        let was_sent = lock.has_sent || lock.earlier.is_some();
        let earlier = lock.earlier.clone().unwrap_or_else(|| Outcome::Unknown.into());
        if change.shows_in(&now.record.value) {
            return Ok(Ok(Report { outcome: if was_sent { Outcome::Applied } else { Outcome::Unchanged }, ..earlier }));
        } else if earlier.outcome == Outcome::Pending {
            return Ok(Ok(self.read_back(earlier).await));
        }
        let checked = task.check(*id, change, &now.record.value).await?;
        let body = change.body(&now.record)?;
        let fields = fields::changes(Some(&now.record.value), Some(&decode(&body)?));
        let etag = now.record.value.attributes.get(|attributes| &attributes.etag);
        let write = endpoints::update_subscription(task.customer, *id, etag.value().map(|etag| etag.as_str()), body);
        let ready = task.writes.client.ready(&write, &task.session).await?;
        let (before_json, warnings) = (Some(now.record.json.as_str()), checked.warnings);
        let intent = Intent { before_json, fields, added_seats: checked.added_seats, quote: None, warnings: &warnings };
        let reply = lock.send(task, ready, intent).await?;
        *before = Some(now);
        if !matches!(reply, Reply::Refused(_)) {
            *self.seen.lock() = None;
        }
        let report = |outcome: Outcome| Report { warnings: warnings.clone(), ..outcome.into() };
        Ok(Ok(match reply {
            Reply::Refused(error) => return Ok(Err(error)),
            Reply::Accepted => self.read_back(report(Outcome::Pending)).await,
            Reply::Done(body) if let Some(shown) = self.shown_in(&body) => match change.shows_in(&shown.record.value) {
                true => report(Outcome::Applied),
                // The reply can be older than the change, so one that lacks it is not believed alone.
                false => match self.read(&task.read_back_session()).await {
                    Ok(read) if change.shows_in(&read.record.value) => report(Outcome::Applied),
                    Ok(_) => Notice::new(NoticeCode::NotApplied, NOT_APPLIED).into(),
                    Err(_) => report(Outcome::Unknown),
                },
            },
            Reply::Done(_) | Reply::Unknown(_) => self.read_back(report(Outcome::Unknown)).await,
        }))
    }

    fn shown_in(&self, body: &str) -> Option<Read> {
        let record = decode::<Received<Subscription>>(body).ok()?;
        let is_ours = record.value.id.value().is_none_or(|id| *id == self.id);
        is_ours.then(|| self.seen.lock().insert(Arc::new(Entry { id: self.id, record })).clone())
    }

    async fn read_back(&self, open: Report) -> Report {
        self.task.so_far(open.clone());
        match self.task.watch(open.outcome, || self.look()).await {
            Some(_) => Report { outcome: Outcome::Applied, ..open },
            None => open,
        }
    }
}
