//! Puts the service together, runs it, and takes it down.

mod callers;
mod catalog;
mod flags;
mod storage;

use std::future::pending;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{anyhow, bail, ensure};
pub use flags::Flags;
use url::Url;

use super::environment::Environment;
use super::upstream::Addons;
use super::{bind, print};
use crate::loaders::{AddonsSource, AutoAddons};
use crate::partner_center::sign_in::{Credentials, Secret, SignIn};
use crate::partner_center::{CacheSettings, Client, Redis};
use crate::server::callers::Callers;
use crate::server::{self, ConnectionLimits, Graphiql, Lifecycle};
use crate::{graph, sandbox, telemetry};

/// How long a token renewal under way may delay the exit.
const RENEWAL_GRACE: Duration = Duration::from_secs(3);

pub fn run(flags: Flags, environment: &Environment) -> anyhow::Result<()> {
    telemetry::start_logging(flags.operations.log_format, flags.operations.log_level);
    // Outside the runtime, because the exporter's HTTP client blocks.
    let _tracing = telemetry::Tracing::from_environment()?;
    super::block_on(serve(flags, environment))
}

async fn serve(flags: Flags, environment: &Environment) -> anyhow::Result<()> {
    let (api_url, credentials) = match flags.sandbox.sandbox {
        true => start_sandbox(&flags, environment).await?,
        false => (flags.upstream.api_url()?, flags.upstream.credentials(environment)?),
    };
    let mut callers = callers::callers(&flags)?;
    if let Some(oidc) = &callers.oidc {
        match oidc.check().await {
            // The keys still let callers in.
            Err(cause) if callers.api_keys.is_some() => tracing::error!("{cause}"),
            checked => checked?,
        }
    }
    let sign_in = SignIn::new(credentials);
    let redis = redis(&flags).await?;
    let client = client(&flags, api_url, &sign_in, redis.clone())?;
    let addons = match flags.upstream.addons {
        Addons::Auto => AddonsSource::Auto(AutoAddons::start(client.clone(), redis).await),
        Addons::Endpoint => AddonsSource::Endpoint,
        Addons::List => AddonsSource::List,
    };
    let mut settings = server_settings(&flags, &callers, addons)?;
    let is_sandbox = flags.sandbox.sandbox;
    let tenant = flags.upstream.tenant()?.and_then(|tenant| tenant.parse().ok());
    let around = storage::Surroundings {
        is_sandbox,
        sandbox_customers: flags.sandbox.sandbox_customers,
        tenant: if is_sandbox { sandbox::TENANT_ID.parse().ok() } else { tenant },
        has_redis: flags.cache.redis_url.is_some(),
        callers_are_anonymous: callers.are_anonymous(),
    };
    let catalog = flags.catalog.start(&client, is_sandbox)?;
    let storage = flags.storage.start(&client, around).await?;
    settings.book_reads = storage.book.clone().and_then(|book| flags.storage.book_reads(book));
    if let (AddonsSource::Auto(auto), Some(reads)) = (&settings.addons, &settings.book_reads) {
        crate::loaders::addons::background::start(auto.clone(), reads.book.clone()).await;
    }
    let services = graph::Services { writes: storage.writes.clone(), book: storage.book.clone(), catalog };
    let lifecycle = Lifecycle::new(sign_in.clone(), flags.limits.max_queries, flags.limits.max_streams);
    let graph = Arc::new(graph::Graph::new(
        settings.limits,
        flags.naming.namespace(),
        flags.naming.federate_subscriptions,
        services,
    ));
    callers.trusted_documents = callers::trusted_documents(&flags, &graph)?;
    let graphiql = Graphiql::new(flags.graphiql_assets.as_deref(), &flags.naming.namespace(), &callers.header);
    let switches = switches(&callers, &storage);
    let router = server::router(settings, callers, graphiql, client, graph, lifecycle.clone());

    let limits = ConnectionLimits {
        timeout: flags.limits.client_timeout(),
        idle_timeout: flags.limits.idle_timeout(),
        max_connections: flags.limits.max_connections,
    };
    let listener = bind(flags.listen, "--listen").await?;
    let url = browsable(listener.local_addr()?);
    let mut greeting = format!("GraphiQL: {url}/\nGraphQL:  {url}/graphql\n");
    if let Some(address) = flags.operations.metrics_listen {
        let listener = bind(address, "--metrics-listen").await?;
        greeting += &format!("Metrics:  {}/metrics\n", browsable(listener.local_addr()?));
        tokio::spawn(server::serve(listener, server::metrics_router(), limits, pending()));
    }
    if let Credentials::Static(_) = sign_in.credentials() {
        sign_in.token().await?;
    }
    tokio::spawn(sign_in.clone().keep_signed_in());
    let stop = super::stop_signal()?;
    print(&(greeting + &switches))?;

    let drained = async {
        stop.await;
        tracing::info!("shutting down");
        let flags::Operations { shutdown_delay, shutdown_timeout, .. } = flags.operations;
        if tokio::time::timeout(shutdown_delay + shutdown_timeout, lifecycle.drain(shutdown_delay)).await.is_err() {
            tracing::warn!("queries were still running at --shutdown-timeout");
        }
        storage.stop().await;
    };
    server::serve(listener, router, limits, drained).await;
    tokio::time::timeout(RENEWAL_GRACE, sign_in.settle()).await.ok();
    Ok(())
}

