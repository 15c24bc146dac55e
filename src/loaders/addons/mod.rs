//! A subscription's add-ons: from `/addons`, from the customer's list, or from the catalogue.

mod auto;
pub mod background;
mod evidence;
mod new_commerce;
mod sharing;
mod spot_checks;
mod trust;

use std::sync::Arc;

pub use auto::AutoAddons;
pub use evidence::{Comparison, SubscriptionKind, compare};
pub(super) use new_commerce::Prerequisites;
pub use trust::{Event, Subject, Trust};

use super::subscriptions::{Origin, owned};
use super::{LoadError, Loaded, Loaders, OwnedSubscription, Subscriptions};
use crate::partner_center::models::Subscription;
use crate::partner_center::{ErrorKind, List, endpoints};

#[derive(Clone)]
pub enum AddonsSource {
    Auto(Arc<AutoAddons>),
    Endpoint,
    List,
}

fn children(parent: &OwnedSubscription, list: &List<Subscription>, origin: &Origin) -> Subscriptions {
    let id = &parent.entry.id;
    owned(parent.customer, list.children_of(id), origin, list.children_left_out(id))
}

impl Loaders {
    /// The add-ons that name `parent`, if they can be told without a call.
    pub fn addons_in_hand(&self, parent: &OwnedSubscription) -> Option<Subscriptions> {
        let list = parent.list()?;
        let answers = match &self.addons_source {
            AddonsSource::Auto(auto) => auto.answers_from(list, parent),
            AddonsSource::Endpoint => false,
            AddonsSource::List => true,
        };
        answers.then(|| children(parent, list, parent.first_origin()))
    }

    /// The add-ons that name `parent`.
    pub async fn addons(&self, parent: &OwnedSubscription) -> Loaded<Subscriptions> {
        // The arms that wait are boxed, so that the one that does not stays cheap.
        match (self.addons_in_hand(parent), &self.addons_source) {
            (Some(addons), _) => Ok(addons),
            (None, AddonsSource::List) => {
                let (list, origin) = Box::pin(self.customer_list(parent.customer)).await?;
                Ok(children(parent, &list, &origin))
            }
            (None, _) => Box::pin(self.addons_from_endpoint(parent)).await,
        }
    }

    async fn addons_from_endpoint(&self, parent: &OwnedSubscription) -> Loaded<Subscriptions> {
        let (customer, id) = (parent.customer, parent.entry.id);
        let addons = match self.reads.read(endpoints::addons(customer, id)).await {
            // The list may have earned trust while this call waited.
            Err(LoadError::Upstream(error)) if error.kind == ErrorKind::Throttled => {
                return self.addons_in_hand(parent).ok_or(error.into());
            }
            result => result?,
        };
        let live_list = parent.list().filter(|_| parent.stored_customer().is_none());
        if let (AddonsSource::Auto(auto), Some(list)) = (&self.addons_source, live_list) {
            auto.compare(Subject { customer, subscription: id }, list, &addons);
        }
        // One that names no parent would lose it when found by id.
        for addon in addons.entries.iter().filter(|addon| addon.record.parent_subscription_id.value().is_some()) {
            self.subscriptions.prime(&self.reads, customer, addon).await;
        }
        Ok(owned(customer, &addons.entries, &Origin::AddonsOf(Arc::new(parent.clone())), addons.left_out))
    }
}
