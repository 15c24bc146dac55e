//! The changes to a subscription: what each needs, how it is written, and how to tell that it has happened.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::value::{RawValue, to_raw_value};
use serde_json::{Value, json};

use super::next_term::{NextTerm, Terms};
use crate::access::Right;
use crate::partner_center::models::{self, EndOfTerm, Subscription};
use crate::partner_center::{Error, Field, Received, decode};
use crate::writes::outcome::WriteError;

/// The names of the mutations, as their records store them.
pub const ACTIONS: [&str; 6] = [
    "subscriptionSetQuantity",
    "subscriptionRename",
    "subscriptionSetEndOfTerm",
    "subscriptionSuspend",
    "subscriptionReactivate",
    "subscriptionCancel",
];

const MAX_NAME_CHARACTERS: usize = 1024;

/// Stored with its record, so the names are a format.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Change {
    Quantity { quantity: i32, expected: Option<i32> },
    Name(String),
    Renew(Option<NextTerm>),
    Extend,
    End,
    Suspend,
    Reactivate,
    Cancel,
}

pub fn check_name(field: &str, name: &str) -> Result<(), WriteError> {
    if name.trim().is_empty() || name.chars().count() > MAX_NAME_CHARACTERS || name.chars().any(char::is_control) {
        let rule = format!("{field} must have from 1 to {MAX_NAME_CHARACTERS} characters, and no control character.");
        return Err(WriteError::BadInput(rule));
    }
    Ok(())
}

pub fn check_term(field: &str, term: Option<&str>) -> Result<(), WriteError> {
    let is_period = |term: &str| {
        let count = term.strip_prefix('P').and_then(|rest| rest.strip_suffix(['D', 'M', 'Y']));
        count.is_some_and(|count| (1..=3).contains(&count.len()) && count.bytes().all(|digit| digit.is_ascii_digit()))
    };
    match term.is_none_or(is_period) {
        true => Ok(()),
        false => Err(WriteError::BadInput(format!("{field} must be a period such as P1M, P1Y or P3Y."))),
    }
}

/// An object whose values keep their text, so that no digit or unknown field is lost.
struct Body(IndexMap<String, Box<RawValue>>);

impl Body {
    /// Keeps the key's place and spelling: replies come in camelCase and in PascalCase.
    fn set(&mut self, key: &str, value: impl Serialize) -> serde_json::Result<()> {
        let value = to_raw_value(&value)?;
        if self.get(key).is_none() {
            self.0.insert(key.into(), value.clone());
        }
        self.0.iter_mut().filter(|(own, _)| own.eq_ignore_ascii_case(key)).for_each(|(_, own)| own.clone_from(&value));
        Ok(())
    }

    fn get(&self, key: &str) -> Option<&RawValue> {
        self.0.iter().find(|(own, _)| own.eq_ignore_ascii_case(key)).map(|(_, value)| &**value)
    }

    /// Replaces the action for the end of the term, and keeps those for other days.
    fn schedule(&mut self, action: Value) -> serde_json::Result<()> {
        let held = self.get("scheduledActions").map_or("[]", RawValue::get);
        let mut actions: Vec<Box<RawValue>> =
            serde_json::from_str(held).or_else(|_| serde_json::from_str(held).map(|one| vec![one]))?;
        actions.retain(|held| {
            let held = decode::<models::ScheduledAction>(held.get());
            held.is_ok_and(|held| !held.is_at_term_end())
        });
        actions.push(to_raw_value(&action)?);
        self.0.retain(|key, _| !key.eq_ignore_ascii_case("scheduledNextTermInstructions"));
        self.set("scheduledActions", actions)
    }
}

