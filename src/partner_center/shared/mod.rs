//! What replicas share through Redis: replies, the calls of the last minute, and 429 hold-backs.
//!
//! Every method gives up quickly and says nothing was found, so Redis can never fail a query.
//! Times come from Redis's clock, so the replicas' clocks need not agree.

mod connection;

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use bytes::Bytes;
use connection::Connection;
use redis::Script;
use sha2::{Digest, Sha256};
use tokio::time::Instant;

use super::Request;
use super::quota::{Family, WINDOW};

/// A change to the keys or values below needs a new version and a reader for this one.
const FORMAT: &str = "v1";

/// A larger reply would keep Redis busy for long enough to look frozen.
const MAX_SHARED_BYTES: usize = 8 << 20;

macro_rules! script {
    ($file:literal) => {
        LazyLock::new(|| Script::new(concat!(include_str!("now.lua"), include_str!($file))))
    };
}

static BOOK_CALL: LazyLock<Script> = script!("book_call.lua");
static HOLD_BACK: LazyLock<Script> = script!("hold_back.lua");
static READ_REPLY: LazyLock<Script> = script!("read_reply.lua");
static STORE_REPLY: LazyLock<Script> = script!("store_reply.lua");

pub struct SharedState {
    connection: Arc<Connection>,
    /// The quota is the partner's, whichever credential spends it.
    quota_prefix: String,
    /// App-only and App+User credentials may see different data.
    reply_prefix: String,
}

fn millis(duration: Duration) -> u64 {
    duration.as_millis() as u64
}

impl SharedState {
    /// Fails only on a malformed URL; an absent Redis is a warning.
    pub async fn connect(
        url: &str,
        timeout: Duration,
        partner: &str,
        credential_kind: &str,
    ) -> Result<Arc<Self>, redis::RedisError> {
        let quota_prefix = format!("partnergraph:{FORMAT}:{partner}");
        let reply_prefix = format!("{quota_prefix}:{credential_kind}:reply");
        Ok(Arc::new(Self { connection: Connection::open(url, timeout).await?, quota_prefix, reply_prefix }))
    }

    fn reply_key(&self, request: &Request) -> String {
        format!("{}:{}:{}", self.reply_prefix, request.route.name, hex::encode(Sha256::digest(request.identity())))
    }

    fn family_key(&self, what: &str, family: Family) -> String {
        format!("{}:{what}:{}", self.quota_prefix, family.name())
    }

    /// The age and the pages of a reply that some replica stored.
    pub(super) async fn reply(&self, request: &Request) -> Option<(Duration, Vec<Vec<u8>>)> {
        let found: Option<(u64, Vec<Vec<u8>>)> = self.connection.run(&READ_REPLY.key(self.reply_key(request))).await?;
        found.map(|(age, bodies)| (Duration::from_millis(age), bodies))
    }

    /// No pages at all record a refusal.
    pub(super) async fn store_reply(&self, request: &Request, bodies: &[Bytes], age: Duration, lifetime: Duration) {
        let key = self.reply_key(request);
        if bodies.iter().map(Bytes::len).sum::<usize>() > MAX_SHARED_BYTES {
            return self.connection.delete(key).await;
        }
        let mut store = STORE_REPLY.key(&key);
        store.arg(millis(age)).arg(millis(lifetime).max(1));
        for body in bodies {
            store.arg(&body[..]);
        }
        if self.connection.run::<()>(&store).await.is_none() && bodies.is_empty() {
            self.connection.delete(key).await;
        }
    }

    /// Books a call and returns zero, or returns how long to wait. `None` without Redis.
    pub(super) async fn book_call(
        &self,
        family: Family,
        rate: usize,
        room: usize,
        backlog: &[Instant],
    ) -> Option<Duration> {
        let mut book = BOOK_CALL.key(self.family_key("calls", family));
        book.key(self.family_key("hold", family));
        book.arg(millis(WINDOW)).arg(rate).arg(room).arg(uuid::Uuid::new_v4().to_string());
        for sent in backlog {
            book.arg(millis(sent.elapsed()));
        }
        self.connection.run(&book).await.map(Duration::from_millis)
    }

    pub(super) async fn hold_back(&self, family: Family, wait: Duration) {
        let mut hold = HOLD_BACK.key(self.family_key("hold", family));
        self.connection.run::<()>(hold.arg(millis(wait).max(1))).await;
    }
}
