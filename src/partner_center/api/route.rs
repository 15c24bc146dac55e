//! What all calls to one endpoint have in common.

/// Endpoints that Partner Center throttles together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Customers,
    Subscriptions,
    Orders,
    Licenses,
    Catalog,
    Audit,
}

impl Family {
    pub const ALL: [Self; 6] =
        [Self::Customers, Self::Subscriptions, Self::Orders, Self::Licenses, Self::Catalog, Self::Audit];
    pub const COUNT: usize = Self::ALL.len();

    pub fn name(self) -> &'static str {
        match self {
            Self::Customers => "customers",
            Self::Subscriptions => "subscriptions",
            Self::Orders => "orders",
            Self::Licenses => "licenses",
            Self::Catalog => "catalog",
            Self::Audit => "audit",
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Route {
    /// The label in logs, metrics and traces.
    pub name: &'static str,
    pub family: Family,
    /// Partner Center documents it as App+User only.
    pub needs_user: bool,
    pub failure_scope: FailureScope,
    pub policy: Policy,
}

/// What the client may do with a call on its own.
#[derive(Clone, Copy, Debug)]
pub struct Policy {
    /// Send it again after a failure that may pass, and follow a redirect.
    pub retried: bool,
    /// Keep its reply, and answer from one that was kept.
    pub cached: bool,
    /// Let one call answer several queries.
    pub shared: bool,
    /// Tell the listener of each reply.
    pub announced: bool,
    /// The book can stand in for it.
    pub in_book: bool,
    /// Keep the reply for a day, whatever the cache's settings.
    pub daily: bool,
}

impl Policy {
    pub const READ: Self =
        Self { retried: true, cached: true, shared: true, announced: false, in_book: false, daily: false };
    pub const WRITE: Self =
        Self { retried: false, cached: false, shared: false, announced: false, in_book: false, daily: false };
}

/// What an endpoint's 404 or 403 says about the customer in its path.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FailureScope {
    /// It decides.
    Record,
    /// A 403 speaks for the customer as a whole.
    Customer,
    /// It speaks only for what was asked.
    Resource,
}

impl Route {
    pub fn read(name: &'static str, family: Family) -> Self {
        Self { name, family, needs_user: false, failure_scope: FailureScope::Resource, policy: Policy::READ }
    }

    pub fn write(name: &'static str, family: Family) -> Self {
        Self { policy: Policy::WRITE, ..Self::read(name, family) }
    }

    pub fn announced(self) -> Self {
        Self { policy: Policy { announced: true, ..self.policy }, ..self }
    }

    pub fn in_book(self) -> Self {
        Self { policy: Policy { in_book: true, ..self.policy }, ..self }
    }

    pub fn daily(self) -> Self {
        Self { policy: Policy { daily: true, ..self.policy }, ..self }
    }

    pub fn needing_user(self) -> Self {
        Self { needs_user: true, ..self }
    }

    pub fn failure_scope(self, failure_scope: FailureScope) -> Self {
        Self { failure_scope, ..self }
    }
}
