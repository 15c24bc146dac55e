//! Whether a customer exists, judged from the calls that a query makes anyway.

use std::collections::HashMap;

use parking_lot::Mutex;

use super::LoadError;
use crate::partner_center::{ErrorKind, FailureScope, Guid};

/// Ordered from the weakest finding to the strongest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Finding {
    #[default]
    Nothing,
    Inconclusive,
    Refused,
    ListMissing,
    Answered,
    Missing,
}

pub enum Presence {
    /// Nothing was read about the customer.
    Untested,
    /// It exists, or the failed calls do not say.
    Presumed,
    /// Partner Center answered 403, and nothing else succeeded.
    Refused(LoadError),
    Missing,
}

#[derive(Default)]
pub struct PresenceTracker(Mutex<HashMap<Guid, (Finding, Option<LoadError>)>>);

impl PresenceTracker {
    pub fn note(&self, customer: Guid, failure_scope: FailureScope, failure: Option<&LoadError>) {
        let finding = match failure {
            None => Finding::Answered,
            Some(LoadError::Forbidden | LoadError::PlaceLost) => return,
            Some(LoadError::Upstream(error)) => match (error.kind, failure_scope) {
                (ErrorKind::NotFound, FailureScope::Customer) => Finding::Missing,
                (ErrorKind::NotFound, _) if error.is_unknown_customer() => Finding::ListMissing,
                (ErrorKind::NotFound, FailureScope::List) => Finding::ListMissing,
                (ErrorKind::Forbidden, FailureScope::Customer) => Finding::Refused,
                (ErrorKind::Forbidden, _) if error.is_former_customer() => Finding::Refused,
                _ => Finding::Inconclusive,
            },
        };
        let mut presence = self.0.lock();
        let strongest = presence.entry(customer).or_default();
        if finding > strongest.0 {
            *strongest = (finding, failure.cloned());
        }
    }

    pub fn presence(&self, customer: Guid) -> Presence {
        match self.0.lock().get(&customer) {
            None => Presence::Untested,
            Some((Finding::Missing | Finding::ListMissing, _)) => Presence::Missing,
            Some((Finding::Refused, Some(error))) => Presence::Refused(error.clone()),
            Some(_) => Presence::Presumed,
        }
    }
}
