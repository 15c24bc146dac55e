//! When to read again. Times are milliseconds on the database's clock.

use std::time::Duration;

use super::failure;
use crate::database::book::{Customer, SPREAD};
use crate::partner_center::ErrorKind;

const HOUR: i64 = 3_600_000;
pub const DAY: i64 = 24 * HOUR;
/// A change can take this long to show in a list.
pub const LONGEST_LAG: Duration = Duration::from_secs(15 * 60);
/// When a renewal shows is not documented. These stop once it has, since the term then ends later.
const AFTER_TERM_END: [i64; 4] = [1000, HOUR, 6 * HOUR, DAY];

#[derive(Clone, Copy)]
pub struct Settings {
    pub poll: Duration,
    pub sweep: Duration,
}

#[derive(Clone, Copy)]
pub enum ReadResult {
    Failed {
        failure: ErrorKind,
        was_tried: bool,
    },
    FromQuery,
    /// `failure` is that of reading a subscription which the list omits.
    FromWorker {
        failure: Option<ErrorKind>,
    },
}

impl Settings {
    /// Notes a read that was sent at `asked`, and when the next is due.
    pub(super) fn schedule(
        &self,
        customer: &mut Customer,
        result: ReadResult,
        term_ends: &[i64],
        asked: i64,
        now: i64,
    ) {
        let mut due = vec![self.next_sweep(customer.number, asked)];
        due.extend(term_ends.iter().filter_map(|end| after_term_end(*end, asked)));
        due.extend(once_settled(customer.stale_at, asked));
        match result {
            ReadResult::Failed { failure, .. } | ReadResult::FromWorker { failure: Some(failure) } => {
                if !failure::is_refusal(failure) {
                    due.push(self.retry(now, customer.failures_in_a_row));
                }
                // An outage says nothing of whether a denial is over.
                let was_denied = customer.failure.as_deref().map(failure::kind).is_some_and(failure::is_denial);
                if !(was_denied && failure.is_transient() && matches!(result, ReadResult::Failed { .. })) {
                    customer.failure = Some(failure::name(failure));
                }
                customer.failures_in_a_row += 1;
            }
            // A query's list says nothing of an omitted subscription whose own read has failed.
            ReadResult::FromQuery if customer.omitted > 0 && customer.failure.is_some() => due.push(customer.due_at),
            ReadResult::FromQuery | ReadResult::FromWorker { failure: None } => {
                customer.failure = None;
                customer.failures_in_a_row = 0;
            }
        }
        customer.due_at = due.into_iter().fold(i64::MAX, i64::min);
        if asked < customer.stale_at {
            customer.read_at_once();
        }
        if !matches!(result, ReadResult::Failed { was_tried: false, .. }) {
            customer.tried_at = Some(asked);
        }
        if !matches!(result, ReadResult::Failed { .. }) {
            customer.read_at = Some(asked);
        }
    }

    pub(super) fn sweep_millis(&self) -> i64 {
        (self.sweep.as_millis() as i64).max(1)
    }

    /// Each customer has its own moment in the sweep.
    pub(super) fn next_sweep(&self, customer: i64, asked: i64) -> i64 {
        let moment = customer * SPREAD.step % SPREAD.slots * self.sweep_millis() / SPREAD.slots;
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
    Some(stale_at + LONGEST_LAG.as_millis() as i64).filter(|due| *due > asked)
}

pub fn after_term_end(end: i64, asked: i64) -> Option<i64> {
    AFTER_TERM_END.into_iter().map(|delay| end + delay).find(|due| *due > asked)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn the_next_read_is_the_first_that_any_reason_asks_for() {
        let settings = Settings { poll: Duration::from_secs(60), sweep: Duration::from_secs(86_400) };
        let failed = |failure| ReadResult::Failed { failure, was_tried: true };
        let (read, asked) = (ReadResult::FromWorker { failure: None }, 10 * DAY);
        for (result, term_ends, wait, has_failed) in [
            (read, vec![], DAY, false),
            (read, vec![asked - 2 * HOUR], 4 * HOUR, false),
            (failed(ErrorKind::Timeout), vec![], 60_000, true),
            (failed(ErrorKind::NotFound), vec![], DAY, true),
        ] {
            let mut customer = Customer::default();
            settings.schedule(&mut customer, result, &term_ends, asked, asked);
            assert_eq!((customer.due_at - asked, customer.failure.is_some()), (wait, has_failed));
            assert_eq!(customer.read_at.is_none(), has_failed);
        }
    }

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
