//! What all writes share, and what one write knows of its caller and its time.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::RwLock;
use tokio::time::Instant;

use crate::access::Caller;
use crate::book::Book;
use crate::database::Database;
use crate::partner_center::{Client, Endpoint, Error, Guid, Session};

const READ_BACK_TIMEOUT: Duration = Duration::from_secs(20);
const OPTIONAL_READ_TIMEOUT: Duration = Duration::from_secs(3);

pub struct Settings {
    pub max_added_seats: i64,
    pub partner_attestation: bool,
}

pub struct Writes {
    pub(super) client: Client,
    pub(super) database: Arc<Database>,
    pub(super) book: Option<Arc<Book>>,
    pub(super) settings: Settings,
    /// Read-locked by each write until it is recorded.
    pub(super) running: Arc<RwLock<()>>,
}

impl Writes {
    /// Waits for the writes under way, and lets no other start.
    pub async fn finish(&self) {
        std::mem::forget(self.running.clone().write_owned().await);
    }
}

#[derive(Clone)]
pub struct Context {
    pub writes: Arc<Writes>,
    pub caller: Arc<Caller>,
    pub customer: Guid,
    /// Ends with the query's deadline. It serves until something is sent.
    pub session: Arc<Session>,
}

impl Context {
    pub fn new(writes: &Arc<Writes>, caller: &Arc<Caller>, customer: Guid, query: &Session) -> Self {
        Self { writes: writes.clone(), caller: caller.clone(), customer, session: query.for_write(query.deadline) }
    }

    pub fn time_left(&self) -> Duration {
        self.session.deadline.saturating_duration_since(Instant::now())
    }

    pub fn has_time_for(&self, wait: Duration) -> bool {
        wait < self.time_left()
    }

    /// For learning an outcome, which goes on past the query's deadline.
    pub fn read_back_session(&self) -> Arc<Session> {
        self.session.for_write(Instant::now() + READ_BACK_TIMEOUT)
    }

    /// For a read that the write can do without, and so must not use up its time.
    pub fn optional_session(&self) -> Arc<Session> {
        self.session.for_write(Instant::now() + OPTIONAL_READ_TIMEOUT.min(self.time_left() / 3))
    }

    pub async fn read<T: Send + Sync + 'static>(&self, endpoint: Endpoint<T>) -> Result<Arc<T>, Error> {
        self.writes.client.get(endpoint, &self.session).await
    }

    pub async fn read_back<T: Send + Sync + 'static>(&self, endpoint: Endpoint<T>) -> Result<Arc<T>, Error> {
        self.writes.client.get(endpoint, &self.read_back_session()).await
    }

    pub async fn read_optional<T: Send + Sync + 'static>(&self, endpoint: Endpoint<T>) -> Option<Arc<T>> {
        self.writes.client.get(endpoint, &self.optional_session()).await.ok()
    }
}
