//! async-graphql, with its way of running an object's fields replaced.
//!
//! Our types are declared with `#[Object(crate = "engine")]`, so the generated code calls the
//! [`resolver_utils`] below. They differ from the library's in four ways:
//!
//! - an error nulls its own field, where the library would null the parent;
//! - every value is counted against the query's [`Budget`];
//! - a field whose data is in hand finishes at once, and one on the [`FastPath`] needs no future at all;
//! - an object is written as JSON at once, not kept as a map.
//!
//! They rely on `document::plan` having merged fields and removed fragments. A new version of
//! async-graphql must be checked for the names and signatures in [`resolver_utils`] and [`executor`].

mod budget;
mod direct;
mod errors;
mod execution;
mod executor;
mod join;
mod json;
mod values;

use std::sync::Arc;

pub use async_graphql::parser::types::Field as FieldNode;
use async_graphql::parser::types::Selection;
pub use async_graphql::*;
pub use budget::Budget;
pub use direct::{FastPath, Objects, write_objects};
pub use errors::{drop_errors_below, null_on_error, null_with, report};
pub use execution::{Execution, Services};
pub use executor::{Executor, declaring};
use futures_util::future::BoxFuture;
use join::join_eagerly;
pub use json::Writer;
pub use values::Items;

use super::{Code, Fault};

pub fn execution<'a, T>(ctx: &ContextBase<'a, T>) -> &'a Execution {
    ctx.data_unchecked::<Arc<Execution>>()
}

pub mod resolver_utils {
    pub use async_graphql::resolver_utils::*;

    use super::*;

    /// Boxed, like [`resolve_field_async`]: futures are moved a lot, and a plain field's must stay small.
    pub fn resolve_container<'a, T: ContainerType + FastPath + ?Sized>(
        ctx: &'a ContextSelectionSet<'a>,
        object: &'a T,
    ) -> BoxFuture<'a, ServerResult<Value>> {
        let selections = selections_for::<T>(&ctx.item.node.items);
        let execution = execution(ctx);
        let field = move |index: usize| match &selections[index].node {
            Selection::Field(field) => Some(field),
            _ => None,
        };
        let begin = move |index, json: &mut Writer| {
            field(index).is_some_and(|field| {
                json.begin_entry(Some(&field.node.response_key().node));
                direct::write_value(object, &field.node, execution, json)
            })
        };
        let value = move |index| async move {
            match field(index) {
                Some(field) => {
                    let ctx = ctx.with_field(field);
                    let resolved = object.resolve_field(&ctx).await;
                    null_on_error::<T>(&ctx, resolved)
                }
                None => Err(Fault::new(Code::Internal, "A fragment outlived planning.").into()),
            }
        };
        let count = selections.len();
        Box::pin(join_eagerly(Writer::object(count), &execution.budget, count, begin, value))
    }

    pub fn resolve_field_async<'a, T: OutputType, E: Into<Error> + Send + Sync>(
        ctx: &'a Context<'a>,
        resolver: impl Future<Output = Result<T, E>> + Send + 'a,
    ) -> BoxFuture<'a, ServerResult<Option<Value>>> {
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

pub fn resolve_items<'a, F: Future<Output = ServerResult<Value>> + Send + 'a>(
    ctx: &'a ContextSelectionSet<'a>,
    count: usize,
    item: impl Fn(usize) -> F + Send + Sync + 'a,
) -> BoxFuture<'a, ServerResult<Value>> {
    let begin = |_, json: &mut Writer| {
        json.begin_entry(None);
        false
    };
    Box::pin(join_eagerly(Writer::list(count), &execution(ctx).budget, count, begin, item))
}
