//! Offers and SKUs, which belong to no customer.

use std::sync::Arc;

use super::{LoadError, Loaded, Loaders, OwnedSubscription, optional};
use crate::partner_center::models::{Availability, Country, Offer, Sku, SkuId, TermEnd, TransitionTarget};
use crate::partner_center::{Entry, Error, Guid, List, ResourceId, UtcTime, endpoints};

/// The offers API does not serve this id.
const NOT_AN_OFFER: &str = "2100";

impl Loaders {
    /// The market that a subscription was bought in. The oldest links do not name it.
    pub async fn market(&self, subscription: &OwnedSubscription) -> Loaded<Country> {
        if let Some(country) = subscription.record().country() {
            return Ok(country);
        }
        let country = self.customer(subscription.customer).await?.record.billing_country();
        Ok(country.ok_or_else(|| Error::invalid("neither the subscription nor its customer names a country"))?)
    }

    pub async fn country(&self, customer: Guid) -> Loaded<Country> {
        let country = self.customer(customer).await?.record.billing_country();
        Ok(country.ok_or_else(|| Error::invalid("the customer's billing address names no country"))?)
    }

    pub async fn upgrade_targets(
        &self,
        of: &OwnedSubscription,
        at_renewal: bool,
    ) -> Loaded<Arc<List<TransitionTarget>>> {
        self.reads.read(endpoints::transition_targets(of.customer, of.entry.id, at_renewal)).await
    }

    pub async fn term_ends(
        &self,
        customer: Guid,
        duration: &str,
        start: Option<UtcTime>,
    ) -> Loaded<Arc<List<TermEnd>>> {
        self.reads.read(endpoints::term_ends(customer, duration, start)).await
    }

    pub async fn offer(&self, id: ResourceId, country: Country) -> Loaded<Option<Arc<Entry<Offer>>>> {
        match self.reads.read(endpoints::offer(id, country)).await {
            Err(LoadError::Upstream(error)) if error.code.as_deref() == Some(NOT_AN_OFFER) => Ok(None),
            result => optional(result),
        }
    }

    pub async fn offer_addons(&self, id: &ResourceId, country: Country) -> Loaded<Arc<List<Offer>>> {
        self.reads.read(endpoints::offer_addons(id, country)).await
    }

    pub async fn availabilities(&self, customer: Guid, id: &SkuId) -> Loaded<Option<Arc<List<Availability>>>> {
        optional(self.reads.read(endpoints::availabilities(customer, id)).await)
    }

    pub async fn sku(&self, id: &SkuId, country: Country) -> Loaded<Option<Arc<Entry<Sku>>>> {
        optional(self.reads.read(endpoints::sku(id, country)).await)
    }
}
