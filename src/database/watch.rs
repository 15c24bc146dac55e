//! Checks the database now and then: to find connections that have gone silent, and to say when it fails or is back.

use std::sync::Arc;
use std::time::Duration;

use super::limits::Purpose;
use super::statement::sql;
use super::{Database, Error, migrate};
use crate::telemetry::metrics;

const INTERVAL: Duration = Duration::from_secs(2);

fn report(checked: &Result<(), Error>, before: &Result<(), Error>) {
    metrics().database_up.set(checked.is_ok().into());
    match (checked, before) {
        _ if checked == before => {}
        (Ok(()), _) => tracing::info!("the database is back"),
        (Err(Error::Unusable(cause)), _) => {
            tracing::error!("the database cannot be used, and nor can writes and the book: {cause}");
        }
        (Err(cause), _) => {
            tracing::warn!(%cause, "the database is unavailable, and so are writes and the book until it is back");
        }
    }
}

impl Database {
    pub(super) async fn check(&self) -> Result<(), Error> {
        self.migrate().await?;
        let checked = async {
            let marker = self.pools.run(Purpose::Read, sql!(migrate::MARKER)).await?.all()?;
            migrate::format_in(&marker, self.tenant)?;
            match self.pools.run(Purpose::Read, sql!("SELECT 1 FROM book")).await?.rows.len() {
                1 => Ok(()),
                rows => Err(Error::restored_badly("book", rows)),
            }
        };
        let checked = checked.await;
        if let Ok(()) | Err(Error::Unusable(_)) = checked {
            *self.fault.lock() = checked.clone().err();
        }
        checked
    }

    pub(super) fn watch(self: &Arc<Self>, first_check: Result<(), Error>) {
        report(&first_check, &Ok(()));
        // Nobody else changes a SQLite file, and its connections cannot go silent.
        if self.is_ours_alone() && first_check.is_ok() {
            return;
        }
        let (database, mut before) = (self.clone(), first_check);
        tokio::spawn(async move {
            loop {
                tokio::time::sleep(INTERVAL).await;
                let checked = database.check().await;
                report(&checked, &before);
                before = checked;
            }
        });
    }
}
