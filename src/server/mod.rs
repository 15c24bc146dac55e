//! HTTP: the routes, who is calling, and the limits on a request.

mod app;
mod body;
pub mod callers;
mod connection;
mod graphiql;
mod graphql;
mod guards;
mod headers;
mod http1;
mod http2;
mod lifecycle;
mod listener;
mod load;
mod operation_log;
mod params;
mod persisted;
mod prepare;
mod reply;
mod settings;
mod streams;
mod tenants;
mod trusted;

use std::sync::Arc;
use std::time::Duration;

use app::App;
use axum::Router;
use axum::http::header::{self, HeaderValue};
use axum::http::{Method, StatusCode};
use axum::middleware::from_fn;
use axum::routing::get;
use callers::Callers;
pub use connection::ConnectionLimits;
pub use graphiql::Graphiql;
pub use lifecycle::Lifecycle;
pub use listener::serve;
use persisted::PersistedQueries;
pub use settings::Settings;
use tower_http::catch_panic::CatchPanicLayer;
use tower_http::compression::predicate::{DefaultPredicate, NotForContentType, Predicate};
use tower_http::compression::{CompressionLayer, CompressionLevel};
use tower_http::cors::CorsLayer;
pub use trusted::TrustedDocuments;

use crate::graph::Graph;
use crate::partner_center::Client;
use crate::telemetry::metrics;

pub fn router(
    settings: Settings,
    callers: Callers,
    graphiql: Graphiql,
    client: Client,
    graph: Arc<Graph>,
    lifecycle: Arc<Lifecycle>,
) -> Router {
    let (cors_origins, only_local_hosts) = (settings.cors_origins.clone(), settings.only_local_hosts);
    let app = App {
        loads: load::Loads::new(&settings.limits),
        settings,
        callers,
        graph,
        persisted: PersistedQueries::new(),
        tenants: Default::default(),
        client,
        lifecycle: lifecycle.clone(),
    };
    let routes = Router::new()
        .route("/graphql", axum::routing::any(graphql::handle).with_state(Arc::new(app)))
        .route("/healthz", get("ok\n"))
        .route("/readyz", get(async move || lifecycle.readiness()))
        .merge(graphiql.routes());
    with_middleware(routes, cors_origins, only_local_hosts)
}

/// The outermost comes first. They are added in one go, since axum boxes and clones each addition.
fn with_middleware(routes: Router, cors_origins: Vec<HeaderValue>, only_local_hosts: bool) -> Router {
    // Compression would hold a stream's parts back. The default leaves out server-sent events already.
    let is_no_stream = DefaultPredicate::new().and(NotForContentType::const_new("multipart/"));
    let compression = CompressionLayer::new().quality(CompressionLevel::Fastest).compress_when(is_no_stream);
    let inner = (compression, CatchPanicLayer::custom(|_| reply::after_panic()));
    let guard = from_fn(move |request, next| guards::guard(request, next, only_local_hosts));
    match cors_origins.is_empty() {
        true => routes.layer((guard, inner)),
        false => routes.layer((guard, cors(cors_origins), inner)),
    }
}

/// No credentials mode: callers send a bearer token, never a cookie.
fn cors(origins: Vec<HeaderValue>) -> CorsLayer {
    CorsLayer::new()
        .allow_origin(origins)
        .allow_methods([Method::GET, Method::POST])
        // Clients add headers of their own, and none grants anything but `Authorization`.
        .allow_headers(tower_http::cors::AllowHeaders::mirror_request())
        .expose_headers([guards::REQUEST_ID, header::RETRY_AFTER, header::WWW_AUTHENTICATE])
        .max_age(Duration::from_secs(600))
}

pub fn metrics_router() -> Router {
    let render = async || match metrics().render() {
        Ok(text) => Ok(([(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], text)),
        Err(_) => Err(StatusCode::INTERNAL_SERVER_ERROR),
    };
    Router::new().route("/metrics", get(render))
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    /// Nothing that a caller can send panics, so this puts a handler that does behind the real middleware.
    #[tokio::test]
    async fn a_panic_fails_its_own_request_only() {
        async fn broken() {
            panic!("with a secret");
        }
        let routes = Router::new().route("/broken", get(broken)).route("/healthz", get("ok"));
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let base: url::Url = format!("http://{}", listener.local_addr().unwrap()).parse().unwrap();
        let limits = ConnectionLimits {
            timeout: Duration::from_secs(10),
            idle_timeout: Duration::from_secs(10),
            max_connections: 1,
        };
        tokio::spawn(serve(listener, with_middleware(routes, Vec::new(), true), limits, std::future::pending()));

        let client = crate::outbound::client(&base).unwrap();
        let failed = client.get(base.join("broken").unwrap()).send().await.unwrap();
        assert_eq!(failed.status(), 500);
        assert!(failed.headers().contains_key("x-request-id"));
        let body: Value = serde_json::from_slice(&failed.bytes().await.unwrap()).unwrap();
        let message = "The service failed on this request. Give the operator its X-Request-Id.";
        assert_eq!(body["errors"], json!([{ "message": message, "extensions": { "code": "INTERNAL" } }]));
        assert_eq!(client.get(base.join("healthz").unwrap()).send().await.unwrap().status(), 200);
    }
}
