use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Context;

use super::values;
use crate::sandbox::{self, RegisteredCertificate};
use crate::server::{self, ConnectionLimits};

pub const CONNECTION_LIMITS: ConnectionLimits = ConnectionLimits {
    timeout: Duration::from_secs(120),
    idle_timeout: Duration::from_secs(120),
    max_connections: 4096,
};

#[derive(clap::Args)]
pub struct Flags {
    /// Where to listen
    #[arg(long, default_value = "127.0.0.1:4010", value_parser = values::address, value_name = "ADDRESS")]
    listen: SocketAddr,
    /// How many customers to invent
    #[arg(long, default_value_t = sandbox::DEFAULT_CUSTOMERS, value_parser = customer_count(), value_name = "COUNT")]
    customers: u32,
    /// The delay before each answer
    #[arg(long, default_value = "0s", value_parser = values::duration, value_name = "DURATION")]
    latency: Duration,
    /// Calls in any 60 s for each kind of resource before the sandbox answers 429; 0 is no limit
    #[arg(long, default_value_t = 0, value_name = "CALLS")]
    rate_limit: u32,
    /// Another seed invents other data
    #[arg(long, default_value_t = 0, value_name = "NUMBER")]
    seed: u64,
    /// The share of writes, such as 0.3, that lose their reply or come late
    #[arg(long, default_value_t = 0.0, value_parser = values::share, value_name = "SHARE")]
    faults: f64,
    /// A PEM certificate to register for the sandbox's app
    #[arg(long, value_name = "FILE")]
    certificate_file: Option<PathBuf>,
    /// How long its access tokens last
    #[arg(long, default_value = "1h", value_parser = values::timeout, value_name = "DURATION")]
    token_lifetime: Duration,
}

pub fn customer_count() -> clap::builder::RangedI64ValueParser<u32> {
    clap::value_parser!(u32).range(0..=1_000_000)
}

pub fn run(flags: Flags) -> anyhow::Result<()> {
    let Flags { listen, customers, latency, rate_limit, seed, faults, certificate_file, token_lifetime } = flags;
    let certificate =
        certificate_file.as_deref().map(RegisteredCertificate::read).transpose().context("--certificate-file")?;
    let router = sandbox::router(sandbox::Settings {
        customers,
        latency,
        rate_limit,
        seed,
        faults,
        certificate,
        token_lifetime,
    });
    super::block_on(async {
        let (listener, stop) = (super::bind(listen, "--listen").await?, super::stop_signal()?);
        let url = format!("http://{}", listener.local_addr()?);
        super::print(&format!(
            "The Partner Center sandbox is at {url}\n\n\
             With a ready token:\n  PARTNERGRAPH_ACCESS_TOKEN={} partnergraph serve --api-url {url}\n\
             Or signing in:\n  PARTNERGRAPH_CLIENT_SECRET={} partnergraph serve --api-url {url} --authority-url {url} \
             --tenant-id {} --client-id {}\n\
             For App+User, add --refresh-token-file with a file that holds {}\n",
            sandbox::ACCESS_TOKEN,
            sandbox::CLIENT_SECRET,
            sandbox::TENANT_ID,
            sandbox::CLIENT_ID,
            sandbox::REFRESH_TOKEN,
        ))?;
        server::serve(listener, router, CONNECTION_LIMITS, stop).await;
        Ok(())
    })
}
