//! Merges this replica's verdicts with those of the others, through Redis. Distrust wins.

use std::collections::HashSet;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use super::trust::{LONGEST_LAG, Verdicts};
use crate::partner_center::{Guid, Redis, redis_script};

static SHARE: LazyLock<redis::Script> = LazyLock::new(|| redis_script(include_str!("share_verdicts.lua")));

pub struct Sharing {
    redis: Arc<Redis>,
    /// The doubts that Redis has from this replica.
    told: HashSet<Guid>,
}

fn spaced<'a>(customers: impl Iterator<Item = &'a Guid>) -> String {
    customers.map(|customer| format!("{customer} ")).collect()
}

impl Sharing {
    pub fn new(redis: Arc<Redis>) -> Self {
        Self { redis, told: HashSet::new() }
    }

    /// Gives the verdicts of all replicas, without this one's own doubts.
    pub async fn exchange(&mut self, own: Verdicts) -> Option<Verdicts> {
        let mut share = SHARE.key(format!("{}:addons", self.redis.prefix));
        share.arg(own.distrusted_for.as_secs()).arg(own.earned).arg(LONGEST_LAG.as_secs());
        share.arg(spaced(own.customers_in_doubt.iter())).arg(spaced(self.told.difference(&own.customers_in_doubt)));
        let (seconds, earned, doubted): (u64, u8, Vec<String>) = self.redis.run(&share).await?;
        self.told = own.customers_in_doubt;
        let doubted = doubted.iter().filter_map(|id| id.parse().ok()).filter(|id| !self.told.contains(id));
        Some(Verdicts { earned, distrusted_for: Duration::from_secs(seconds), customers_in_doubt: doubted.collect() })
    }
}
