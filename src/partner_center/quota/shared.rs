//! The calls of the last minute and the 429 hold-backs, shared through Redis.
//!
//! The keys name no credential: the quota is the partner's, whichever one spends it.

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use redis::Script;
use tokio::time::Instant;

use super::window::WINDOW;
use crate::partner_center::api::Family;
use crate::partner_center::redis::{Redis, millis, script};

static RESERVE_CALL: LazyLock<Script> = LazyLock::new(|| script(include_str!("reserve_call.lua")));
static COUNT_CALLS: LazyLock<Script> = LazyLock::new(|| script(include_str!("count_calls.lua")));
static HOLD_BACK: LazyLock<Script> = LazyLock::new(|| script(include_str!("hold_back.lua")));

#[derive(Clone)]
pub struct SharedQuota(pub Arc<Redis>);

impl SharedQuota {
    /// Reserves a call in the window `name` and returns zero, or returns how long to wait. `None` without Redis.
    pub async fn reserve_call(&self, name: &str, rate: usize, room: usize, backlog: &[Instant]) -> Option<Duration> {
        let mut call = RESERVE_CALL.key(format!("{}:calls:{name}", self.0.prefix));
        call.arg(millis(WINDOW)).arg(rate).arg(room).arg(uuid::Uuid::new_v4().to_string());
        for sent in backlog {
            call.arg(millis(sent.elapsed()));
        }
        self.0.run(&call).await.map(Duration::from_millis)
    }

    /// The calls in the window `name`, after adding one if `adds`.
    pub async fn count_calls(&self, name: &str, adds: bool) -> Option<usize> {
        let mut count = COUNT_CALLS.key(format!("{}:calls:{name}", self.0.prefix));
        self.0.run(count.arg(millis(WINDOW)).arg(adds.then(|| uuid::Uuid::new_v4().to_string()))).await
    }

    /// Holds the family back for at least `wait`, and returns for how long it was held before.
    pub async fn hold_back(&self, family: Family, wait: Duration) -> Option<Duration> {
        let key = format!("{}:hold:{}", self.0.prefix, family.name());
        self.0.run(HOLD_BACK.key(key).arg(millis(wait))).await.map(Duration::from_millis)
    }
}
