//! With faults on, writes take turns: one goes well, the next loses its reply, and the third comes late.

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
    pub are_on: bool,
    writes: AtomicUsize,
}

impl Faults {
    pub fn new(are_on: bool) -> Self {
        Self { are_on, writes: 0.into() }
    }

    pub fn for_next_write(&self) -> Option<Fault> {
        let turn = self.writes.fetch_add(1, Relaxed) % 3;
        [None, Some(Fault::LostReply), Some(Fault::Late)][turn].filter(|_| self.are_on)
    }
}
