//! What the requests to `/graphql` share.

use std::sync::Arc;

use super::callers::Callers;
use super::lifecycle::Lifecycle;
use super::load::Loads;
use super::persisted::PersistedQueries;
use super::settings::Settings;
use super::tenants::Tenants;
use crate::access::Caller;
use crate::graph::Graph;
use crate::loaders::Loaders;
use crate::partner_center::{Client, Session, Share};

pub struct App {
    pub settings: Settings,
    pub callers: Callers,
    pub graph: Arc<Graph>,
    pub persisted: PersistedQueries,
    pub tenants: Tenants,
    pub client: Client,
    pub lifecycle: Arc<Lifecycle>,
    pub loads: Loads,
}

impl App {
    /// For one query, or one batch of a stream.
    pub fn session(&self, caller: &Caller) -> Session {
        let (cap, gives_way) = (caller.rate, caller.is_limited());
        let share = (gives_way || cap > 0)
            .then(|| Arc::new(Share { name: caller.account.clone(), cap, gives_way, tenant: caller.tenant }));
        Session::new(self.settings.query_timeout, self.settings.max_upstream_calls).paid_from(share)
    }

    pub fn loaders(&self, caller: &Arc<Caller>, session: &Arc<Session>) -> Loaders {
        Loaders::new(self.client.clone(), session.clone(), caller.clone(), self.settings.addons.clone())
            .reading_the_book(self.settings.book_reads.clone())
    }
}
