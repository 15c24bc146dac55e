//! `--book-reads`: when the book answers in Partner Center's place.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use dataloader::BatchFn;
use dataloader::cached::Loader;

use super::{LoadError, Loaded, Loaders};
use crate::access::Caller;
use crate::book::{Book, CustomerCopy, Lack, is_denial};
use crate::partner_center::{Guid, Request};
use crate::telemetry::metrics;

#[derive(Clone)]
pub struct BookReads {
    pub book: Arc<Book>,
    /// Otherwise it only stands in for a failure.
    pub goes_first: bool,
}

type Found = Result<CustomerCopy, Lack>;

struct Batch {
    book: Arc<Book>,
    caller: Arc<Caller>,
}

impl BatchFn<Guid, Found> for Batch {
    async fn load(&mut self, customers: &[Guid]) -> HashMap<Guid, Found> {
        self.book.copies(&self.caller, customers).await
    }
}

/// One query's reads of the book.
pub(super) struct Copies {
    pub settings: BookReads,
    loader: OnceLock<Loader<Guid, Found, Batch>>,
}

impl Copies {
    pub fn new(settings: BookReads) -> Self {
        Self { settings, loader: OnceLock::new() }
    }

    async fn load(&self, caller: &Arc<Caller>, customer: Guid) -> Found {
        let loader = self.loader.get_or_init(|| {
            let batch = Batch { book: self.settings.book.clone(), caller: caller.clone() };
            Loader::new(batch).with_max_batch_size(usize::MAX).with_yield_count(3)
        });
        loader.try_load(customer).await.unwrap_or(Err(Lack::Database))
    }
}

impl Loaders {
    /// `live`, which reads `request`, or else what `take` finds in the book's copy of the customer.
    pub(super) async fn live_or_from_book<T>(
        &self,
        customer: Guid,
        request: impl FnOnce() -> Request,
        live: impl Future<Output = Loaded<T>>,
        take: impl Fn(&CustomerCopy) -> Option<T>,
    ) -> Loaded<T> {
        match &self.copies {
            None => live.await,
            Some(copies) => Box::pin(self.with_book(copies, customer, request(), live, take)).await,
        }
    }

    async fn with_book<T>(
        &self,
        copies: &Copies,
        customer: Guid,
        request: Request,
        live: impl Future<Output = Loaded<T>>,
        take: impl Fn(&CustomerCopy) -> Option<T>,
    ) -> Loaded<T> {
        self.permit(customer)?;
        let (session, goes_first) = (self.session(), copies.settings.goes_first);
        let answer_from = |copy: &CustomerCopy, stands_in: bool| {
            let value = take(copy)?;
            session.count_from_book(copy.age, stands_in);
            self.reads.presence.note(customer, request.route, None);
            metrics().book.count_read(if stands_in { "stood_in" } else { "answered" });
            Some(value)
        };
        if !session.fresh && (goes_first || !self.reads.client().has_fresh(&request, session)) {
            match copies.load(self.caller(), customer).await {
                Ok(copy)
                    if goes_first
                        && copy.doubt.is_none()
                        && let Some(value) = answer_from(&copy, false) =>
                {
                    return Ok(value);
                }
                Ok(copy) => {
                    session.note_stand_in(customer);
                    if goes_first {
                        metrics().book.count_read(copy.doubt.map_or("not_listed", |doubt| doubt.name()));
                    }
                }
                Err(lack) => metrics().book.count_read(lack.name()),
            }
        }
        let error = match live.await {
            Err(LoadError::Upstream(error)) => error,
            result => return result,
        };
        if error.kind.is_transient() && !session.fresh {
            let copy = copies.load(self.caller(), customer).await.ok();
            return copy.and_then(|copy| answer_from(&copy, true)).ok_or(error.into());
        } else if is_denial(error.kind) && copies.load(self.caller(), customer).await.is_ok() {
            copies.settings.book.note_denial(customer, error.kind).await;
        }
        Err(error.into())
    }
}
