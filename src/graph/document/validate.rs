//! Runs the library's validation rules, which it offers only as the first half of executing.

use std::sync::{Arc, OnceLock};

use async_graphql::extensions::{Extension, ExtensionContext, ExtensionFactory, NextExecute};
use async_graphql::parser::types::ExecutableDocument;
use async_graphql::registry::Registry;
use async_graphql::{EmptyMutation, EmptySubscription, Request, Response, Schema, SchemaEnv, ServerError};
use futures_util::FutureExt;

use crate::graph::root::Federated;
use crate::graph::{Code, Fault};

const MAX_REPORTED: usize = 20;

pub struct Validator {
    schema: Schema<Federated, EmptyMutation, EmptySubscription>,
    environment: SchemaEnv,
}

impl Validator {
    pub fn new() -> Self {
        let stop = StopBeforeExecuting::default();
        let schema = Federated::schema().disable_suggestions().extension(stop.clone()).finish();
        // The library shows its registry only to a running request.
        schema.execute("{ __typename }").now_or_never();
        let environment = stop.environment.get().cloned().expect("a request with no I/O finishes at once");
        Self { schema, environment }
    }

    pub fn registry(&self) -> &Registry {
        &self.environment.registry
    }

    /// Variables are left out, so that the verdict holds for every use of the document.
    pub async fn validate(&self, document: &ExecutableDocument) -> Result<(), Vec<ServerError>> {
        let mut request = Request::new("");
        request.operation_name = document.operations.iter().find_map(|(name, _)| name.map(ToString::to_string));
        request.set_parsed_query(document.clone());
        let errors = self.schema.execute(request).await.errors;
        if errors.is_empty() {
            return Ok(());
        }
        Err(errors.into_iter().take(MAX_REPORTED).map(|error| Fault::coded(Code::ValidationFailed, error)).collect())
    }
}

#[derive(Clone, Default)]
struct StopBeforeExecuting {
    environment: Arc<OnceLock<SchemaEnv>>,
}

impl ExtensionFactory for StopBeforeExecuting {
    fn create(&self) -> Arc<dyn Extension> {
        Arc::new(self.clone())
    }
}

#[async_graphql::async_trait::async_trait]
impl Extension for StopBeforeExecuting {
    async fn execute(&self, ctx: &ExtensionContext<'_>, _: Option<&str>, _: NextExecute<'_>) -> Response {
        self.environment.get_or_init(|| ctx.schema_env.clone());
        Response::default()
    }
}
