//! What the resolvers of one request, or of one mutation, share.

use std::any::Any;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use super::Budget;
use crate::book::Book;
use crate::graph::Fault;
use crate::graph::limits::too_complex;
use crate::loaders::Loaders;
use crate::writes::Writes;

/// Enough for the history of each customer on a page.
const MAX_DATABASE_QUERIES: usize = 600;

/// Each is `None` while it is switched off.
pub struct Services {
    pub writes: Option<Arc<Writes>>,
    pub book: Option<Arc<Book>>,
}

pub struct Execution {
    pub loaders: Loaders,
    pub budget: Budget,
    pub services: Arc<Services>,
    database_queries: Arc<AtomicUsize>,
    /// What its mutation came to.
    result: OnceLock<Arc<dyn Any + Send + Sync>>,
    /// Why it shows only that result, and nothing nested in it.
    too_large: Option<Fault>,
}

impl Execution {
    pub fn new(loaders: Loaders, max_values: usize, services: Arc<Services>) -> Arc<Self> {
        let (budget, database_queries) = (Budget::new(max_values), Arc::default());
        Arc::new(Self { loaders, budget, services, database_queries, result: OnceLock::new(), too_large: None })
    }

    /// For one mutation of the request, which must see nothing that was read before it.
    pub fn for_mutation(&self, max_values: usize) -> Self {
        Self {
            loaders: self.loaders.renewed(),
            budget: Budget::new(max_values),
            services: self.services.clone(),
            database_queries: self.database_queries.clone(),
            result: OnceLock::new(),
            too_large: None,
        }
    }

    /// For answering a mutation again, after what is nested in its result passed the limit. Its outcome must not be lost.
    pub fn for_result_alone(&self, max_values: usize, cause: Fault) -> Option<Self> {
        let result = self.result.get()?.clone().into();
        Some(Self { result, too_large: Some(cause), ..self.for_mutation(max_values) })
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
