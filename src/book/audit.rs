//! Polls Partner Center's audit log, which says whom to read again and nothing more.

use std::collections::{HashMap, HashSet};
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use sha2::{Digest, Sha256};

use super::failure;
use super::schedule::{DAY, LONGEST_LAG};
use super::service::Book;
use crate::database::Error;
use crate::database::book::BookTransaction;
use crate::partner_center::models::AuditRecord;
use crate::partner_center::{self, Entry, ErrorKind, Session, UtcTime, endpoints};

/// A record can be logged after its own date.
const OVERLAP: i64 = DAY / 24;
/// One query covers 30 days, counted from midnight.
const LONGEST_GAP: i64 = 28 * DAY;
const REMEMBERED_FOR: Duration = Duration::from_secs(3 * 24 * 3600);
const POLL_TIMEOUT: Duration = Duration::from_secs(300);

const CHANGING_THE_LIST: [&str; 5] = [
    "add_customer",
    "delete_customer",
    "remove_partner_customer_relationship",
    "update_customer_billing_profile",
    "update_customer_partner_contract_company_name",
];

/// The oldest records have no id, and one in progress comes again with its result.
fn digest(it: &AuditRecord) -> String {
    let texts = [&it.id, &it.operation_date, &it.operation_status, &it.resource_new_value];
    let (customer, operation) = (it.customer_id.value(), it.operation_type.value());
    hex::encode(&Sha256::digest(format!("{customer:?} {operation:?} {texts:?}"))[..16])
}

type Records = Vec<Arc<Entry<AuditRecord>>>;

/// Whether the pages so far run newest first, which is unconfirmed for the log as a whole, and end before `since`.
fn reaches_back_to(records: &Records, since: UtcTime) -> bool {
    let dates: Option<Vec<UtcTime>> =
        records.iter().map(|it| it.record.operation_date.value()?.as_str().parse().ok()).collect();
    dates.is_some_and(|dates| {
        dates.is_sorted_by(|newer, older| newer >= older) && dates.first() > dates.last() && dates.last() < Some(&since)
    })
}

async fn act_on(records: &Records, transaction: &mut BookTransaction) -> Result<(), Error> {
    let by_digest: HashMap<_, _> = records.iter().map(|entry| (digest(&entry.record), &entry.record)).collect();
    let new = transaction.note_seen(by_digest.keys(), REMEMBERED_FOR).await?;
    let mut new = new.iter().filter_map(|digest| by_digest.get(digest));
    let mut named: Vec<_> = new.clone().filter_map(|record| record.customer_id.into_value()).collect();
    named.sort_unstable();
    named.dedup();
    transaction.mark_changed(&named).await?;
    // A tenant that the book lacks is looked for in the list once, and not for each record about it.
    let held: HashSet<_> = transaction.customers(&named).await?.into_iter().map(|customer| customer.id).collect();
    let strangers: Vec<_> = named.iter().map(ToString::to_string).filter(|id| !held.contains(id)).collect();
    let names_a_stranger = !transaction.note_seen(strangers.iter(), REMEMBERED_FOR).await?.is_empty();
    let changes_the_list =
        new.any(|it| it.operation_type.value().is_some_and(|it| CHANGING_THE_LIST.iter().any(|name| it.is(name))));
    if changes_the_list || (names_a_stranger && transaction.state.listed_at.is_some()) {
        (transaction.state.list_due_at, transaction.state.list_stale_at) = (0, transaction.state.now);
    }
    Ok(())
}

impl Book {
    pub(super) async fn keep_polling(&self) -> Result<Infallible, Error> {
        let mut polls = tokio::time::interval(self.settings.poll);
        polls.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        let mut has_warned = false;
        loop {
            polls.tick().await;
            match self.poll().await? {
                Err(cause) if !std::mem::replace(&mut has_warned, true) => {
                    tracing::warn!(%cause, "the audit log cannot be read, so changes reach the book only with the sweep");
                }
                polled => has_warned = polled.is_err(),
            }
            self.list_due.notify_one();
            self.customers_due.notify_one();
        }
    }

    async fn read_log(&self, since: UtcTime) -> Result<Records, partner_center::Error> {
        let session = Arc::new(Session::new(POLL_TIMEOUT, usize::MAX));
        let (mut records, mut followed, mut link) = (Vec::new(), HashSet::new(), None);
        loop {
            let page = match self.client.get(endpoints::audit_records(since, link.clone()), &session).await {
                Err(error) if link.is_some() && error.is_past_the_end() => return Ok(records),
                page => page?,
            };
            records.extend(page.list.entries.iter().cloned());
            link = page.next.clone().filter(|_| !reaches_back_to(&records, since));
            let Some(next) = &link else { return Ok(records) };
            if !followed.insert(next.clone()) {
                return Err(partner_center::Error::paging_in_circles());
            } else if followed.len() >= self.client.max_pages() {
                return Err(partner_center::Error::too_many_pages(followed.len()));
            }
        }
    }

    /// The position moves in the transaction that notes whom to read, so a crash loses neither.
    async fn poll(&self) -> Result<Result<(), partner_center::Error>, Error> {
        let before = self.database.book_state().await?;
        let position = before.log_position.unwrap_or(before.now);
        // A backlog that is too large to read only grows.
        let is_unreadable = before.poll_failure.as_deref().map(failure::kind) == Some(ErrorKind::Invalid);
        let has_gap = before.now - position > if is_unreadable { DAY } else { LONGEST_GAP };
        let since = UtcTime::from_millis(if has_gap { before.now } else { position } - OVERLAP);
        let polled = self.read_log(since).await;

        let mut transaction = self.begin_as_worker().await?;
        if has_gap {
            tracing::warn!("the audit log cannot be read back to where it was left, so every customer is read again");
            transaction.mark_everyone_changed(LONGEST_LAG).await?;
            (transaction.state.list_due_at, transaction.state.log_position) = (0, Some(before.now));
        }
        if let Ok(records) = &polled {
            act_on(records, &mut transaction).await?;
            (transaction.state.log_position, transaction.state.polled_at) = (Some(before.now), Some(before.now));
        }
        transaction.state.poll_failure = polled.as_ref().err().map(|error| failure::name(error.kind));
        transaction.commit_with_state().await.map(|()| polled.map(drop))
    }
}
