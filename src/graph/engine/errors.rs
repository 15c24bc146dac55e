//! Where an error stops, and the list of a response's errors.

use std::cmp::Ordering;

use async_graphql::{
    Context, ContextBase, ContextSelectionSet, OutputType, PathSegment, ServerError, ServerResult, Value,
};

use crate::graph::{Code, Fault, limits};

/// An error takes far more memory than a value. Past this many, one more says that the rest are left out.
const MAX_ERRORS: usize = 20_000;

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
        match errors.len().cmp(&MAX_ERRORS) {
            Ordering::Less => errors.push(error),
            Ordering::Equal => errors.push(limits::too_many_errors(MAX_ERRORS).into()),
            Ordering::Greater => {}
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
        errors.retain(|error| !error.path.starts_with(&here));
    }
}
