//! What the resolvers of one request, or of one mutation, share.

use std::any::Any;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use super::Budget;
use crate::book::Book;
use crate::catalog::Catalog;
use crate::graph::limits::too_complex;
use crate::graph::{Fault, StreamState};
use crate::loaders::Loaders;
use crate::writes::Writes;

/// An error takes far more memory than a value. Past this many, one more says that the rest are left out.
pub(super) const MAX_ERRORS: usize = 20_000;
const VALUES_PER_ERROR: usize = 8;
/// Enough for the history of each customer on a page.
const MAX_DATABASE_QUERIES: usize = 600;

/// `None` is switched off.
pub struct Services {
    pub writes: Option<Arc<Writes>>,
    pub book: Option<Arc<Book>>,
    pub catalog: Arc<Catalog>,
}

pub struct Execution {
    pub loaders: Arc<Loaders>,
    pub budget: Budget,
    pub services: Arc<Services>,
    /// For a run of a subscription.
    pub stream: Option<Arc<StreamState>>,
    database_queries: Arc<AtomicUsize>,
    errors_left: AtomicUsize,
    /// What its mutation came to.
    result: OnceLock<Arc<dyn Any + Send + Sync>>,
    /// Why it shows only that result, and nothing nested in it.
    too_large: Option<Fault>,
}

impl Execution {
    pub fn new(
        loaders: Arc<Loaders>,
        budget: Budget,
        services: Arc<Services>,
        stream: Option<Arc<StreamState>>,
    ) -> Arc<Self> {
        let (database_queries, result, too_large) = Default::default();
        Arc::new(Self {
            loaders,
            budget,
            services,
            stream,
            database_queries,
            errors_left: MAX_ERRORS.into(),
            result,
            too_large,
        })
    }

    /// For one of so many mutations of the request. It must see nothing that was read before it.
    pub fn for_mutation(&self, mutations: usize) -> Self {
        Self {
            loaders: Arc::new(self.loaders.renewed()),
            budget: Budget::new(self.budget.limit / mutations, self.budget.memory.clone()),
            services: self.services.clone(),
            stream: None,
            database_queries: self.database_queries.clone(),
            errors_left: (MAX_ERRORS / mutations).into(),
            result: OnceLock::new(),
            too_large: None,
        }
    }

    /// For answering a mutation again, after what is nested in its result passed the limit. Its outcome must not be lost.
    pub fn for_result_alone(&self, max_values: usize, cause: Fault) -> Option<Self> {
        let (result, budget) = (self.result.get()?.clone().into(), Budget::new(max_values, None));
        Some(Self { result, budget, too_large: Some(cause), ..self.for_mutation(1) })
    }

    /// False if the response can list no more.
    pub(super) fn count_error(&self) -> bool {
        self.errors_left.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1)).is_ok()
            && self.budget.memory.as_ref().is_none_or(|memory| memory.take(VALUES_PER_ERROR))
    }

    pub(super) fn forget_errors(&self, count: usize) {
        self.errors_left.fetch_add(count, Relaxed);
    }

    /// Runs a write, unless its result is known.
    pub async fn once<T: Clone + Send + Sync + 'static, E>(
        &self,
        write: impl Future<Output = Result<T, E>>,
    ) -> Result<T, E> {
        if let Some(known) = self.result.get().and_then(|known| known.downcast_ref::<T>()) {
            return Ok(known.clone());
        }
        let result = Box::pin(write).await?;
        self.result.get_or_init(|| Arc::new(result.clone()));
        Ok(result)
    }

    pub fn may_nest(&self) -> Result<(), Fault> {
        self.too_large.clone().map_or(Ok(()), Err)
    }

    pub fn count_database_queries(&self, count: usize) -> Result<(), Fault> {
        match self.database_queries.fetch_add(count, Relaxed) + count <= MAX_DATABASE_QUERIES {
            true => Ok(()),
            false => Err(too_complex(format!(
                "The query asks too much of the database: {MAX_DATABASE_QUERIES} histories, or 20 questions to the book. Split it."
            ))),
        }
    }
}
