//! Writes data that is in hand straight into the response: no resolver, no future and no buffer of its own.
//!
//! Whatever cannot be written so, such as a field that needs a call or has an error, is left to the resolvers.

use std::borrow::Cow;

use async_graphql::parser::types::{Selection, SelectionSet};
use async_graphql::registry::Registry;
use async_graphql::{ContextSelectionSet, OutputType, Positioned, ServerResult, Value};

use super::{Execution, FieldNode, Items, Writer};

/// Each method writes what the field's resolver would give, or returns false.
pub trait FastPath {
    /// It writes nothing if it returns false.
    fn write_direct(&self, _field: &str, _json: &mut Writer) -> bool {
        false
    }

    /// For a field that has fields of its own.
    fn write_nested(&self, _field: &FieldNode, _execution: &Execution, _json: &mut Writer) -> bool {
        false
    }
}

/// Takes back what `write` wrote and spent, if it fails.
fn attempt(execution: &Execution, json: &mut Writer, write: impl FnOnce(&mut Writer) -> bool) -> bool {
    let (length, spent) = (json.length(), execution.budget.spent());
    let is_written = write(json);
    if !is_written {
        json.truncate(length);
        execution.budget.refund_to(spent);
    }
    is_written
}

/// It writes nothing if it returns false.
pub(super) fn write_value(
    object: &(impl FastPath + ?Sized),
    field: &FieldNode,
    execution: &Execution,
    json: &mut Writer,
) -> bool {
    match (&field.arguments[..], field.selection_set.node.items.is_empty()) {
        ([], true) => {
            let before = json.length();
            let is_written = object.write_direct(&field.name.node, json);
            // Past the limit the response is thrown away, so what was just written does no harm.
            execution.budget.spend_on_text(json.length() - before) && is_written
        }
        ([(name, type_name)], true) if name.node == "__typename" => {
            json.write_serialized(&type_name.node);
            true
        }
        _ => attempt(execution, json, |json| object.write_nested(field, execution, json)),
    }
}

pub fn write_objects<T: FastPath>(
    objects: &[T],
    fields: &SelectionSet,
    execution: &Execution,
    json: &mut Writer,
) -> bool {
    let write_object = |object: &T, json: &mut Writer| {
        json.write_each(*b"{}", &fields.items, |selection, json| {
            let Selection::Field(field) = &selection.node else { return false };
            json.write_key(&field.node.response_key().node);
            write_value(object, &field.node, execution, json)
        })
    };
    execution.budget.spend(objects.len() * (1 + fields.items.len())) && json.write_each(*b"[]", objects, write_object)
}

/// A list that is tried directly first.
pub struct Objects<T>(pub Items<T>);

impl<T: OutputType + FastPath> OutputType for Objects<T> {
    fn type_name() -> Cow<'static, str> {
        Items::<T>::type_name()
    }

    fn create_type_info(registry: &mut Registry) -> String {
        Items::<T>::create_type_info(registry)
    }

    async fn resolve(&self, ctx: &ContextSelectionSet<'_>, field: &Positioned<FieldNode>) -> ServerResult<Value> {
        let (Items { items, left_out }, execution) = (&self.0, super::execution(ctx));
        let mut json = Writer::value(items.len().min(1000) * ctx.item.node.items.len());
        if *left_out == 0 && attempt(execution, &mut json, |json| write_objects(items, &ctx.item.node, execution, json))
        {
            return Ok(Value::Binary(json.finish()));
        }
        drop(json);
        Box::pin(self.0.resolve(ctx, field)).await
    }
}
