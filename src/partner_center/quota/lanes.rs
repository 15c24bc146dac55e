//! Keeps one query's many calls from standing ahead of another's few.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use tokio::sync::Semaphore;

use crate::partner_center::api::Family;

/// How many calls of one query and family stand in the common queue at once. The rest wait behind
/// them, so a small query never finds thousands ahead of it.
const LANE_WIDTH: usize = 8;

/// One query's way to the common queue.
#[derive(Default)]
pub struct Lanes {
    pub(super) by_family: [Lane; Family::COUNT],
    pub(super) share_of_slots: OnceLock<Arc<Semaphore>>,
}

impl Lanes {
    pub fn are_much_shorter_than(&self, other: &Self, family: Family) -> bool {
        let length = |lanes: &Self| lanes.by_family[family as usize].unserved.load(Relaxed);
        length(self) + LANE_WIDTH < length(other)
    }
}

pub struct Lane {
    pub places: Semaphore,
    /// Calls asked for and not sent, refused ones included: how large the query is.
    pub unserved: AtomicUsize,
}

impl Default for Lane {
    fn default() -> Self {
        Self { places: Semaphore::new(LANE_WIDTH), unserved: AtomicUsize::new(0) }
    }
}
