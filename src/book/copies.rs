//! The book's copy of a customer, for a query that would otherwise read Partner Center.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, timeout};

use super::failure;
use super::schedule::LONGEST_LAG;
use super::service::{Book, BookError};
use super::standing::{Doubt, Lack, judge};
use crate::access::Caller;
use crate::database::Error;
use crate::database::book::{LateWrite, WholeCustomer};
use crate::partner_center::models::{Customer, Subscription};
use crate::partner_center::{Entry, ErrorKind, Guid, List};

/// A slower database is of no use to a query, which can read live.
const PATIENCE: Duration = Duration::from_secs(1);
/// After a failure, queries do not wait for the database for this long.
const REST: Duration = Duration::from_secs(2);
const CUSTOMERS_AT_ONCE: usize = 500;

#[derive(Clone)]
pub struct CustomerCopy {
    pub summary: Option<Arc<Entry<Customer>>>,
    /// In Partner Center's order.
    pub list: Arc<List<Subscription>>,
    pub age: Duration,
    pub doubt: Option<Doubt>,
}

/// All that the book has of a customer, however current that is.
pub struct Held {
    pub summary: Option<Arc<Entry<Customer>>>,
    pub list: Arc<List<Subscription>>,
}

/// `None` if the rows do not make up the last list.
fn list_of(customer: &WholeCustomer) -> Option<List<Subscription>> {
    let mut held = List::default();
    held.entries = customer.records().map(Entry::of_json).collect::<Option<_>>()?;
    let Some(order) = &customer.list_order else { return (customer.omitted == 0).then_some(held) };
    let mut listed = List::default();
    listed.entries = order.split_whitespace().map(|id| held.find(&id.parse().ok()?).cloned()).collect::<Option<_>>()?;
    let unlisted = held.entries.iter().filter(|entry| listed.find(&entry.id).is_none());
    (unlisted.count() as i64 == customer.omitted).then_some(listed)
}

impl Book {
    fn copy_of(&self, customer: &WholeCustomer, writes: &[LateWrite]) -> Result<CustomerCopy, Lack> {
        let list = list_of(customer).ok_or(Lack::Unread)?;
        let own_writes: Vec<_> = writes.iter().filter(|write| write.customer == customer.id).collect();
        Ok(CustomerCopy {
            doubt: judge(customer, &list, &own_writes, self.settings.poll)?,
            age: Duration::from_millis((customer.now - customer.read_at.unwrap_or(0)).max(0) as u64),
            summary: Entry::of_json(&customer.json),
            list: Arc::new(list),
        })
    }

    async fn read_customers(
        &self,
        caller: &Caller,
        ids: &[Guid],
    ) -> Result<(Vec<WholeCustomer>, Vec<LateWrite>), Error> {
        let customers = self.database.whole_customers(caller, ids, LONGEST_LAG).await?;
        let written_to: Vec<_> =
            customers.iter().filter(|it| it.late_writes > 0).filter_map(|it| it.id.parse().ok()).collect();
        if written_to.is_empty() {
            return Ok((customers, Vec::new()));
        }
        Ok((customers, self.database.late_writes(caller, &written_to, LONGEST_LAG).await?))
    }

    /// There is a result for each id.
    pub async fn copies(&self, caller: &Caller, ids: &[Guid]) -> HashMap<Guid, Result<CustomerCopy, Lack>> {
        let mut copies: HashMap<_, _> = ids.iter().map(|id| (*id, Err(Lack::Database))).collect();
        for ids in ids.chunks(CUSTOMERS_AT_ONCE) {
            if Instant::now() < *self.rests_until.lock() {
                break;
            }
            let (customers, writes) = match timeout(PATIENCE, self.read_customers(caller, ids)).await {
                Ok(Ok(read)) => read,
                // A caller who waits behind its own questions says nothing of the database.
                Err(_) if caller.is_limited() => break,
                failed => {
                    let cause = failed.map_or(Error::Timeout, |read| read.err().unwrap_or(Error::Timeout));
                    tracing::warn!(%cause, "the book cannot be read, so queries read Partner Center");
                    *self.rests_until.lock() = Instant::now() + REST;
                    break;
                }
            };
            copies.extend(ids.iter().map(|id| (*id, Err(Lack::Unread))));
            copies.extend(customers.iter().filter_map(|it| Some((it.id.parse().ok()?, self.copy_of(it, &writes)))));
        }
        copies
    }

    pub async fn held(&self, caller: &Caller, ids: &[Guid]) -> Result<HashMap<String, Held>, BookError> {
        let held = |customer: WholeCustomer| {
            let mut list = List::default();
            list.entries = customer.records().filter_map(Entry::of_json).collect();
            (customer.id, Held { summary: Entry::of_json(&customer.json), list: Arc::new(list) })
        };
        Ok(self.database.whole_customers(caller, ids, LONGEST_LAG).await?.into_iter().map(held).collect())
    }

    /// A query was denied this customer. The book then has no answer for it until it reads it again, which it does at once.
    pub async fn note_denial(&self, customer: Guid, kind: ErrorKind) {
        let note = async {
            let mut transaction = self.database.begin_book(None).await?;
            let mut held = transaction.customers(&[customer]).await?;
            for customer in &mut held {
                customer.failure = Some(failure::name(kind));
                customer.read_at_once();
            }
            transaction.update_customers(&held).await?;
            transaction.commit().await
        };
        if let Ok(Ok(())) = timeout(PATIENCE, note).await {
            self.customers_due.notify_one();
        }
    }

    /// For going through all of them. `after` is 0 at first, and then the last number that this gave.
    pub async fn customers_after(&self, after: i64, limit: i64) -> Vec<(i64, Guid)> {
        let next = self.database.tried_customers_after(after, limit).await.unwrap_or_default();
        next.into_iter().filter_map(|(number, id)| Some((number, id.parse().ok()?))).collect()
    }
}
