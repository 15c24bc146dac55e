//! The GraphQL side: the schema's types, the checks on a document, and its execution.

mod document;
mod engine;
mod error;
mod introspection;
mod limits;
mod root;
mod types;

use std::sync::Arc;

use async_graphql::{EmptyMutation, EmptySubscription, SDLExportOptions, Schema, ServerError};
use bytes::Bytes;
use document::Documents;
pub use document::Operation;
use engine::{Budget, Executor};
pub use engine::{Execution, Writer};
pub use error::{Code, Fault};
pub use limits::{Limits, Size};
use root::{Federated, Root};
use types::Query;

use crate::loaders::Loaders;

/// The schema as clients see it.
pub fn sdl() -> String {
    let options = SDLExportOptions::new().use_space_ident().prefer_single_line_descriptions();
    Schema::new(Query, EmptyMutation, EmptySubscription).sdl_with_options(options)
}

/// The schema as a gateway composes it.
pub fn federation_sdl() -> String {
    let options = SDLExportOptions::new().use_space_ident().prefer_single_line_descriptions().federation();
    Federated::schema().finish().sdl_with_options(options)
}

pub struct Graph {
    pub documents: Documents,
    executor: Executor,
    root: Root,
    limits: Limits,
}

pub struct Answer {
    /// As JSON. `None` when the query was abandoned.
    pub data: Option<Bytes>,
    pub errors: Vec<ServerError>,
}

impl Graph {
    pub fn new(limits: Limits) -> Self {
        Self {
            documents: Documents::new(&Federated::schema().finish().sdl(), limits),
            executor: Executor::new(Query, EmptyMutation),
            root: Root::new(federation_sdl()),
            limits,
        }
    }

    pub fn execution(&self, loaders: Loaders) -> Arc<Execution> {
        Arc::new(Execution { loaders, budget: Budget::new(self.limits.max_values) })
    }

    pub async fn execute(&self, Operation { plan, variables, .. }: Operation, execution: Arc<Execution>) -> Answer {
        let declared = engine::declaring(plan.variable_uses.keys());
        let run = self.executor.run(&self.root, &plan.fields, declared, variables, execution.clone());
        let Some((data, mut errors)) = execution.budget.enforce(run).await else {
            return Answer { data: None, errors: vec![self.limits.too_many_values().into()] };
        };
        error::tidy(&mut errors);
        Answer { data, errors }
    }
}
