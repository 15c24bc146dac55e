//! Compares the customer's list with `/addons`.

use std::collections::HashSet;

use crate::partner_center::models::Subscription;
use crate::partner_center::{Entry, Guid, List};

/// As the list shows it. Trust in one says nothing of another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SubscriptionKind {
    LegacyWithAddons,
    LegacyWithoutAddons,
    NewCommerce,
}

impl SubscriptionKind {
    pub const ALL: [Self; 3] = [Self::LegacyWithAddons, Self::LegacyWithoutAddons, Self::NewCommerce];

    pub fn of(subscription: &Entry<Subscription>, list: &List<Subscription>) -> Self {
        match (subscription.record.is_new_commerce(), list.children_of(&subscription.id).next()) {
            (true, _) => Self::NewCommerce,
            (false, Some(_)) => Self::LegacyWithAddons,
            (false, None) => Self::LegacyWithoutAddons,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::LegacyWithAddons => "legacy_with_addons",
            Self::LegacyWithoutAddons => "legacy_without_addons",
            Self::NewCommerce => "new_commerce",
        }
    }

    /// It is stored, so none may change.
    pub(super) fn bit(self) -> u8 {
        match self {
            Self::LegacyWithAddons => 1,
            Self::LegacyWithoutAddons => 2,
            Self::NewCommerce => 4,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Difference {
    /// One source has an add-on that the other lacks altogether, as just after a purchase.
    Lag,
    /// The list has an add-on, and does not name this parent for it.
    Parent,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Comparison {
    Same(SubscriptionKind),
    Differs(Difference),
    /// The list lacks the parent, or a source has items that cannot be told apart.
    Unclear,
}

pub fn compare(list: &List<Subscription>, parent: Guid, addons: &List<Subscription>) -> Comparison {
    let Some(entry) = list.find(&parent).filter(|_| list.is_legible() && addons.left_out == 0) else {
        return Comparison::Unclear;
    };
    let listed: HashSet<_> = list.children_of(&parent).map(|addon| addon.id).collect();
    let asked: HashSet<_> = addons.entries.iter().map(|addon| addon.id).collect();
    if listed == asked {
        Comparison::Same(SubscriptionKind::of(entry, list))
    } else if asked.difference(&listed).any(|addon| list.find(addon).is_some()) {
        Comparison::Differs(Difference::Parent)
    } else {
        Comparison::Differs(Difference::Lag)
    }
}
