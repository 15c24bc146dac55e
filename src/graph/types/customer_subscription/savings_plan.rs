use crate::graph::types::common::price::Price;
use crate::graph::types::common::scalars::Decimal;
use crate::graph::types::prelude::*;

view! {
    /// One part of a benefit, such as a savings plan.
    SubscriptionLineItem(&models::BenefitLine) {
        /// Its id.
        id: Id<'_>,
        /// The name that the partner gave it.
        friendly_name: &str,
        /// What it applies to.
        scope: SubscriptionLineItemScope<'_>,
        /// Whether it renews by itself.
        auto_renew_enabled: bool,
        /// Its status, such as `active`.
        status: &str,
        /// The spending that was promised.
        purchase_commitment: SavingsPlanCommitment<'_>,
    }

    /// What a benefit applies to.
    SubscriptionLineItemScope(&models::BenefitScope) {
        /// Such as `shared` or `single`.
        r#type: &str = kind,
        /// The Azure subscription, for a single one.
        entitlement_id: Id<'_>,
    }

    /// The spending that a savings plan promises.
    SavingsPlanCommitment(&models::PurchaseCommitment) {
        /// The period that the amount is for, such as `hourly`.
        grain: &str,
        /// The currency's code, as Partner Center wrote it.
        currency: &str,
        /// The amount for each period.
        amount: Price<Decimal>,
    }
}
