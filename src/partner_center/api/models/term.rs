//! What happens to a subscription at the end of its term.

use super::Subscription;
use crate::partner_center::api::wire::{Field, Word, model};
use crate::partner_center::{AnyId, UtcTime};

model! {
    NextTerm {
        product: NextTermProduct = "product",
        quantity: i32 = "quantity",
        custom_term_end_date: UtcTime = "customTermEndDate",
    }

    NextTermProduct {
        product_id: AnyId = "productId",
        sku_id: AnyId = "skuId",
        availability_id: AnyId = "availabilityId",
        billing_cycle: Word = "billingCycle",
        term_duration: Word = "termDuration",
        promotion_id: AnyId = "promotionId",
    }

    /// Which spelling of its first key Partner Center uses is unconfirmed.
    ScheduledAction {
        schedule_type: Word = "scheduleType" | "scheduledType",
        action_type: Word = "actionType",
        effective_date: UtcTime = "effectiveDate",
        instructions: Box<NextTerm> = "instructions",
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EndOfTerm {
    Renew,
    Cancel,
    Extend,
    Undecided,
    Unknown,
}

impl ScheduledAction {
    pub fn is_at_term_end(&self) -> bool {
        self.schedule_type.value().is_none_or(|when| when.is("TermEnd"))
    }
}

impl Subscription {
    /// The action that is scheduled for the end of the term. An unreadable one might be that.
    pub fn term_end_action(&self) -> Field<&ScheduledAction> {
        self.scheduled_actions.as_ref().and_then(|actions| {
            let mut actions = actions.0.iter().map(Field::as_ref).filter(|action| *action != Field::Absent);
            actions.find(|action| action.value().is_none_or(|action| action.is_at_term_end())).unwrap_or_default()
        })
    }

    pub fn end_of_term(&self) -> Field<EndOfTerm> {
        let scheduled = self.term_end_action().map(|action| match action.action_type.value() {
            Some(action) if action.is("RenewToNewTerm") => EndOfTerm::Renew,
            Some(action) if action.is("Cancel") => EndOfTerm::Cancel,
            Some(action) if action.is("RenewToExtendedServiceTerm") => EndOfTerm::Extend,
            _ => EndOfTerm::Unknown,
        });
        scheduled.or_else(|| {
            self.auto_renew_enabled.map(|renews| match renews {
                true => EndOfTerm::Renew,
                // It may slide into a paid extended term.
                false if self.is_new_commerce_license() || self.is_azure_plan() => EndOfTerm::Undecided,
                false => EndOfTerm::Cancel,
            })
        })
    }

    pub fn term_end_time(&self) -> Field<UtcTime> {
        self.commitment_end_date_time.or_else(|| self.commitment_end_date.map(UtcTime::last_second_of_day))
    }
}