/// Who may call, and what is on.
fn switches(callers: &Callers, storage: &storage::Storage) -> String {
    let callers = match (callers.api_keys.is_some(), callers.oidc.is_some()) {
        (true, true) => "must send an API key or an OIDC token",
        (true, false) => "must send an API key",
        (false, true) => "must send an OIDC token",
        (false, false) => "anyone who can reach it, with no sign-in",
    };
    let writes = if storage.writes.is_some() { "on" } else { "off (--allow-writes)" };
    let book = if storage.book.is_some() { "on" } else { "off (--book)" };
    format!("Callers:  {callers}\nWrites:   {writes}\nBook:     {book}\n")
}

fn browsable(address: SocketAddr) -> String {
    match address.ip().is_unspecified() {
        true => format!("http://localhost:{}", address.port()),
        false => format!("http://{address}"),
    }
}

async fn start_sandbox(flags: &Flags, environment: &Environment) -> anyhow::Result<(Url, Credentials)> {
    let real = flags.upstream.first_real_setting(environment);
    if let Some(setting) = real.or(flags.cache.redis_url.as_ref().map(|_| "--redis-url")) {
        bail!(
            "--sandbox serves invented data from inside this process, and {setting} is for another source; remove one"
        );
    }
    let router = sandbox::router(sandbox::Settings {
        customers: flags.sandbox.sandbox_customers,
        latency: flags.sandbox.sandbox_latency,
        rate_limit: flags.sandbox.sandbox_rate_limit,
        seed: flags.sandbox.sandbox_seed,
        faults: flags.sandbox.sandbox_faults,
        certificate: None,
        token_lifetime: Duration::ZERO,
    });
    let listener = bind((Ipv4Addr::LOCALHOST, 0).into(), "--sandbox").await?;
    let url = browsable(listener.local_addr()?).parse()?;
    tokio::spawn(server::serve(listener, router, super::sandbox::CONNECTION_LIMITS, pending()));
    tracing::info!("serving invented data from the sandbox");
    Ok((url, Credentials::Static(Secret::Value(sandbox::ACCESS_TOKEN.into()))))
}

async fn redis(flags: &Flags) -> anyhow::Result<Option<Arc<Redis>>> {
    let Some(url) = &flags.cache.redis_url else { return Ok(None) };
    let Some(tenant) = flags.upstream.tenant()? else {
        bail!("--redis-url needs --tenant-id, which keeps one partner's entries apart from another's")
    };
    const SHAPE: &str = "--redis-url must look like redis://host:6379 or rediss://:password@host:6380. \
        In a password, percent-encode / as %2F, # as %23, ? as %3F and % as %25";
    // Such a character can also end the host early, which leaves a valid URL to the wrong place.
    let misread =
        Url::parse(url).is_ok_and(|parsed| parsed.has_host() && parsed[url::Position::BeforePath..].contains('@'));
    ensure!(!misread, SHAPE);
    let malformed = |_| anyhow!(SHAPE);
    Ok(Some(Redis::open(url, flags.cache.redis_timeout, &tenant).await.map_err(malformed)?))
}

fn client(flags: &Flags, api_url: Url, sign_in: &Arc<SignIn>, redis: Option<Arc<Redis>>) -> anyhow::Result<Client> {
    let flags::Cache { cache_ttl, catalog_ttl, stale_if_error, cache_size, .. } = flags.cache;
    let cache = CacheSettings {
        ttl: cache_ttl,
        catalog_ttl,
        stale_if_error,
        max_bytes: cache_size as u64,
        takes_writes: flags.storage.allows_writes(flags.sandbox.sandbox),
    };
    Ok(Client::new(flags.upstream.client_settings(api_url, cache), sign_in.clone(), redis)?)
}

fn server_settings(flags: &Flags, callers: &Callers, addons: AddonsSource) -> anyhow::Result<server::Settings> {
    let (is_loopback, allow_anonymous) = (flags.listen.ip().is_loopback(), flags.callers.allow_anonymous);
    ensure!(
        is_loopback || allow_anonymous || !callers.are_anonymous(),
        "anyone who can reach {} could read every customer. Set --api-keys-file or --oidc-issuer, \
         or --allow-anonymous if something else guards it",
        flags.listen
    );
    if allow_anonymous && !callers.are_anonymous() {
        tracing::warn!("--allow-anonymous has no effect: callers must authenticate");
    }
    let limits = &flags.limits;
    Ok(server::Settings {
        limits: graph::Limits {
            max_tokens: limits.max_tokens as usize,
            max_depth: limits.max_depth as usize,
            max_selections: limits.max_selections as usize,
            max_representations: limits.max_representations as usize,
            max_values: limits.max_values as usize,
        },
        addons,
        book_reads: None,
        query_timeout: limits.query_timeout,
        client_timeout: limits.client_timeout(),
        max_body_bytes: limits.max_body_size,
        max_upstream_calls: limits.max_upstream_calls as usize,
        cors_origins: flags.callers.cors_origin.clone(),
        only_local_hosts: is_loopback && callers.are_anonymous(),
    })
}
