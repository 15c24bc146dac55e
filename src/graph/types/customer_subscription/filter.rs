use async_graphql::InputObject;
use async_graphql::resolver_utils::EnumType;

use super::CustomerSubscription;
use crate::book;
use crate::graph::types::prelude::*;
use crate::loaders::{OwnedSubscription, Subscriptions};
use crate::partner_center::UtcTime;

/// Conditions that a subscription must all meet. One that lacks the value in question does not match; one whose value is unreadable is left out with an error.
#[derive(InputObject)]
pub struct SubscriptionFilter {
    /// The status is one of these.
    status: Option<Vec<SubscriptionStatus>>,
    /// Whether it has a parent. New-commerce add-ons have none; see `baseSubscriptions` for those.
    is_addon: Option<bool>,
    /// Whether it renews by itself. For whether it ends, use `endOfTerm`.
    auto_renew_enabled: Option<bool>,
    /// `commitmentEndDate` is at or after this moment.
    ends_after: Option<DateTime>,
    /// `commitmentEndDate` is before this moment.
    ends_before: Option<DateTime>,
    /// `commitmentEndDate` is today or within this many days after it, in UTC.
    ends_within_days: Option<i32>,
    /// `endOfTerm` is one of these.
    end_of_term: Option<Vec<SubscriptionEndOfTerm>>,
    /// `offerId` starts with this text, in any case. `product:sku` finds a new-commerce product.
    offer_id_starts_with: Option<String>,
    /// Whether it is a trial.
    is_trial: Option<bool>,
}

/// `None` when the value that decides is unreadable.
fn meets<C, T>(condition: Option<C>, value: Field<T>, test: impl FnOnce(C, T) -> bool) -> Option<bool> {
    match (condition, value) {
        (None, _) => Some(true),
        (Some(condition), Field::Value(value)) => Some(test(condition, value)),
        (Some(_), Field::Absent) => Some(false),
        (Some(_), Field::Invalid) => None,
    }
}

impl SubscriptionFilter {
    /// With `endsWithinDays` folded into the two moments, and the offer id in lower case.
    pub fn checked(filter: Option<Self>) -> Result<Option<Self>> {
        let Some(mut filter) = filter else { return Ok(None) };
        if let Some(days) = filter.ends_within_days.take() {
            if days < 0 {
                return Err(Fault::bad_input("endsWithinDays must be 0 or more."));
            }
            let now = UtcTime::now();
            let (from, until) = (now.start_of_day(0), now.start_of_day(days.saturating_add(1)));
            filter.ends_after = Some(DateTime(filter.ends_after.map_or(from, |own| own.0.max(from))));
            filter.ends_before = Some(DateTime(filter.ends_before.map_or(until, |own| own.0.min(until))));
        }
        filter.offer_id_starts_with.iter_mut().for_each(|start| start.make_ascii_lowercase());
        Ok(Some(filter))
    }

    /// The same conditions, for the book to test in SQL.
    pub fn for_book(filter: Option<Self>) -> Result<book::Filter> {
        fn names<E: EnumType>(members: Vec<E>) -> Vec<&'static str> {
            E::items().iter().filter(|item| members.contains(&item.value)).map(|item| item.name).collect()
        }
        let Some(filter) = Self::checked(filter)? else { return Ok(book::Filter::default()) };
        let Self {
            status,
            is_addon,
            auto_renew_enabled,
            ends_after,
            ends_before,
            ends_within_days: _,
            end_of_term,
            offer_id_starts_with,
            is_trial,
        } = filter;
        Ok(book::Filter {
            status: status.map(names),
            end_of_term: end_of_term.map(names),
            is_addon,
            auto_renews: auto_renew_enabled,
            is_trial,
            ends_after: ends_after.map(|moment| moment.0),
            ends_before: ends_before.map(|moment| moment.0),
            offer_id_start: offer_id_starts_with,
        })
    }

    fn matches(&self, subscription: &OwnedSubscription) -> Option<bool> {
        let record = subscription.record();
        let is_addon = subscription.parent_id().map(|_| true).or_else(|| Field::Value(false));
        let verdicts = [
            meets(self.status.as_ref(), record.status.as_ref(), |wanted, status| wanted.contains(&View::of(status))),
            meets(self.is_addon, is_addon, |wanted, is_addon| wanted == is_addon),
            meets(self.auto_renew_enabled, record.auto_renew_enabled, |wanted, renews| wanted == renews),
            meets(self.ends_after, record.commitment_end_date, |moment, end| end >= moment.0),
            meets(self.ends_before, record.commitment_end_date, |moment, end| end < moment.0),
            meets(self.is_trial, record.is_trial, |wanted, is_trial| wanted == is_trial),
            self.end_of_term.as_ref().map_or(Some(true), |wanted| {
                meets(Some(wanted), record.end_of_term(), |wanted, end| wanted.contains(&end.into()))
            }),
            self.offer_id_starts_with.as_ref().map_or(Some(true), |start| {
                meets(Some(start), record.offer_id(), |start, id| {
                    Id::of(&id).text().to_ascii_lowercase().starts_with(start)
                })
            }),
        ];
        if verdicts.contains(&Some(false)) { Some(false) } else { (!verdicts.contains(&None)).then_some(true) }
    }
}

/// Looking at an item costs far less than showing it, but must not be free in a cyclic query.
const DROPPED_ITEMS_PER_VALUE: usize = 16;

pub fn filtered(
    ctx: &Context<'_>,
    all: Subscriptions,
    filter: Option<SubscriptionFilter>,
) -> Objects<CustomerSubscription> {
    let Subscriptions { mut items, mut left_out } = all;
    if let Some(filter) = filter {
        let before = items.len();
        items.retain(|subscription| {
            let verdict = filter.matches(subscription);
            left_out += usize::from(verdict.is_none());
            verdict == Some(true)
        });
        engine::execution(ctx).budget.spend((before - items.len()) / DROPPED_ITEMS_PER_VALUE);
    }
    Objects(Items { items: items.into_iter().map(CustomerSubscription).collect(), left_out })
}
