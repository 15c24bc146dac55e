//! Subscriptions and the links between them.

use std::sync::Arc;

use super::{Loaded, Loaders, optional};
use crate::partner_center::models::{AzureEntitlement, ProvisioningStatus, Subscription};
use crate::partner_center::{Entry, Field, Guid, List, endpoints};

/// A subscription with what its record does not say: whose it is, and where it was found.
#[derive(Clone)]
pub struct OwnedSubscription {
    pub customer: Guid,
    pub entry: Arc<Entry<Subscription>>,
    pub(super) origin: Origin,
}

#[derive(Clone)]
pub(super) enum Origin {
    ById,
    CustomerList(Arc<List<Subscription>>),
    AddonsOf(Arc<OwnedSubscription>),
}

pub struct Subscriptions {
    pub items: Vec<OwnedSubscription>,
    /// How many more had no usable id.
    pub left_out: usize,
}

impl OwnedSubscription {
    /// For one that the caller is known to be allowed to see.
    pub fn alone(customer: Guid, entry: Arc<Entry<Subscription>>) -> Self {
        Self { customer, entry, origin: Origin::ById }
    }

    pub fn record(&self) -> &Subscription {
        &self.entry.record
    }

    /// The customer's list, if this one or what it extends came from there.
    pub(super) fn list(&self) -> Option<&Arc<List<Subscription>>> {
        match &self.origin {
            Origin::ById => None,
            Origin::CustomerList(list) => Some(list),
            Origin::AddonsOf(parent) => parent.list(),
        }
    }

    pub(super) fn is_from_list(&self) -> bool {
        matches!(self.origin, Origin::CustomerList(_))
    }

    /// An item from `/addons` need not name its parent.
    pub fn parent_id(&self) -> Field<Guid> {
        match (self.record().parent_subscription_id, &self.origin) {
            (Field::Absent | Field::Invalid, Origin::AddonsOf(parent)) => Field::Value(parent.entry.id),
            (named, _) => named,
        }
    }
}

pub(super) fn owned<'a>(
    customer: Guid,
    entries: impl IntoIterator<Item = &'a Arc<Entry<Subscription>>>,
    origin: Origin,
    left_out: usize,
) -> Subscriptions {
    let own =
        |entry: &Arc<Entry<Subscription>>| OwnedSubscription { customer, entry: entry.clone(), origin: origin.clone() };
    Subscriptions { items: entries.into_iter().map(own).collect(), left_out }
}

impl Loaders {
    pub async fn subscriptions(&self, customer: Guid) -> Loaded<Subscriptions> {
        let list = self.subscriptions.list(&self.reads, customer).await?;
        Ok(owned(customer, &list.entries, Origin::CustomerList(list.clone()), list.left_out))
    }

    pub async fn subscription(&self, customer: Guid, id: Guid) -> Loaded<Option<OwnedSubscription>> {
        let entry = self.subscriptions.load(&self.reads, customer, id).await?;
        Ok(entry.map(|entry| OwnedSubscription::alone(customer, entry)))
    }

    pub async fn parent(&self, addon: &OwnedSubscription) -> Loaded<Option<OwnedSubscription>> {
        let Some(id) = addon.parent_id().needed("parentSubscriptionId")? else { return Ok(None) };
        match &addon.origin {
            Origin::AddonsOf(parent) if parent.entry.id == id => Ok(Some(OwnedSubscription::clone(parent))),
            Origin::CustomerList(list) if let Some(entry) = list.find(&id) => {
                Ok(Some(OwnedSubscription { entry: entry.clone(), ..addon.clone() }))
            }
            _ => self.subscription(addon.customer, id).await,
        }
    }

    pub async fn provisioning_status(&self, of: &OwnedSubscription) -> Loaded<Option<Arc<Entry<ProvisioningStatus>>>> {
        optional(self.reads.read(endpoints::provisioning_status(of.customer, of.entry.id)).await)
    }

    pub async fn azure_entitlements(&self, plan: &OwnedSubscription) -> Loaded<Arc<List<AzureEntitlement>>> {
        self.reads.read(endpoints::azure_entitlements(plan.customer, plan.entry.id)).await
    }
}
