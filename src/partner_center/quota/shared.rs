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
static HOLD_BACK: LazyLock<Script> = LazyLock::new(|| script(include_str!("hold_back.lua")));

pub struct SharedQuota(pub Arc<Redis>);

impl SharedQuota {
    fn key(&self, what: &str, family: Family) -> String {
        format!("{}:{what}:{}", self.0.prefix, family.name())
    }

    /// Reserves a call and returns zero, or returns how long to wait. `None` without Redis.
    pub async fn reserve_call(
        &self,
        family: Family,
        rate: usize,
        room: usize,
        backlog: &[Instant],
    ) -> Option<Duration> {
        let mut call = RESERVE_CALL.key(self.key("calls", family));
        call.key(self.key("hold", family));
        call.arg(millis(WINDOW)).arg(rate).arg(room).arg(uuid::Uuid::new_v4().to_string());
        for sent in backlog {
            call.arg(millis(sent.elapsed()));
        }
        self.0.run(&call).await.map(Duration::from_millis)
    }

    pub async fn hold_back(&self, family: Family, wait: Duration) {
        self.0.run::<()>(HOLD_BACK.key(self.key("hold", family)).arg(millis(wait).max(1))).await;
    }
}
