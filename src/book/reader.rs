//! Reads the customers that are due, a few at a time, and stores them in batches.

use std::collections::HashSet;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Semaphore;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep};

use super::lists::{Read, Reading};
use super::service::{Book, background_session};
use crate::database::Error;
use crate::database::book::Due;
use crate::partner_center::{self, ErrorKind, Guid, endpoints};

const AT_ONCE: usize = 8;
/// Reading goes on while a batch is stored, up to this many.
const AHEAD: usize = 128;
const IDLE_INTERVAL: Duration = Duration::from_millis(500);

impl Book {
    pub(super) async fn keep_reading(self: &Arc<Self>) -> Result<Infallible, Error> {
        // Those known to have changed have turns of their own, so that they do not wait behind a load.
        let turns = [AT_ONCE, AT_ONCE / 2].map(|count| Arc::new(Semaphore::new(count)));
        let (mut tasks, mut taken) = (JoinSet::new(), HashSet::new());
        loop {
            for due in self.database.due_customers(AHEAD as i64).await? {
                let Some(id) = due.id.parse::<Guid>().ok().filter(|id| taken.len() < 2 * AHEAD && taken.insert(*id))
                else {
                    continue;
                };
                let (book, turns) = (self.clone(), turns[usize::from(due.is_urgent())].clone());
                tasks.spawn(async move {
                    let _turn = turns.acquire().await;
                    book.read(id, &due).await
                });
            }
            let first = tokio::select! {
                Some(done) = tasks.join_next() => done,
                () = self.customers_due.notified() => continue,
                () = sleep(IDLE_INTERVAL) => continue,
            };
            let done = std::iter::once(first).chain(std::iter::from_fn(|| tasks.try_join_next()));
            let readings = done.map(|done| done.map_err(|cause| Error::Unusable(cause.to_string()))?);
            let readings = readings.collect::<Result<Vec<_>, _>>()?;
            self.store(self.begin_as_worker().await?, &readings).await?;
            for reading in &readings {
                taken.remove(&reading.customer);
            }
        }
    }

    async fn read(&self, customer: Guid, due: &Due) -> Result<Reading, Error> {
        let (session, started) = (background_session(), Instant::now());
        let result = self.client.get(endpoints::subscriptions_as_received(customer), &session).await;
        let usage = session.usage();
        let was_tried = usage.calls > 0 && !result.as_ref().is_err_and(|error| error.was_not_sent);
        let asked = usage.first_call.unwrap_or(started);
        let reading = |read| Reading { customer, asked, not_before: due.now, read };
        let not_whole = || partner_center::Error::invalid("it lacks subscriptions, or has unreadable ones");
        let list = match result.and_then(|list| if list.is_whole() { Ok(list) } else { Err(not_whole()) }) {
            Ok(list) => list,
            Err(error) => return Ok(reading(Read::Failed { failure: error.kind, was_tried })),
        };

        let held =
            if due.read_at.is_some() { self.database.book_subscription_ids(due.number).await? } else { Vec::new() };
        let mut gone = HashSet::new();
        let mut failure = None;
        for id in held.into_iter().filter(|id| list.find(id).is_none()) {
            match self.client.get(endpoints::subscription(customer, id).uncached(), &background_session()).await {
                Ok(own) => gone.extend(own.record.status.value().filter(|status| status.is("deleted")).map(|_| id)),
                Err(error) if error.kind == ErrorKind::NotFound => drop(gone.insert(id)),
                Err(error) => failure = Some(error.kind),
            }
        }
        Ok(reading(Read::FromWorker { list, gone, failure }))
    }
}
