//! The changes to a subscription: what each needs, how it is written, and how to tell that it has happened.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::value::{RawValue, to_raw_value};
use serde_json::{Value, json};

use crate::access::Right;
use crate::partner_center::models::{self, EndOfTerm, Subscription};
use crate::partner_center::{AnyId, Error, Field, Received, Word, decode};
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

/// What is left out stays as it is in the present term.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct NextTerm {
    pub quantity: Option<i32>,
    pub term_duration: Option<String>,
    pub billing_cycle: Option<String>,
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

/// The instructions that count: a scheduled action's win over the older field.
pub fn next_term_of(subscription: &Subscription) -> Option<&models::NextTerm> {
    match subscription.term_end_action() {
        Field::Value(action) => action.instructions.value(),
        _ => subscription.scheduled_next_term_instructions.value(),
    }
    .map(Box::as_ref)
}

impl NextTerm {
    fn instructions(&self, now: &Subscription) -> Result<Value, Error> {
        let offer = match &now.offer_id {
            Field::Value(AnyId::Other(id)) => id.split(':').collect(),
            _ => Vec::new(),
        };
        let [product, sku, availability] = offer[..] else {
            return Err(Error::invalid("its offerId names no availability"));
        };
        let or_present = |own: &Option<String>, present: &Field<Word>, name: &str| {
            let present = || present.value().map(|word| word.as_str().to_owned());
            own.clone().or_else(present).ok_or_else(|| Error::invalid(format_args!("it has no {name}")))
        };
        Ok(json!({
            "product": {
                "productId": product, "skuId": sku, "availabilityId": availability,
                "billingCycle": or_present(&self.billing_cycle, &now.billing_cycle, "billingCycle")?,
                "termDuration": or_present(&self.term_duration, &now.term_duration, "termDuration")?,
            },
            "quantity": self.quantity.or(now.quantity.into_value()).ok_or_else(|| Error::invalid("it has no quantity"))?,
        }))
    }

    fn is_scheduled_on(&self, now: &Subscription) -> bool {
        let (Some(scheduled), Ok(wanted)) = (next_term_of(now), self.instructions(now)) else { return false };
        let Some(product) = scheduled.product.value() else { return false };
        let wanted_text = |name: &str| wanted["product"][name].as_str().unwrap_or_default();
        let is = |word: &Field<Word>, name| word.value().is_some_and(|word| word.is(wanted_text(name)));
        let is_id = |id: &Field<AnyId>, name| id.value().is_none_or(|id| *id == AnyId::from(wanted_text(name)));
        scheduled.quantity.value().is_some_and(|quantity| wanted["quantity"] == *quantity)
            && is(&product.billing_cycle, "billingCycle")
            && is(&product.term_duration, "termDuration")
            && is_id(&product.product_id, "productId")
            && is_id(&product.sku_id, "skuId")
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
            Self::Renew(None) => ends_with(EndOfTerm::Renew) && next_term_of(now).is_none(),
            Self::Renew(Some(next)) => ends_with(EndOfTerm::Renew) && next.is_scheduled_on(now),
            Self::Extend => ends_with(EndOfTerm::Extend),
            Self::End => ends_with(EndOfTerm::Cancel),
            Self::Suspend => is("suspended"),
            Self::Reactivate => is("active"),
            Self::Cancel => is("deleted"),
        }
    }

    /// The subscription as it was received, with this one change.
    pub fn body(&self, now: &Received<Subscription>) -> Result<String, Error> {
        let instructions = match self {
            Self::Renew(Some(next)) => Some(next.instructions(&now.value)?),
            _ => None,
        };
        let edit = || {
            let mut body = Body(serde_json::from_str(&now.json)?);
            let mut end_with = |action_type: &str, renews: bool| {
                let mut action = json!({ "scheduleType": "TermEnd", "actionType": action_type });
                if let Some(instructions) = &instructions {
                    action["instructions"] = instructions.clone();
                }
                if now.value.is_new_commerce() {
                    body.schedule(action)?;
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
