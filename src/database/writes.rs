//! The record of each write, which is also its lock.

use std::time::Duration;

use super::statement::{Statement, sql};
use super::{Database, Error, Transaction, row};
use crate::access::Caller;
use crate::partner_center::Guid;

const DAY: Duration = Duration::from_secs(24 * 3600);

/// The action whose idempotency keys never expire.
pub const UPGRADE: &str = "subscriptionUpgrade";
/// Of a row of `idempotency_keys`, given [`DAY`] and [`UPGRADE`].
const HAS_EXPIRED: &str = "(idempotency_keys.at <= {now} - ?
    AND NOT EXISTS (SELECT 1 FROM writes w WHERE w.id = idempotency_keys.write_id AND w.action = ?))";

pub struct NewRecord {
    pub caller_id: String,
    pub caller_name: String,
    pub customer: Guid,
    pub subscription: Option<Guid>,
    pub action: &'static str,
    pub arguments: String,
    /// What it holds until it is settled, in order, so that two transactions cannot wait for each other.
    pub locks: std::collections::BTreeSet<String>,
    pub idempotency_digest: Option<String>,
    /// The quote that it confirms.
    pub quote: Option<String>,
}

impl NewRecord {
    pub fn new(caller: &Caller, customer: Guid, action: &'static str, arguments: String) -> Self {
        let (caller_id, caller_name) = (caller.id.clone(), caller.name.to_string());
        let (subscription, locks, idempotency_digest, quote) = Default::default();
        Self { caller_id, caller_name, customer, subscription, action, arguments, locks, idempotency_digest, quote }
    }
}

row! {
    #[derive(Clone, Default)]
    pub struct Record {
        pub id: i64,
        pub at: i64,
        pub caller_id: String,
        pub caller_name: String,
        pub customer: String,
        pub subscription: Option<String>,
        pub action: String,
        pub arguments: String,
        pub owner: String,
        /// Positive while its owner is at work on it.
        pub lease_left: i64,
        /// Since its last call left; `None` if none did.
        pub sent_ago: Option<i64>,
        pub fields: String,
        pub outcome: Option<String>,
        pub result: Option<String>,
        /// When it stopped holding anything. Its outcome can still be open.
        pub settled_at: Option<i64>,
        pub before_json: Option<String>,
        pub after_json: Option<String>,
        /// That of its last call, if that had no answer.
        pub request_id: Option<String>,
    }
}

impl Record {
    pub fn is_overdue(&self, hold: Duration) -> bool {
        self.sent_ago.is_none_or(|ago| ago >= hold.as_millis() as i64)
    }

    pub fn claim(&self) -> Claim {
        Claim { id: self.id, owner: self.owner.clone() }
    }
}

/// Who may change a record. Each owner has a name of its own, which every change checks.
#[derive(Clone)]
pub struct Claim {
    pub id: i64,
    pub owner: String,
}

/// What is noted before a call leaves.
pub struct Sending<'a> {
    pub correlation_id: String,
    pub request_id: String,
    /// Its warnings, which must outlive a crash.
    pub result: String,
    pub before_json: Option<&'a str>,
    pub fields: String,
    /// The seats that it adds and the most for its customer in a day, for a caller who has such a limit.
    pub limited_seats: Option<(i64, i64)>,
    pub quote: Option<&'a str>,
}

pub enum Noted {
    Yes,
    OverDailyLimit,
    ClaimLost,
}

pub struct Settlement<'a> {
    pub outcome: &'a str,
    pub result: String,
    pub fields: Option<String>,
    pub after_json: Option<&'a str>,
    /// Otherwise the record keeps its locks, and only its owner leaves.
    pub is_final: bool,
    pub request_id: Option<&'a str>,
    /// A repeat with the same idempotency key is then a new write.
    pub frees_keys: bool,
}

const RECORDS: &str = "id, at, caller_id, caller_name, customer, subscription, action, arguments, owner,
    lease_until - {now}, {now} - sent_at, fields, outcome, result, settled_at, before_json, after_json, request_id FROM writes WHERE";

fn records(condition: Statement) -> Statement {
    sql!("SELECT").then(sql!(RECORDS)).then(condition)
}

fn seats_today(customer: Guid, except: i64) -> Statement {
    sql!(
        "SELECT CAST(COALESCE(SUM(limited_seats), 0) AS BIGINT) FROM writes
         WHERE customer = ? AND id <> ? AND sent_at > {now} - ? AND COALESCE(outcome, '') <> 'REFUSED'",
        customer,
        except,
        DAY
    )
}

/// False if the key belongs to another record.
async fn attach_key(transaction: &mut Transaction, digest: Option<&str>, id: i64) -> Result<bool, Error> {
    let Some(digest) = digest else { return Ok(true) };
    let attach = "INSERT INTO idempotency_keys VALUES (?, {now}, ?) ON CONFLICT (digest) DO UPDATE
        SET at = excluded.at, write_id = excluded.write_id
        WHERE idempotency_keys.write_id = excluded.write_id OR";
    Ok(transaction.execute(sql!(attach, digest, id).then(sql!(HAS_EXPIRED, DAY, UPGRADE))).await? == 1)
}

