//! Runs the library's validation rules, which it offers only as the first half of executing.

use std::sync::{Arc, OnceLock};

use async_graphql::extensions::{Extension, ExtensionContext, ExtensionFactory, NextExecute};
use async_graphql::parser::types::{DocumentOperations, ExecutableDocument, InlineFragment, Selection, SelectionSet};
use async_graphql::registry::{MetaType, MetaTypeName, Registry};
use async_graphql::{
    EmptyMutation, EmptySubscription, Name, Positioned, Request, Response, Schema, SchemaEnv, ServerError,
};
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

    /// The library panics on a default for a list of an unknown type.
    fn check_variable_types(&self, document: &ExecutableDocument) -> Result<(), ServerError> {
        for variable in document.operations.iter().flat_map(|(_, operation)| &operation.node.variable_definitions) {
            let ty = variable.node.var_type.node.to_string();
            let name = MetaTypeName::concrete_typename(&ty);
            if !self.registry().types.get(name).is_some_and(MetaType::is_input) {
                return Err(super::invalid(format!("\"{name}\" is not an input type of this schema."), variable.pos));
            }
        }
        Ok(())
    }

    /// Variables are left out, so that the verdict holds for every use of the document.
    pub async fn validate(&self, document: &ExecutableDocument) -> Result<(), Vec<ServerError>> {
        self.check_variable_types(document).map_err(|error| vec![error])?;
        let mut request = Request::new("");
        request.operation_name = document.operations.iter().find_map(|(name, _)| name.map(ToString::to_string));
        request.set_parsed_query(adapted(document.clone()));
        let errors = self.schema.execute(request).await.errors;
        if errors.is_empty() {
            return Ok(());
        }
        Err(errors.into_iter().take(MAX_REPORTED).map(|error| Fault::coded(Code::ValidationFailed, error)).collect())
    }
}

/// Rewrites a document around two faults in the library's rules.
fn adapted(mut document: ExecutableDocument) -> ExecutableDocument {
    let operations: Vec<_> = match &mut document.operations {
        DocumentOperations::Single(operation) => vec![operation],
        DocumentOperations::Multiple(operations) => operations.values_mut().collect(),
    };
    let sets = operations.into_iter().map(|operation| &mut operation.node.selection_set);
    let mut fields_seen = 0;
    for set in sets.chain(document.fragments.values_mut().map(|fragment| &mut fragment.node.selection_set)) {
        adapt(&mut set.node, &mut fields_seen);
    }
    document
}

fn adapt(set: &mut SelectionSet, fields_seen: &mut usize) {
    for selection in &mut set.items {
        match &mut selection.node {
            Selection::FragmentSpread(_) => {}
            Selection::InlineFragment(inline) => adapt(&mut inline.node.selection_set.node, fields_seen),
            Selection::Field(Positioned { node: field, pos }) => {
                adapt(&mut field.selection_set.node, fields_seen);
                *fields_seen += 1;
                // Its rule on overlapping fields is wrong both ways and can make millions of errors. With a
                // key of its own for each field it finds nothing, and the planner applies the rule instead.
                field.alias = Some(Positioned::new(Name::new(format!("field{fields_seen}")), *pos));
                // It passes over `__typename` with its directives, so they move to a fragment around it.
                if field.name.node == "__typename" && !field.directives.is_empty() {
                    let (directives, pos) = (std::mem::take(&mut field.directives), *pos);
                    let selection_set = Positioned::new(SelectionSet { items: vec![selection.clone()] }, pos);
                    let around = InlineFragment { type_condition: None, directives, selection_set };
                    selection.node = Selection::InlineFragment(Positioned::new(around, pos));
                }
            }
        }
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
