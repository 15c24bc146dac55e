//! What `--addons auto` has found, kept for every replica and the next start.

use std::time::Duration;

use crate::database::limits::Purpose;
use crate::database::statement::sql;
use crate::database::{Database, Error, row};

row! {
    pub struct AddonVerdicts {
        pub trusted: i64,
        /// In milliseconds. It is over unless it is positive.
        pub distrusted_for: i64,
        /// The replica that keeps the book.
        pub owner: String,
    }
}

impl Database {
    pub async fn addon_verdicts(&self) -> Result<AddonVerdicts, Error> {
        self.run(Purpose::Read, sql!("SELECT addons_trusted, addons_distrusted_until - {now}, owner FROM book"))
            .await?
            .one()
    }

    /// Distrust wins.
    pub async fn trust_addons(&self, bits: i64) -> Result<(), Error> {
        let trust = "UPDATE book SET addons_trusted = addons_trusted | ? WHERE addons_distrusted_until <= {now}";
        self.execute(sql!(trust, bits)).await.map(drop)
    }

    pub async fn distrust_addons(&self, time: Duration) -> Result<(), Error> {
        self.execute(sql!("UPDATE book SET addons_trusted = 0, addons_distrusted_until = {now} + ?", time))
            .await
            .map(drop)
    }
}
