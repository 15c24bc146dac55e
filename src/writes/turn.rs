//! One write at a time. A write holds what it changes through its record, from before it is sent until it is settled.

use std::time::Duration;

use uuid::Uuid;

use super::context::Context;
use super::kind::Kind;
use super::outcome::{Notice, NoticeCode, Outcome, Report, WriteError};
use super::record::{LEASE, Lease};
use super::recovery::settle_by_reading;
use crate::database::writes::{Claim, NewRecord, Record, UPGRADE};

/// One that never arrived must not block its arguments for good.
const OPEN_UPGRADE_COUNTS_FOR: Duration = Duration::from_secs(30 * 24 * 3600);

pub enum Turn {
    New(Lease),
    /// The same write was left open.
    Resumed(Lease, Box<Record>),
    /// The same write has its answer, or is still under way.
    Repeat(Report),
    Refused(Notice),
}

/// What to do about the record that holds what a write needs.
#[derive(Debug, PartialEq)]
enum Decision {
    TakeOver,
    /// Nobody is at work on it, so a read may free it.
    Settle,
    Busy,
    Wait,
}

fn is_same(record: &Record, new: &NewRecord) -> bool {
    record.action == new.action
        && record.arguments == new.arguments
        && record.caller_id == new.caller_id
        && record.customer == new.customer.to_string()
        && record.subscription == new.subscription.map(String::from)
}

fn decide(holder: &Record, new: &NewRecord, hold: Duration, waits_for_others: bool) -> Decision {
    let is_abandoned = holder.lease_left <= 0;
    match (is_same(holder, new), is_abandoned) {
        (true, true) if !holder.is_overdue(hold) => Decision::TakeOver,
        (_, true) => Decision::Settle,
        (true, false) => Decision::Wait,
        (false, false) if waits_for_others && holder.outcome.is_none() => Decision::Wait,
        (false, false) => Decision::Busy,
    }
}

/// The record of its key or its quote. An upgrade that is open is the same under any key, even after its hold.
async fn earlier_record(context: &Context, new: &NewRecord) -> Result<Option<Record>, WriteError> {
    let database = &context.writes.database;
    Ok(match (&new.idempotency_digest, &new.quote) {
        (Some(key), _) => match database.write_with_key(key).await? {
            None if new.action == UPGRADE => {
                let recent = database.recent_writes(new.customer, new.subscription, OPEN_UPGRADE_COUNTS_FOR).await?;
                let is_lapsed = |it: &Record| it.settled_at.is_some() && Report::stored(it).outcome.is_open();
                recent.into_iter().find(|record| is_same(record, new) && is_lapsed(record))
            }
            keyed => keyed,
        },
        (None, Some(quote)) => database.write_of_quote(quote).await?,
        (None, None) => None,
    })
}

/// The same write if that is among them, and otherwise any.
async fn holder(context: &Context, new: &NewRecord) -> Result<Option<Record>, WriteError> {
    let mut other = None;
    for name in &new.locks {
        match context.writes.database.write_holding(name).await? {
            Some(held) if is_same(&held, new) => return Ok(Some(held)),
            held => other = held.or(other),
        }
    }
    Ok(other)
}

/// A write that may have worked, or is about to be sent, is never told that it is refused because it must wait.
fn busy(own: Option<Record>, message: &str) -> Turn {
    let own = own.filter(|own| own.sent_ago.is_some() || own.lease_left > 0).map(|own| Report::stored(&own));
    match own.filter(|report| report.outcome != Outcome::Refused) {
        Some(report) => Turn::Repeat(report),
        None => Turn::Refused(Notice::new(NoticeCode::Busy, message)),
    }
}

/// A quote that was refused may be confirmed again, unless its checkout made orders that failed.
fn is_last_word(report: &Report, new: &NewRecord) -> bool {
    new.quote.is_none() || report.outcome.has_changed_something() || report.orders.is_some()
}

async fn take_over(
    context: &Context,
    record: &Record,
    new: &NewRecord,
    owner: &str,
) -> Result<Option<Claim>, WriteError> {
    Ok(context.writes.database.take_over_write(record, new.idempotency_digest.as_deref(), owner, LEASE).await?)
}