/// For a start with a database that no other process can hold.
pub(super) async fn end_all_leases(transaction: &mut Transaction) -> Result<(), Error> {
    let end = "UPDATE writes SET lease_until = 0 WHERE id IN (SELECT write_id FROM write_locks)";
    transaction.execute(sql!(end)).await.map(drop)
}

/// Rows that another transaction holds are taken, as far as a write that waits for its turn is concerned.
fn unless_locked(claimed: Result<Option<Claim>, Error>) -> Result<Option<Claim>, Error> {
    if matches!(claimed, Err(Error::Locked)) { Ok(None) } else { claimed }
}

impl Database {
    /// Writes that wait behind a frozen replica must not keep their connections while they do.
    async fn begin_claim(&self) -> Result<Transaction, Error> {
        let mut transaction = self.begin().await?;
        transaction.set_on_postgres("SET LOCAL lock_timeout = '50ms'").await.map(|()| transaction)
    }

    /// `None` if one of its locks, or its key, is taken.
    pub async fn insert_write(&self, new: &NewRecord, owner: &str, lease: Duration) -> Result<Option<Claim>, Error> {
        unless_locked(self.try_insert_write(new, owner, lease).await)
    }

    async fn try_insert_write(&self, new: &NewRecord, owner: &str, lease: Duration) -> Result<Option<Claim>, Error> {
        let mut transaction = self.begin_claim().await?;
        let insert = sql!(
            "INSERT INTO writes (at, caller_id, caller_name, customer, subscription, action, arguments, owner, lease_until)
             VALUES ({now}, ?, ?, ?, ?, ?, ?, ?, {now} + ?) RETURNING id",
            &new.caller_id, &new.caller_name, new.customer, new.subscription, new.action, &new.arguments, owner, lease
        );
        let id: i64 = transaction.one(insert).await?;
        for name in &new.locks {
            if transaction
                .execute(sql!("INSERT INTO write_locks VALUES (?, ?) ON CONFLICT DO NOTHING", name, id))
                .await?
                == 0
            {
                return Ok(None);
            }
        }
        if !attach_key(&mut transaction, new.idempotency_digest.as_deref(), id).await? {
            return Ok(None);
        }
        transaction.commit().await.map(|()| Some(Claim { id, owner: owner.into() }))
    }

    /// Takes over a record that its owner has left, unless someone else has since it was read.
    pub async fn take_over_write(
        &self,
        record: &Record,
        key: Option<&str>,
        owner: &str,
        lease: Duration,
    ) -> Result<Option<Claim>, Error> {
        let mut transaction = self.begin_claim().await?;
        let take = "UPDATE writes SET owner = ?, lease_until = {now} + ?
            WHERE id = ? AND owner = ? AND lease_until <= {now} AND COALESCE(settled_at, 0) = ?";
        let taken = async {
            if transaction
                .execute(sql!(take, owner, lease, record.id, &record.owner, record.settled_at.unwrap_or(0)))
                .await?
                == 0
                || !attach_key(&mut transaction, key, record.id).await?
            {
                return Ok(None);
            }
            transaction.commit().await.map(|()| Some(Claim { id: record.id, owner: owner.into() }))
        };
        unless_locked(taken.await)
    }

    pub async fn renew_write(&self, claim: &Claim, lease: Duration) -> Result<(), Error> {
        let renew = "UPDATE writes SET lease_until = {now} + ? WHERE id = ? AND owner = ? AND lease_until > 0";
        self.execute(sql!(renew, lease, claim.id, &claim.owner)).await.map(drop)
    }

    pub async fn note_sending(&self, claim: &Claim, customer: Guid, sending: Sending<'_>) -> Result<Noted, Error> {
        let mut transaction = self.begin().await?;
        let (seats, most) = sending.limited_seats.unwrap_or_default();
        if seats > 0 {
            transaction.lock(&format!("seats:{customer}")).await?;
            if transaction.one::<i64>(seats_today(customer, claim.id)).await? + seats > most {
                return Ok(Noted::OverDailyLimit);
            }
        }
        let note = sql!(
            "UPDATE writes SET sent_at = {now}, correlation_id = COALESCE(correlation_id || ' ', '') || ?,
             request_id = ?, result = COALESCE(result, ?), before_json = ?, fields = ?, limited_seats = ?
             WHERE id = ? AND owner = ? AND lease_until > {now}",
            &sending.correlation_id,
            &sending.request_id,
            &sending.result,
            sending.before_json,
            &sending.fields,
            seats,
            claim.id,
            &claim.owner
        );
        if transaction.execute(note).await? == 0 {
            return Ok(Noted::ClaimLost);
        }
        if let Some(quote) = sending.quote {
            transaction.execute(sql!("UPDATE quotes SET write_id = ? WHERE id = ?", claim.id, quote)).await?;
        }
        transaction.commit().await.map(|()| Noted::Yes)
    }

