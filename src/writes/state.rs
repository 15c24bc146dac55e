//! The state of one write. Only this file decides an outcome, whether a call may be sent, and whether a record may be
//! discarded. It has no I/O and no clock: a kind of write gathers evidence, and the driver brings it here as events.
//!
//! | Outcome | Means |
//! |---|---|
//! | `APPLIED` | Partner Center shows the whole change |
//! | `PARTIAL` | It shows a part of what was asked |
//! | `UNCHANGED` | It was so already, and no call left |
//! | `REFUSED` | Nothing changed, and no call of this write can still change anything |
//! | `PENDING` | Partner Center took a call, and its result is not known yet |
//! | `UNKNOWN` | A call left, and nothing shows whether it arrived |

use super::outcome::{Notice, Outcome, Report};

#[derive(Clone, Debug)]
pub enum State {
    /// No call has left.
    Unsent,
    /// No call has left, and none is needed or allowed.
    Answered(Report),
    /// No call has left, and the caller has been told so.
    GivenUp,
    /// A call is on its way. `before` is the state in which it left.
    InFlight { before: Box<State>, warnings: Vec<Notice> },
    /// Each call so far was refused.
    Refused(Report),
    /// A call may have worked, or may still.
    Open(Report),
    /// Partner Center has taken the write, and gives its result to whoever asks again.
    Submitted,
    /// A call left, and nothing more will be learned.
    Settled(Report),
}

#[derive(Clone, Debug)]
pub enum Event {
    /// A read before a call shows what was asked for.
    AlreadySo,
    /// A check of ours stops the next call.
    Stopped(Report),
    /// A call is recorded and about to leave, with what else it will do.
    Sending(Vec<Notice>),
    /// Proof that the last call changed nothing. It says nothing of an earlier one.
    Refused(Report),
    /// The last call was taken, for later.
    Accepted,
    /// The last call got no answer, or one that says nothing.
    Unclear,
    Submitted,
    /// Partner Center shows the result.
    Done(Report),
    /// The caller can wait no longer, and gets [`State::answer`].
    Deadline,
    /// The write has held its subscription or product for as long as it may.
    Overdue,
}

/// When a write may be sent once more.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Resend {
    /// Partner Center itself makes a repeat harmless.
    Always,
    /// A repeat does no harm, and is of no use once a call was taken.
    IfUnknown,
    Never,
}

fn warned(outcome: Outcome, warnings: Vec<Notice>) -> Report {
    Report { warnings, ..outcome.into() }
}

impl State {
    /// That of a record whose call left, and whose owner has gone.
    pub fn resumed(stored: Report) -> Self {
        Self::Open(stored)
    }

    pub fn next(self, event: Event) -> Self {
        use State::*;
        match (self, event) {
            (ended @ (Answered(_) | GivenUp | Settled(_)), _) => ended,

            (InFlight { before, warnings }, event) => match (event, *before) {
                (Event::Done(result), _) => Settled(Report { warnings, ..result }),
                (Event::Deadline, before) => InFlight { before: before.into(), warnings },
                (Event::Submitted, _) | (_, Submitted) => Submitted,
                // The earlier call may still work, whatever became of this one.
                (Event::Refused(_), earlier @ Open(_)) => earlier,
                (Event::Refused(refusal), _) => Refused(refusal),
                (Event::Accepted, _) => Open(warned(Outcome::Pending, warnings)),
                (_, _) => Open(warned(Outcome::Unknown, warnings)),
            },
            (before, Event::Sending(warnings)) => InFlight { before: before.into(), warnings },
            (_, Event::Submitted) => Submitted,

            (Unsent, Event::AlreadySo) => Answered(Outcome::Unchanged.into()),
            (Unsent, Event::Stopped(answer) | Event::Done(answer)) => Answered(answer),
            (Unsent, Event::Deadline) => GivenUp,

            (Refused(_), Event::AlreadySo) => Settled(Outcome::Applied.into()),
            (Refused(_), Event::Stopped(last) | Event::Done(last)) | (Refused(last), Event::Deadline) => Settled(last),

            (Open(open), Event::AlreadySo) => Settled(Report { outcome: Outcome::Applied, ..open }),
            (Open(open), Event::Done(result)) => Settled(Report { warnings: open.warnings, ..result }),
            (Open(open), Event::Overdue) => Settled(Report { outcome: Outcome::Unknown, ..open }),
            (Submitted, Event::Done(result)) => Settled(result),

            (unmoved, _) => unmoved,
        }
    }

