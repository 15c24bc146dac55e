//! Stores what was read of customers: a whole list replaces theirs, and a failure keeps it.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use futures_util::future::join_all;
use tokio::time::Instant;

use super::edit::Edit;
use super::schedule::ReadResult;
use super::service::Book;
use crate::database::Error;
use crate::database::book::{BookTransaction, Customer, Record};
use crate::partner_center::models::Subscription;
use crate::partner_center::{ErrorKind, Guid, List, Received};

type Subscriptions = Arc<List<Received<Subscription>>>;

pub struct Reading {
    pub customer: Guid,
    pub asked: Instant,
    /// A time on the database's clock that is known to come before `asked`.
    pub not_before: i64,
    pub read: Read,
}

/// Each list is whole.
pub enum Read {
    /// `was_tried` is false if no call reached Partner Center.
    Failed { failure: ErrorKind, was_tried: bool },
    /// Nobody has asked about the subscriptions that it omits.
    FromQuery(Subscriptions),
    /// Each omitted subscription was read on its own: it is `gone`, or still there, or the read had this `failure`.
    FromWorker { list: Subscriptions, gone: HashSet<Guid>, failure: Option<ErrorKind> },
}

impl Read {
    fn list(&self) -> Option<&Subscriptions> {
        match self {
            Self::Failed { .. } => None,
            Self::FromQuery(list) | Self::FromWorker { list, .. } => Some(list),
        }
    }

    fn result(&self) -> ReadResult {
        match self {
            Self::Failed { failure, was_tried } => ReadResult::Failed { failure: *failure, was_tried: *was_tried },
            Self::FromQuery(_) => ReadResult::FromQuery,
            Self::FromWorker { failure, .. } => ReadResult::FromWorker { failure: *failure },
        }
    }

    fn term_ends(&self) -> Vec<i64> {
        let all = self.list().into_iter().flat_map(|list| &list.entries).map(|entry| &entry.record.value);
        all.filter(|it| !it.has_ended()).filter_map(|it| Some(it.term_end_time().into_value()?.millis())).collect()
    }
}

fn count_omitted(held: &[Record], list: &List<Received<Subscription>>) -> i64 {
    held.iter().filter(|old| old.id.parse().is_ok_and(|id| list.find(&id).is_none())).count() as i64
}

fn replace(edit: &mut Edit, customer: &mut Customer, held: &[Record], read: &Read, is_a_change: bool) {
    let Some(list) = read.list() else { return };
    let mut rows: Vec<Guid> = held.iter().filter_map(|old| old.id.parse().ok()).collect();
    let mut omitted: HashMap<Guid, _> = held.iter().filter_map(|old| Some((old.id.parse().ok()?, old))).collect();
    let (mut number, mut seen) = (held.last().map_or(0, |last| last.number), HashSet::new());
    for entry in list.entries.iter().filter(|entry| seen.insert(entry.id)) {
        match omitted.remove(&entry.id) {
            Some(old) => edit.replace(customer, old, &entry.record),
            None => {
                number += 1;
                rows.push(entry.id);
                edit.add(customer, number, entry.id, &entry.record, is_a_change);
            }
        }
    }
    let is_gone =
        |id: Guid| matches!(read, Read::FromWorker { gone, .. } if gone.contains(&id)) && omitted.contains_key(&id);
    let gone: Vec<_> = held.iter().filter(|old| old.id.parse().is_ok_and(is_gone)).collect();
    gone.iter().for_each(|old| edit.remove(customer, old));
    customer.omitted = (omitted.len() - gone.len()) as i64;
    let listed = list.entries.iter().map(|entry| entry.id);
    let is_in_order = rows.into_iter().filter(|id| !is_gone(*id)).eq(listed.clone());
    customer.list_order = (!is_in_order).then(|| listed.map(|id| format!("{id} ")).collect());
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
        let mut changed_elsewhere = Vec::new();
        for customer in &mut customers {
            let Some(reading) = by_id.get(&customer.id) else { continue };
            let asked = transaction.time_of(reading.asked).max(reading.not_before);
            if customer.read_at.is_some_and(|read_at| asked < read_at) || asked <= customer.written_at {
                continue;
            }
            let held = held.get(&customer.number).copied().unwrap_or_default();
            // Only the worker asks the second witness, and storing this list would outdate the one that it reads for that.
            if let Read::FromQuery(list) = &reading.read
                && count_omitted(held, list) > customer.omitted
            {
                customer.read_at_once();
                continue;
            }
            // Once the book has called itself complete, a poller would otherwise never hear of these.
            let is_a_change =
                customer.read_at.is_some() || customer.is_new == 1 || transaction.state.completed_at.is_some();
            let changes_before = edit.change_count();
            replace(&mut edit, customer, held, &reading.read, is_a_change);
            if matches!(reading.read, Read::FromWorker { .. }) && edit.change_count() > changes_before {
                changed_elsewhere.push(reading.customer);
            }
            self.settings.schedule(customer, reading.read.result(), &reading.read.term_ends(), asked, now);
        }
        // Before the feed tells of a change, or whoever then reads the customer would get the cached list without it.
        join_all(changed_elsewhere.into_iter().map(|customer| self.client.forget(customer))).await;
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
}
