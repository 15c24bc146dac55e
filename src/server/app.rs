//! What the requests to `/graphql` share.

use std::sync::Arc;

use super::callers::Callers;
use super::lifecycle::Lifecycle;
use super::load::Loads;
use super::persisted::PersistedQueries;
use super::settings::Settings;
use super::tenants::Tenants;
use crate::graph::Graph;
use crate::partner_center::Client;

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
