//! What we can tell about a change before it is sent: why it would fail, and what else it would do.

use super::patch::{Change, next_term_of};
use crate::access::Right;
use crate::partner_center::models::Subscription;
use crate::partner_center::{Error, Field, Guid, UtcTime, endpoints};
use crate::writes::context::Context;
use crate::writes::outcome::NoticeCode::*;
use crate::writes::outcome::{Notice, Stop};
use crate::writes::seats::{self, Bounds, check_bounds};

pub struct Checked {
    pub warnings: Vec<Notice>,
    pub added_seats: i64,
}

/// `None` where Partner Center does not say.
fn returnable_seats(now: &Subscription, time: UtcTime) -> Option<i64> {
    let refundable = now.refundable_quantity.value()?;
    let total = i64::from(*refundable.total_quantity.value()?);
    let batches = refundable.details.value().into_iter().flatten().filter_map(Field::value);
    let overdue = batches.filter(|batch| batch.allowed_until_date_time.value().is_some_and(|end| *end < time));
    Some(total - overdue.filter_map(|batch| batch.quantity.value()).map(|seats| i64::from(*seats)).sum::<i64>())
}

fn check_state(change: &Change, now: &Subscription) -> Result<(), Notice> {
    let wrong = |message: &str| Err(Notice::new(WrongState, message));
    let is = |status| now.status.value().is_none_or(|own| own.is(status));
    match (change, now.is_new_commerce()) {
        (Change::Cancel, false) => wrong("A legacy subscription cannot be cancelled. Suspend it."),
        (Change::Extend, false) => wrong("A legacy subscription has no extended term. Choose RENEW or CANCEL."),
        (Change::Renew(Some(_)), false) => wrong("A legacy subscription takes no nextTerm. Change its seats directly."),
        _ if now.has_ended() => wrong("It has ended, and cannot be changed. Buy a new one."),
        (Change::Name(_), _) => Ok(()),
        (Change::Reactivate | Change::Cancel, _) if is("suspended") => Ok(()),
        (Change::Reactivate, _) => wrong("Only a suspended subscription can be reactivated."),
        _ if is("active") => Ok(()),
        _ => wrong("It must be active for this change. Reactivate it, or wait until it is set up."),
    }
}

fn check_window(change: &Change, now: &Subscription, time: UtcTime) -> Result<(), Notice> {
    match change {
        Change::Quantity { quantity, .. } if now.is_new_commerce() => {
            let returned = now.quantity.value().map_or(0, |present| i64::from(*present) - i64::from(*quantity));
            let Some(seats) = returnable_seats(now, time).map(|seats| seats.max(0)).filter(|seats| returned > *seats)
            else {
                return Ok(());
            };
            let message = format!("Only {seats} seats can still be returned. Schedule the lower number with nextTerm.");
            Err(Notice::new(WindowClosed, message).at("quantity"))
        }
        Change::Cancel if let Some(end) = now.cancellation_allowed_until_date.value().filter(|end| **end < time) => {
            Err(Notice::new(WindowClosed, format!("It could be cancelled until {end}. Set its end of term to CANCEL.")))
        }
        _ => Ok(()),
    }
}

fn side_effects(change: &Change, now: &Subscription) -> Vec<Notice> {
    let has_next_term = next_term_of(now).is_some();
    let scheduled = now.scheduled_actions.value().into_iter().flat_map(|actions| &actions.0).filter_map(Field::value);
    let has_schedule = has_next_term
        || scheduled.into_iter().any(|it| !it.action_type.value().is_some_and(|it| it.is("RenewToNewTerm")));
    let loses_schedule = match change {
        Change::Quantity { .. } | Change::Suspend | Change::Cancel => has_schedule,
        Change::Renew(None) | Change::Extend | Change::End => has_next_term,
        _ => false,
    };
    let suspends = *change == Change::Suspend && now.is_new_commerce();
    let all = [
        (
            loses_schedule,
            ScheduledChangeLost,
            "What is scheduled for the end of the term is deleted. Set it again if you want it.",
        ),
        (
            suspends && now.auto_renew_enabled == Field::Value(true),
            AutoRenewTurnedOff,
            "Auto-renew is turned off, and reactivating does not turn it on again.",
        ),
        (suspends, BillingContinues, "It is still charged for while it is suspended."),
        (
            *change == Change::Extend,
            ExtendedTermCostsMore,
            "An extended term costs 3% more than the monthly price, or 23% where there is none.",
        ),
        (*change == Change::Cancel, Irreversible, "Access ends at once, and it cannot be reactivated."),
    ];
    all.into_iter().filter(|(holds, ..)| *holds).map(|(_, code, message)| Notice::new(code, message)).collect()
}

