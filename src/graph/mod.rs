//! The GraphQL side: the schema's types, the checks on a document, and its execution.

mod document;
mod engine;
mod error;
mod introspection;
mod limits;
mod root;
mod types;

use std::sync::Arc;

use async_graphql::parser::types::{Field, Selection};
use async_graphql::{
    EmptyMutation, EmptySubscription, Name, Positioned, Response, SDLExportOptions, Schema, ServerError,
    ValidationMode, Value, Variables,
};
use bytes::Bytes;
pub use document::Document;
use document::Documents;
pub use engine::Writer;
use engine::{Budget, Execution};
pub use error::{Code, Fault};
use introspection::Introspection;
pub use limits::Limits;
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
    documents: Documents,
    introspection: Introspection,
    /// Runs operations that are already checked. It has no extension, since one slows every field.
    executor: Schema<Root, EmptyMutation, EmptySubscription>,
    limits: Limits,
}

/// An operation that passed every check, as plain fields: no fragment, directive or variable is left.
pub struct Operation {
    pub name: Option<String>,
    fields: Vec<Positioned<Field>>,
}

pub struct Answer {
    /// As JSON. `None` when the query was abandoned.
    pub data: Option<Bytes>,
    pub errors: Vec<ServerError>,
}

impl Graph {
    pub fn new(limits: Limits) -> Self {
        let executor = Schema::build(Root::new(federation_sdl()), EmptyMutation, EmptySubscription)
            .validation_mode(ValidationMode::Fast)
            .limit_recursive_depth(usize::MAX)
            .finish();
        Self { documents: Documents::new(limits), introspection: Introspection::new(), executor, limits }
    }

    /// Parses and validates a document, or finds that this was done before.
    pub async fn document(&self, text: &str) -> Result<Arc<Document>, Vec<ServerError>> {
        self.documents.get(text).await
    }

    pub fn plan(
        &self,
        document: &Document,
        name: Option<&str>,
        variables: Variables,
    ) -> Result<Operation, ServerError> {
        self.documents.plan(document, name, variables)
    }

    pub async fn execute(&self, operation: Operation, loaders: Loaders) -> Answer {
        let budget = Arc::new(Budget::new(self.limits.max_values));
        let run = async {
            let is_meta = |field: &Positioned<Field>| matches!(field.node.name.node.as_str(), "__schema" | "__type");
            let keys: Vec<_> = operation.fields.iter().map(|field| field.node.response_key().node.clone()).collect();
            let (meta, fields): (Vec<_>, Vec<_>) = operation.fields.into_iter().partition(is_meta);
            let request = document::request(fields).data(Execution { loaders, budget: budget.clone() });
            let mut parts = vec![self.executor.execute(request).await];
            if !meta.is_empty() {
                parts.push(Box::pin(self.introspection.execute(meta, budget.clone())).await);
            }
            (keys, parts)
        };
        let Some((keys, parts)) = budget.enforce(run).await else {
            return Answer { data: None, errors: vec![self.limits.too_many_values().into()] };
        };
        let data = joined(&keys, &parts);
        let mut errors: Vec<_> = parts.into_iter().flat_map(|part| part.errors).collect();
        error::tidy(&mut errors);
        Answer { data, errors }
    }
}

/// The root fields in the query's order. `None` if an error nulled a part as a whole.
fn joined(keys: &[Name], parts: &[Response]) -> Option<Bytes> {
    let mut json = Writer::object(keys.len());
    for key in keys {
        json.begin_entry(Some(key));
        json.write(parts.iter().find_map(|part| match &part.data {
            Value::Object(fields) => fields.get(key),
            _ => None,
        })?);
    }
    Some(json.finish())
}

fn selection(field: Positioned<Field>) -> Positioned<Selection> {
    let position = field.pos;
    Positioned::new(Selection::Field(field), position)
}
