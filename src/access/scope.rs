//! Which customers a caller may see.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::partner_center::Guid;

#[derive(Clone, Debug, PartialEq)]
pub enum Scope {
    Everyone,
    Only(Arc<BTreeSet<Guid>>),
}

impl Scope {
    pub fn only(customers: impl IntoIterator<Item = Guid>) -> Self {
        Self::Only(Arc::new(customers.into_iter().collect()))
    }

    /// Reads customer ids or `*`. The error is the position of an entry that is neither.
    pub fn parse<'a>(entries: impl IntoIterator<Item = &'a str>) -> Result<Self, usize> {
        let mut everyone = false;
        let mut customers = Vec::new();
        for (at, entry) in entries.into_iter().enumerate() {
            match entry.trim() {
                "*" => everyone = true,
                id => customers.push(id.parse().map_err(|_| at)?),
            }
        }
        Ok(if everyone { Self::Everyone } else { Self::only(customers) })
    }

    pub fn allows(&self, customer: Guid) -> bool {
        match self {
            Self::Everyone => true,
            Self::Only(customers) => customers.contains(&customer),
        }
    }
}
