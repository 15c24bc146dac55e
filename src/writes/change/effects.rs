//! What a change did beside what was asked.

use super::next_term::Terms;
use super::patch::Change;
use crate::book::fields::{self, FieldChange};
use crate::partner_center::Field;
use crate::partner_center::models::Subscription;
use crate::writes::outcome::{Notice, NoticeCode};

/// As the book has them, and the next term's too.
pub fn changes(before: &Subscription, after: &Subscription) -> Vec<FieldChange> {
    let mut changes = fields::changes(Some(before), Some(after));
    let [before, after] = [before, after].map(|it| Terms::scheduled(it).unwrap_or_default().printed());
    for ((name, before), (_, after)) in before.into_iter().zip(after) {
        if before != after {
            changes.push(FieldChange { name: name.into(), before, after });
        }
    }
    changes
}

pub fn schedule_lost() -> Notice {
    let message =
        "What was scheduled for the end of the term is deleted, in whole or in part. Set it again if you want it.";
    Notice::new(NoticeCode::ScheduledChangeLost, message)
}

/// The actions that are more than a plain renewal, without the one for the term's end if the change replaces that.
pub fn kept_actions(change: &Change, now: &Subscription) -> usize {
    let actions = now.scheduled_actions.value().into_iter().flat_map(|actions| &actions.0).filter_map(Field::value);
    let kept = actions.filter(|action| !(change.sets_end_of_term() && action.is_at_term_end()));
    kept.filter(|action| !action.action_type.value().is_some_and(|kind| kind.is("RenewToNewTerm"))).count()
}

/// Whether something that was scheduled, and that the change does not name, is not so in `after`.
pub fn loses_schedule(change: &Change, before: &Subscription, after: &Subscription) -> bool {
    let loses_terms = Terms::scheduled(before).is_some_and(|scheduled| {
        let Some(left) = Terms::scheduled(after) else { return true };
        match change {
            Change::Renew(Some(next)) => {
                let promotion = scheduled.promotion.clone();
                !Terms { promotion, ..next.laid_over(scheduled) }.is_within(&left)
            }
            _ => !scheduled.is_within(&left),
        }
    });
    loses_terms || kept_actions(change, after) < kept_actions(change, before)
}
