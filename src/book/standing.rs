//! Whether the book may answer for a customer. These rules do no I/O.

use std::collections::HashSet;
use std::time::Duration;

use super::schedule::{after_term_end, once_settled};
use super::{failure, fields};
use crate::database::book::{LateWrite, WholeCustomer};
use crate::partner_center::models::{Order, Subscription};
use crate::partner_center::{Field, Guid, List, decode};

const POLLS_TO_VOUCH: u32 = 3;

/// Why the book has no answer for a customer, whatever becomes of Partner Center's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Lack {
    Unread,
    Refused,
    UnshownWrite,
    Database,
}

/// Why the book's answer may be outdated. It can still stand in for a failure.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Doubt {
    ReadFailed,
    Changed,
    TermEnded,
    PollsBehind,
}

impl Lack {
    pub fn name(self) -> &'static str {
        match self {
            Self::Unread => "unread",
            Self::Refused => "refused",
            Self::UnshownWrite => "unshown_write",
            Self::Database => "database",
        }
    }
}

impl Doubt {
    pub fn name(self) -> &'static str {
        match self {
            Self::ReadFailed => "read_failed",
            Self::Changed => "changed",
            Self::TermEnded => "term_ended",
            Self::PollsBehind => "polls_behind",
        }
    }
}

#[derive(serde::Deserialize)]
struct Bought {
    orders: Vec<String>,
}

/// The subscriptions that a purchase made, if its orders name them all.
fn bought_by(write: &LateWrite) -> Option<Vec<Guid>> {
    let Bought { orders } = serde_json::from_str(write.result.as_ref()?).ok()?;
    let mut ids = Vec::new();
    for order in orders {
        for line in decode::<Order>(&order).ok()?.line_items.into_value()? {
            ids.push(line.into_value()?.subscription_id.into_value()?);
        }
    }
    Some(ids)
}

/// The `writes` are newest first. One that is open has neither a subscription nor orders, and so is never shown.
fn shows_all(list: &List<Subscription>, read_at: i64, writes: &[&LateWrite]) -> bool {
    let mut changed = HashSet::new();
    writes.iter().all(|write| {
        let Some(after) = write.after_json.as_deref().and_then(|json| decode::<Subscription>(json).ok()) else {
            return bought_by(write).is_some_and(|ids| ids.iter().all(|id| list.find(id).is_some()));
        };
        let Some(held) = after.id.value().and_then(|id| list.find(id)) else { return false };
        if !changed.insert(held.id) {
            return true;
        }
        // Only a later list shows what became of its add-ons.
        let lacks_addons = after.is_suspended_legacy() && write.settled_at > Some(read_at);
        let next_term = |it: &Subscription| (it.scheduled_actions.clone(), it.scheduled_next_term_instructions.clone());
        let differs = fields::changes(Some(&after), Some(&held.record)).iter().any(|change| change.before.is_some());
        !lacks_addons && !differs && next_term(&after) == next_term(&held.record)
    })
}

fn has_just_ended(subscription: &Subscription, read_at: i64, now: i64) -> bool {
    let Field::Value(end) = subscription.term_end_time() else { return false };
    end.millis() < now && after_term_end(end.millis(), read_at).is_some() && !subscription.has_ended()
}

