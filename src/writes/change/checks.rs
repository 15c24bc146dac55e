//! What we can tell about a change before it is sent: why it would fail, and what else it would do.

use serde_json::Value;

use super::effects::{kept_actions, schedule_lost};
use super::next_term::{NextTerm, Terms};
use super::patch::Change;
use crate::access::Right;
use crate::partner_center::models::{Purchase, Subscription};
use crate::partner_center::{Error, Field, Guid, UtcTime, endpoints};
use crate::writes::context::Context;
use crate::writes::outcome::NoticeCode::*;
use crate::writes::outcome::{Notice, Stop};
use crate::writes::seats::{self, Bounds, check_bounds};

pub struct Checked {
    pub warnings: Vec<Notice>,
    pub added_seats: i64,
    /// For the next term.
    pub instructions: Option<Value>,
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
        (Change::Extend, false) => wrong("A legacy subscription has no extended term. Let it renew or end."),
        (Change::Renew(Some(_)), false) => {
            wrong("A legacy subscription cannot schedule its next term. Change its seats directly.")
        }
        (Change::Extend, true) if !now.is_new_commerce_license() || now.is_trial() => {
            wrong("This product has no extended term. Let it renew or end.")
        }
        (Change::Quantity { .. }, true) if now.is_trial() => {
            wrong("A trial's seats cannot change. Schedule them for its paid term.")
        }
        (Change::Suspend, true) if now.is_trial() => wrong("A trial cannot be suspended. Let it end with its term."),
        _ if now.has_ended() => wrong("This subscription has ended, and cannot be changed. Buy a new one."),
        (Change::Name(_), _) => Ok(()),
        (Change::Reactivate | Change::Cancel, _) if is("suspended") => Ok(()),
        (Change::Reactivate, _) => wrong("Only a suspended subscription can be reactivated."),
        _ if is("active") => Ok(()),
        _ => wrong("The subscription must be active for this change. Reactivate it, or wait until it is set up."),
    }
}

fn check_window(change: &Change, now: &Subscription, time: UtcTime) -> Result<(), Notice> {
    // A renewal that is under way is about to open both windows again.
    let has_term_ended = now.term_end_time().value().is_some_and(|end| *end < time);
    match change {
        _ if has_term_ended => Ok(()),
        // An extended term can be cancelled at any time, and nothing is known to mark one but its length.
        Change::Cancel
            if now.is_new_commerce_license()
                && !now.is_trial()
                && now.term_duration.value().is_some_and(|it| it.is("P1M")) =>
        {
            Ok(())
        }
        Change::Quantity { quantity, .. } if now.is_new_commerce() => {
            let returned = now.quantity.value().map_or(0, |present| i64::from(*present) - i64::from(*quantity));
            let Some(seats) = returnable_seats(now, time).map(|seats| seats.max(0)).filter(|seats| returned > *seats)
            else {
                return Ok(());
            };
            let message =
                format!("Only {seats} seats can still be returned. Schedule the lower number for the next term.");
            Err(Notice::new(WindowClosed, message).at("quantity"))
        }
        Change::Cancel if now.cancellation_allowed_until_date.value().is_some_and(|end| *end < time) => {
            Err(Notice::new(
                WindowClosed,
                "The time to cancel this subscription is over. Let it end with its term instead.",
            ))
        }
        _ => Ok(()),
    }
}

fn side_effects(change: &Change, now: &Subscription) -> Vec<Notice> {
    let erases_schedule = matches!(change, Change::Quantity { .. } | Change::Suspend | Change::Cancel)
        && (Terms::scheduled(now).is_some() || kept_actions(change, now) > 0);
    let suspends = *change == Change::Suspend && now.is_new_commerce();
    let all = [
        (
            suspends && now.auto_renew_enabled == Field::Value(true),
            AutoRenewTurnedOff,
            "Auto-renew is turned off, and reactivating does not turn it on again.",
        ),
        (suspends, BillingContinues, "The subscription is still charged for while it is suspended."),
        (
            *change == Change::Extend,
            ExtendedTermCostsMore,
            "An extended term costs 3% more than the monthly price, or 23% where there is none.",
        ),
        (*change == Change::Cancel, Irreversible, "Access ends at once, and the subscription cannot be reactivated."),
    ];
    let others = all.into_iter().filter(|(holds, ..)| *holds).map(|(_, code, message)| Notice::new(code, message));
    erases_schedule.then(schedule_lost).into_iter().chain(others).collect()
}

