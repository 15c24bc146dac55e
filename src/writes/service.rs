//! What all writes share.

use std::sync::Arc;

use tokio::sync::RwLock;

use crate::book::Book;
use crate::database::Database;
use crate::partner_center::Client;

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
