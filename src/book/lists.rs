//! Stores what was read of customers: a whole list replaces theirs, and a failure keeps it.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use tokio::time::Instant;

use super::edit::Edit;
use super::failure;
use super::schedule::{after_term_end, once_settled};
use super::service::Book;
use crate::database::Error;
use crate::database::book::{BookTransaction, Customer, Record};
use crate::partner_center::models::Subscription;
use crate::partner_center::{ErrorKind, Guid, List, Received};

pub struct Reading {
    pub customer: Guid,
    pub asked: Instant,
    /// A time on the database's clock that is known to come before `asked`.
    pub not_before: i64,
    /// Whole, or else `None`.
    pub list: Option<Arc<List<Received<Subscription>>>>,
    /// The omitted subscriptions that their own read shows to be gone; `None` if none was asked.
    pub gone: Option<HashSet<Guid>>,
    pub failure: Option<ErrorKind>,
    /// False if no call reached Partner Center.
    pub was_tried: bool,
}

fn count_omitted(held: &[Record], list: &List<Received<Subscription>>) -> i64 {
    held.iter().filter(|old| old.id.parse().is_ok_and(|id| list.find(&id).is_none())).count() as i64
}

/// Gives how many subscriptions stay although the list omits them.
fn replace(edit: &mut Edit, customer: &Customer, held: &[Record], reading: &Reading, is_a_change: bool) -> i64 {
    let Some(list) = &reading.list else { return customer.omitted };
    let mut omitted: HashMap<Guid, _> = held.iter().filter_map(|old| Some((old.id.parse().ok()?, old))).collect();
    let (mut number, mut seen) = (held.last().map_or(0, |last| last.number), HashSet::new());
    for entry in list.entries.iter().filter(|entry| seen.insert(entry.id)) {
        match omitted.remove(&entry.id) {
            Some(old) => edit.replace(customer, old, &entry.record),
            None => {
                number += 1;
                edit.add(customer, number, entry.id, &entry.record, is_a_change);
            }
        }
    }
    let is_gone = |id: Guid| reading.gone.as_ref().is_some_and(|gone| gone.contains(&id)) && omitted.contains_key(&id);
    let gone: Vec<_> = held.iter().filter(|old| old.id.parse().is_ok_and(is_gone)).collect();
    gone.iter().for_each(|old| edit.remove(customer, old));
    (omitted.len() - gone.len()) as i64
}

impl Book {
    /// No customer may have two readings.
    pub(super) async fn store(&self, mut transaction: BookTransaction, readings: &[Reading]) -> Result<(), Error> {
        let by_id: HashMap<String, _> = readings.iter().map(|reading| (reading.customer.into(), reading)).collect();
        let mut customers = transaction.customers(&Vec::from_iter(readings.iter().map(|it| it.customer))).await?;
        let records =
            transaction.records(customers.iter().filter(|it| it.read_at.is_some()).map(|it| it.number)).await?;
        let held: HashMap<_, _> =
            records.chunk_by(|a, b| a.customer == b.customer).map(|all| (all[0].customer, all)).collect();
        let (mut edit, now) = (Edit::default(), transaction.state.now);
        for customer in &mut customers {
            let Some(reading) = by_id.get(&customer.id) else { continue };
            let asked = transaction.time_of(reading.asked).max(reading.not_before);
            if customer.read_at.is_some_and(|read_at| asked < read_at) || asked <= customer.written_at {
                continue;
            }
            let held = held.get(&customer.number).copied().unwrap_or_default();
            // Only the worker asks the second witness, and storing this list would outdate the one that it reads for that.
            if reading.gone.is_none()
                && reading.list.as_ref().is_some_and(|list| count_omitted(held, list) > customer.omitted)
            {
                customer.read_at_once();
                continue;
            }
            // Once the book has called itself complete, a poller would otherwise never hear of these.
            let is_a_change =
                customer.read_at.is_some() || customer.is_new == 1 || transaction.state.completed_at.is_some();
            customer.omitted = replace(&mut edit, customer, held, reading, is_a_change);
            self.schedule(customer, reading, asked, now);
        }
        edit.apply(&mut transaction).await?;
        transaction.update_customers(&customers).await?;
        let has_completed = transaction.complete_if_all_are_tried().await?;
        transaction.commit().await?;
        if has_completed {
            self.progressed.notify_one();
            self.database.analyze_book().await;
        }
        Ok(())
    }

    fn schedule(&self, customer: &mut Customer, reading: &Reading, asked: i64, now: i64) {
        let live =
            reading.list.iter().flat_map(|list| &list.entries).map(|it| &it.record.value).filter(|it| !it.has_ended());
        let term_ends = live.filter_map(|it| after_term_end(it.term_end_time().into_value()?.millis(), asked));
        let may_pass = reading.failure.filter(|kind| !failure::is_refusal(*kind));
        let retry = may_pass.map(|_| self.settings.retry(now, customer.failures_in_a_row));
        let due = term_ends.chain(retry).chain(once_settled(customer.stale_at, asked));
        // A query's list says nothing of an omitted subscription whose own read has failed.
        let failure_stands =
            reading.list.is_some() && reading.gone.is_none() && customer.omitted > 0 && customer.failure.is_some();
        let due = due.chain(failure_stands.then_some(customer.due_at));
        customer.due_at = due.fold(self.settings.next_sweep(customer.number, asked), i64::min);
        if asked < customer.stale_at {
            customer.read_at_once();
        }
        customer.read_at = reading.list.as_ref().map(|_| asked).or(customer.read_at);
        customer.tried_at = reading.was_tried.then_some(asked).or(customer.tried_at);
        if !failure_stands {
            customer.failure = reading.failure.map(failure::name);
            customer.failures_in_a_row = reading.failure.map_or(0, |_| customer.failures_in_a_row + 1);
        }
    }
}