    pub async fn seats_added_today(&self, customer: Guid) -> Result<i64, Error> {
        Ok(self.first(seats_today(customer, 0)).await?.unwrap_or(0))
    }

    pub async fn settle_write(&self, claim: &Claim, settlement: Settlement<'_>) -> Result<(), Error> {
        let Settlement { outcome, result, fields, after_json, is_final, request_id, frees_keys } = settlement;
        let mut transaction = self.begin().await?;
        let settle =
            "UPDATE writes SET outcome = ?, result = ?, fields = COALESCE(?, fields), after_json = ?, request_id = ?,
            lease_until = 0, settled_at = CASE WHEN ? = 1 THEN {now} ELSE settled_at END
            WHERE id = ? AND owner = ? AND (settled_at IS NULL OR outcome IN ('PENDING', 'UNKNOWN'))";
        let ends = i64::from(is_final);
        let settle =
            sql!(settle, outcome, &result, fields.as_deref(), after_json, request_id, ends, claim.id, &claim.owner);
        if transaction.execute(settle).await? == 1 && is_final {
            transaction.execute(sql!("DELETE FROM write_locks WHERE write_id = ?", claim.id)).await?;
            if frees_keys {
                transaction.execute(sql!("DELETE FROM idempotency_keys WHERE write_id = ?", claim.id)).await?;
            }
        }
        transaction.commit().await
    }

    /// Removes a record of which no call left.
    pub async fn discard_write(&self, claim: &Claim, even_if_noted: bool) -> Result<(), Error> {
        let discard = "DELETE FROM writes WHERE id = ? AND owner = ? AND (sent_at IS NULL OR ? = 1)";
        self.execute(sql!(discard, claim.id, &claim.owner, i64::from(even_if_noted))).await.map(drop)
    }

    /// For a repeat of a write that is under way.
    pub async fn bind_key(&self, digest: &str, id: i64) -> Result<(), Error> {
        let bind = "INSERT INTO idempotency_keys SELECT ?, {now}, id FROM writes WHERE id = ?
            ON CONFLICT DO NOTHING";
        self.execute(sql!(bind, digest, id)).await.map(drop)
    }

    /// Those to one subscription, or else the purchases, that were sent or settled `within` that time. Newest first.
    pub async fn recent_writes(
        &self,
        customer: Guid,
        subscription: Option<Guid>,
        within: Duration,
    ) -> Result<Vec<Record>, Error> {
        let recent = "customer = ? AND COALESCE(subscription, '') = ? AND sent_at IS NOT NULL
            AND COALESCE(settled_at, sent_at) > {now} - ? ORDER BY id DESC";
        let subscription = subscription.map(String::from).unwrap_or_default();
        self.all(records(sql!(recent, customer, &subscription, within))).await
    }

    /// Drops what no longer serves: keys after a day, the unsent records that only they kept, and unconfirmed quotes.
    pub async fn prune_writes(&self) -> Result<(), Error> {
        self.execute(sql!("DELETE FROM idempotency_keys WHERE").then(sql!(HAS_EXPIRED, DAY, UPGRADE))).await?;
        let unsent = "DELETE FROM writes WHERE sent_at IS NULL AND settled_at < {now} - ?";
        self.execute(sql!(unsent, DAY)).await?;
        self.execute(sql!("DELETE FROM quotes WHERE write_id IS NULL AND expires_at < {now} - ?", DAY)).await.map(drop)
    }

    /// The last confirm that was sent.
    pub async fn write_of_quote(&self, quote: &str) -> Result<Option<Record>, Error> {
        self.first(records(sql!("id = (SELECT write_id FROM quotes WHERE quotes.id = ?)", quote))).await
    }

    pub async fn write_with_key(&self, digest: &str) -> Result<Option<Record>, Error> {
        let keyed = sql!("id = (SELECT write_id FROM idempotency_keys WHERE digest = ? AND NOT", digest);
        self.first(records(keyed.then(sql!(HAS_EXPIRED, DAY, UPGRADE)).then(sql!(")")))).await
    }

    pub async fn write_holding(&self, lock: &str) -> Result<Option<Record>, Error> {
        self.first(records(sql!("id = (SELECT write_id FROM write_locks WHERE name = ?)", lock))).await
    }

    /// The unsettled records that nobody is at work on.
    pub async fn abandoned_writes(&self) -> Result<Vec<Record>, Error> {
        self.all(records(sql!("id IN (SELECT write_id FROM write_locks) AND lease_until <= {now} ORDER BY id"))).await
    }

    /// Those that were sent, newest first. `reader` sees that customer alone, so that another's row is noticed.
    pub async fn write_history(
        &self,
        reader: &Caller,
        customer: Guid,
        before: i64,
        limit: i64,
    ) -> Result<Vec<Record>, Error> {
        let sent = "customer = ? AND id < ? AND sent_at IS NOT NULL ORDER BY id DESC LIMIT ?";
        self.ask(reader, sql!("SELECT customer,").then(sql!(RECORDS)).then(sql!(sent, customer, before, limit))).await
    }
}