    pub fn may_send(&self, resend: Resend) -> bool {
        match self {
            Self::Unsent => true,
            Self::Refused(_) => resend != Resend::Never,
            Self::Open(open) if resend == Resend::IfUnknown => open.outcome == Outcome::Unknown,
            Self::Open(_) | Self::Submitted => resend == Resend::Always,
            Self::Answered(_) | Self::GivenUp | Self::InFlight { .. } | Self::Settled(_) => false,
        }
    }

    /// What the caller is told if the write ends here. `None` is "nothing was sent".
    pub fn answer(&self) -> Option<Report> {
        match self {
            Self::Unsent | Self::GivenUp => None,
            Self::Answered(report) | Self::Refused(report) | Self::Open(report) | Self::Settled(report) => {
                Some(report.clone())
            }
            Self::Submitted => Some(Outcome::Applied.into()),
            Self::InFlight { before, .. } if matches!(**before, Self::Open(_) | Self::Submitted) => before.answer(),
            Self::InFlight { warnings, .. } => Some(warned(Outcome::Unknown, warnings.clone())),
        }
    }

    /// Only then may its record be discarded.
    pub fn is_unsent(&self) -> bool {
        matches!(self, Self::Unsent | Self::Answered(_) | Self::GivenUp)
    }

    /// Whether its record goes on holding its subscription or product.
    pub fn holds(&self) -> bool {
        matches!(self, Self::InFlight { .. } | Self::Open(_))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::writes::outcome::NoticeCode;

    const STEPS: usize = 7;

    /// What really happened, kept apart from the state.
    #[derive(Clone, Copy, Default)]
    struct Truth {
        calls: usize,
        /// Those that are not known to have been refused.
        may_have_worked: usize,
        was_told_that_nothing_happened: bool,
    }

    /// The events that the driver can bring next.
    fn possible(state: &State, resend: Resend) -> Vec<Event> {
        let refusal = || Report::from(Notice::new(NoticeCode::Busy, ""));
        let mut events = vec![Event::Deadline, Event::Done(Outcome::Applied.into())];
        events.extend((resend == Resend::Always).then_some(Event::Submitted));
        if matches!(state, State::InFlight { .. }) {
            events.extend([Event::Refused(refusal()), Event::Accepted, Event::Unclear]);
        } else {
            events.extend([Event::AlreadySo, Event::Stopped(refusal()), Event::Overdue]);
            events.extend(state.may_send(resend).then(|| Event::Sending(Vec::new())));
        }
        events
    }

    /// Gives the number of paths that it walked.
    fn walk(state: &State, truth: Truth, resend: Resend, path: &mut Vec<Event>) -> usize {
        let says_nothing_happened =
            |state: &State| state.answer().is_none_or(|it| matches!(it.outcome, Outcome::Refused | Outcome::Unchanged));
        assert!(truth.calls == 0 || !state.is_unsent(), "a record with a call can be discarded: {path:?}");
        assert!(truth.may_have_worked == 0 || !says_nothing_happened(state), "it denies a call: {path:?}");
        assert!(resend != Resend::Never || truth.calls <= 1, "it is sent twice: {path:?}");
        assert!(!(truth.was_told_that_nothing_happened && state.may_send(resend)), "it is sent late: {path:?}");
        if path.len() == STEPS {
            return 1;
        }
        let mut paths = 0;
        for event in possible(state, resend) {
            let mut truth = truth;
            match event {
                Event::Sending(_) => {
                    (truth.calls, truth.may_have_worked) = (truth.calls + 1, truth.may_have_worked + 1)
                }
                Event::Refused(_) => truth.may_have_worked -= 1,
                _ => {}
            }
            let next = state.clone().next(event.clone());
            truth.was_told_that_nothing_happened |= matches!(event, Event::Deadline) && says_nothing_happened(&next);
            path.push(event);
            paths += walk(&next, truth, resend, path);
            path.pop();
        }
        paths
    }

    #[test]
    fn no_order_of_events_loses_a_call_denies_one_or_repeats_one_that_must_not_be() {
        let after_a_crash = Truth { calls: 1, may_have_worked: 1, ..Truth::default() };
        for resend in [Resend::Always, Resend::IfUnknown, Resend::Never] {
            let mut paths = walk(&State::Unsent, Truth::default(), resend, &mut Vec::new());
            for stored in [Outcome::Unknown, Outcome::Pending] {
                paths += walk(&State::resumed(stored.into()), after_a_crash, resend, &mut Vec::new());
            }
            assert!(paths > 200_000, "{paths}");
        }
    }
}
