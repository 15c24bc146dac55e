//! The fields of a subscription that the feed and the history of writes show, named and printed as the schema does.

use serde::{Deserialize, Serialize};

use crate::partner_center::models::{EndOfTerm, Subscription};
use crate::partner_center::{AnyId, Field, Word};

#[derive(Clone, Serialize, Deserialize)]
pub struct FieldChange {
    pub name: String,
    pub before: Option<String>,
    pub after: Option<String>,
}

fn member(word: &Field<Word>, members: &[&'static str]) -> Field<&'static str> {
    word.as_ref().map(|word| members.iter().copied().find(|member| word.is(member)).unwrap_or("UNKNOWN"))
}

pub fn status(subscription: &Subscription) -> Field<&'static str> {
    member(&subscription.status, &["ACTIVE", "NONE", "PENDING", "SUSPENDED", "EXPIRED", "DISABLED", "DELETED"])
}

pub fn end_of_term(subscription: &Subscription) -> Field<&'static str> {
    subscription.end_of_term().map(|end| match end {
        EndOfTerm::Renew => "RENEW",
        EndOfTerm::Cancel => "CANCEL",
        EndOfTerm::Extend => "EXTEND",
        EndOfTerm::Undecided => "UNDECIDED",
        EndOfTerm::Unknown => "UNKNOWN",
    })
}

pub fn offer_id(subscription: &Subscription) -> Field<String> {
    subscription.offer_id().map(|id| match id {
        AnyId::Guid(id) => id.into(),
        AnyId::Other(id) => id.into(),
    })
}

pub fn printed(it: &Subscription) -> [(&'static str, Option<String>); 11] {
    fn text(field: Field<impl ToString>) -> Option<String> {
        field.into_value().map(|value| value.to_string())
    }
    let cycles = ["NONE", "ONE_TIME", "MONTHLY", "ANNUAL", "BIENNIAL", "TRIENNIAL"];
    [
        ("status", text(status(it))),
        ("quantity", text(it.quantity)),
        ("friendlyName", text(it.friendly_name.as_ref())),
        ("offerId", text(offer_id(it))),
        ("billingCycle", text(member(&it.billing_cycle, &cycles))),
        ("termDuration", text(it.term_duration.as_ref().map(Word::as_str))),
        ("commitmentEndDate", text(it.commitment_end_date)),
        ("autoRenewEnabled", text(it.auto_renew_enabled)),
        ("endOfTerm", text(end_of_term(it))),
        ("isTrial", text(it.is_trial)),
        ("parentSubscriptionId", text(it.parent_subscription_id)),
    ]
}

/// What differs. `None` stands for a subscription that is not there.
pub fn changes(before: Option<&Subscription>, after: Option<&Subscription>) -> Vec<FieldChange> {
    let (before, after) = (before.map(printed), after.map(printed));
    let names = before.iter().chain(&after).take(1).flatten().map(|(name, _)| *name);
    let value = |side: &Option<[(&str, Option<String>); 11]>, at: usize| side.as_ref()?[at].1.clone();
    let all = names.enumerate().map(|(at, name)| FieldChange {
        name: name.into(),
        before: value(&before, at),
        after: value(&after, at),
    });
    all.filter(|change| change.before != change.after).collect()
}
