//! What the partner pays Microsoft, which not every caller may see.

use std::borrow::Cow;

use async_graphql::registry::Registry;
use async_graphql::{ContextSelectionSet, Positioned, ServerResult, Value};

use crate::graph::types::prelude::*;

/// Shows as a `T`, or fails for a caller from whom prices are hidden.
pub struct Price<T>(pub T);

impl<'a, M, T: View<'a, M>> View<'a, M> for Price<T> {
    fn of(model: &'a M) -> Self {
        Self(T::of(model))
    }
}

impl<T: OutputType> OutputType for Price<T> {
    fn type_name() -> Cow<'static, str> {
        T::type_name()
    }

    fn create_type_info(registry: &mut Registry) -> String {
        T::create_type_info(registry)
    }

    async fn resolve(
        &self,
        ctx: &ContextSelectionSet<'_>,
        field: &Positioned<engine::FieldNode>,
    ) -> ServerResult<Value> {
        match engine::execution(ctx).loaders.caller().may_see_prices() {
            Ok(()) => self.0.resolve(ctx, field).await,
            Err(denial) => Err(ctx.set_error_path(Fault::new(Code::Forbidden, denial.to_string()).at(field.pos))),
        }
    }
}
