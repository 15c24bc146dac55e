//! Subscriptions and the links between them.

use std::sync::Arc;

use super::{Loaded, Loaders, optional};
use crate::book::CustomerCopy;
use crate::partner_center::models::{AzureEntitlement, Customer, ProvisioningStatus, Subscription};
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
    Stored(Arc<StoredCustomer>),
}

impl Origin {
    fn of_copy(copy: &CustomerCopy) -> Self {
        Self::Stored(Arc::new(StoredCustomer { summary: copy.summary.clone(), list: Some(copy.list.clone()) }))
    }
}

/// What was stored of a subscription's customer along with it.
pub struct StoredCustomer {
    pub summary: Option<Arc<Entry<Customer>>>,
    pub list: Option<Arc<List<Subscription>>>,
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

    /// For one that the caller is known to be allowed to see.
    pub fn stored(customer: Guid, entry: Arc<Entry<Subscription>>, stored: StoredCustomer) -> Self {
        Self { customer, entry, origin: Origin::Stored(stored.into()) }
    }

    /// Where this one, or what it extends, was found.
    pub(super) fn first_origin(&self) -> &Origin {
        match &self.origin {
            Origin::AddonsOf(parent) => parent.first_origin(),
            origin => origin,
        }
    }

    pub fn stored_customer(&self) -> Option<&StoredCustomer> {
        if let Origin::Stored(stored) = self.first_origin() { Some(stored) } else { None }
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
            Origin::Stored(stored) => stored.list.as_ref(),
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
    origin: &Origin,
    left_out: usize,
) -> Subscriptions {
    let own =
        |entry: &Arc<Entry<Subscription>>| OwnedSubscription { customer, entry: entry.clone(), origin: origin.clone() };
    Subscriptions { items: entries.into_iter().map(own).collect(), left_out }
}

impl Loaders {
    /// With where it is from.
    pub(super) async fn customer_list(&self, customer: Guid) -> Loaded<(Arc<List<Subscription>>, Origin)> {
        let live = async {
            let list = self.subscriptions.list(&self.reads, customer).await?;
            Ok((list.clone(), Origin::CustomerList(list)))
        };
        let request = || endpoints::subscriptions(customer).request().clone();
        self.live_or_from_book(customer, request, live, |copy| Some((copy.list.clone(), Origin::of_copy(copy)))).await
    }

    pub async fn subscriptions(&self, customer: Guid) -> Loaded<Subscriptions> {
        let (list, origin) = self.customer_list(customer).await?;
        Ok(owned(customer, &list.entries, &origin, list.left_out))
    }

    /// All of its customer's, from where it was stored if it was.
    pub(super) async fn siblings(&self, of: &OwnedSubscription) -> Loaded<Subscriptions> {
        match of.stored_customer().and_then(|stored| stored.list.as_ref()) {
            Some(list) => Ok(owned(of.customer, &list.entries, of.first_origin(), 0)),
            None => self.subscriptions(of.customer).await,
        }
    }

    pub async fn subscription(&self, customer: Guid, id: Guid) -> Loaded<Option<OwnedSubscription>> {
        let live = async {
            let entry = self.subscriptions.load(&self.reads, customer, id).await?;
            Ok(entry.map(|entry| OwnedSubscription::alone(customer, entry)))
        };
        // One that the list lacks may be too new for it.
        let from_copy = |copy: &CustomerCopy| {
            let entry = copy.list.find(&id)?.clone();
            Some(Some(OwnedSubscription { customer, entry, origin: Origin::of_copy(copy) }))
        };
        self.live_or_from_book(customer, || endpoints::subscription(customer, id).request().clone(), live, from_copy)
            .await
    }

    pub async fn parent(&self, addon: &OwnedSubscription) -> Loaded<Option<OwnedSubscription>> {
        let Some(id) = addon.parent_id().needed("parentSubscriptionId")? else { return Ok(None) };
        match &addon.origin {
            Origin::AddonsOf(parent) if parent.entry.id == id => Ok(Some(OwnedSubscription::clone(parent))),
            Origin::CustomerList(_) | Origin::Stored(_)
                if let Some(entry) = addon.list().and_then(|list| list.find(&id)) =>
            {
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
