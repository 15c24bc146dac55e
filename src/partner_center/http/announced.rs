//! A customer's list of subscriptions, fresh from Partner Center, for whoever listens.

use std::sync::Arc;

use bytes::Bytes;
use tokio::time::Instant;

use crate::outbound::body_text;
use crate::partner_center::api::models::Subscription;
use crate::partner_center::api::{Endpoint, Guid, List, Received, endpoints};

/// It is called while a query waits, so it must only take note.
pub type ListListener = Box<dyn Fn(AnnouncedList) + Send + Sync>;

pub struct AnnouncedList {
    pub customer: Guid,
    /// The data is at least as new as this.
    pub asked: Instant,
    pub(super) bodies: Vec<Bytes>,
}

impl AnnouncedList {
    pub fn bytes(&self) -> usize {
        self.bodies.iter().map(Bytes::len).sum()
    }

    pub fn decode(&self) -> Option<Arc<List<Received<Subscription>>>> {
        let (endpoint, pages) = (endpoints::subscriptions_as_received(self.customer), self.bodies.iter());
        Endpoint::typed(endpoint.request().decode_pages(pages.map(|body| body_text(body)))?.0).ok()
    }
}
