use async_graphql::InputObject;

use super::prelude::*;
use super::subscription::CustomerSubscription;
use crate::loaders::{OwnedSubscription, Subscriptions};

/// Conditions that a subscription must all meet. One that lacks the value in question does not match.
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

impl SubscriptionFilter {
    fn matches(&self, subscription: &OwnedSubscription) -> bool {
        let record = subscription.record();
        let status = || record.status.value().map(SubscriptionStatus::of);
        let end = record.commitment_end_date.value();
        self.status.as_ref().is_none_or(|wanted| status().is_some_and(|status| wanted.contains(&status)))
            && self.is_addon.is_none_or(|wanted| wanted == (subscription.parent_id() != Field::Absent))
            && self.auto_renew_enabled.is_none_or(|wanted| record.auto_renew_enabled == Field::Value(wanted))
            && self.ends_after.is_none_or(|moment| end.is_some_and(|end| *end >= moment.0))
            && self.ends_before.is_none_or(|moment| end.is_some_and(|end| *end < moment.0))
    }
}

/// Looking at an item costs far less than showing it, but must not be free in a cyclic query.
const DROPPED_ITEMS_PER_VALUE: usize = 16;

pub fn filtered(
    ctx: &Context<'_>,
    all: Subscriptions,
    filter: Option<SubscriptionFilter>,
) -> Items<CustomerSubscription> {
    let Subscriptions { mut items, left_out } = all;
    if let Some(filter) = filter {
        let before = items.len();
        items.retain(|subscription| filter.matches(subscription));
        engine::execution(ctx).budget.spend((before - items.len()) / DROPPED_ITEMS_PER_VALUE);
    }
    Items { items: items.into_iter().map(CustomerSubscription).collect(), left_out }
}
