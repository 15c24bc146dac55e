//! Runs a plan. `Schema::execute` would take a copy of the document, and validate it again, for each request.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use async_graphql::parser::types::{OperationDefinition, OperationType, SelectionSet, Type, VariableDefinition};
use async_graphql::*;
use bytes::Bytes;
use futures_util::FutureExt;

use super::{Execution, FastPath, resolver_utils};

/// The library's state, which it shows only to a running request.
pub struct Executor(SchemaEnv, QueryEnv);

/// A query root that declares the types of `Q`, and keeps the state that it is run in.
struct Probe<Q>(Arc<OnceLock<Executor>>, Q);

impl<Q: ObjectType> OutputType for Probe<Q> {
    fn type_name() -> std::borrow::Cow<'static, str> {
        Q::type_name()
    }

    fn create_type_info(registry: &mut registry::Registry) -> String {
        Q::create_type_info(registry)
    }

    async fn resolve(
        &self,
        ctx: &ContextSelectionSet<'_>,
        field: &Positioned<super::FieldNode>,
    ) -> ServerResult<Value> {
        self.1.resolve(ctx, field).await
    }
}

impl<Q: ObjectType> ContainerType for Probe<Q> {
    async fn resolve_field(&self, ctx: &Context<'_>) -> ServerResult<Option<Value>> {
        self.0.get_or_init(|| Executor(ctx.schema_env.clone(), ctx.query_env.clone()));
        Ok(None)
    }
}

impl<Q: ObjectType> ObjectType for Probe<Q> {}

impl Executor {
    pub fn new(query: impl ObjectType + 'static, mutation: impl ObjectType + 'static) -> Self {
        let found = Arc::new(OnceLock::new());
        let schema = Schema::build(Probe(found.clone(), query), mutation, EmptySubscription);
        schema.validation_mode(ValidationMode::Fast).finish().execute("{ probe }").now_or_never();
        Arc::into_inner(found).and_then(OnceLock::into_inner).expect("a request with no I/O finishes at once")
    }

    /// The JSON of `fields`, unless an error nulled them all, and the errors.
    pub async fn run(
        &self,
        root: &(impl ContainerType + FastPath),
        fields: &Positioned<SelectionSet>,
        operation: Positioned<OperationDefinition>,
        variables: Variables,
        execution: Arc<Execution>,
    ) -> (Option<Bytes>, Vec<ServerError>) {
        let Self(schema, probe) = self;
        let query = QueryEnv::new(QueryEnvInner {
            extensions: probe.extensions.clone(),
            variables,
            operation_name: None,
            operation,
            fragments: HashMap::new(),
            uploads: Vec::new(),
            session_data: probe.session_data.clone(),
            query_data: probe.query_data.clone(),
            http_headers: Default::default(),
            introspection_mode: IntrospectionMode::Enabled,
            errors: Default::default(),
        });
        let mut data = Data::default();
        data.insert(execution);
        let result =
            resolver_utils::resolve_container(&query.create_context(schema, None, fields, Some(&data)), root).await;
        let mut errors = query.errors.lock().map(|mut errors| std::mem::take(&mut *errors)).unwrap_or_default();
        match result.map_err(|error| errors.push(error)) {
            Ok(Value::Binary(json)) => (Some(json), errors),
            _ => (None, errors),
        }
    }
}

/// An operation with no fields. The library looks a variable up only if it finds its name here.
pub fn declaring<'a>(variables: impl Iterator<Item = &'a Name>) -> Positioned<OperationDefinition> {
    fn at<T>(node: T) -> Positioned<T> {
        Positioned::new(node, Pos::default())
    }
    let declare = |name: &Name| {
        let var_type = at(Type { base: parser::types::BaseType::Named(name.clone()), nullable: true });
        at(VariableDefinition { name: at(name.clone()), var_type, directives: Vec::new(), default_value: None })
    };
    at(OperationDefinition {
        ty: OperationType::Query,
        variable_definitions: variables.map(declare).collect(),
        directives: Vec::new(),
        selection_set: Positioned::default(),
    })
}