/// The seats that going to `quantity` adds.
async fn check_quantity(
    context: &Context,
    quantity: i32,
    product: Option<Purchase>,
    now: &Subscription,
    field: &str,
) -> Result<i64, Stop> {
    let present = now.quantity.into_value().ok_or_else(|| Error::invalid("it has no readable quantity"))?;
    let added = i64::from(quantity) - i64::from(present);
    check_bounds(quantity, Bounds::default(), field)?;
    seats::check_added(context, added).map_err(|notice| notice.at(field))?;
    check_bounds(quantity, seats::bounds(context, product, now.country()).await, field)?;
    Ok(added)
}

/// A term cannot be billed for longer than it lasts.
pub fn check_billing(terms: &Terms, field: &str) -> Result<(), Notice> {
    let [duration, cycle] =
        [&terms.duration, &terms.billing_cycle].map(|it| it.as_deref().unwrap_or_default().to_lowercase());
    if matches!((duration.as_str(), cycle.as_str()), ("p1m", "annual") | ("p1m" | "p1y", "biennial" | "triennial")) {
        let message = "A term of this length cannot be billed that seldom. Choose another billing cycle.";
        return Err(Notice::new(NotPurchasable, message).at(field));
    }
    Ok(())
}

/// Another product or length of term is a purchase, unless it is scheduled already.
fn is_a_purchase(next: &NextTerm, now: &Subscription) -> bool {
    let named =
        NextTerm { quantity: None, billing_cycle: None, ends_on: None, ..next.clone() }.laid_over(Terms::default());
    !named.is_within(&next.defaults(now))
}

async fn check_next_term(
    context: &Context,
    id: Guid,
    next: &NextTerm,
    now: &Subscription,
    checked: &mut Checked,
) -> Result<(), Stop> {
    let mut wanted = next.wanted(now);
    if wanted.sku.is_none() && now.is_trial() {
        let message = "This trial does not say which paid product it becomes. Choose one.";
        return Err(Notice::new(WrongState, message).at("nextTerm.skuId").into());
    }
    check_billing(&wanted, "nextTerm.billingCycle")?;
    if let Some(quantity) = next.quantity {
        let product = wanted.sku.clone().map(Purchase::NewCommerce);
        checked.added_seats = check_quantity(context, quantity, product, now, "nextTerm.quantity").await?;
    }
    wanted.availability = wanted.current_availability(context, id).await;
    if wanted.availability.is_none() && next.sku.is_some() {
        return Err(Notice::new(NotPurchasable, "That product is not on sale to this customer.")
            .at("nextTerm.skuId")
            .into());
    }
    let incomplete = || Error::invalid("it does not say its availability, quantity, term or billing cycle");
    checked.instructions = Some(wanted.instructions().ok_or_else(incomplete)?);
    Ok(())
}

pub async fn check(context: &Context, id: Guid, change: &Change, now: &Subscription) -> Result<Checked, Stop> {
    if matches!(change, Change::Renew(Some(next)) if is_a_purchase(next, now)) {
        context.caller.may_write(context.customer, Right::Purchase)?;
    }
    if let Change::Quantity { expected: Some(expected), .. } = change
        && now.quantity != Field::Value(*expected)
    {
        let message = format!("The subscription no longer has {expected} seats. Read it again and decide anew.");
        return Err(Notice::new(Conflict, message).at("expectedQuantity").into());
    }
    check_state(change, now)?;
    let mut checked = Checked { warnings: side_effects(change, now), added_seats: 0, instructions: None };
    match change {
        Change::Quantity { quantity, .. } => {
            checked.added_seats =
                check_quantity(context, *quantity, now.purchase().into_value(), now, "quantity").await?;
        }
        Change::Renew(Some(next)) => check_next_term(context, id, next, now, &mut checked).await?,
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
