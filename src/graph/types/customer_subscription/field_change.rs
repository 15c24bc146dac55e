use crate::book::fields::FieldChange;
use crate::graph::types::prelude::*;

pub struct SubscriptionFieldChange<'a>(pub &'a FieldChange);

impl FastPath for SubscriptionFieldChange<'_> {}

/// One field of a subscription, before and after a change. The values are text, such as `"9"` or `"ACTIVE"`.
#[Object(crate = "engine")]
impl SubscriptionFieldChange<'_> {
    /// The field's name in `CustomerSubscription`.
    fn name(&self) -> &str {
        &self.0.name
    }

    /// Its value before.
    fn before(&self) -> Option<&str> {
        self.0.before.as_deref()
    }

    /// Its value after.
    fn after(&self) -> Option<&str> {
        self.0.after.as_deref()
    }
}