impl Change {
    /// The mutation's name.
    pub fn action(&self) -> &'static str {
        match self {
            Self::Quantity { .. } => "subscriptionSetQuantity",
            Self::Name(_) => "subscriptionRename",
            Self::Renew(_) | Self::Extend | Self::End => "subscriptionSetEndOfTerm",
            Self::Suspend => "subscriptionSuspend",
            Self::Reactivate => "subscriptionReactivate",
            Self::Cancel => "subscriptionCancel",
        }
    }

    pub fn right(&self) -> Right {
        match self {
            Self::Quantity { .. } | Self::Name(_) | Self::Renew(_) | Self::Extend => Right::Manage,
            Self::End | Self::Suspend | Self::Reactivate | Self::Cancel => Right::Lifecycle,
        }
    }

    pub fn sets_end_of_term(&self) -> bool {
        matches!(self, Self::Renew(_) | Self::Extend | Self::End)
    }

    /// Whether it replaces this field of the history, whatever that held.
    pub fn sets(&self, field: &str) -> bool {
        match self {
            Self::Quantity { expected, .. } => field == "quantity" && expected.is_none(),
            Self::Name(_) => field == "friendlyName",
            Self::Renew(Some(next)) if next.keep_scheduled => false,
            Self::Renew(_) | Self::Extend | Self::End => {
                matches!(field, "autoRenewEnabled" | "endOfTerm") || field.starts_with("nextTerm.")
            }
            Self::Suspend | Self::Reactivate | Self::Cancel => false,
        }
    }

    pub fn check_input(&self) -> Result<(), WriteError> {
        match self {
            Self::Name(name) => check_name("friendlyName", name),
            Self::Renew(Some(next)) => check_term("nextTerm.termDuration", next.term_duration.as_deref()),
            _ => Ok(()),
        }
    }

    pub fn shows_in(&self, now: &Subscription) -> bool {
        let is = |status| now.status.value().is_some_and(|own| own.is(status));
        let ends_with = |end| {
            now.end_of_term() == Field::Value(end) && now.auto_renew_enabled == Field::Value(end == EndOfTerm::Renew)
        };
        match self {
            Self::Quantity { quantity, .. } => now.quantity == Field::Value(*quantity),
            Self::Name(name) => now.friendly_name.value().is_some_and(|own| own.trim() == name.trim()),
            // A trial always has instructions, for what it becomes.
            Self::Renew(None) => ends_with(EndOfTerm::Renew) && (now.is_trial() || Terms::scheduled(now).is_none()),
            Self::Renew(Some(next)) => {
                ends_with(EndOfTerm::Renew) && Terms::scheduled(now).is_some_and(|it| next.wanted(now).is_within(&it))
            }
            Self::Extend => ends_with(EndOfTerm::Extend),
            Self::End => ends_with(EndOfTerm::Cancel) || (now.is_trial() && ends_with(EndOfTerm::Undecided)),
            Self::Suspend => is("suspended"),
            Self::Reactivate => is("active"),
            Self::Cancel => is("deleted"),
        }
    }

    /// The subscription as it was received, with this one change. `instructions` are those for the next term.
    pub fn body(&self, now: &Received<Subscription>, instructions: Option<Value>) -> Result<String, Error> {
        let held = &now.value;
        let edit = || {
            let mut body = Body(serde_json::from_str(&now.json)?);
            let mut end_with = |action_type: &str, renews: bool| {
                let has_action = held.term_end_action() != Field::Absent;
                let keeps_conversion = held.is_trial() && instructions.is_none() && !has_action;
                if keeps_conversion {
                    // The flag alone decides whether a trial becomes paid.
                } else if held.is_new_commerce_license() || has_action {
                    let mut action = json!({ "scheduleType": "TermEnd", "actionType": action_type });
                    let conversion = || Terms::scheduled(held).filter(|_| held.is_trial() && renews)?.instructions();
                    if let Some(instructions) = instructions.clone().or_else(conversion) {
                        action["instructions"] = instructions;
                    }
                    body.schedule(action)?;
                } else if instructions.is_some() || Terms::scheduled(held).is_some() {
                    body.set("scheduledNextTermInstructions", &instructions)?;
                }
                body.set("autoRenewEnabled", renews)
            };
            match self {
                Self::Renew(_) => end_with("RenewToNewTerm", true),
                Self::Extend => end_with("RenewToExtendedServiceTerm", false),
                Self::End => end_with("Cancel", false),
                Self::Quantity { quantity, .. } => body.set("quantity", quantity),
                Self::Name(name) => body.set("friendlyName", name),
                Self::Suspend => body.set("status", "suspended"),
                Self::Reactivate => body.set("status", "active"),
                Self::Cancel => body.set("status", "deleted"),
            }?;
            serde_json::to_string(&body.0)
        };
        edit().map_err(|_| Error::invalid("it cannot be sent back as it came"))
    }
}
