//! Keeps the book's customers in step with the partner's list.

use std::collections::HashSet;
use std::convert::Infallible;
use std::time::Duration;

use futures_util::{StreamExt, stream};

use super::edit::Edit;
use super::failure;
use super::schedule::{DAY, once_settled};
use super::service::{Book, background_session};
use crate::database::Error;
use crate::database::book::ListedCustomer;
use crate::partner_center::{self, ErrorKind, Guid, endpoints};

const INTERVAL: Duration = Duration::from_secs(1);
/// More than this share, and at least this many, looks like a fault of Partner Center's.
const SUSPECT_PERCENT: usize = 5;
const SUSPECT_COUNT: usize = 3;

#[derive(Default)]
struct Listing {
    ids: HashSet<Guid>,
    reached_the_end: bool,
    /// Why the list is not whole.
    failure: Option<partner_center::Error>,
}

/// What became of the customers that a list omits.
#[derive(Default)]
struct Removal {
    /// Each one's own record has answered.
    is_settled: bool,
    /// When those who must wait can go.
    due: Option<i64>,
}

impl Book {
    pub(super) async fn keep_customers(&self) -> Result<Infallible, Error> {
        let mut failures = 0;
        loop {
            let state = self.database.book_state().await?;
            if state.list_due_at <= state.now {
                failures = if self.update_customers(state.now, failures).await? { 0 } else { failures + 1 };
            } else {
                let wait = Duration::from_millis((state.list_due_at - state.now) as u64).min(60 * INTERVAL);
                tokio::time::timeout(wait, self.list_due.notified()).await.ok();
            }
        }
    }

    /// False if it is to be tried again soon.
    async fn update_customers(&self, asked: i64, earlier_failures: i64) -> Result<bool, Error> {
        let listing = self.list_customers().await?;
        let Removal { is_settled, due: removal_due } = match &listing.failure {
            None => self.remove_those_who_left(&listing.ids).await?,
            Some(cause) => {
                tracing::warn!(%cause, "the book cannot read the whole list of customers");
                Removal::default()
            }
        };
        let mut transaction = self.begin_as_worker().await?;
        let state = &mut transaction.state;
        let retry = (!is_settled).then(|| self.settings.retry(state.now, earlier_failures));
        let due =
            [(state.list_stale_at > asked).then_some(0), once_settled(state.list_stale_at, asked), retry, removal_due];
        state.list_due_at = due.into_iter().flatten().fold(state.now + self.settings.sweep_millis(), i64::min);
        state.list_failure = listing.failure.map(|error| failure::name(error.kind));
        state.listed_at = Some(asked).filter(|_| listing.reached_the_end).or(state.listed_at);
        transaction.complete_if_all_are_tried().await?;
        transaction.commit_with_state().await?;
        self.warn_of_a_slow_sweep(listing.ids.len());
        self.progressed.notify_one();
        Ok(is_settled)
    }

    /// Each page is stored as it comes, since adding a customer needs no whole list.
    async fn list_customers(&self) -> Result<Listing, Error> {
        let (mut listing, mut followed, mut link) = (Listing::default(), HashSet::new(), None);
        let cut_short = |listing, error| Ok(Listing { failure: Some(error), ..listing });
        loop {
            let page =
                match self.client.get(endpoints::customers_as_received(link.clone()), &background_session()).await {
                    Err(error) if link.is_some() && error.is_past_the_end() => break,
                    Err(error) => return cut_short(listing, error),
                    Ok(page) => page,
                };
            let unseen = page.list.entries.iter().filter(|entry| listing.ids.insert(entry.id));
            let listed = unseen.map(|entry| {
                let name = entry.record.value.company_name().into_value().map(|name| name.as_str());
                ListedCustomer { id: entry.id, name, json: &entry.record.json }
            });
            let listed: Vec<_> = listed.collect();
            let mut transaction = self.begin_as_worker().await?;
            transaction.put_customers(&listed).await?;
            transaction.commit().await?;
            self.customers_due.notify_one();

            let is_short =
                page.next.is_none() && page.list.stated_count > listing.ids.len().max(page.list.entries.len());
            if page.list.left_out > 0 || is_short {
                listing.failure = Some(partner_center::Error::invalid("it lacks customers, or has unreadable ones"));
            }
            link = page.next.clone();
            match &link {
                None => break,
                Some(next) if !followed.insert(next.clone()) => {
                    return cut_short(listing, partner_center::Error::paging_in_circles());
                }
                Some(_) if followed.len() >= self.client.max_pages() => {
                    return cut_short(listing, partner_center::Error::too_many_pages(followed.len()));
                }
                Some(_) => {}
            }
        }
        Ok(Listing { reached_the_end: true, ..listing })
    }

    /// A whole list is the first witness, and the customer's own record the second.
    async fn remove_those_who_left(&self, listed: &HashSet<Guid>) -> Result<Removal, Error> {
        let held = self.database.book_customer_ids().await?;
        let unlisted: Vec<_> = held.iter().copied().filter(|id| !listed.contains(id)).collect();
        let ask = |id| async move {
            let record = self.client.get(endpoints::customer(id).uncached(), &background_session()).await;
            (id, record.err().map(|error| error.kind))
        };
        let answers: Vec<(Guid, Option<ErrorKind>)> = stream::iter(unlisted).map(ask).buffered(4).collect().await;
        // Those that fail otherwise count too, or an outage could remove a few in each pass.
        let gone = answers.iter().filter(|(_, failure)| failure.is_some()).count();
        let must_wait = gone >= SUSPECT_COUNT && gone * 100 > held.len() * SUSPECT_PERCENT;

        let mut removal_due = None;
        for &(id, failure) in &answers {
            let mut transaction = self.begin_as_worker().await?;
            let Some(mut customer) = transaction.customers(&[id]).await?.pop() else { continue };
            let now = transaction.state.now;
            customer.gone_at = match failure {
                Some(kind) if failure::is_refusal(kind) => customer.gone_at.or(Some(now)),
                Some(_) => customer.gone_at,
                None => None,
            };
            let goes_at = customer.gone_at.filter(|_| failure.is_some_and(failure::is_refusal));
            match goes_at.map(|since| if must_wait { since + DAY } else { since }) {
                Some(due) if due <= now => {
                    let mut edit = Edit::default();
                    for record in transaction.records([customer.number].into_iter()).await? {
                        edit.remove(&customer, &record);
                    }
                    edit.apply(&mut transaction).await?;
                    transaction.remove_customer(customer.number).await?;
                    tracing::info!(customer = customer.id, "a customer has left, and is removed from the book");
                }
                due => {
                    removal_due = removal_due.into_iter().chain(due).min();
                    customer.failure = failure.map(failure::name).or(customer.failure);
                    transaction.update_customers(&[customer]).await?;
                }
            }
            transaction.commit().await?;
        }
        if removal_due.is_some() {
            tracing::warn!(
                gone,
                of = held.len(),
                "so many customers seem to have left that the book keeps them for a day"
            );
        }
        let is_settled = answers.iter().all(|(_, failure)| failure.is_none_or(failure::is_refusal));
        Ok(Removal { is_settled, due: removal_due })
    }
}
