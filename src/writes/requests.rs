//! What callers can ask for: each checks the caller's rights and its input, and hands a kind to the driver.

use std::sync::Arc;
use std::time::Duration;

use sha2::{Digest, Sha256};
use tokio::time::timeout_at;

use super::change::{Change, Changing, check_term};
use super::context::Context;
use super::kind::{Kind, Prepared};
use super::outcome::{Notice, NoticeCode, Outcome, Report, Stop, WriteError};
use super::purchase::Buying;
use super::run::run;
use super::seats;
use super::state::State;
use super::upgrade::{Upgrade, Upgrading};
use crate::access::Right;
use crate::partner_center::models::Subscription;
use crate::partner_center::{Entry, Guid};

const MAX_KEY_BYTES: usize = 256;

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

impl Context {
    fn digest_of(&self, key: &str) -> Result<String, WriteError> {
        if !(1..=MAX_KEY_BYTES).contains(&key.len()) {
            return Err(WriteError::BadInput(format!("idempotencyKey must have from 1 to {MAX_KEY_BYTES} bytes.")));
        }
        Ok(hex::encode(Sha256::digest(format!("{} {key}", self.caller.id))))
    }

    /// For work that sends no write, and so can stop anywhere.
    async fn in_time<T>(&self, work: impl Future<Output = Result<T, WriteError>>) -> Result<T, WriteError> {
        if !self.has_time_for(Duration::ZERO) {
            return Err(WriteError::TooLate);
        }
        timeout_at(self.session.deadline, work).await.map_err(|_| WriteError::TooLate)?
    }

    async fn dry_run(&self, kind: &mut impl Kind) -> Result<Report, WriteError> {
        let tried = async {
            match kind.prepare(self).await? {
                Prepared::Known(event) => Ok(State::Unsent.next(event).answer().ok_or(WriteError::TooLate)?),
                Prepared::Call(call) => {
                    seats::check_added_today(self, call.added_seats).await?;
                    Ok(Report { warnings: call.warnings, ..Outcome::WouldApply.into() })
                }
            }
        };
        self.in_time(async { tried.await.or_else(Stop::into_result) }).await
    }

    pub async fn change(self, request: ChangeRequest) -> Result<Changed, WriteError> {
        let ChangeRequest { subscription, change, dry_run, idempotency_key } = request;
        self.caller.may_write(self.customer, change.right())?;
        change.check_input()?;
        let key = idempotency_key.map(|key| self.digest_of(&key)).transpose()?;
        let mut changing = Changing::new(subscription, change, key);
        if dry_run {
            let report = self.dry_run(&mut changing).await?;
            return Ok(Changed { report, subscription: changing.last_seen() });
        }
        let mut ended = run(&self, changing).await?;
        if let Some(changing) = ended.kind.as_mut().filter(|_| ended.is_repeat) {
            changing.read(&self, &self.optional_session()).await.ok();
        }
        Ok(Changed { report: ended.report, subscription: ended.kind.and_then(|changing| changing.last_seen()) })
    }

    pub async fn upgrade(
        self,
        id: Guid,
        upgrade: Upgrade,
        dry_run: bool,
        idempotency_key: String,
    ) -> Result<Changed, WriteError> {
        self.caller.may_write(self.customer, Right::Purchase)?;
        check_term("termDuration", upgrade.term_duration.as_deref())?;
        let upgrading = Upgrading::new(id, upgrade, Some(self.digest_of(&idempotency_key)?));
        let mut upgrading =
            upgrading.ok_or_else(|| WriteError::BadInput("skuId is malformed: expected product:sku.".into()))?;
        let report = if dry_run { self.dry_run(&mut upgrading).await? } else { run(&self, upgrading).await?.report };
        Ok(Changed { report, subscription: Upgrading::subscription(&self, id).await })
    }

    pub async fn confirm(self, quote_id: String) -> Result<Report, WriteError> {
        self.caller.may_see(self.customer)?;
        let buying = self.in_time(Buying::of_quote(&self, &quote_id, &self.caller.id)).await?;
        let earlier = match &buying {
            Some(buying) => buying.earlier_report(&self).await?,
            None => None,
        };
        // Whoever bought may see the result again, even without the right.
        if let Some(bought) = earlier.clone().filter(|report| report.outcome.has_changed_something()) {
            return Ok(bought);
        }
        self.caller.may_write(self.customer, Right::Purchase)?;
        let Some(buying) = buying else {
            let message = "You have no such quote for this customer. Get a new one.";
            return Ok(Notice::new(NoticeCode::NotFound, message).at("quoteId").into());
        };
        match (run(&self, buying).await, earlier) {
            (Err(WriteError::TooLate), Some(open)) if open.outcome.is_open() => Ok(open),
            (ended, _) => ended.map(|ended| ended.report),
        }
    }
}
