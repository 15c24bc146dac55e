//! Keeps the verdicts of `--addons auto` in the database.

use std::time::Duration;

use super::service::Book;

pub struct StoredVerdicts {
    pub trusted: u8,
    pub distrusted_for: Duration,
    /// Whether this replica keeps the book, and so is the one to gather evidence.
    pub is_worker: bool,
}

impl Book {
    pub fn sweep(&self) -> Duration {
        self.settings.sweep
    }

    /// Adds this replica's verdicts to those stored, and gives those as they were.
    pub async fn exchange_verdicts(&self, trusted: u8, distrusted_for: Duration) -> Option<StoredVerdicts> {
        let stored = self.database.addon_verdicts().await.ok()?;
        if stored.distrusted_for <= 0 && distrusted_for > Duration::from_secs(60) {
            self.database.distrust_addons(distrusted_for).await.ok()?;
        } else if stored.distrusted_for <= 0 && i64::from(trusted) & !stored.trusted != 0 {
            self.database.trust_addons(trusted.into()).await.ok()?;
        }
        Some(StoredVerdicts {
            trusted: stored.trusted as u8,
            distrusted_for: Duration::from_millis(stored.distrusted_for.max(0) as u64),
            is_worker: stored.owner == self.owner,
        })
    }
}
