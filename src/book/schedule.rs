//! When to read again. Times are milliseconds on the database's clock.

use std::time::Duration;

const HOUR: i64 = 3_600_000;
pub const DAY: i64 = 24 * HOUR;
/// A change can take this long to show in a list.
const SETTLING: i64 = HOUR / 4;
/// When a renewal shows is not documented. These stop once it has, since the term then ends later.
const AFTER_TERM_END: [i64; 4] = [1000, HOUR, 6 * HOUR, DAY];

#[derive(Clone, Copy)]
pub struct Settings {
    pub poll: Duration,
    pub sweep: Duration,
}

impl Settings {
    pub(super) fn sweep_millis(&self) -> i64 {
        (self.sweep.as_millis() as i64).max(1)
    }

    /// Each customer has its own moment in the sweep. Steps of the golden ratio spread any number of them evenly.
    pub(super) fn next_sweep(&self, customer: i64, asked: i64) -> i64 {
        let moment = customer * 40503 % 65536 * self.sweep_millis() / 65536;
        asked + self.sweep_millis() - (asked - moment).rem_euclid(self.sweep_millis())
    }

    /// One poll after a first failure, and twice as long after each further one.
    pub(super) fn retry(&self, now: i64, earlier_failures: i64) -> i64 {
        let wait = (self.poll.as_millis() as i64).clamp(1000, 60_000) << earlier_failures.clamp(0, 20);
        now + wait.min(self.sweep_millis())
    }
}

/// The second read of what was known to have changed at `stale_at`, if that is still to come.
pub fn once_settled(stale_at: i64, asked: i64) -> Option<i64> {
    Some(stale_at + SETTLING).filter(|due| *due > asked)
}

pub fn after_term_end(end: i64, asked: i64) -> Option<i64> {
    AFTER_TERM_END.into_iter().map(|delay| end + delay).find(|due| *due > asked)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded_properties())]

        #[test]
        fn a_sweep_reads_everyone_once_and_evenly(hours in 1..200_u64, asked in 0..4_000_000_000_000_i64) {
            let settings = Settings { poll: Duration::ZERO, sweep: Duration::from_secs(3600 * hours) };
            let mut in_each_tenth = [0; 10];
            for customer in 1..=1000 {
                let due = settings.next_sweep(customer, asked);
                prop_assert_eq!(settings.next_sweep(customer, due), due + settings.sweep_millis());
                in_each_tenth[((due - asked - 1) * 10 / settings.sweep_millis()) as usize] += 1;
            }
            prop_assert!(in_each_tenth.iter().all(|count| (95..=105).contains(count)), "{:?}", in_each_tenth);
        }
    }
}
