//! Whether a customer exists, as far as the calls that a query makes anyway can tell.

use foldhash::HashMap;
use parking_lot::Mutex;

use super::LoadError;
use crate::partner_center::{ErrorKind, FailureScope, Guid, Route};

#[derive(Clone, Default)]
pub enum Presence {
    /// Only the customer's record can tell: nothing was read, or what was asked for was not found.
    #[default]
    Untested,
    /// It exists, or the calls failed in a way that the record's would too.
    Presumed,
    /// Partner Center answered 403, and nothing else succeeded.
    Refused(LoadError),
    Missing,
}

/// The strongest finding for each customer, with its strength.
#[derive(Default)]
pub struct PresenceTracker(Mutex<HashMap<Guid, (u8, Presence)>>);

impl PresenceTracker {
    pub fn note(&self, customer: Guid, route: Route, failure: Option<&LoadError>) {
        let finding = match failure {
            None => (5, Presence::Presumed),
            Some(LoadError::Forbidden(_) | LoadError::PlaceLost) => return,
            Some(failure @ LoadError::Upstream(error)) => match (error.kind, route.failure_scope) {
                (ErrorKind::NotFound, FailureScope::Record) => (6, Presence::Missing),
                // What needs a user is read from the customer's directory, which can be gone while the customer is not.
                (ErrorKind::NotFound, _) if error.is_unknown_customer() && !route.needs_user => (4, Presence::Missing),
                (ErrorKind::NotFound, _) => (2, Presence::Untested),
                (ErrorKind::Forbidden, scope) if scope != FailureScope::Resource || error.is_former_customer() => {
                    (3, Presence::Refused(failure.clone()))
                }
                _ => (1, Presence::Presumed),
            },
        };
        let mut presence = self.0.lock();
        let strongest = presence.entry(customer).or_default();
        if finding.0 > strongest.0 {
            *strongest = finding;
        }
    }

    pub fn presence(&self, customer: Guid) -> Presence {
        self.0.lock().get(&customer).map(|(_, presence)| presence.clone()).unwrap_or_default()
    }
}