pub async fn take_turn<K: Kind>(context: &Context, kind: &K) -> Result<Turn, WriteError> {
    const NOT_SHOWN: &str =
        "An earlier change to this subscription has not shown yet. Try again once it has, or in 15 minutes.";
    let (database, new, owner) = (&context.writes.database, kind.new_record(context), Uuid::new_v4().to_string());
    let mut pause = Duration::from_millis(10);
    loop {
        let earlier = earlier_record(context, &new).await?;
        if let Some(earlier) = &earlier {
            let report = Report::stored(earlier);
            if !is_same(earlier, &new) {
                let message = "Another request has used this idempotency key. Start again with a new key.";
                return Ok(Turn::Refused(Notice::new(NoticeCode::Conflict, message).at("idempotencyKey")));
            } else if earlier.settled_at.is_some() && report.outcome.is_open() {
                // Even if another request is looking for it now, this key must never start it anew.
                if let Some(key) = &new.idempotency_digest {
                    database.bind_key(key, earlier.id).await?;
                }
                return Ok(match take_over(context, earlier, &new, &owner).await? {
                    Some(claim) => Turn::Resumed(Lease::new(context, claim, new), earlier.clone().into()),
                    None => Turn::Repeat(report),
                });
            } else if earlier.settled_at.is_some() && is_last_word(&report, &new) {
                return Ok(Turn::Repeat(report));
            }
        }
        if let Some(claim) = database.insert_write(&new, &owner, LEASE).await? {
            // Another confirm of the same quote may have come and gone since the look above.
            let mark = |record: Record| (record.id, record.outcome, record.settled_at);
            let can_be_outrun = new.quote.is_some() || new.action == UPGRADE;
            let now =
                if can_be_outrun { earlier_record(context, &new).await?.filter(|it| it.id != claim.id) } else { None };
            let is_outrun = can_be_outrun && now.map(mark) != earlier.map(mark);
            if is_outrun {
                database.discard_write(&claim, false).await?;
                continue;
            }
            return Ok(Turn::New(Lease::new(context, claim, new)));
        }
        let holder = holder(context, &new).await?;
        if let Some(held) = &holder {
            // Before anything can settle it, or this request would go on as a new write.
            if let Some(key) = new.idempotency_digest.as_ref().filter(|_| earlier.is_none() && is_same(held, &new)) {
                database.bind_key(key, held.id).await?;
            }
            match decide(held, &new, kind.hold(), K::WAITS_FOR_OTHERS) {
                Decision::TakeOver => {
                    if let Some(claim) = take_over(context, held, &new, &owner).await? {
                        return Ok(Turn::Resumed(Lease::new(context, claim, new), held.clone().into()));
                    }
                }
                Decision::Settle if settle_by_reading(context, held).await? => {}
                Decision::Settle | Decision::Busy => return Ok(busy(earlier_record(context, &new).await?, NOT_SHOWN)),
                Decision::Wait => {}
            }
        }
        if !context.has_time_for(pause) {
            let own = holder.filter(|held| is_same(held, &new)).or(earlier);
            return Ok(busy(own, "Another change to this subscription is under way. Try again."));
        }
        tokio::time::sleep(pause.mul_f64(0.5 + fastrand::f64() / 2.0)).await;
        pause = (2 * pause).min(Duration::from_millis(200));
    }
}

#[cfg(test)]
mod tests {
    use super::Decision::*;
    use super::*;
    use crate::partner_center::Guid;

    #[test]
    fn only_the_same_write_is_taken_over_and_only_a_live_one_is_waited_for() {
        let new = NewRecord {
            caller_id: "key:1".into(),
            caller_name: "portal".into(),
            customer: Guid::random(),
            subscription: None,
            action: "purchaseConfirm",
            arguments: "quote".into(),
            locks: Default::default(),
            idempotency_digest: None,
            quote: None,
        };
        let abandoned = Record {
            caller_id: new.caller_id.clone(),
            customer: new.customer.into(),
            action: new.action.into(),
            arguments: new.arguments.clone(),
            sent_ago: Some(10),
            ..Record::default()
        };
        let live = Record { lease_left: 1, ..abandoned.clone() };
        let other = Record { arguments: "another".into(), ..live.clone() };
        for (case, holder, if_it_waits, otherwise) in [
            ("abandoned", abandoned.clone(), TakeOver, TakeOver),
            ("overdue", Record { sent_ago: Some(1000), ..abandoned.clone() }, Settle, Settle),
            ("never sent", Record { sent_ago: None, ..abandoned.clone() }, Settle, Settle),
            ("another caller's", Record { caller_id: "key:2".into(), ..abandoned.clone() }, Settle, Settle),
            ("another action", Record { action: "subscriptionRename".into(), ..abandoned.clone() }, Settle, Settle),
            ("under way", live.clone(), Wait, Wait),
            ("another under way", other.clone(), Wait, Busy),
            ("another that was open before", Record { outcome: Some("UNKNOWN".into()), ..other }, Busy, Busy),
        ] {
            let decided = [true, false].map(|waits| decide(&holder, &new, Duration::from_secs(1), waits));
            assert_eq!(decided, [if_it_waits, otherwise], "{case}");
        }
    }
}
