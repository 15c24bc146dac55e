//! One caller: its name, the customers that it sees, and what it may do. Nothing else decides that.

mod rights;
mod scope;

use std::sync::Arc;

pub use rights::{Right, Rights};
pub use scope::Scope;

use crate::partner_center::Guid;

#[derive(Clone)]
pub struct Caller {
    /// Tells callers apart, where names can repeat. It is no secret.
    pub id: String,
    /// For the log and the history of writes.
    pub name: Arc<str>,
    pub scope: Scope,
    pub rights: Rights,
    /// Whose share of the quota it spends: its own, or that of all the users of its customer.
    pub account: Arc<str>,
    /// The tenant that it signed in from as a customer, which may be none of ours.
    pub tenant: Option<Guid>,
    /// Its most upstream calls in any minute; 0 for no cap.
    pub rate: usize,
    pub sees_prices: bool,
}

/// What holds for a caller whose key does not say otherwise.
#[derive(Clone, Copy, Default)]
pub struct Defaults {
    pub rate: usize,
    /// From those who see only some customers.
    pub hide_prices: bool,
}

#[derive(Clone, Debug, thiserror::Error)]
pub enum Denial {
    /// Says nothing of whether the customer exists.
    #[error("You may not see this customer. Check the id, or ask the operator for access.")]
    Customer,
    #[error("You lack the right \"{}\". Ask the operator for it.", .0.name())]
    Right(Right),
    #[error("The history of writes is for callers who may write. Ask the operator for a right.")]
    History,
    #[error("Only a caller who sees every customer may name a reseller.")]
    Reseller,
    #[error("You may not see the partner's prices. Leave them out of the query.")]
    Prices,
}

fn require(holds: bool, denial: Denial) -> Result<(), Denial> {
    if holds { Ok(()) } else { Err(denial) }
}

impl Caller {
    pub fn new(id: String, name: Arc<str>, scope: Scope, rights: Rights, defaults: Defaults) -> Self {
        let sees_prices = !defaults.hide_prices || matches!(scope, Scope::Everyone);
        Self { account: id.as_str().into(), id, name, scope, rights, tenant: None, rate: defaults.rate, sees_prices }
    }

    /// Whoever calls a service that has no caller authentication.
    pub fn anonymous(rights: Rights, defaults: Defaults) -> Arc<Self> {
        Arc::new(Self::new("anonymous".into(), "anonymous".into(), Scope::Everyone, rights, defaults))
    }

    /// The service itself, which reads everything and writes nothing.
    pub fn service() -> Arc<Self> {
        Self::anonymous(Rights::default(), Defaults::default())
    }

    pub fn is_anonymous(&self) -> bool {
        self.id == "anonymous"
    }

    /// Whether it sees only some customers.
    pub fn is_limited(&self) -> bool {
        !matches!(self.scope, Scope::Everyone)
    }

    pub fn may_see(&self, customer: Guid) -> Result<(), Denial> {
        require(self.scope.allows(customer), Denial::Customer)
    }

    /// The second guard, behind the database's own conditions. `None` is a row about all customers.
    pub fn may_see_row(&self, customer: Option<Guid>) -> Result<(), Denial> {
        let allowed = customer.map_or(require(!self.is_limited(), Denial::Customer), |id| self.may_see(id));
        allowed.inspect_err(|_| {
            tracing::error!(
                caller = &*self.name,
                customer = customer.map(String::from),
                "SECURITY: the database gave a row that this caller may not see. The answer was withheld. \
                 This is a bug here, or in whatever stands before the database"
            );
        })
    }

    /// The same caller, for a question that is about one of its customers.
    pub fn narrowed_to(&self, customer: Guid) -> Result<Self, Denial> {
        self.may_see(customer).map(|()| Self { scope: Scope::only([customer]), ..self.clone() })
    }

    pub fn may_write(&self, customer: Guid, right: Right) -> Result<(), Denial> {
        self.may_see(customer).and(require(self.rights.has(right), Denial::Right(right)))
    }

    pub fn may_see_history(&self, customer: Guid) -> Result<(), Denial> {
        self.may_see(customer).and(require(self.rights != Rights::default(), Denial::History))
    }

    pub fn may_see_name_of(&self, caller_id: &str) -> bool {
        !self.is_limited() || self.id == caller_id
    }

    pub fn may_see_prices(&self) -> Result<(), Denial> {
        require(self.sees_prices, Denial::Prices)
    }

    pub fn may_name_a_reseller(&self) -> Result<(), Denial> {
        require(!self.is_limited(), Denial::Reseller)
    }
}