/// No doubt means that the book vouches for `list`.
pub fn judge(
    customer: &WholeCustomer,
    list: &List<Subscription>,
    writes: &[&LateWrite],
    poll: Duration,
) -> Result<Option<Doubt>, Lack> {
    let failure = customer.failure.as_deref().map(failure::kind);
    if failure.is_some_and(failure::is_denial) || customer.gone_at.is_some() {
        return Err(Lack::Refused);
    }
    let read_at = customer.read_at.ok_or(Lack::Unread)?;
    if !shows_all(list, read_at, writes) {
        return Err(Lack::UnshownWrite);
    }
    let oldest_poll = customer.now - (poll * POLLS_TO_VOUCH).as_millis() as i64;
    Ok(if failure.is_some() {
        Some(Doubt::ReadFailed)
    } else if once_settled(customer.stale_at, read_at).is_some() {
        Some(Doubt::Changed)
    } else if list.entries.iter().any(|entry| has_just_ended(&entry.record, read_at, customer.now)) {
        Some(Doubt::TermEnded)
    } else if customer.polled_at.is_none_or(|polled_at| polled_at < oldest_poll) {
        Some(Doubt::PollsBehind)
    } else {
        None
    })
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::partner_center::{Entry, UtcTime};

    const MINUTE: i64 = 60_000;
    const NOW: i64 = 30_000_000 * MINUTE;
    const ID: &str = "00000000-0000-4000-8000-000000000001";

    fn standing(customer: WholeCustomer, held: &Value, writes: &[LateWrite]) -> Result<Option<Doubt>, Lack> {
        let mut list = List::default();
        list.entries.extend(Entry::of_json(&held.to_string()));
        judge(&customer, &list, &Vec::from_iter(writes), Duration::from_secs(60))
    }

    fn current() -> WholeCustomer {
        WholeCustomer {
            now: NOW,
            read_at: Some(NOW - 60 * MINUTE),
            polled_at: Some(NOW - MINUTE),
            ..Default::default()
        }
    }

    #[test]
    fn the_book_vouches_only_where_it_knows_of_nothing_that_it_has_not_read() {
        let failed = |name: &str| WholeCustomer { failure: Some(name.into()), ..current() };
        for (customer, expected) in [
            (current(), Ok(None)),
            (WholeCustomer { read_at: None, ..current() }, Err(Lack::Unread)),
            (WholeCustomer { gone_at: Some(1), ..current() }, Err(Lack::Refused)),
            (failed("forbidden"), Err(Lack::Refused)),
            (failed("auth"), Err(Lack::Refused)),
            (failed("timeout"), Ok(Some(Doubt::ReadFailed))),
            (WholeCustomer { stale_at: NOW - 70 * MINUTE, ..current() }, Ok(Some(Doubt::Changed))),
            (WholeCustomer { stale_at: NOW - 80 * MINUTE, ..current() }, Ok(None)),
            (WholeCustomer { polled_at: Some(NOW - 4 * MINUTE), ..current() }, Ok(Some(Doubt::PollsBehind))),
        ] {
            assert_eq!(standing(customer, &json!({ "id": ID }), &[]), expected);
        }
        for (minutes_ago, expected) in [(-1, None), (1, Some(Doubt::TermEnded)), (26 * 60, None)] {
            let end = UtcTime::from_millis(NOW - minutes_ago * MINUTE).to_string();
            assert_eq!(standing(current(), &json!({ "id": ID, "commitmentEndDateTime": end }), &[]), Ok(expected));
        }
    }

    #[test]
    fn a_write_is_shown_once_the_list_has_its_result() {
        let seats = |quantity: i32| json!({ "id": ID, "quantity": quantity });
        let open = || LateWrite { customer: String::new(), settled_at: None, result: None, after_json: None };
        let changed = |quantity| LateWrite { after_json: Some(seats(quantity).to_string()), ..open() };
        let bought = |id: Value| {
            let order = json!({ "id": "order", "lineItems": [{ "subscriptionId": id, "quantity": 1 }] });
            LateWrite { result: Some(json!({ "orders": [order.to_string()] }).to_string()), ..open() }
        };
        for (writes, is_shown) in [
            (vec![changed(12), changed(11)], true),
            (vec![changed(13), changed(12)], false),
            (vec![open()], false),
            (vec![bought(ID.into())], true),
            (vec![bought(ID.replace('1', "2").into())], false),
            (vec![bought(Value::Null)], false),
        ] {
            assert_eq!(
                standing(current(), &seats(12), &writes),
                if is_shown { Ok(None) } else { Err(Lack::UnshownWrite) }
            );
        }
    }
}
