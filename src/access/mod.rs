//! One caller: its name, the customers that it sees, and what it may do. Nothing else decides that.

mod rights;
mod scope;

use std::sync::Arc;

pub use rights::{Right, Rights};
pub use scope::Scope;

use crate::partner_center::Guid;

pub struct Caller {
    /// Tells callers apart, where names can repeat. It is no secret.
    pub id: String,
    /// For the log and the history of writes.
    pub name: Arc<str>,
    pub scope: Scope,
    pub rights: Rights,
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
}

fn require(holds: bool, denial: Denial) -> Result<(), Denial> {
    if holds { Ok(()) } else { Err(denial) }
}

impl Caller {
    /// Whoever calls a service that has no caller authentication.
    pub fn anonymous(rights: Rights) -> Arc<Self> {
        Arc::new(Self { id: "anonymous".into(), name: "anonymous".into(), scope: Scope::Everyone, rights })
    }

    /// Whether it sees only some customers.
    pub fn is_limited(&self) -> bool {
        !matches!(self.scope, Scope::Everyone)
    }

    pub fn may_see(&self, customer: Guid) -> Result<(), Denial> {
        require(self.scope.allows(customer), Denial::Customer)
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

    pub fn may_name_a_reseller(&self) -> Result<(), Denial> {
        require(!self.is_limited(), Denial::Reseller)
    }
}
