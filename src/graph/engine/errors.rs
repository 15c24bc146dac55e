//! Where an error stops, and the list of a response's errors.

use async_graphql::{
    Context, ContextBase, ContextSelectionSet, OutputType, PathSegment, ServerError, ServerResult, Value,
};

use super::execution::MAX_ERRORS;
use crate::graph::{Code, Fault, limits};

/// Stops an error at a nullable field of `T`.
pub fn null_on_error<T: OutputType + ?Sized>(
    ctx: &Context<'_>,
    resolved: ServerResult<Option<Value>>,
) -> ServerResult<Value> {
    resolved.map(Option::unwrap_or_default).or_else(|error| {
        // The library raises one kind of error itself: a variable is null where an argument needs a value.
        let error = match error.source::<Fault>() {
            Some(_) => error,
            None => Fault::coded(Code::BadUserInput, ctx.set_error_path(error)),
        };
        let declared = ctx.schema_env.registry.types.get(&*T::type_name());
        let field = declared.and_then(|object| object.field_by_name(&ctx.item.node.name.node));
        if field.is_some_and(|field| field.ty.ends_with('!')) { Err(error) } else { Ok(null_with(ctx, error)) }
    })
}

/// Reports an error and gives the null that stands in its place.
pub fn null_with<T>(ctx: &ContextBase<'_, T>, error: ServerError) -> Value {
    if let Ok(mut errors) = ctx.query_env.errors.lock() {
        // An error at the root is always listed: for a mutation, it says whether anything was sent.
        if error.path.len() == 1 || super::execution(ctx).count_error() {
            errors.push(error);
        } else if !errors.iter().rev().any(|listed| listed.path.is_empty()) {
            errors.push(limits::too_many_errors(MAX_ERRORS).into());
        }
    }
    Value::Null
}

/// Reports an error on a field that still has a value.
pub fn report(ctx: &Context<'_>, fault: Fault) {
    null_with(ctx, ctx.set_error_path(fault.at(ctx.item.pos)));
}

fn current_path(ctx: &ContextSelectionSet<'_>) -> Vec<PathSegment> {
    ctx.set_error_path(ServerError::new("", None)).path
}

/// Forgets the errors under the current path, for an object that turns out not to exist.
pub fn drop_errors_below(ctx: &ContextSelectionSet<'_>) {
    let here = current_path(ctx);
    if let Ok(mut errors) = ctx.query_env.errors.lock() {
        let before = errors.len();
        errors.retain(|error| !error.path.starts_with(&here));
        super::execution(ctx).forget_errors(before - errors.len());
    }
}
