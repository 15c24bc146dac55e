use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use axum::http::{HeaderName, HeaderValue};

use crate::access::Right;
use crate::cli::sandbox::customer_count;
use crate::cli::{upstream, values};
use crate::telemetry::LogFormat;

#[derive(clap::Args)]
pub struct Flags {
    /// Where to listen
    #[arg(long, default_value = "127.0.0.1:4000", value_parser = values::address, value_name = "ADDRESS")]
    pub listen: SocketAddr,
    /// A folder with GraphiQL's npm packages, for networks with no CDN
    #[arg(long, value_name = "DIR")]
    pub graphiql_assets: Option<PathBuf>,
    #[command(flatten)]
    pub naming: crate::cli::schema::Naming,
    #[command(flatten)]
    pub sandbox: Sandbox,
    #[command(flatten)]
    pub upstream: upstream::Flags,
    #[command(flatten)]
    pub cache: Cache,
    #[command(flatten)]
    pub callers: Callers,
    #[command(flatten)]
    pub storage: super::storage::Flags,
    #[command(flatten)]
    pub catalog: super::catalog::Flags,
    #[command(flatten)]
    pub limits: Limits,
    #[command(flatten)]
    pub operations: Operations,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Sandbox")]
pub struct Sandbox {
    /// Serve invented data from the embedded emulator
    #[arg(long)]
    pub sandbox: bool,
    /// How many customers the sandbox invents
    #[arg(long, default_value_t = crate::sandbox::DEFAULT_CUSTOMERS, value_parser = customer_count(), value_name = "COUNT")]
    pub sandbox_customers: u32,
    /// The sandbox's delay before each answer
    #[arg(long, default_value = "0s", value_parser = values::duration, value_name = "DURATION")]
    pub sandbox_latency: Duration,
    /// Calls in any 60 s for each kind of resource before the sandbox answers 429; 0 is no limit
    #[arg(long, default_value_t = 0, value_name = "CALLS")]
    pub sandbox_rate_limit: u32,
    /// Another seed invents other data
    #[arg(long, default_value_t = 0, value_name = "NUMBER")]
    pub sandbox_seed: u64,
    /// The share of writes, such as 0.3, that lose their reply or come late
    #[arg(long, default_value_t = 0.0, value_parser = values::share, value_name = "SHARE")]
    pub sandbox_faults: f64,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Cache")]
pub struct Cache {
    /// How long customer data is reused; 0s turns off all caching between queries
    #[arg(long, default_value = "30s", value_parser = values::duration, value_name = "DURATION")]
    pub cache_ttl: Duration,
    /// How long offers and SKUs are reused
    #[arg(long, default_value = "1h", value_parser = values::duration, value_name = "DURATION")]
    pub catalog_ttl: Duration,
    /// The oldest data that is served when Partner Center fails
    #[arg(long, default_value = "10m", value_parser = values::duration, value_name = "DURATION")]
    pub stale_if_error: Duration,
    /// The most memory that the cache takes
    #[arg(long, default_value = "256MiB", value_parser = values::size, value_name = "SIZE")]
    pub cache_size: usize,
    /// Share the cache and the quota between replicas: redis:// or rediss://
    #[arg(long, value_name = "URL")]
    pub redis_url: Option<String>,
    /// How long Redis may take before this replica goes on without it
    #[arg(long, default_value = "250ms", value_parser = values::timeout, value_name = "DURATION")]
    pub redis_timeout: Duration,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Callers")]
pub struct Callers {
    /// A TOML file of API keys, as `keygen` prints them
    #[arg(long, value_name = "FILE")]
    pub api_keys_file: Option<PathBuf>,
    /// The header that holds the key or token, for platforms that overwrite Authorization
    #[arg(long, default_value = "authorization", value_name = "NAME")]
    pub auth_header: HeaderName,
    /// Accept bearer tokens from this OpenID Connect issuer
    #[arg(long, value_name = "URL")]
    pub oidc_issuer: Option<String>,
    /// The audience that those tokens must have
    #[arg(long, value_name = "AUDIENCE")]
    pub oidc_audience: Option<String>,
    /// For providers other than Entra ID: the claim that holds customer ids or "*"
    #[arg(long, value_name = "CLAIM")]
    pub oidc_customers_claim: Option<String>,
    /// Let an Entra ID token from another tenant see the customer that is that tenant
    #[arg(long)]
    pub customer_sign_in: bool,
    /// For providers other than Entra ID: the claim that holds the rights to write
    #[arg(long, value_name = "CLAIM")]
    pub oidc_writes_claim: Option<String>,
    /// A right to write that a signed-in customer's roles may grant; repeat it for more
    #[arg(long, value_enum, value_name = "RIGHT", value_delimiter = ',')]
    pub customer_writes: Vec<Right>,
    /// The most calls to Partner Center in any 60 s for one caller, unless its key says otherwise; 0 is no cap
    #[arg(long, default_value_t = 0, value_name = "CALLS")]
    pub caller_rate: u32,
    /// Whether callers who see only some customers see the partner's prices, unless their key says otherwise
    #[arg(long, value_enum, ignore_case = true, default_value = "show")]
    pub customer_prices: Prices,
    /// A manifest of the only documents that callers who see only some customers may run
    #[arg(long, value_name = "FILE")]
    pub trusted_documents: Option<PathBuf>,
    /// Let every caller run only trusted documents: those of --trusted-documents, or of the manifest named here
    #[arg(long, num_args = 0..=1, default_missing_value = "true", value_name = "FILE")]
    pub trusted_documents_for_all: Option<String>,
    /// Listen beyond loopback with no caller authentication
    #[arg(long)]
    pub allow_anonymous: bool,
    /// An origin whose pages may call; repeat it for more
    #[arg(long, value_delimiter = ',', value_parser = values::origin, value_name = "ORIGIN")]
    pub cors_origin: Vec<HeaderValue>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Prices {
    Show,
    Hide,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Limits")]
pub struct Limits {
    /// Time for one query, which then returns what it has
    #[arg(long, default_value = "30s", value_parser = values::timeout, value_name = "DURATION")]
    pub query_timeout: Duration,
    /// Time for a caller to send a request, or to stall while reading [default: 30s]
    #[arg(long, value_parser = values::timeout, value_name = "DURATION")]
    client_timeout: Option<Duration>,
    /// How long a connection may stay idle [default: 75s, or --client-timeout if that is given]
    #[arg(long, value_parser = values::timeout, value_name = "DURATION")]
    idle_timeout: Option<Duration>,
    /// The largest request body
    #[arg(long, default_value = "1MiB", value_parser = values::size, value_name = "SIZE")]
    pub max_body_size: usize,
    /// The most tokens in a document
    #[arg(long, default_value_t = 15_000, value_parser = values::count, value_name = "COUNT")]
    pub max_tokens: u32,
    /// The deepest nesting of fields, and of literals; up to 60
    #[arg(long, default_value_t = 20, value_parser = clap::value_parser!(u32).range(1..=60), value_name = "COUNT")]
    pub max_depth: u32,
    /// The most selections in a document, after expanding its fragments
    #[arg(long, default_value_t = 20_000, value_parser = values::count, value_name = "COUNT")]
    pub max_selections: u32,
    /// The most representations for _entities in one query
    #[arg(long, default_value_t = 5_000, value_parser = values::count, value_name = "COUNT")]
    pub max_representations: u32,
    /// The most calls to Partner Center for one query
    #[arg(long, default_value_t = 2_000, value_parser = values::count, value_name = "COUNT")]
    pub max_upstream_calls: u32,
    /// The most values in one response
    #[arg(long, default_value_t = 500_000, value_parser = values::count, value_name = "COUNT")]
    pub max_values: u32,
    /// The most queries at one time; more are answered with 503
    #[arg(long, default_value_t = 512, value_parser = values::count, value_name = "COUNT")]
    pub max_queries: u32,
    /// The most open streams of changes, and as many WebSockets; more are refused
    #[arg(long, default_value_t = 10_000, value_parser = values::count, value_name = "COUNT")]
    pub max_streams: u32,
    /// The most open connections; more wait to be accepted
    #[arg(long, default_value_t = 10_000, value_parser = values::count, value_name = "COUNT")]
    pub max_connections: u32,
}

impl Limits {
    pub fn client_timeout(&self) -> Duration {
        self.client_timeout.unwrap_or(Duration::from_secs(30))
    }

    /// Above a load balancer's usual 60 s, so that the balancer is the one to close a connection.
    pub fn idle_timeout(&self) -> Duration {
        self.idle_timeout.or(self.client_timeout).unwrap_or(Duration::from_secs(75))
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Operations")]
pub struct Operations {
    /// Serve /metrics on this address
    #[arg(long, value_parser = values::address, value_name = "ADDRESS")]
    pub metrics_listen: Option<SocketAddr>,
    /// The form of the log, which goes to standard error
    #[arg(long, value_enum, ignore_case = true, default_value = "text")]
    pub log_format: LogFormat,
    /// error, warn or info; warn drops the line for each query
    #[arg(long, default_value = "info", value_name = "LEVEL")]
    pub log_level: tracing::Level,
    /// How long to go on taking queries after SIGTERM, while a load balancer notices /readyz
    #[arg(long, default_value = "0s", value_parser = values::duration, value_name = "DURATION")]
    pub shutdown_delay: Duration,
    /// How long the queries in flight then have to finish
    #[arg(long, default_value = "35s", value_parser = values::timeout, value_name = "DURATION")]
    pub shutdown_timeout: Duration,
}
