//! What the book learns at no cost: the lists that queries read, and the results of writes.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio::time::Instant;

use super::edit::Edit;
use super::lists::{Read, Reading};
use super::service::Book;
use crate::database::Error;
use crate::database::writes::Claim;
use crate::partner_center::models::Subscription;
use crate::partner_center::{AnnouncedList, Guid, Received, decode};

/// Beyond this, a list is left to the audit log and the sweep.
const MAX_WAITING_BYTES: usize = 32 << 20;
const BATCH: usize = 32;
/// However fast lists arrive, storing them takes one part in this many of the time.
const TIME_SHARE: u32 = 10;
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

#[derive(Default)]
struct Waiting {
    lists: HashMap<Guid, AnnouncedList>,
    bytes: usize,
}

impl Waiting {
    fn add(&mut self, list: AnnouncedList) {
        let held = self.lists.get(&list.customer);
        let bytes = self.bytes + list.bytes() - held.map_or(0, AnnouncedList::bytes);
        if held.is_none_or(|held| held.asked <= list.asked) && (bytes <= MAX_WAITING_BYTES || self.lists.is_empty()) {
            self.bytes = bytes;
            self.lists.insert(list.customer, list);
        }
    }
}

pub fn listen(book: &Arc<Book>) {
    let shared = Arc::new((Mutex::new(Waiting::default()), Notify::new()));
    let (book, heard) = (book.clone(), shared.clone());
    book.client.announce_lists_to(Box::new(move |list| {
        heard.0.lock().add(list);
        heard.1.notify_one();
    }));
    tokio::spawn(async move {
        let (waiting, arrived) = &*shared;
        loop {
            arrived.notified().await;
            let (started, lists) = (Instant::now(), std::mem::take(&mut *waiting.lock()).lists);
            for batch in Vec::from_iter(lists.into_values()).chunks(BATCH) {
                // The worker reports a database that is down.
                book.store_announced(batch).await.ok();
            }
            tokio::time::sleep((started.elapsed() * (TIME_SHARE - 1)).min(LONGEST_PAUSE)).await;
        }
    });
}

impl Book {
    async fn store_announced(&self, lists: &[AnnouncedList]) -> Result<(), Error> {
        let reading = |it: &AnnouncedList| {
            let read = Read::FromQuery(it.decode().filter(|list| list.is_whole())?);
            Some(Reading { customer: it.customer, asked: it.asked, not_before: 0, read })
        };
        let readings: Vec<_> = lists.iter().filter_map(reading).collect();
        self.store(self.database.begin_book(None).await?, &readings).await
    }

    /// After a write. `shown` is the subscription as Partner Center has shown it since `asked`.
    pub async fn note_write(&self, claim: &Claim, customer: Guid, shown: Option<&str>, asked: Instant) {
        let (written, shown) = (Instant::now(), shown.and_then(|json| decode::<Received<Subscription>>(json).ok()));
        let has_side_effects = shown.as_ref().is_some_and(|it| it.value.is_suspended_legacy());
        let note = async {
            let mut transaction = self.database.begin_book(None).await?;
            let Some(mut held) = transaction.customers(&[customer]).await?.pop() else { return Ok(()) };
            let (written_at, mut edit) = (transaction.time_of(written), Edit::default());
            let records = transaction.records([held.number].into_iter()).await?;
            let id = shown.as_ref().and_then(|new| new.value.id.into_value()).map(String::from);
            let known = records.iter().find(|old| Some(&old.id) == id.as_ref()).zip(shown.as_ref());
            // Of a list that was asked for meanwhile it cannot be told whether it is newer, so a third read decides.
            let known = known.filter(|_| held.read_at <= Some(transaction.time_of(asked)));
            // A replica that was frozen has lost its record, and later writes may have come since.
            let is_current = known.is_some() && transaction.is_still_claimed(claim).await?;
            if let Some((old, new)) = known.filter(|_| is_current) {
                edit.replace(&held, old, new);
            }
            held.written_at = held.written_at.max(written_at);
            edit.apply(&mut transaction).await?;
            transaction.update_customers(&[held]).await?;
            if !is_current || has_side_effects {
                transaction.mark_changed(&[customer]).await?;
            }
            transaction.commit().await
        };
        match note.await {
            Ok(()) => self.customers_due.notify_one(),
            Err(cause) => tracing::warn!(%cause, "a write will reach the book only with the audit log or the sweep"),
        }
    }
}
