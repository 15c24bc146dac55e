//! One caller's part of the quota.
//!
//! A caller who sees only some customers must leave free as many calls as it has spent in the last minute, up to a
//! third of the quota. So the heaviest is slowed first, and equals end up with equal parts and one part to spare.

use std::sync::Arc;

use super::allowances::Allowance;
use crate::partner_center::api::{Family, Guid};

pub struct Share {
    /// Safe in a Redis key.
    pub name: Arc<str>,
    /// Its most calls in any minute; 0 for no cap.
    pub cap: usize,
    /// Whether it gives way to those who have spent less.
    pub gives_way: bool,
    /// The tenant that signed in, which need not be a customer.
    pub tenant: Option<Guid>,
}

impl Share {
    pub(super) fn capped(&self) -> Option<Allowance> {
        (self.cap > 0).then(|| Allowance { name: format!("cap:{}", self.name).into(), rate: self.cap })
    }

    /// What it has spent of a family's quota, where that matters.
    pub(super) fn spending(&self, family: Family, rate: usize) -> Option<Allowance> {
        (self.gives_way && rate > 0)
            .then(|| Allowance { name: format!("{}:{}", family.name(), self.name).into(), rate })
    }
}

pub(super) fn reserve(spent: usize, rate: usize) -> usize {
    spent.min(rate / 3)
}
