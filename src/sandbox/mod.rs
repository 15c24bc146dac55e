//! An emulator of Partner Center and its token endpoint, serving invented, seeded data.
//!
//! It shares no model with the client, so a misreading in one is not mirrored in the other.

mod account;
mod api;
mod audit;
mod authorize;
mod carts;
mod catalog;
mod changes;
mod customers;
mod faults;
mod gate;
mod orders;
mod price_list;
mod random;
mod reply;
mod state;
mod subscription;
mod tokens;
mod upgrades;

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::middleware::from_fn_with_state;
use axum::routing::{get, post};
use customers::Directory;
use gate::Gate;
pub use price_list::price_list;
use tokens::Authority;
pub use tokens::{ACCESS_TOKEN, CLIENT_ID, CLIENT_SECRET, REFRESH_TOKEN, RegisteredCertificate, TENANT_ID};

pub const DEFAULT_CUSTOMERS: u32 = 25;

pub struct Settings {
    pub customers: u32,
    pub latency: Duration,
    /// Calls in any 60 s for each resource family; 0 for no limit.
    pub rate_limit: u32,
    pub seed: u64,
    /// The share of writes that lose their reply or come late. With any, reads lag.
    pub faults: f64,
    pub certificate: Option<RegisteredCertificate>,
    pub token_lifetime: Duration,
}

pub fn router(settings: Settings) -> Router {
    let state = state::State::new(Directory::invent(settings.customers, settings.seed), settings.faults);
    let authority = Arc::new(Authority::new(settings.certificate, settings.token_lifetime));
    let gate = Arc::new(Gate::new(authority.clone(), settings.latency, settings.rate_limit));
    let api = get(api::answer)
        .patch(api::write)
        .post(api::write)
        .with_state(state)
        .layer(from_fn_with_state(gate.clone(), gate::admit));
    Router::new()
        .route("/v1/{*path}", api)
        .route("/{tenant}/oauth2/v2.0/authorize", get(authorize::authorize).with_state(authority.clone()))
        .route("/{tenant}/oauth2/v2.0/token", post(tokens::issue).with_state(authority))
        .route("/sandbox/stats", get(gate::stats).with_state(gate))
}
