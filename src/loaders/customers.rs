//! A customer's record, orders and licences.

use std::sync::Arc;

use super::{Loaded, Loaders, Presence};
use crate::partner_center::models::{Customer, License, LineItemProvisioning, Order};
use crate::partner_center::{Entry, Error, Guid, List, ResourceId, endpoints};

impl Loaders {
    /// Lets a resolver refuse a customer as a whole. Every read checks again.
    pub fn permit(&self, customer: Guid) -> Loaded<()> {
        self.reads.permit(customer)
    }

    pub fn presence(&self, customer: Guid) -> Presence {
        self.reads.presence.presence(customer)
    }

    pub async fn customer(&self, customer: Guid) -> Loaded<Arc<Entry<Customer>>> {
        self.reads.read(endpoints::customer(customer)).await
    }

    /// A record that has the name, the domain and the relationship, and maybe nothing else.
    pub async fn customer_summary(&self, customer: Guid) -> Loaded<Arc<Entry<Customer>>> {
        self.permit(customer)?;
        let listed = self.customer_pages.lock().iter().find_map(|page| page.list.find(&customer).cloned());
        match listed {
            Some(summary) => Ok(summary),
            None => {
                let request = || endpoints::customer(customer).request().clone();
                self.live_or_from_book(customer, request, self.customer(customer), |copy| copy.summary.clone()).await
            }
        }
    }

    pub async fn licenses(&self, customer: Guid) -> Loaded<Arc<List<License>>> {
        self.reads.read(endpoints::licenses(customer)).await
    }

    pub async fn orders(&self, customer: Guid) -> Loaded<Arc<List<Order>>> {
        self.orders.list(&self.reads, customer).await
    }

    pub async fn order(&self, customer: Guid, id: ResourceId) -> Loaded<Option<Arc<Entry<Order>>>> {
        self.orders.load(&self.reads, customer, id).await
    }

    /// Why this customer's orders came without prices, if they did.
    pub fn price_refusal(&self, customer: Guid) -> Option<Error> {
        self.reads.price_refusals.lock().get(&customer).cloned()
    }

    pub async fn order_provisioning(&self, customer: Guid, id: &ResourceId) -> Loaded<Arc<List<LineItemProvisioning>>> {
        self.reads.read(endpoints::order_provisioning_status(customer, id)).await
    }
}
