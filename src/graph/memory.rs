//! What one caller's requests hold at once, from the first byte of a body to the last of a response.
//!
//! It is counted in values, as `--max-values` is.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// A value can take about this much, and so much text counts as one more.
pub const BYTES_PER_VALUE: usize = 256;
/// An ordinary query is never refused for what its caller's other requests hold.
const ORDINARY_VALUES: usize = 1000;

/// One request's part. It is given back when this is dropped.
pub struct Reservation {
    all_of_its_caller: Arc<AtomicUsize>,
    limit: usize,
    own: AtomicUsize,
}

impl Reservation {
    pub fn new(all_of_its_caller: Arc<AtomicUsize>, limit: usize) -> Self {
        Self { all_of_its_caller, limit, own: AtomicUsize::new(0) }
    }

    /// For a request that has its place among `--max-queries`, which bounds the ordinary ones.
    pub fn take(&self, values: usize) -> bool {
        if self.held() + values > ORDINARY_VALUES {
            return self.take_within_the_limit(values);
        }
        self.set(self.held() + values);
        true
    }

    pub fn take_within_the_limit(&self, values: usize) -> bool {
        let has_room = self.all_of_its_caller.load(Relaxed) + values <= self.limit;
        if has_room {
            self.set(self.held() + values);
        }
        has_room
    }

    pub fn held(&self) -> usize {
        self.own.load(Relaxed)
    }

    pub fn set(&self, values: usize) {
        let before = self.own.swap(values, Relaxed);
        self.all_of_its_caller.fetch_add(values.wrapping_sub(before), Relaxed);
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.set(0);
    }
}
