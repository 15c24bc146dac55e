//! The specification's rules, less those that docs/queries.md lists as departures.

use std::collections::HashSet;

use apollo_compiler::ast::{Definition, Document, Selection, Value};
use apollo_compiler::diagnostic::ToCliReport;
use apollo_compiler::validation::{DiagnosticData, Valid};
use apollo_compiler::{ExecutableDocument, Name, Node, Schema};
use async_graphql::ServerError;

use super::invalid;
use super::parse::Positions;

const MAX_REPORTED: usize = 20;

pub fn schema(sdl: &str) -> Valid<Schema> {
    // async-graphql's introspection has one field more than apollo-compiler's.
    let parsed = Schema::parse(format!("{sdl}\nextend type __Type {{ isOneOf: Boolean }}"), "");
    Valid::assume_valid(parsed.unwrap_or_else(|failed| failed.partial))
}

pub fn validate(
    mut syntax: Document,
    schema: &Valid<Schema>,
    positions: &Positions,
) -> Result<ExecutableDocument, Vec<ServerError>> {
    syntax.definitions.iter_mut().for_each(|definition| mend_definition(definition, schema));
    let failed = match syntax.to_executable_validate(schema) {
        Ok(valid) => return Ok(valid.into_inner()),
        Err(failed) => failed,
    };
    let text = syntax.sources.values().next().map_or("", |source| source.source_text());
    let counted =
        failed.errors.iter().map(|diagnostic| diagnostic.error).filter(|error| !is_checked_later(error, text));
    let report = |error: &DiagnosticData| {
        let message = error.unstable_compat_message().unwrap_or_else(|| error.to_string());
        invalid(format!("{message:.500}"), positions.of(error.location()))
    };
    let errors: Vec<_> = counted.take(MAX_REPORTED).map(report).collect();
    if errors.is_empty() { Ok(failed.partial) } else { Err(errors) }
}

/// Overlaps, the use of variables and the kind of operation count only for the operation that runs,
/// and `measure` has judged nesting and unused fragments.
fn is_checked_later(error: &DiagnosticData, text: &str) -> bool {
    let source = error.location().and_then(|at| text.get(at.offset()..at.end_offset())).unwrap_or_default();
    match error.unstable_error_name().unwrap_or_default() {
        "DisallowedVariableUsage" | "UndefinedRootOperation" | "DeeplyNestedType" | "UnusedFragment" => true,
        "UnsupportedValueType" => source.starts_with('$'),
        // It only follows from errors in all of the field's selections.
        "MissingSubselection" => source.trim_end().ends_with('}'),
        name => name.starts_with("ConflictingField"),
    }
}

fn mend_definition(definition: &mut Definition, schema: &Schema) {
    match definition {
        Definition::FragmentDefinition(fragment) => mend_selections(&mut fragment.make_mut().selection_set),
        Definition::OperationDefinition(operation) => {
            let operation = operation.make_mut();
            mend_selections(&mut operation.selection_set);
            for variable in operation.variables.iter_mut().map(Node::make_mut) {
                if let Some(default) = &mut variable.default_value {
                    keep_last_fields(default);
                    unquote_enums(default, variable.ty.inner_named_type(), schema);
                }
            }
        }
        _ => {}
    }
}

fn mend_selections(set: &mut [Selection]) {
    for selection in set {
        match selection {
            Selection::Field(field) => {
                let field = field.make_mut();
                field.arguments.iter_mut().for_each(|argument| keep_last_fields(&mut argument.make_mut().value));
                mend_selections(&mut field.selection_set);
            }
            Selection::InlineFragment(inline) => mend_selections(&mut inline.make_mut().selection_set),
            Selection::FragmentSpread(_) => {}
        }
    }
}

fn keep_last_fields(value: &mut Node<Value>) {
    match value.make_mut() {
        Value::List(items) => items.iter_mut().for_each(keep_last_fields),
        Value::Object(fields) => {
            let mut seen = HashSet::new();
            *fields = fields.drain(..).rev().filter(|(name, _)| seen.insert(name.clone())).collect();
            fields.iter_mut().for_each(|(_, value)| keep_last_fields(value));
        }
        _ => {}
    }
}

fn unquote_enums(value: &mut Node<Value>, ty: &Name, schema: &Schema) {
    match value.make_mut() {
        Value::List(items) => items.iter_mut().for_each(|item| unquote_enums(item, ty, schema)),
        Value::Object(fields) => {
            for (name, value) in fields {
                if let Some(field) = schema.get_input_object(ty).and_then(|object| object.fields.get(name)) {
                    unquote_enums(value, field.ty.inner_named_type(), schema);
                }
            }
        }
        value => {
            let member = value.as_str().and_then(|text| schema.get_enum(ty)?.values.get_key_value(text));
            if let Some((member, _)) = member {
                *value = Value::Enum(member.clone());
            }
        }
    }
}
