use super::prelude::*;
use crate::access::{Caller, Right};

/// A kind of write that a caller may be allowed.
#[derive(async_graphql::Enum, Clone, Copy, PartialEq, Eq)]
#[graphql(remote = "crate::access::Right")]
pub enum PartnerWriteRight {
    /// Seats, names and renewals.
    Manage,
    /// Suspending, reactivating, cancelling and letting a subscription end.
    Lifecycle,
    /// Buying and upgrading.
    Purchase,
}

pub struct PartnerCaller {
    caller: Arc<Caller>,
    takes_writes: bool,
    has_book: bool,
}

impl PartnerCaller {
    pub fn of(ctx: &Context<'_>) -> Self {
        let Execution { loaders, services, .. } = engine::execution(ctx);
        Self {
            caller: loaders.caller().clone(),
            takes_writes: services.writes.is_some(),
            has_book: services.book.is_some(),
        }
    }
}

impl FastPath for PartnerCaller {}

/// Whoever sent this request, so that a page can show only what its user may do.
#[Object(crate = "engine")]
impl PartnerCaller {
    /// The name of its key, or the one in its token. Null if the service asks for neither.
    fn name(&self) -> Option<&str> {
        (!self.caller.is_anonymous()).then_some(&self.caller.name)
    }

    /// Whether it may see every customer. If not, `customers` lists the ones that it may see.
    fn sees_all_customers(&self) -> bool {
        !self.caller.is_limited()
    }

    /// Whether it may see what the partner pays.
    fn sees_prices(&self) -> bool {
        self.caller.may_see_prices().is_ok()
    }

    /// Empty while writes are switched off.
    fn write_rights(&self) -> Items<PartnerWriteRight> {
        Right::ALL
            .into_iter()
            .filter(|right| self.takes_writes && self.caller.rights.has(*right))
            .map(Into::into)
            .collect()
    }

    /// Whether `subscriptionBook` answers.
    fn has_book(&self) -> bool {
        self.has_book
    }
}
