use async_graphql::InputObject;

use super::outcome::{WriteNotice, WriteOutcome, notices};
use crate::graph::types::customer_subscription::CustomerSubscription;
use crate::graph::types::prelude::*;
use crate::loaders::OwnedSubscription;
use crate::writes::{Change, Changed, NextTerm};

/// What is to happen when a term ends.
#[derive(async_graphql::Enum, Clone, Copy, PartialEq, Eq)]
pub enum EndOfTermAction {
    /// A new term starts.
    Renew,
    /// The subscription ends.
    Cancel,
    /// It goes on month by month, at a higher price. New-commerce licences only.
    Extend,
}

/// The next term. A field that you leave out keeps the present term's value. With `keepScheduled`, and for a trial, it keeps the scheduled value.
#[derive(InputObject)]
pub struct NextTermInput {
    /// The number of seats.
    quantity: Option<i32>,
    /// The length of the term, such as `P1Y`.
    term_duration: Option<String>,
    /// How often it is charged.
    billing_cycle: Option<BillingCycle>,
    /// The product that it becomes, as a `productSkuId`. A product that is neither held nor scheduled needs the right `purchase`.
    sku_id: Option<ID>,
    /// Ends that term early, on a day from `termEndOptions`.
    ends_on: Option<CalendarDay>,
    /// Keeps what is scheduled and not named here, such as an upgrade, a promotion or an end date.
    #[graphql(default = false)]
    keep_scheduled: bool,
}

impl EndOfTermAction {
    pub fn with(self, next_term: Option<NextTermInput>) -> Result<Change> {
        Ok(match (self, next_term) {
            (
                Self::Renew,
                Some(NextTermInput { quantity, term_duration, billing_cycle, sku_id, ends_on, keep_scheduled }),
            ) => {
                let billing_cycle = billing_cycle.map(|cycle| cycle.word("nextTerm.billingCycle")).transpose()?;
                let sku = sku_id.map(|id| parse_sku_id("nextTerm.skuId", &id)).transpose()?.map(|sku| sku.to_string());
                let next = NextTerm {
                    quantity,
                    term_duration,
                    billing_cycle,
                    sku,
                    ends_on: ends_on.map(|day| day.0.day()),
                    keep_scheduled,
                };
                // With nothing in it, it asks for a term like this one.
                Change::Renew(Some(next).filter(|next| *next != NextTerm::default()))
            }
            (_, Some(_)) => return Err(Fault::bad_input("nextTerm goes only with the action RENEW.")),
            (Self::Renew, None) => Change::Renew(None),
            (Self::Cancel, None) => Change::End,
            (Self::Extend, None) => Change::Extend,
        })
    }
}

pub struct SubscriptionWrite {
    pub customer: Guid,
    pub changed: Changed,
}

impl FastPath for SubscriptionWrite {}

/// The result of a change to a subscription.
#[Object(crate = "engine")]
impl SubscriptionWrite {
    /// What became of it.
    fn outcome(&self) -> WriteOutcome {
        self.changed.report.outcome.into()
    }

    /// The subscription as Partner Center last showed it, or null if it was not read.
    async fn subscription(&self, ctx: &Context<'_>) -> Result<Option<CustomerSubscription>> {
        engine::execution(ctx).may_nest()?;
        let entry = self.changed.subscription.clone();
        Ok(entry.map(|entry| CustomerSubscription(OwnedSubscription::alone(self.customer, entry))))
    }

    /// Why it, or a part of it, was refused.
    fn user_errors(&self) -> Items<WriteNotice<'_>> {
        notices(&self.changed.report.errors)
    }

    /// What else it does, or would do.
    fn warnings(&self) -> Items<WriteNotice<'_>> {
        notices(&self.changed.report.warnings)
    }
}
