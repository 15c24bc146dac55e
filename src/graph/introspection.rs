//! Answers `__schema` and `__type`. The library resolves these itself, so an extension counts their values.

use std::sync::Arc;

use async_graphql::extensions::{Extension, ExtensionContext, ExtensionFactory, NextResolve, ResolveInfo};
use async_graphql::parser::types::{DocumentOperations, ExecutableDocument, Field, Selection};
use async_graphql::{Context, EmptySubscription, Positioned, Request, Schema, ServerResult, ValidationMode, Value};

use super::Namespace;
use super::described::{self, LastRoot};
use super::engine::{self, Execution};
use super::types::Query;

pub struct Introspection(Schema<Query, LastRoot, EmptySubscription>);

impl Introspection {
    pub fn new(namespace: &Namespace) -> Self {
        Self(
            described::schema(described::Options::whole(namespace))
                .validation_mode(ValidationMode::Fast)
                .extension(CountValues)
                .finish(),
        )
    }

    pub async fn resolve(&self, ctx: &Context<'_>) -> ServerResult<Option<Value>> {
        let mut field = ctx.item.clone();
        put_in_variables(&mut field.node, ctx);
        let mut operation = engine::declaring([].into_iter());
        operation.node.selection_set.node.items.push(Positioned::new(Selection::Field(field), ctx.item.pos));
        let mut request = Request::new("").data(ctx.data_unchecked::<Arc<Execution>>().clone());
        let operations = DocumentOperations::Single(operation);
        request.set_parsed_query(ExecutableDocument { operations, fragments: Default::default() });
        let mut response = self.0.execute(request).await;
        match (response.errors.pop(), response.data) {
            (Some(error), _) => Err(error),
            (None, Value::Object(fields)) => Ok(fields.into_values().next()),
            (None, _) => Ok(None),
        }
    }
}

fn put_in_variables(field: &mut Field, ctx: &Context<'_>) {
    for (_, Positioned { node: value, .. }) in &mut field.arguments {
        if let async_graphql_value::Value::Variable(name) = value {
            *value = ctx.query_env.variables.get(name).cloned().unwrap_or_default().into_value();
        }
    }
    for selection in &mut field.selection_set.node.items {
        if let Selection::Field(inner) = &mut selection.node {
            put_in_variables(&mut inner.node, ctx);
        }
    }
}

struct CountValues;

impl ExtensionFactory for CountValues {
    fn create(&self) -> Arc<dyn Extension> {
        Arc::new(Self)
    }
}

#[async_graphql::async_trait::async_trait]
impl Extension for CountValues {
    async fn resolve(
        &self,
        ctx: &ExtensionContext<'_>,
        info: ResolveInfo<'_>,
        next: NextResolve<'_>,
    ) -> ServerResult<Option<Value>> {
        let budget = &ctx.data_unchecked::<Arc<Execution>>().budget;
        // `__typename` does not pass through here, so an object pays for its fields in advance.
        if !budget.spend(1 + info.field.selection_set.node.items.len()) {
            return Ok(Some(Value::Null));
        }
        // The library would describe every schema with the same text about schemas.
        if (info.parent_type, info.name) == ("__Schema", "description") {
            return Ok(Some(Value::Null));
        }
        let value = next.run(ctx, info).await?;
        if let Some(Value::String(text)) = &value {
            budget.spend_on_text(text.len());
        }
        Ok(value)
    }
}
