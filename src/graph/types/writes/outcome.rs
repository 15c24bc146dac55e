use crate::graph::types::prelude::*;
use crate::writes::Notice;

/// What became of a write.
#[derive(async_graphql::Enum, Clone, Copy, PartialEq, Eq)]
#[graphql(remote = "crate::writes::Outcome")]
pub enum WriteOutcome {
    /// Partner Center shows the whole change, or orders that did not fail. Confirming a purchase again gives this again, with the same orders.
    Applied,
    /// It was so already, and nothing was sent.
    Unchanged,
    /// A dry run that passed our checks. Partner Center can still refuse the write.
    WouldApply,
    /// Partner Center took it, and its result is not known yet. Repeat the same mutation to learn it.
    Pending,
    /// It changed something, and not all that was asked; `userErrors` says what is missing.
    Partial,
    /// Nothing changed, and no earlier call of this write still can; `userErrors` says why.
    Refused,
    /// It was sent, and nothing shows whether it arrived. Repeat the same mutation, and never make a new quote for it.
    Unknown,
}

/// Why a write was refused, or what else it does.
#[derive(async_graphql::Enum, Clone, Copy, PartialEq, Eq)]
#[graphql(remote = "crate::writes::NoticeCode")]
pub enum WriteNoticeCode {
    /// There is no such subscription or quote.
    NotFound,
    /// It is no longer as you saw it, or the idempotency key was used with other arguments.
    Conflict,
    /// The quantity is outside the product's bounds, or adds more seats than the operator allows.
    QuantityOutOfRange,
    /// It is too late to return these seats, or to cancel.
    WindowClosed,
    /// The subscription's status or kind does not allow it.
    WrongState,
    /// Another change is under way. Try again later.
    Busy,
    /// It is not on sale to this customer on these terms.
    NotPurchasable,
    /// A declaration by the partner, or about the product, is missing.
    AttestationNeeded,
    /// An agreement with Microsoft must be accepted first.
    AgreementNeeded,
    /// The quote or its cart is too old.
    QuoteExpired,
    /// Partner Center answered with success, and does not show the change, or not all of it.
    NotApplied,
    /// Partner Center refused it for another reason.
    Rejected,
    /// A warning: what was scheduled for the end of the term is deleted.
    ScheduledChangeLost,
    /// A warning: auto-renew is turned off, and stays so.
    AutoRenewTurnedOff,
    /// A warning: it is still charged for.
    BillingContinues,
    /// A warning: its add-ons are suspended too.
    AddonsSuspended,
    /// A warning: the extended term has a higher price.
    ExtendedTermCostsMore,
    /// A warning: it cannot be undone.
    Irreversible,
    /// A warning: the trial turns into a paid subscription by itself.
    TrialBecomesPaid,
    /// A warning: the customer has a reseller, and the purchase names none.
    NoReseller,
    /// A warning: an earlier purchase of this product may have worked.
    EarlierPurchaseOpen,
}

pub struct WriteNotice<'a>(&'a Notice);

pub fn notices(all: &[Notice]) -> Items<WriteNotice<'_>> {
    all.iter().map(WriteNotice).collect()
}

impl FastPath for WriteNotice<'_> {}

/// An error or a warning for whoever asked for a write.
#[Object(crate = "engine")]
impl WriteNotice<'_> {
    /// Its kind, for programs.
    fn code(&self) -> WriteNoticeCode {
        self.0.code.into()
    }

    /// What it means and what to do, for people.
    async fn message(&self, ctx: &Context<'_>) -> String {
        match self.0.upstream_description.as_ref().filter(|_| loaders(ctx).caller().may_see_prices().is_ok()) {
            Some(said) => format!("{} Partner Center said: {said}", self.0.message),
            None => self.0.message.clone(),
        }
    }

    /// The path to the argument in question, such as `["lines", "0", "quantity"]`.
    fn field(&self) -> Option<Items<&str>> {
        self.0.field.as_ref().map(|path| path.iter().map(String::as_str).collect())
    }

    /// Partner Center's own code, if the refusal is its own.
    fn upstream_code(&self) -> Option<&str> {
        self.0.upstream_code.as_deref()
    }

    /// The HTTP status with which Partner Center refused it.
    fn upstream_status(&self) -> Option<i32> {
        self.0.upstream_status.map(i32::from)
    }

    /// The id of the call to Partner Center, which Microsoft's support asks for.
    fn correlation_id(&self) -> Option<&str> {
        self.0.correlation_id.as_deref()
    }
}
