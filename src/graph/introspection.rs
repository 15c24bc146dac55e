//! Answers `__schema` and `__type`. The library resolves these itself, so an extension counts their values.

use std::sync::Arc;

use async_graphql::extensions::{Extension, ExtensionContext, ExtensionFactory, NextResolve, ResolveInfo};
use async_graphql::parser::types::Field;
use async_graphql::{
    EmptyMutation, EmptySubscription, Positioned, Response, Schema, ServerResult, ValidationMode, Value,
};

use super::engine::Budget;
use super::root::Federated;

pub struct Introspection(Schema<Federated, EmptyMutation, EmptySubscription>);

impl Introspection {
    pub fn new() -> Self {
        Self(Federated::schema().validation_mode(ValidationMode::Fast).extension(CountValues).finish())
    }

    pub async fn execute(&self, fields: Vec<Positioned<Field>>, budget: Arc<Budget>) -> Response {
        self.0.execute(super::document::request(fields).data(budget)).await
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
        let budget = ctx.data_unchecked::<Arc<Budget>>();
        // `__typename` does not pass through here, so an object pays for its fields in advance.
        if !budget.spend(1 + info.field.selection_set.node.items.len()) {
            return Ok(Some(Value::Null));
        }
        let value = next.run(ctx, info).await?;
        if let Some(Value::String(text)) = &value {
            budget.spend_on_text(text.len());
        }
        Ok(value)
    }
}
