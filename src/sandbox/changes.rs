//! A PATCH of a subscription, with the service's traps: it replaces the whole resource, and has side effects.

use axum::http::StatusCode;
use serde_json::Value;

use super::account::Account;
use super::catalog::MAX_QUANTITY;
use super::reply::{Failure, bad_request, field};
use super::subscription::Subscription;

const ACTIONS: [&str; 3] = ["RenewToNewTerm", "Cancel", "RenewToExtendedServiceTerm"];

fn require(holds: bool, failure: Failure) -> Result<(), Failure> {
    if holds { Ok(()) } else { Err(failure) }
}

fn set_quantity(held: &mut Subscription, quantity: u32) -> Result<(), Failure> {
    require(
        held.status == "active",
        bad_request(2001, "The seats of a subscription that is not active cannot change."),
    )?;
    require(!held.is_trial, bad_request(800027, "A trial's seats cannot change."))?;
    require(!held.product.is_azure_plan(), bad_request(800095, "It has no seats."))?;
    require((1..=MAX_QUANTITY).contains(&quantity), bad_request(2002, "The quantity is out of range."))?;
    let returned = held.quantity.saturating_sub(quantity);
    let may_return = held.product.is_legacy() || returned <= held.returnable_seats();
    require(may_return, bad_request(900257, "The seven days for returning these seats are over."))?;
    held.added_seats = (held.added_seats + quantity).saturating_sub(held.quantity);
    (held.quantity, held.next_term, held.term_end_action) = (quantity, None, None);
    Ok(())
}

fn set_status(held: &mut Subscription, status: &str, parent_is_active: bool) -> Result<(), Failure> {
    let is_legacy = held.product.is_legacy();
    held.status = match (held.status, status) {
        ("active", "suspended") if !held.is_trial => "suspended",
        ("suspended", "active") if parent_is_active => "active",
        ("suspended", "active") => return Err(Failure(StatusCode::CONFLICT, 27009, "The parent is not active.")),
        ("active" | "suspended", "deleted") if !is_legacy && held.is_in_window() => "deleted",
        ("active" | "suspended", "deleted") if !is_legacy => {
            return Err(bad_request(900117, "It is too late to cancel."));
        }
        _ => return Err(bad_request(800096, "The status cannot be changed to that.")),
    };
    if held.status != "active" && !is_legacy {
        (held.renews, held.next_term, held.term_end_action) = (false, None, None);
    }
    Ok(())
}

/// What the body leaves out is switched off or erased.
fn set_end_of_term(held: &mut Subscription, body: &Value) {
    held.renews = field(body, "autoRenewEnabled") == true;
    if !held.product.is_legacy() {
        let action = &field(body, "scheduledActions")[0];
        let known = ACTIONS.into_iter().find(|known| field(action, "actionType") == known);
        held.term_end_action = known.filter(|_| held.product.takes_scheduled_actions());
        let instructions = match held.term_end_action {
            Some(_) => field(action, "instructions"),
            None => field(body, "scheduledNextTermInstructions"),
        };
        let conversion = held.next_term.take().filter(|_| held.is_trial);
        held.next_term = (held.renews && instructions.is_object()).then(|| instructions.clone()).or(conversion);
        held.is_migrated &= field(body, "nextChargeInstructions").is_object();
    }
}

/// The subscriptions as they are after the change: the one that was named, then any add-ons that follow it.
pub fn patched(
    account: &Account,
    before: &Subscription,
    if_match: Option<&str>,
    body: &Value,
) -> Result<Vec<Subscription>, Failure> {
    let etag = if_match.map(|etag| etag.trim_matches('"')).or(field(field(body, "attributes"), "etag").as_str());
    require(etag.zip(before.etag()).is_none_or(|(sent, own)| sent == own), bad_request(2055, "The etag is stale."))?;
    require(matches!(before.status, "active" | "suspended"), bad_request(2011, "It can no longer be changed."))?;
    let quantity = field(body, "quantity").as_u64().and_then(|quantity| u32::try_from(quantity).ok());
    let (Some(quantity), Some(status)) = (quantity, field(body, "status").as_str()) else {
        return Err(bad_request(800002, "The whole subscription is required."));
    };

    let mut after = Subscription { version: before.version + 1, ..before.clone() };
    after.name = field(body, "friendlyName").as_str().unwrap_or(before.product.name).into();
    set_end_of_term(&mut after, body);
    if !status.eq_ignore_ascii_case(before.status) {
        let parent = before.parent_id.as_ref().and_then(|id| account.find(id));
        set_status(&mut after, &status.to_lowercase(), parent.is_none_or(|parent| parent.status == "active"))?;
    }
    if quantity != before.quantity {
        set_quantity(&mut after, quantity)?;
    }
    let mut changed = vec![after];
    let mut next = 0;
    while let Some(parent) =
        changed.get(next).filter(|it| it.status == "suspended" && before.status == "active").cloned()
    {
        let active = account.addons_of(&parent).filter(|addon| addon.status == "active");
        changed.extend(active.map(|addon| Subscription {
            status: "suspended",
            version: addon.version + 1,
            ..addon.clone()
        }));
        next += 1;
    }
    Ok(changed)
}
