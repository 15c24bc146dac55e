//! Writes, the book and their database: the flags, and what they start.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, anyhow, ensure};
use clap::builder::BoolishValueParser;

use crate::cli::values;
use crate::database::{Database, Location};
use crate::loaders::BookReads;
use crate::partner_center::{Client, Guid};
use crate::{book, writes};

#[derive(clap::Args)]
#[group(id = "storage")]
#[command(next_help_heading = "Writes and the book")]
pub struct Flags {
    /// Take mutations, from callers who have a right to write [default: on with --sandbox]
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true", value_parser = BoolishValueParser::new(), value_name = "BOOL")]
    allow_writes: Option<bool>,
    /// Declare on each cart that the partner names the reseller on record truly [default: on with --sandbox]
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true", value_parser = BoolishValueParser::new(), value_name = "BOOL")]
    partner_attestation: Option<bool>,
    /// The most seats that one write may add. Callers who see only some customers may add this many to one customer in a day
    #[arg(long, default_value_t = 1000, value_name = "SEATS")]
    max_added_seats: u32,
    /// Keep the book: a copy of every customer's subscriptions, for questions across customers [default: on with a --sandbox of up to 100 customers]
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true", value_parser = BoolishValueParser::new(), value_name = "BOOL")]
    book: Option<bool>,
    /// Where customer(id) gets its name and subscriptions from
    #[arg(long, value_enum, default_value_t = BookReadMode::Live, value_name = "MODE")]
    book_reads: BookReadMode,
    /// How often the book reads Partner Center's audit log, to hear of changes
    #[arg(long, default_value = "1m", value_parser = values::timeout, value_name = "DURATION")]
    book_poll: Duration,
    /// The time in which the book reads every customer again
    #[arg(long, default_value = "24h", value_parser = values::timeout, value_name = "DURATION")]
    book_sweep: Duration,
    /// sqlite:FILE, or postgres:// for replicas [default: sqlite:partnergraph.db; a throwaway with --sandbox]
    #[arg(long, value_name = "URL")]
    database_url: Option<String>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum BookReadMode {
    /// Partner Center
    Live,
    /// Partner Center, and the book when that fails or is throttled
    Fallback,
    /// The book, and Partner Center for a customer whose copy may be outdated
    First,
}

/// A larger sandbox is for trying the quota, which a book would take half of.
const SANDBOX_CUSTOMERS_WITH_A_BOOK: u32 = 100;

/// What the other flags mean for these.
pub struct Surroundings {
    pub is_sandbox: bool,
    pub sandbox_customers: u32,
    pub tenant: Option<Guid>,
    pub has_redis: bool,
    pub callers_are_anonymous: bool,
}

#[derive(Default)]
pub struct Storage {
    database: Option<Arc<Database>>,
    pub writes: Option<Arc<writes::Writes>>,
    pub book: Option<Arc<book::Book>>,
}

impl Storage {
    /// Waits for the writes under way, each of which has its own timeouts and must reach its record.
    pub async fn stop(&self) {
        if let Some(writes) = &self.writes {
            writes.finish().await;
        }
        if let Some(book) = &self.book {
            book.stop().await;
        }
        if let Some(database) = &self.database {
            database.close().await;
        }
    }
}

impl Flags {
    pub fn allows_writes(&self, is_sandbox: bool) -> bool {
        self.allow_writes.unwrap_or(is_sandbox)
    }

    pub fn book_reads(&self, book: Arc<book::Book>) -> Option<BookReads> {
        (self.book_reads != BookReadMode::Live)
            .then(|| BookReads { book, goes_first: self.book_reads == BookReadMode::First })
    }

    pub async fn start(&self, client: &Client, around: Surroundings) -> anyhow::Result<Storage> {
        let takes_writes = self.allows_writes(around.is_sandbox);
        let keeps_book =
            self.book.unwrap_or(around.is_sandbox && around.sandbox_customers <= SANDBOX_CUSTOMERS_WITH_A_BOOK);
        ensure!(
            keeps_book || self.book_reads == BookReadMode::Live,
            "--book-reads reads the book, and so needs --book"
        );
        if !takes_writes && !keeps_book {
            return Ok(Storage::default());
        }
        ensure!(
            !takes_writes || around.is_sandbox || !around.callers_are_anonymous,
            "--allow-writes would let anyone who can reach the service spend money. Make a key with \
             `partnergraph keygen --write manage` and set --api-keys-file, or set --oidc-issuer"
        );
        let database = self.open_database(&around).await?;
        let schedule = book::Settings { poll: self.book_poll, sweep: self.book_sweep };
        let book = keeps_book.then(|| book::start(client.clone(), database.clone(), schedule));
        if !takes_writes {
            return Ok(Storage { database: Some(database), writes: None, book });
        }
        let partner_attestation = self.partner_attestation.unwrap_or(around.is_sandbox);
        let settings = writes::Settings { max_added_seats: self.max_added_seats.into(), partner_attestation };
        let writes = writes::start(client.clone(), database.clone(), book.clone(), settings);
        Ok(Storage { database: Some(database), writes: Some(writes), book })
    }

    async fn open_database(&self, around: &Surroundings) -> anyhow::Result<Arc<Database>> {
        let tenant = around
            .tenant
            .context("writes and the book need --tenant-id as a GUID, since a database belongs to one partner")?;
        let location = match &self.database_url {
            Some(url) => Location::parse(url).map_err(unusable)?,
            None if around.is_sandbox => Location::Memory,
            None => Location::File("partnergraph.db".into()),
        };
        ensure!(
            !around.has_redis || matches!(location, Location::Postgres(_)),
            "--redis-url is for replicas, which cannot share a SQLite file; set --database-url to PostgreSQL"
        );
        Database::open(&location, tenant).await.map_err(unusable)
    }
}

fn unusable(cause: crate::database::Error) -> anyhow::Error {
    anyhow!("the database (--database-url) cannot be used: {cause}")
}
