//! The calls of the last minute.

use std::collections::VecDeque;
use std::time::Duration;

use tokio::time::Instant;

/// Partner Center counts arrivals and we count departures, so the minute has a second of margin.
pub const WINDOW: Duration = Duration::from_secs(61);

/// Calls that were sent while Redis was away, and that the other replicas have yet to hear of.
pub type Backlog = Vec<Instant>;

pub struct Window {
    pub rate: usize,
    sent: VecDeque<Instant>,
    unshared: Backlog,
    held_until: Option<Instant>,
    /// 429s in a row that named no wait.
    strikes: u32,
}

impl Window {
    pub fn new(rate: usize) -> Self {
        Self { rate, sent: VecDeque::new(), unshared: Vec::new(), held_until: None, strikes: 0 }
    }

    /// How long until there is room for `room` more calls.
    pub fn wait(&mut self, now: Instant, room: usize) -> Duration {
        let last_to_expire =
            (self.count(now, false) + room.min(self.rate)).checked_sub(self.rate + 1).and_then(|at| self.sent.get(at));
        let free_at = last_to_expire.map(|&sent| sent + WINDOW).max(self.held_until);
        free_at.map_or(Duration::ZERO, |free_at| free_at.saturating_duration_since(now))
    }

    pub fn record(&mut self, now: Instant, unshared: bool) {
        if self.rate > 0 {
            self.sent.push_back(now);
            self.unshared.extend(unshared.then_some(now));
        }
    }

    /// The calls of the last minute, after adding one if `adds`.
    pub fn count(&mut self, now: Instant, adds: bool) -> usize {
        while self.sent.front().is_some_and(|&sent| sent + WINDOW <= now) {
            self.sent.pop_front();
        }
        if adds {
            self.record(now, false);
        }
        self.sent.len()
    }

    pub fn take_unshared(&mut self, now: Instant) -> Backlog {
        self.unshared.retain(|&sent| sent + WINDOW > now);
        std::mem::take(&mut self.unshared)
    }

    pub fn restore_unshared(&mut self, mut backlog: Backlog) {
        self.unshared.append(&mut backlog);
    }

    pub fn held_for(&self, now: Instant) -> Duration {
        self.held_until.map_or(Duration::ZERO, |until| until.saturating_duration_since(now))
    }

    /// Without a `Retry-After`, waits 1, 2, 4 ... 32 s for as long as 429s follow each other.
    pub fn hold_back(&mut self, now: Instant, retry_after: Option<Duration>) -> Duration {
        let remaining = self.held_for(now);
        let wait = retry_after.unwrap_or_else(|| {
            // Calls that were in flight together are one strike.
            if !remaining.is_zero() {
                return remaining;
            }
            let is_repeat = self.held_until.is_some_and(|until| now < until + Duration::from_secs(5));
            self.strikes = if is_repeat { (self.strikes + 1).min(5) } else { 0 };
            Duration::from_secs(1 << self.strikes)
        });
        let wait = wait.max(remaining);
        self.held_until = Some(now + wait);
        wait
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded_properties())]

        #[test]
        fn no_minute_holds_more_than_the_rate(rate in 1..20_usize, gaps in prop::collection::vec(0..9_000_u64, 200)) {
            let (mut window, mut now, mut sent) = (Window::new(rate), Instant::now(), Vec::new());
            for gap in gaps {
                now += Duration::from_millis(gap);
                now += window.wait(now, 1);
                prop_assert_eq!(window.wait(now, 1), Duration::ZERO);
                window.record(now, false);
                sent.push(now);
            }
            prop_assert!(sent.windows(rate + 1).all(|calls| calls[rate] - calls[0] > Duration::from_secs(60)));
        }
    }

    #[test]
    fn repeated_429s_without_a_wait_back_off() {
        let (mut window, mut now) = (Window::new(0), Instant::now());
        let waits = [(); 7].map(|()| {
            let wait = window.hold_back(now, None);
            assert_eq!(window.hold_back(now, None), wait);
            now += wait;
            wait.as_secs()
        });
        assert_eq!(waits, [1, 2, 4, 8, 16, 32, 32]);
        assert_eq!(window.hold_back(now + Duration::from_secs(60), None).as_secs(), 1);
    }
}
