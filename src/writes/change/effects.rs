//! What a change did beside what was asked, and whether a read is older than our own last change.

use super::next_term::Terms;
use super::patch::Change;
use crate::book::fields::{self, FieldChange};
use crate::database::writes::Record;
use crate::partner_center::models::Subscription;
use crate::partner_center::{Field, decode};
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

fn printed(it: &Subscription) -> impl Iterator<Item = (&'static str, Option<String>)> {
    fields::printed(it).into_iter().chain(Terms::scheduled(it).unwrap_or_default().printed())
}

/// Our own changes to a subscription, which a read may not show yet.
pub struct RecentChanges {
    /// As Partner Center showed it after the last of them.
    last: Subscription,
    fields: Vec<FieldChange>,
}

impl RecentChanges {
    /// The `records` are newest first.
    pub fn of(mut records: Vec<Record>) -> Option<Self> {
        records.retain(|record| record.after_json.is_some());
        let fields =
            records.iter().flat_map(|it| serde_json::from_str::<Vec<FieldChange>>(&it.fields).unwrap_or_default());
        Some(Self { fields: fields.collect(), last: decode(records.first()?.after_json.as_ref()?).ok()? })
    }

    /// Whether `now` shows a value that one of them replaced, and that matters to `change`.
    pub fn are_missing_from(&self, now: &Subscription, change: &Change) -> bool {
        printed(now).zip(printed(&self.last)).any(|((name, shown), (_, last))| {
            let is_scheduled = name.starts_with("nextTerm.");
            let was_replaced = self.fields.iter().any(|it| it.name == name && it.before == shown);
            // What is scheduled matters even to a change that replaces it, which must warn of that.
            let is_overwritten = change.sets(name) && !change.shows_in(now) && !(is_scheduled && last.is_some());
            shown != last && was_replaced && (shown.is_some() || is_scheduled) && !is_overwritten
        })
    }
}
