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
    /// It is open still, and holds nothing any more. Others may have come since, so no call may do anything new.
    Lapsed(Report),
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
    /// Partner Center has taken the write, and gives its result to whoever asks again.
    Submitted,
    /// Partner Center shows the result of the whole write, which can be that it failed.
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

/// `result`, after the warnings that were given before it.
fn with_warnings(mut warnings: Vec<Notice>, mut result: Report) -> Report {
    result.warnings.retain(|later| warnings.iter().all(|earlier| earlier.code != later.code));
    warnings.append(&mut result.warnings);
    Report { warnings: if result.outcome == Outcome::Refused { Vec::new() } else { warnings }, ..result }
}

/// What is known of an open write only grows: no event makes `PENDING` `UNKNOWN` again, or either `REFUSED`.
fn learn(open: Report, event: &Event) -> Report {
    match event {
        Event::Submitted => Report { outcome: Outcome::Pending, is_submitted: true, ..open },
        Event::Accepted => Report { outcome: Outcome::Pending, ..open },
        _ => open,
    }
}

impl State {
    /// That of a record whose call left, and whose owner has gone.
    pub fn resumed(stored: Report, holds: bool) -> Self {
        if holds { Self::Open(stored) } else { Self::Lapsed(stored) }
    }

    pub fn next(self, event: Event) -> Self {
        use State::*;
        match (self, event) {
            (ended @ (Answered(_) | GivenUp | Settled(_)), _) => ended,

            (InFlight { before, warnings }, event) => match (event, *before) {
                (Event::Done(result), _) => Settled(with_warnings(warnings, result)),
                (Event::Deadline, before) => InFlight { before: before.into(), warnings },
                // The earlier call may still work, whatever became of this one.
                (event, earlier @ (Open(_) | Lapsed(_))) => earlier.next(event),
                (Event::Refused(refusal), _) => Refused(refusal),
                (event, _) => Open(learn(warned(Outcome::Unknown, warnings), &event)),
            },
            (before, Event::Sending(warnings)) => InFlight { before: before.into(), warnings },
            (Unsent | Refused(_), Event::Submitted) => Open(learn(Outcome::Unknown.into(), &Event::Submitted)),

            (Unsent, Event::AlreadySo) => Answered(Outcome::Unchanged.into()),
            (Unsent, Event::Stopped(answer) | Event::Done(answer)) => Answered(answer),
            (Unsent, Event::Deadline) => GivenUp,

            (Refused(_), Event::AlreadySo) => Settled(Outcome::Applied.into()),
            (Refused(_), Event::Stopped(last) | Event::Done(last)) | (Refused(last), Event::Deadline) => Settled(last),

            (Open(open) | Lapsed(open), Event::AlreadySo) => Settled(warned(Outcome::Applied, open.warnings)),
            (Open(open) | Lapsed(open), Event::Done(result)) => Settled(with_warnings(open.warnings, result)),
            (Open(open), Event::Overdue) => Lapsed(open),
            (Open(open), event) => Open(learn(open, &event)),
            (Lapsed(open), event) => Lapsed(learn(open, &event)),

            (unmoved, _) => unmoved,
        }
    }

    pub fn may_send(&self, resend: Resend) -> bool {
        match self {
            Self::Unsent => true,
            Self::Refused(_) => resend != Resend::Never,
            Self::Open(open) if resend == Resend::IfUnknown => open.outcome == Outcome::Unknown,
            Self::Open(_) => resend == Resend::Always,
            Self::Lapsed(open) => resend == Resend::Always && open.is_submitted,
            Self::Answered(_) | Self::GivenUp | Self::InFlight { .. } | Self::Settled(_) => false,
        }
    }

    /// What the caller is told if the write ends here. `None` is "nothing was sent".
    pub fn answer(&self) -> Option<Report> {
        match self {
            Self::Unsent | Self::GivenUp => None,
            Self::Answered(it) | Self::Refused(it) | Self::Open(it) | Self::Lapsed(it) | Self::Settled(it) => {
                Some(it.clone())
            }
            Self::InFlight { before, .. } if before.open().is_some() => before.answer(),
            Self::InFlight { warnings, .. } => Some(warned(Outcome::Unknown, warnings.clone())),
        }
    }

    /// What is known so far, if the result is yet to be looked for.
    pub fn open(&self) -> Option<&Report> {
        if let Self::Open(open) | Self::Lapsed(open) = self { Some(open) } else { None }
    }

    pub fn is_submitted(&self) -> bool {
        self.open().is_some_and(|open| open.is_submitted)
    }

    /// Only then may its record be discarded.
    pub fn is_unsent(&self) -> bool {
        matches!(self, Self::Unsent | Self::Answered(_) | Self::GivenUp)
    }

    /// Whether its record goes on holding its subscription or product.
    pub fn holds(&self) -> bool {
        matches!(self, Self::InFlight { .. } | Self::Open(_))
    }

    /// Whether a repeat with its idempotency key gets this answer again. Otherwise it is a new write.
    pub fn binds_key(&self) -> bool {
        match self.answer() {
            None => false,
            Some(answer) if answer.outcome != Outcome::Refused => true,
            Some(refusal) => !self.is_unsent() && !refusal.errors.iter().all(Notice::invites_a_repeat),
        }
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
        has_lapsed: bool,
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
        assert!(
            !(truth.has_lapsed && state.may_send(resend)) || state.is_submitted(),
            "it acts after its hold: {path:?}"
        );
        assert!(truth.may_have_worked == 0 || state.binds_key(), "its key is free for a second write: {path:?}");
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
                Event::Overdue => truth.has_lapsed |= state.holds(),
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
                paths += walk(&State::resumed(stored.into(), true), after_a_crash, resend, &mut Vec::new());
            }
            assert!(paths > 200_000, "{paths}");
        }
    }
}
