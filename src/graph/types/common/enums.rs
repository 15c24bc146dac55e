//! Sets of values that Microsoft owns and can add to at any time.

use async_graphql::resolver_utils::EnumType;

use super::view::{View, quoted};
use crate::graph::Fault;
use crate::graph::engine::Writer;
use crate::partner_center::Word;

/// Declares enums whose members match Partner Center's words by name, with `UNKNOWN` for the rest.
macro_rules! open_enums {
    ($($(#[doc = $doc:literal])+ $name:ident { $($(#[doc = $member_doc:literal])+ $member:ident,)+ })+) => {$(
        $(#[doc = $doc])+
        #[derive(async_graphql::Enum, Clone, Copy, PartialEq, Eq)]
        pub enum $name {
            $($(#[doc = $member_doc])+ $member,)+
            /// A value that this schema does not know. The `raw` field beside this one has its text.
            Unknown,
        }

        impl View<'_, Word> for $name {
            fn of(word: &Word) -> Self {
                // The usual spelling first, since it is the cheaper test.
                $(if word.as_str() == pastey::paste!(stringify!([<$member:snake>])) {
                    return Self::$member;
                })+
                $(if word.is(stringify!($member)) {
                    return Self::$member;
                })+
                Self::Unknown
            }

            fn write(word: &Word, json: &mut Writer) -> bool {
                Self::items().get(Self::of(word) as usize).is_some_and(|member| quoted(member.name, json))
            }
        }
    )+};
}

open_enums! {
    /// Where a subscription is in its life.
    SubscriptionStatus {
        /// No status is set.
        None,
        /// In use.
        Active,
        /// Bought, and not yet ready.
        Pending,
        /// Paused; it can be reactivated.
        Suspended,
        /// Its term ended without a renewal.
        Expired,
        /// Past its end, and no longer usable.
        Disabled,
        /// Cancelled or removed for good.
        Deleted,
    }

    /// What is charged for.
    BillingType {
        /// Nothing is set.
        None,
        /// Consumption.
        Usage,
        /// Seats.
        License,
        /// A benefit, such as a savings plan.
        Benefit,
    }

    /// How often a charge is made.
    BillingCycle {
        /// No cycle applies.
        None,
        /// Once.
        OneTime,
        /// Every month.
        Monthly,
        /// Every year.
        Annual,
        /// Every two years.
        Biennial,
        /// Every three years.
        Triennial,
    }

    /// The form in which a product is held.
    ContractType {
        /// A subscription.
        Subscription,
        /// A product key.
        ProductKey,
        /// A code to redeem.
        RedemptionCode,
    }

    /// What the partner is to a customer.
    CustomerRelationship {
        /// No relationship.
        None,
        /// The partner sells to the customer.
        Reseller,
        /// The partner advises the customer.
        Advisor,
        /// The partner is a syndication partner.
        Syndication,
        /// The partner is Microsoft support.
        MicrosoftSupport,
    }

    /// Where an order is in its life.
    OrderStatus {
        /// Fulfilled.
        Completed,
        /// Not yet fulfilled.
        Pending,
        /// Cancelled.
        Cancelled,
        /// Put on hold.
        Suspended,
        /// Waiting for Microsoft's review.
        PendingReview,
        /// Waiting for a purchase order to be uploaded.
        PendingPoUpload,
        /// Its purchase order has been uploaded.
        PoUploadComplete,
        /// Its purchase order was rejected.
        PoReviewRejected,
        /// Only some of its lines were fulfilled.
        PartialSuccess,
        /// It failed.
        Error,
    }

    /// How far the set-up of a subscription has come.
    ProvisioningState {
        /// No state is set.
        None,
        /// Ready for use.
        Success,
        /// Under way.
        Pending,
        /// It did not succeed.
        Failed,
    }
}

/// What happens to a subscription when its term ends.
#[derive(async_graphql::Enum, Clone, Copy, PartialEq, Eq)]
#[graphql(remote = "crate::partner_center::models::EndOfTerm")]
pub enum SubscriptionEndOfTerm {
    /// It renews.
    Renew,
    /// It ends.
    Cancel,
    /// It goes on month by month, at a higher price.
    Extend,
    /// New commerce with auto-renew off and nothing scheduled. It may go on as `EXTEND` does, and be charged for.
    Undecided,
    /// Something else is scheduled: see `scheduledActions`.
    Unknown,
}

impl BillingCycle {
    /// As Partner Center spells it.
    pub fn word(self, field: &str) -> Result<String, Fault> {
        match Self::items().get(self as usize).filter(|_| self != Self::Unknown) {
            Some(member) => Ok(member.name.to_ascii_lowercase()),
            None => Err(Fault::bad_input(format!("{field} must not be UNKNOWN."))),
        }
    }
}
