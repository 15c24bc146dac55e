//! Writes and their database: the flags, and what they start.

use anyhow::{Context, anyhow, ensure};
use clap::builder::BoolishValueParser;

use crate::database::{Database, Location};
use crate::graph::Services;
use crate::partner_center::{Client, Guid};
use crate::writes;

#[derive(clap::Args)]
#[group(id = "storage")]
#[command(next_help_heading = "Writes")]
pub struct Flags {
    /// Take mutations, from callers who have a right to write [default: on with --sandbox]
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true", value_parser = BoolishValueParser::new(), value_name = "BOOL")]
    allow_writes: Option<bool>,
    /// Declare on each cart that the partner names the reseller on record truly [default: on with --sandbox]
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true", value_parser = BoolishValueParser::new(), value_name = "BOOL")]
    partner_attestation: Option<bool>,
    /// Seats that one write may add; and that callers who see only some customers may add for one in a day
    #[arg(long, default_value_t = 1000, value_name = "SEATS")]
    max_added_seats: u32,
    /// sqlite:FILE, or postgres:// for replicas [default: sqlite:partnergraph.db; a throwaway with --sandbox]
    #[arg(long, value_name = "URL")]
    database_url: Option<String>,
}

/// What the other flags mean for these.
pub struct Surroundings {
    pub is_sandbox: bool,
    pub tenant: Option<Guid>,
    pub has_redis: bool,
    pub callers_are_anonymous: bool,
}

impl Flags {
    pub fn allows_writes(&self, is_sandbox: bool) -> bool {
        self.allow_writes.unwrap_or(is_sandbox)
    }

    pub async fn start(&self, client: &Client, around: Surroundings) -> anyhow::Result<Services> {
        if !self.allows_writes(around.is_sandbox) {
            return Ok(Services { writes: None });
        }
        ensure!(
            around.is_sandbox || !around.callers_are_anonymous,
            "--allow-writes would let anyone who can reach the service spend money. Make a key with \
             `partnergraph keygen --write manage` and set --api-keys-file, or set --oidc-issuer"
        );
        let tenant =
            around.tenant.context("writes need --tenant-id as a GUID, since a database belongs to one partner")?;
        let location = match &self.database_url {
            Some(url) => Location::parse(url)
                .context("--database-url must look like sqlite:partnergraph.db or postgres://user@host/name")?,
            None if around.is_sandbox => Location::Memory,
            None => Location::File("partnergraph.db".into()),
        };
        ensure!(
            !around.has_redis || matches!(location, Location::Postgres(_)),
            "--redis-url is for replicas, which cannot share a SQLite file; set --database-url to PostgreSQL"
        );
        let unusable = |cause| anyhow!("the database (--database-url) cannot be used: {cause}");
        let database = Database::open(&location, tenant).await.map_err(unusable)?;
        let partner_attestation = self.partner_attestation.unwrap_or(around.is_sandbox);
        let settings = writes::Settings { max_added_seats: self.max_added_seats.into(), partner_attestation };
        Ok(Services { writes: Some(writes::start(client.clone(), database, settings).await.map_err(unusable)?) })
    }
}
