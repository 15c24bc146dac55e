//! Locks that last for one transaction, and end with a replica that has frozen.

use super::pools::Transaction;
use crate::database::Error;
use crate::database::limits::Purpose;
use crate::database::statement::sql;

/// No timeout of the server's ends a transaction whose replica froze in the middle of a statement or of its reply.
const END_A_FROZEN_HOLDER: &str = "SELECT CAST(pg_terminate_backend(pid) AS INT)
    FROM pg_stat_activity JOIN pg_locks USING (pid)
    WHERE locktype = 'advisory' AND granted AND CAST(objid AS BIGINT) = CAST(hashtext(?) AS BIGINT) & 4294967295
      AND datname = current_database() AND usename = session_user
      AND wait_event_type = 'Client' AND state_change < statement_timestamp() - INTERVAL '5s'";

impl Transaction {
    pub async fn lock(&mut self, name: &str) -> Result<(), Error> {
        let locked = self.run(sql!("SELECT 1 FROM pg_advisory_xact_lock(hashtext(?))", name)).await;
        if matches!(locked, Err(Error::Timeout)) {
            let (pools, end) = (self.pools.clone(), sql!(END_A_FROZEN_HOLDER, name));
            tokio::spawn(async move { pools.run(Purpose::Write, end).await.map(drop) });
        }
        locked.map(drop)
    }
}
