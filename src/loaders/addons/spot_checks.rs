//! Whose answer is checked next, so that the checks spread over customers whoever asks most.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use crate::partner_center::Guid;

const MINUTE: Duration = Duration::from_secs(60);
/// One customer gets one check in this many at most.
const SPREAD: u32 = 10;

#[derive(Debug, PartialEq)]
pub enum Turn {
    Check,
    /// The check is kept for the next customer who is answered.
    NotThisCustomer,
    NoneLeft,
}

pub struct SpotChecks {
    pub each_minute: usize,
    recent: VecDeque<(Instant, Guid)>,
}

impl SpotChecks {
    pub fn new(each_minute: usize) -> Self {
        Self { each_minute, recent: VecDeque::new() }
    }

    pub fn turn(&mut self, customer: Guid, now: Instant) -> Turn {
        let rest = MINUTE * SPREAD / self.each_minute as u32;
        while self.recent.pop_front_if(|(at, _)| *at + MINUTE.max(rest) <= now).is_some() {}
        let within = |time| self.recent.range(self.recent.partition_point(|(at, _)| *at + time <= now)..);
        if within(MINUTE).len() >= self.each_minute {
            Turn::NoneLeft
        } else if within(rest).any(|(_, checked)| *checked == customer) {
            Turn::NotThisCustomer
        } else {
            self.recent.push_back((now, customer));
            Turn::Check
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 40, ..crate::seeded_properties() })]

        #[test]
        fn one_who_asks_all_the_time_gets_a_tenth(each_minute in 1..40_usize, other_every in 2..10_u64) {
            let (mut checks, start, greedy) = (SpotChecks::new(each_minute), Instant::now(), Guid::random());
            let checked: Vec<_> = (0..6000_u64)
                .map(|step| (if step % other_every == 0 { Guid::random() } else { greedy }, step))
                .filter(|(customer, step)| checks.turn(*customer, start + Duration::from_millis(100 * step)) == Turn::Check)
                .collect();
            prop_assert!((9 * each_minute..=10 * each_minute).contains(&checked.len()));
            prop_assert!(checked.iter().filter(|(customer, _)| *customer == greedy).count() <= each_minute);
        }
    }
}
