//! Questions across the customers that a caller may see.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use super::cursor;
use super::service::{Book, BookError};
use crate::access::Caller;
use crate::database::book::{Filter, Grouping, Order, Place, Total};
use crate::partner_center::models::{Customer, Subscription};
use crate::partner_center::{Entry, Guid, List};

const NOT_A_CURSOR: &str = "after is not a cursor of this book and this orderBy. Start again without it.";

pub struct Question<'a> {
    pub filter: &'a Filter,
    pub order: Order,
    pub after: Option<&'a str>,
    pub limit: usize,
    /// Whether each subscription is wanted with its customer's others.
    pub with_lists: bool,
}

pub struct Found {
    pub cursor: String,
    pub customer: Guid,
    pub summary: Option<Arc<Entry<Customer>>>,
    pub subscription: Arc<Entry<Subscription>>,
    pub list: Option<Arc<List<Subscription>>>,
}

impl Book {
    pub async fn subscriptions(&self, caller: &Caller, question: Question<'_>) -> Result<Vec<Found>, BookError> {
        let Question { filter, order, after, limit, with_lists } = question;
        let key = self.database.cursor_key().await?;
        let after = match after {
            Some(cursor) => Some(self.place_of(cursor, caller, order).await?),
            None => None,
        };
        let rows = self.database.find_subscriptions(caller, filter, order, after.as_ref(), limit as i64).await?;
        let lists = match with_lists {
            true => self.lists(caller, rows.iter().map(|row| row.customer).collect()).await?,
            false => HashMap::new(),
        };
        let found = rows.into_iter().map(|row| {
            let place = Place { key: row.key, name: row.name, customer: row.customer, number: row.number };
            Some(Found {
                cursor: cursor::encode(&place, key, order),
                customer: row.customer_id.parse().ok()?,
                summary: Entry::of_json(&row.customer_json),
                subscription: Entry::of_json(&row.json)?,
                list: lists.get(&row.customer).cloned(),
            })
        });
        Ok(found
            .collect::<Option<_>>()
            .ok_or_else(|| crate::database::Error::Unusable("a row of the book is damaged".into()))?)
    }

    async fn place_of(&self, cursor: &str, caller: &Caller, order: Order) -> Result<Place, BookError> {
        let key = self.database.cursor_key().await?;
        if let Some(place) = cursor::decode(cursor, key, order) {
            return Ok(place);
        }
        let plain = cursor::decode_plain(cursor, &self.database.ask_book_state().await?.identity, order);
        let place = plain.ok_or(BookError::BadCursor(NOT_A_CURSOR))?;
        let is_own = self.database.is_customer_of(caller, place.customer).await?;
        if caller.is_limited() && !(is_own && place.customer <= key.last_plain_customer) {
            return Err(BookError::BadCursor(NOT_A_CURSOR));
        }
        Ok(place)
    }

    async fn lists(
        &self,
        caller: &Caller,
        customers: BTreeSet<i64>,
    ) -> Result<HashMap<i64, Arc<List<Subscription>>>, BookError> {
        let records = self.database.book_records(caller, customers.into_iter()).await?;
        let lists = records.chunk_by(|a, b| a.customer == b.customer).map(|records| {
            let mut list = List::default();
            list.entries.extend(records.iter().filter_map(|record| Entry::of_json(&record.json)));
            (records[0].customer, Arc::new(list))
        });
        Ok(lists.collect())
    }

    pub async fn count(&self, caller: &Caller, filter: &Filter) -> Result<i64, BookError> {
        Ok(self.database.count_subscriptions(caller, filter).await?)
    }

    /// How many subscriptions might match, but for a value that cannot be read.
    pub async fn left_out(&self, caller: &Caller, filter: &Filter) -> Result<i64, BookError> {
        Ok(self.database.count_undecided(caller, filter).await?)
    }

    /// Months in their order, and other groups from the largest.
    pub async fn totals(&self, caller: &Caller, filter: &Filter, by: Grouping) -> Result<Vec<Total>, BookError> {
        let mut totals = self.database.totals(caller, filter, by).await?;
        let size = |total: &Total| if by == Grouping::TermEndMonth { 0 } else { -total.subscriptions };
        totals.sort_by(|a, b| (size(a), a.key.is_none(), &a.key).cmp(&(size(b), b.key.is_none(), &b.key)));
        Ok(totals)
    }
}
