use async_graphql::InputObject;

use super::prelude::*;
use super::subscription::CustomerSubscription;
use crate::loaders::{OwnedSubscription, Subscriptions};

/// Conditions that a subscription must all meet. One that lacks the value in question does not match; one whose value is unreadable is left out with an error.
#[derive(InputObject)]
pub struct SubscriptionFilter {
    /// The status is one of these.
    status: Option<Vec<SubscriptionStatus>>,
    /// Whether it has a parent. New-commerce add-ons have none; see `sku { isAddon }` for those.
    is_addon: Option<bool>,
    /// Whether it renews by itself.
    auto_renew_enabled: Option<bool>,
    /// `commitmentEndDate` is at or after this moment.
    ends_after: Option<DateTime>,
    /// `commitmentEndDate` is before this moment.
    ends_before: Option<DateTime>,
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
    fn matches(&self, subscription: &OwnedSubscription) -> Option<bool> {
        let record = subscription.record();
        let is_addon = subscription.parent_id().map(|_| true).or_else(|| Field::Value(false));
        let verdicts = [
            meets(self.status.as_ref(), record.status.as_ref(), |wanted, status| wanted.contains(&View::of(status))),
            meets(self.is_addon, is_addon, |wanted, is_addon| wanted == is_addon),
            meets(self.auto_renew_enabled, record.auto_renew_enabled, |wanted, renews| wanted == renews),
            meets(self.ends_after, record.commitment_end_date, |moment, end| end >= moment.0),
            meets(self.ends_before, record.commitment_end_date, |moment, end| end < moment.0),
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
) -> Items<CustomerSubscription> {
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
    Items { items: items.into_iter().map(CustomerSubscription).collect(), left_out }
}
