//! What we can tell about a change before it is sent: why it would fail, and what else it would do.

use crate::access::Right;
use crate::partner_center::models::{Country, Purchase, Subscription};
use crate::partner_center::{Error, Field, Guid, UtcTime, endpoints};
use crate::writes::change::patch::{Change, next_term_of};
use crate::writes::outcome::NoticeCode::*;
use crate::writes::outcome::{Notice, Stop};
use crate::writes::task::Task;

pub struct Checked {
    pub warnings: Vec<Notice>,
    pub added_seats: i64,
}

/// The least and the most that a product's catalogue entry allows.
pub type Bounds = (Field<i32>, Field<i32>);

pub fn check_bounds(quantity: i32, (least, most): Bounds, field: &str) -> Result<(), Notice> {
    let least = least.into_value().unwrap_or(1).max(1);
    let rule = match most.into_value().filter(|most| *most >= least) {
        Some(most) if !(least..=most).contains(&quantity) => format!("from {least} to {most}"),
        None if quantity < least => format!("at least {least}"),
        _ => return Ok(()),
    };
    Err(Notice::new(QuantityOutOfRange, format!("The quantity must be {rule} for this product.")).at(field))
}

/// `None` where Partner Center does not say.
fn returnable_seats(now: &Subscription) -> Option<i64> {
    let refundable = now.refundable_quantity.value()?;
    let total = i64::from(*refundable.total_quantity.value()?);
    let batches = refundable.details.value().into_iter().flatten().filter_map(Field::value);
    let overdue =
        batches.filter(|batch| batch.allowed_until_date_time.value().is_some_and(|end| *end < UtcTime::now()));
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

impl Task {
    /// Unknown if the catalogue cannot be read, which leaves the check to Partner Center.
    pub async fn bounds(&self, product: Option<Purchase>, country: Option<Country>) -> Bounds {
        let found = async {
            let (product, client, session) = (product?, &self.writes.client, self.optional_session());
            let country = match country {
                Some(country) => country,
                None => {
                    client.get(endpoints::customer(self.customer), &session).await.ok()?.record.billing_country()?
                }
            };
            Some(match product {
                Purchase::Legacy(id) => {
                    let offer = client.get(endpoints::offer(id, country), &session).await.ok()?;
                    (offer.record.minimum_quantity, offer.record.maximum_quantity)
                }
                Purchase::NewCommerce(id) => {
                    let sku = client.get(endpoints::sku(&id, country), &session).await.ok()?;
                    (sku.record.minimum_quantity, sku.record.maximum_quantity)
                }
            })
        };
        found.await.unwrap_or_default()
    }

    pub fn too_many_seats(&self, when: &str) -> Notice {
        let most = self.writes.settings.max_added_seats;
        Notice::new(
            QuantityOutOfRange,
            format!("At most {most} seats can be added {when} (--max-added-seats). Ask the operator."),
        )
    }

    pub fn check_added_seats(&self, seats: i64) -> Result<(), Notice> {
        if seats > self.writes.settings.max_added_seats { Err(self.too_many_seats("at a time")) } else { Ok(()) }
    }

    /// For what is not sent. A write that is sent is checked as it is recorded.
    pub async fn check_daily_seats(&self, seats: i64) -> Result<(), Stop> {
        if self.caller.is_limited()
            && seats > 0
            && self.writes.database.seats_added_today(self.customer).await? + seats
                > self.writes.settings.max_added_seats
        {
            return Err(self.too_many_seats("for a customer in a day").into());
        }
        Ok(())
    }

    /// The seats that going to `quantity` adds.
    async fn check_quantity(&self, quantity: i32, now: &Subscription, field: &str) -> Result<i64, Stop> {
        let present = now.quantity.into_value().ok_or_else(|| Error::invalid("it has no readable quantity"))?;
        let added = i64::from(quantity) - i64::from(present);
        check_bounds(quantity, Bounds::default(), field)?;
        self.check_added_seats(added).map_err(|notice| notice.at(field))?;
        check_bounds(quantity, self.bounds(now.purchase().into_value(), now.country()).await, field)?;
        Ok(added)
    }

    pub async fn check(&self, id: Guid, change: &Change, now: &Subscription) -> Result<Checked, Stop> {
        if let Change::Renew(Some(next)) = change
            && next
                .term_duration
                .as_ref()
                .is_some_and(|term| !now.term_duration.value().is_some_and(|own| own.is(term)))
        {
            self.caller.may_write(self.customer, Right::Purchase)?;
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
                checked.added_seats = self.check_quantity(*quantity, now, "quantity").await?;
                let returnable = returnable_seats(now).filter(|_| now.is_new_commerce()).map(|seats| seats.max(0));
                if let Some(seats) = returnable.filter(|seats| -checked.added_seats > *seats) {
                    let message =
                        format!("Only {seats} seats can still be returned. Schedule the lower number with nextTerm.");
                    return Err(Notice::new(WindowClosed, message).at("quantity").into());
                }
            }
            Change::Renew(Some(next)) if let Some(quantity) = next.quantity => {
                checked.added_seats = self.check_quantity(quantity, now, "nextTerm.quantity").await?;
            }
            Change::Cancel
                if let Some(end) = now.cancellation_allowed_until_date.value().filter(|end| **end < UtcTime::now()) =>
            {
                return Err(Notice::new(
                    WindowClosed,
                    format!("It could be cancelled until {end}. Set its end of term to CANCEL."),
                )
                .into());
            }
            Change::Suspend if !now.is_new_commerce() => {
                let addons = self
                    .writes
                    .client
                    .get(endpoints::addons(self.customer, id).uncached(), &self.optional_session())
                    .await;
                if !addons.is_ok_and(|addons| {
                    addons.left_out == 0 && addons.entries.iter().all(|addon| addon.record.has_ended())
                }) {
                    checked.warnings.push(Notice::new(AddonsSuspended, "Its add-ons are suspended with it."));
                }
            }
            _ => {}
        }
        checked.added_seats = checked.added_seats.max(0);
        Ok(checked)
    }
}
