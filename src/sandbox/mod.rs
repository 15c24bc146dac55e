//! An emulator of Partner Center and its token endpoint, serving invented, seeded data.
//!
//! It shares no model with the client, so a misreading in one is not mirrored in the other.

mod api;
mod book;
mod catalog;
mod customers;
mod gate;
mod orders;
mod reply;
mod subscription;
mod tokens;

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::middleware::from_fn_with_state;
use axum::routing::{get, post};
use customers::Directory;
use gate::Traffic;
use tokens::Authority;
pub use tokens::{ACCESS_TOKEN, CLIENT_ID, CLIENT_SECRET, REFRESH_TOKEN, RegisteredCertificate, TENANT_ID};

pub const DEFAULT_CUSTOMERS: u32 = 25;

pub struct Settings {
    pub customers: u32,
    pub latency: Duration,
    /// Calls in any 60 s for each resource family; 0 for no limit.
    pub rate_limit: u32,
    pub seed: u64,
    pub certificate: Option<RegisteredCertificate>,
    pub token_lifetime: Duration,
}

struct Sandbox {
    directory: Directory,
    authority: Authority,
    traffic: Traffic,
}

pub fn router(settings: Settings) -> Router {
    let sandbox = Arc::new(Sandbox {
        directory: Directory::invent(settings.customers, settings.seed),
        authority: Authority::new(settings.certificate, settings.token_lifetime),
        traffic: Traffic::new(settings.latency, settings.rate_limit),
    });
    Router::new()
        .route("/v1/{*path}", get(api::answer).layer(from_fn_with_state(sandbox.clone(), gate::admit)))
        .route("/{tenant}/oauth2/v2.0/token", post(tokens::issue))
        .route("/sandbox/stats", get(gate::stats))
        .with_state(sandbox)
}

/// A GUID that depends only on the generator's state.
fn guid(random: &mut fastrand::Rng) -> String {
    uuid::Builder::from_random_bytes(random.u128(..).to_be_bytes()).into_uuid().to_string()
}

fn pick<T: Copy>(random: &mut fastrand::Rng, choices: &[T]) -> T {
    choices[random.u32(..choices.len() as u32) as usize]
}
