//! What a subscription's history of transitions says of an upgrade.

use crate::partner_center::models::{SkuId, Transition, TransitionEvent, TransitionHistory};
use crate::partner_center::{Error, Field, UtcTime};
use crate::writes::outcome::{Notice, NoticeCode, Outcome, Report};
use crate::writes::refusals;

const SEATS: &str = "Conversion";
const LICENSES: &str = "LicenseReassignment";

/// All of them, or an error: one that is unreadable may be the one that matters.
pub fn entries(history: &TransitionHistory) -> Result<Vec<&Transition>, Error> {
    let entries = history.entries.as_ref().needed("list of transitions")?.into_iter().flatten();
    let unreadable = || Error::invalid("its list of transitions is unreadable");
    let entries: Vec<_> = entries.map(Field::value).collect::<Option<_>>().ok_or_else(unreadable)?;
    if history.total_count.value().is_some_and(|count| i64::from(*count) > entries.len() as i64) {
        return Err(unreadable());
    }
    Ok(entries)
}

fn events(entry: &Transition) -> impl Iterator<Item = &TransitionEvent> {
    entry.events.value().into_iter().flatten().filter_map(Field::value)
}

/// Microsoft's own example has a space behind a status.
fn event<'a>(entry: &'a Transition, name: &str, status: &str) -> Option<&'a TransitionEvent> {
    events(entry).find(|it| {
        let [own_name, own_status] =
            [&it.name, &it.status].map(|text| text.value().map_or("", |text| text.as_str().trim()));
        own_name.eq_ignore_ascii_case(name) && own_status.eq_ignore_ascii_case(status)
    })
}

pub fn started_at(entry: &Transition) -> Option<UtcTime> {
    events(entry).filter_map(|it| it.timestamp.into_value()).min()
}

/// Tells an entry from the others with its target, and stays the same while its events grow.
pub fn identity(entry: &Transition) -> String {
    let id = entry.operation_id.value().map(|id| id.as_str().to_owned());
    id.or_else(|| started_at(entry).map(|at| at.to_string())).unwrap_or_default()
}

pub fn is_to(entry: &Transition, sku: &SkuId, quantity: i32) -> bool {
    let target = entry.to_catalog_item_id.value().and_then(|item| SkuId::parse(item.as_str()));
    target.is_some_and(|target| target.is(sku)) && entry.quantity == Field::Value(quantity)
}

/// The one of `matching` that is not among the `earlier` ones. `None` if there is none, or several.
pub fn new_among<'a>(mut matching: Vec<&'a Transition>, earlier: &[String]) -> Option<&'a Transition> {
    for known in earlier {
        matching.remove(matching.iter().position(|entry| identity(entry) == *known)?);
    }
    if let [only] = matching[..] { Some(only) } else { None }
}

fn failure(event: &TransitionEvent, code: NoticeCode, message: &str) -> Report {
    let error = event.errors.value().and_then(|errors| errors.first()?.value());
    let said = refusals::of_part(error.and_then(|it| it.code.value()), error.and_then(|it| it.description.value()));
    Notice { code, message: message.into(), ..said }.into()
}

/// `None` while it is under way. Microsoft's example of moved licences has no event for them, so none is waited for.
pub fn result_of(entry: &Transition) -> Option<Report> {
    if event(entry, SEATS, "Completed").is_none() {
        let message = "Partner Center could not upgrade the subscription, and nothing has changed. Ask your provider.";
        return event(entry, SEATS, "Failed").map(|failed| failure(failed, NoticeCode::NotApplied, message));
    } else if let Some(failed) = event(entry, LICENSES, "Failed") {
        let message = "The seats are upgraded, and the users' licences did not move. Assign them in the admin center.";
        return Some(Report { outcome: Outcome::Partial, ..failure(failed, NoticeCode::NotApplied, message) });
    }
    let is_moving_licenses =
        event(entry, LICENSES, "Started").is_some() && event(entry, LICENSES, "Completed").is_none();
    (!is_moving_licenses).then(|| Outcome::Applied.into())
}
