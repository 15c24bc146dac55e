//! Replies that replicas share through Redis.

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use bytes::Bytes;
use redis::Script;
use sha2::{Digest, Sha256};

use crate::partner_center::api::Request;
use crate::partner_center::redis::{Redis, millis, script};

/// A larger reply would keep Redis busy for long enough to look frozen.
const MAX_SHARED_BYTES: usize = 8 << 20;

static READ_REPLY: LazyLock<Script> = LazyLock::new(|| script(include_str!("read_reply.lua")));
static STORE_REPLY: LazyLock<Script> = LazyLock::new(|| script(include_str!("store_reply.lua")));

pub struct SharedReplies {
    redis: Arc<Redis>,
    prefix: String,
}

impl SharedReplies {
    /// App-only and App+User credentials may see different data, so each kind has its own keys.
    pub fn new(redis: Arc<Redis>, credential_kind: &str) -> Self {
        Self { prefix: format!("{}:{credential_kind}:reply", redis.prefix), redis }
    }

    fn key(&self, request: &Request) -> String {
        format!("{}:{}:{}", self.prefix, request.route.name, hex::encode(Sha256::digest(request.identity())))
    }

    /// The age and the pages of a reply that some replica stored.
    pub async fn reply(&self, request: &Request) -> Option<(Duration, Vec<Vec<u8>>)> {
        let found: Option<(u64, Vec<Vec<u8>>)> = self.redis.run(&READ_REPLY.key(self.key(request))).await?;
        found.map(|(age, bodies)| (Duration::from_millis(age), bodies))
    }

    /// No pages at all record a refusal.
    pub async fn store_reply(&self, request: &Request, bodies: &[Bytes], age: Duration, lifetime: Duration) {
        let key = self.key(request);
        if bodies.iter().map(Bytes::len).sum::<usize>() > MAX_SHARED_BYTES {
            return self.redis.delete(key).await;
        }
        let mut store = STORE_REPLY.key(&key);
        store.arg(millis(age)).arg(millis(lifetime).max(1));
        for body in bodies {
            store.arg(&body[..]);
        }
        if self.redis.run::<()>(&store).await.is_none() && bodies.is_empty() {
            self.redis.delete(key).await;
        }
    }
}
