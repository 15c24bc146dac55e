//! async-graphql, with its way of running an object's fields replaced.
//!
//! Our types are declared with `#[Object(crate = "engine")]`, so the generated code calls the
//! [`resolver_utils`] below. They differ from the library's in three ways:
//!
//! - an error nulls its own field, where the library would null the parent;
//! - every value is counted against the query's [`Budget`];
//! - a field whose data is in hand finishes at once, with no future of its own to allocate.
//!
//! They rely on `document::plan` having merged fields and removed fragments. A new version of
//! async-graphql must be checked for the names and signatures in [`resolver_utils`].

mod budget;
mod join;
mod values;

use std::sync::Arc;

pub use async_graphql::parser::types::Field as FieldNode;
use async_graphql::parser::types::Selection;
pub use async_graphql::*;
pub use budget::Budget;
use join::join_eagerly;
pub use values::Items;

use crate::loaders::Loaders;

/// What the resolvers of one request share.
pub struct Execution {
    pub loaders: Loaders,
    pub budget: Arc<Budget>,
}

pub fn execution<'a, T>(ctx: &ContextBase<'a, T>) -> &'a Execution {
    ctx.data_unchecked()
}

pub mod resolver_utils {
    pub use async_graphql::resolver_utils::*;

    use super::*;

    pub async fn resolve_container<'a, T: ContainerType + ?Sized>(
        ctx: &ContextSelectionSet<'a>,
        object: &'a T,
    ) -> ServerResult<Value> {
        let selections = selections_for::<T>(&ctx.item.node.items);
        let budget = &execution(ctx).budget;
        if !budget.spend(selections.len()) {
            return Ok(Value::Null);
        }
        let field = |index: usize| match &selections[index].node {
            Selection::Field(field) => Some(field),
            _ => None,
        };
        let values = join_eagerly(selections.len(), budget, async |index| match field(index) {
            Some(field) if field.node.name.node == "__typename" => Ok(Value::String(T::type_name().into())),
            Some(field) => resolve_field(&ctx.with_field(field), object).await,
            None => Err(ServerError::new("A fragment outlived planning.", None)),
        })
        .await?;
        let mut object = indexmap::IndexMap::with_capacity(values.len());
        for (index, value) in values.into_iter().enumerate() {
            if let Some(field) = field(index) {
                object.insert(field.node.response_key().node.clone(), value);
            }
        }
        Ok(Value::Object(object))
    }

    /// Boxed, so that an object's future is no larger than its plain fields need.
    pub fn resolve_field_async<'a, T: OutputType, E: Into<Error> + Send + Sync>(
        ctx: &'a Context<'a>,
        resolver: impl Future<Output = Result<T, E>> + Send + 'a,
    ) -> futures_util::future::BoxFuture<'a, ServerResult<Option<Value>>> {
        Box::pin(async move {
            let value =
                resolver.await.map_err(|error| ctx.set_error_path(error.into().into_server_error(ctx.item.pos)))?;
            resolve_simple_field_value(ctx, &value).await
        })
    }

    /// Keeps the path of an error from further down, which the library would overwrite.
    pub async fn resolve_simple_field_value<T: OutputType + ?Sized>(
        ctx: &Context<'_>,
        value: &T,
    ) -> ServerResult<Option<Value>> {
        value.resolve(&ctx.with_selection_set(&ctx.item.node.selection_set), ctx.item).await.map(Some)
    }
}

/// Under `_entities`, a plan has one inline fragment for each type.
fn selections_for<T: OutputType + ?Sized>(planned: &[Positioned<Selection>]) -> &[Positioned<Selection>] {
    for selection in planned {
        let Selection::InlineFragment(fragment) = &selection.node else { break };
        if fragment.node.type_condition.as_ref().is_some_and(|on| on.node.on.node == *T::type_name()) {
            return &fragment.node.selection_set.node.items;
        }
    }
    planned
}

pub async fn resolve_field<T: ContainerType + ?Sized>(ctx: &Context<'_>, object: &T) -> ServerResult<Value> {
    match object.resolve_field(ctx).await {
        Ok(value) => Ok(value.unwrap_or_default()),
        Err(error) => {
            let declared = ctx.schema_env.registry.types.get(&*T::type_name());
            let field = declared.and_then(|object| object.field_by_name(&ctx.item.node.name.node));
            if field.is_some_and(|field| field.ty.ends_with('!')) { Err(error) } else { Ok(null_with(ctx, error)) }
        }
    }
}

pub async fn resolve_items<F: Future<Output = ServerResult<Value>>>(
    ctx: &ContextSelectionSet<'_>,
    count: usize,
    item: impl Fn(usize) -> F,
) -> ServerResult<Value> {
    let budget = &execution(ctx).budget;
    if !budget.spend(count) {
        return Ok(Value::Null);
    }
    join_eagerly(count, budget, item).await.map(Value::List)
}

/// Reports an error and gives the null that stands in its place.
pub fn null_with<T>(ctx: &ContextBase<'_, T>, error: ServerError) -> Value {
    if execution(ctx).budget.spend_on_error() {
        ctx.add_error(error);
    }
    Value::Null
}

/// Reports an error on a field that still has a value.
pub fn report(ctx: &Context<'_>, fault: super::Fault) {
    null_with(ctx, ctx.set_error_path(fault.at(ctx.item.pos)));
}

fn current_path(ctx: &ContextSelectionSet<'_>) -> Vec<PathSegment> {
    ctx.set_error_path(ServerError::new("", None)).path
}

pub fn last_error_is_below(ctx: &ContextSelectionSet<'_>) -> bool {
    let errors = ctx.query_env.errors.lock();
    errors.is_ok_and(|errors| errors.last().is_some_and(|error| error.path.starts_with(&current_path(ctx))))
}

/// Forgets the errors under the current path, for an object that turns out not to exist.
pub fn drop_errors_below(ctx: &ContextSelectionSet<'_>) {
    let here = current_path(ctx);
    if let Ok(mut errors) = ctx.query_env.errors.lock() {
        errors.retain(|error| !error.path.starts_with(&here));
    }
}
