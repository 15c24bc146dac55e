//! A share of the writes, evenly spread, lose their reply or come late, in turn.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use axum::http::StatusCode;

use super::reply::Failure;

pub const LATE_BY: Duration = Duration::from_secs(5);
/// For this long after a change, a read of the subscription shows it as it was.
pub const READS_LAG: Duration = Duration::from_secs(1);

pub const NO_REPLY: Failure = Failure(StatusCode::GATEWAY_TIMEOUT, 0, "The reply was lost on its way.");

#[derive(Clone, Copy, PartialEq)]
pub enum Fault {
    LostReply,
    Late,
}

pub struct Faults {
    share: f64,
    writes: AtomicUsize,
}

impl Faults {
    pub fn new(share: f64) -> Self {
        Self { share, writes: 0.into() }
    }

    pub fn are_on(&self) -> bool {
        self.share > 0.0
    }

    pub fn for_next_write(&self) -> Option<Fault> {
        let earlier_writes = self.writes.fetch_add(1, Relaxed);
        let [so_far, due] = [earlier_writes, earlier_writes + 1].map(|writes| (writes as f64 * self.share) as usize);
        (due > so_far).then_some([Fault::LostReply, Fault::Late][so_far % 2])
    }
}
