use crate::graph::types::prelude::*;

view! {
    /// A kind of new-commerce product.
    ProductType(&models::ProductType) {
        /// Its id, such as `OnlineServicesNCE` or `Software`. It is no key: two with one id can differ in `subType`.
        id: Id<'_>,
        /// Its name.
        display_name: &str,
        /// The narrower kind within it.
        sub_type: ProductSubType<'_>,
    }

    /// A narrower kind of product.
    ProductSubType(&models::ProductSubType) {
        /// Its id, such as `SavingsPlan`. It is unique only within its type.
        id: Id<'_>,
        /// Its name.
        display_name: &str,
    }

    /// Something that is scheduled to happen to a subscription.
    SubscriptionScheduledAction(&models::ScheduledAction) {
        /// When it happens, such as `TermEnd` or `CustomDate`.
        schedule_type: &str,
        /// What happens, such as `RenewToNewTerm`, `Cancel` or `RenewToExtendedServiceTerm`.
        action_type: &str,
        /// The day on which it happens.
        effective_date: DateTime,
        /// What the subscription becomes.
        instructions: ScheduledTerm<'_>,
    }

    /// The seats of a subscription that can still be returned.
    RefundableQuantity(&models::RefundableQuantity) {
        /// How many in all.
        total_quantity: i32,
        /// How many until when.
        details: Items<RefundableSeats<'_>>,
    }

    /// Seats that can be returned until the same moment.
    RefundableSeats(&models::RefundableSeats) {
        /// How many.
        quantity: i32,
        /// Until when.
        allowed_until_date_time: DateTime,
    }

    /// What a subscription becomes when it renews, or with its next charge.
    ScheduledTerm(&models::NextTerm) {
        /// The product and terms.
        product: ScheduledProduct<'_>,
        /// The number of seats.
        quantity: i32,
        /// The end of the next term, where it is aligned with another date.
        custom_term_end_date: DateTime,
    }

    /// The product that a subscription renews into.
    ScheduledProduct(&models::NextTermProduct) {
        /// The product's id.
        product_id: Id<'_>,
        /// The SKU's id within the product.
        sku_id: Id<'_>,
        /// The availability's id within the SKU.
        availability_id: Id<'_>,
        /// How often it will be charged.
        billing_cycle: BillingCycle,
        /// `billingCycle` as Partner Center wrote it.
        raw_billing_cycle: &str = billing_cycle,
        /// The length of the term, as an ISO 8601 period.
        term_duration: &str,
        /// The promotion that will apply.
        promotion_id: Id<'_>,
    }
}

pub struct SubscriptionRefundOption<'a>(&'a models::RefundOption);

impl<'a> View<'a, models::RefundOption> for SubscriptionRefundOption<'a> {
    fn of(option: &'a models::RefundOption) -> Self {
        Self(option)
    }
}

impl FastPath for SubscriptionRefundOption<'_> {}

/// A refund that cancelling would give.
#[Object(crate = "engine")]
impl SubscriptionRefundOption<'_> {
    /// `Full` or `Partial`.
    fn r#type(&self) -> Field<&str> {
        self.0.kind.as_ref().map(View::of)
    }

    /// Until when it is given.
    fn expires_at(&self) -> Field<DateTime> {
        self.0.expires_at.or_else(|| self.0.expires_after).map(DateTime)
    }
}
