//! Reads a subscription for a write. One that lags our own last write would undo that, if it were written back.

use std::sync::Arc;
use std::time::Duration;

use super::next_term::Terms;
use super::patch::Change;
use crate::book::fields::{self, FieldChange};
use crate::database::writes::{Record, UPGRADE};
use crate::partner_center::models::Subscription;
use crate::partner_center::{Error, ErrorKind, Guid, Received, Session, decode, endpoints};
use crate::writes::context::Context;
use crate::writes::outcome::{Notice, NoticeCode, Outcome, Stop};
use crate::writes::refusals;

/// How far reads may lag a write is not documented.
const LONGEST_LAG: Duration = Duration::from_secs(60);
/// Between the reads of a subscription that lags.
const PAUSES_MILLIS: [u64; 5] = [200, 400, 800, 1600, 2000];

pub async fn read(context: &Context, id: Guid, session: &Arc<Session>) -> Result<Received<Subscription>, Stop> {
    match context.writes.client.get(endpoints::subscription_as_received(context.customer, id), session).await {
        Ok(read) if read.id == id => Ok(read.record.clone()),
        Ok(_) => Err(Error::invalid("it is another subscription than was asked for").into()),
        Err(error) if error.kind == ErrorKind::NotFound => Err(refusals::of_error(&error).at("id").into()),
        Err(error) => Err(error.into()),
    }
}

fn printed(it: &Subscription) -> impl Iterator<Item = (&'static str, Option<String>)> {
    fields::printed(it).into_iter().chain(Terms::scheduled(it).unwrap_or_default().printed())
}

fn fields_of(record: &Record) -> Vec<FieldChange> {
    serde_json::from_str(&record.fields).unwrap_or_default()
}

/// Whether `now` shows a value that one of our `recent` writes replaced, and that matters to `change`. They are newest first.
fn lags(now: &Subscription, recent: &[Record], change: Option<&Change>) -> bool {
    let Some(newest) = recent.first() else { return false };
    if newest.action == UPGRADE {
        return fields_of(newest)
            .into_iter()
            .all(|it| printed(now).any(|(name, shown)| it.name == name && it.before == shown));
    }
    let Some(last) = newest.after_json.as_deref().and_then(|json| decode(json).ok()) else { return false };
    let replaced: Vec<_> = recent.iter().flat_map(fields_of).collect();
    printed(now).zip(printed(&last)).any(|((name, shown), (_, last))| {
        let is_scheduled = name.starts_with("nextTerm.");
        let was_replaced = replaced.iter().any(|it| it.name == name && (it.before == shown || it.after == shown));
        // What is scheduled matters even to a change that replaces it, which must warn of that.
        let is_overwritten =
            change.is_some_and(|it| it.sets(name) && !it.shows_in(now)) && !(is_scheduled && last.is_some());
        shown != last && was_replaced && (shown.is_some() || is_scheduled) && !is_overwritten
    })
}

pub async fn read_current(
    context: &Context,
    id: Guid,
    change: Option<&Change>,
) -> Result<Received<Subscription>, Stop> {
    let recent = context.writes.database.recent_writes(context.customer, Some(id), LONGEST_LAG);
    let (recent, now) = tokio::join!(recent, read(context, id, &context.session));
    let (mut recent, mut now) = (recent?, now?);
    recent.retain(|record| Outcome::stored(record.outcome.as_deref()).has_changed_something());
    let mut pauses = PAUSES_MILLIS.into_iter().map(Duration::from_millis);
    while lags(&now.value, &recent, change) {
        let Some(pause) = pauses.next().filter(|pause| context.has_time_for(2 * *pause)) else {
            let message = "Partner Center does not show the subscription's last change yet. Try again in a minute.";
            return Err(Notice::new(NoticeCode::Busy, message).into());
        };
        tokio::time::sleep(pause).await;
        now = read(context, id, &context.session).await?;
    }
    Ok(now)
}