/// The seats that going to `quantity` adds.
async fn check_quantity(context: &Context, quantity: i32, now: &Subscription, field: &str) -> Result<i64, Stop> {
    let present = now.quantity.into_value().ok_or_else(|| Error::invalid("it has no readable quantity"))?;
    let added = i64::from(quantity) - i64::from(present);
    check_bounds(quantity, Bounds::default(), field)?;
    seats::check_added(context, added).map_err(|notice| notice.at(field))?;
    check_bounds(quantity, seats::bounds(context, now.purchase().into_value(), now.country()).await, field)?;
    Ok(added)
}

pub async fn check(context: &Context, id: Guid, change: &Change, now: &Subscription) -> Result<Checked, Stop> {
    if let Change::Renew(Some(next)) = change
        && next.term_duration.as_ref().is_some_and(|term| !now.term_duration.value().is_some_and(|own| own.is(term)))
    {
        context.caller.may_write(context.customer, Right::Purchase)?;
    }
    if let Change::Quantity { expected: Some(expected), .. } = change
        && now.quantity != Field::Value(*expected)
    {
        let message = format!("It does not have {expected} seats any more. Read it again and decide anew.");
        return Err(Notice::new(Conflict, message).at("expectedQuantity").into());
    }
    check_state(change, now)?;
    let mut checked = Checked { warnings: side_effects(change, now), added_seats: 0 };
    match change {
        Change::Quantity { quantity, .. } => {
            checked.added_seats = check_quantity(context, *quantity, now, "quantity").await?;
        }
        Change::Renew(Some(next)) if let Some(quantity) = next.quantity => {
            checked.added_seats = check_quantity(context, quantity, now, "nextTerm.quantity").await?;
        }
        Change::Suspend if !now.is_new_commerce() => {
            let addons = context.read_optional(endpoints::addons(context.customer, id).uncached()).await;
            if !addons.is_some_and(|it| it.left_out == 0 && it.entries.iter().all(|addon| addon.record.has_ended())) {
                checked.warnings.push(Notice::new(AddonsSuspended, "Its add-ons are suspended with it."));
            }
        }
        _ => {}
    }
    check_window(change, now, UtcTime::now())?;
    checked.added_seats = checked.added_seats.max(0);
    Ok(checked)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::partner_center::decode;

    #[test]
    fn a_change_is_checked_against_the_state_and_the_windows_of_its_subscription() {
        let batches = [
            json!({ "quantity": 3, "allowedUntilDateTime": "2030-01-09" }),
            json!({ "quantity": 2, "allowedUntilDateTime": "2030-01-01" }),
        ];
        let returnable = json!({ "refundableQuantity": { "totalQuantity": 5, "details": batches } });
        let seats = |quantity| Change::Quantity { quantity, expected: None };
        for (change, differences, expected) in [
            (seats(7), returnable.clone(), None),
            (seats(6), returnable, Some(WindowClosed)),
            (seats(1), json!({}), None),
            (seats(11), json!({ "status": "suspended" }), Some(WrongState)),
            (Change::Cancel, json!({ "status": "suspended", "cancellationAllowedUntilDate": "2030-01-09" }), None),
            (Change::Cancel, json!({ "cancellationAllowedUntilDate": "2030-01-01" }), Some(WindowClosed)),
            (Change::Cancel, json!({ "offerId": "LEGACY" }), Some(WrongState)),
            (Change::Extend, json!({ "offerId": "LEGACY" }), Some(WrongState)),
            (Change::Reactivate, json!({ "status": "pending" }), Some(WrongState)),
            (Change::Name("New".into()), json!({ "status": "suspended" }), None),
            (Change::Name("New".into()), json!({ "status": "expired" }), Some(WrongState)),
        ] {
            let mut fields = json!({ "offerId": "P:1:A", "status": "active", "quantity": 10, "termDuration": "P1Y" });
            fields.as_object_mut().unwrap().extend(differences.as_object().unwrap().clone());
            let (now, time) = (decode(&fields.to_string()).unwrap(), "2030-01-05".parse().unwrap());
            let refusal = check_state(&change, &now).and_then(|()| check_window(&change, &now, time)).err();
            assert_eq!(refusal.map(|notice| notice.code), expected, "{fields}");
        }
    }
}
