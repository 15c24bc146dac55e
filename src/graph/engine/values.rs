//! How the client's lenient values appear in a response.

use std::borrow::Cow;

use async_graphql::registry::Registry;
use async_graphql::{ContextSelectionSet, OutputType, Positioned, ServerError, ServerResult, Value};

use super::{FieldNode, null_with, resolve_items};
use crate::graph::Fault;
use crate::partner_center::{Error, Field};

fn located(ctx: &ContextSelectionSet<'_>, field: &Positioned<FieldNode>, error: Error) -> ServerError {
    ctx.set_error_path(Fault::from(error).at(field.pos))
}

/// Nullable. An unreadable value is an error only here, where it was asked for.
impl<T: OutputType> OutputType for Field<T> {
    fn type_name() -> Cow<'static, str> {
        T::type_name()
    }

    fn qualified_type_name() -> String {
        T::type_name().into()
    }

    fn create_type_info(registry: &mut Registry) -> String {
        T::create_type_info(registry);
        Self::qualified_type_name()
    }

    async fn resolve(&self, ctx: &ContextSelectionSet<'_>, field: &Positioned<FieldNode>) -> ServerResult<Value> {
        match self {
            Self::Absent => Ok(Value::Null),
            Self::Invalid => {
                Err(located(ctx, field, Error::invalid(format!("its {} is unreadable", field.node.name.node))))
            }
            Self::Value(value) => value.resolve(ctx, field).await,
        }
    }
}

/// A list of non-null items that reports how many were left out of it.
pub struct Items<T> {
    pub items: Vec<T>,
    pub left_out: usize,
}

impl<T> Items<T> {
    pub fn from_fields<'a, M>(fields: &'a [Field<M>], show: impl FnMut(&'a M) -> T) -> Self {
        let left_out = fields.iter().filter(|field| matches!(field, Field::Invalid)).count();
        Self { items: fields.iter().filter_map(Field::value).map(show).collect(), left_out }
    }
}

impl<T> FromIterator<T> for Items<T> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        Self { items: items.into_iter().collect(), left_out: 0 }
    }
}

impl<T: OutputType> OutputType for Items<T> {
    fn type_name() -> Cow<'static, str> {
        Vec::<T>::type_name()
    }

    fn create_type_info(registry: &mut Registry) -> String {
        Vec::<T>::create_type_info(registry)
    }

    async fn resolve(&self, ctx: &ContextSelectionSet<'_>, field: &Positioned<FieldNode>) -> ServerResult<Value> {
        if self.left_out > 0 {
            null_with(ctx, located(ctx, field, Error::left_out(self.left_out)));
        }
        if self.items.is_empty() {
            return Ok(Value::List(Vec::new()));
        }
        resolve_items(ctx, self.items.len(), async |index| {
            self.items[index].resolve(&ctx.with_index(index), field).await
        })
        .await
    }
}
