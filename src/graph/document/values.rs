//! Variables and literals as async-graphql takes them, with the checks that are ours: sizes and `DateTime`.

use apollo_compiler::ast::{self, Type};
use apollo_compiler::executable::Operation;
use apollo_compiler::request::coerce_variable_values;
use apollo_compiler::response::JsonValue;
use apollo_compiler::validation::Valid;
use apollo_compiler::{Name, Schema};
use async_graphql::{ServerError, Variables};
use async_graphql_value::{ConstValue, Value};
use serde_json::Value as Json;

use super::parse::Positions;
use crate::graph::Fault;
use crate::graph::limits::too_complex;
use crate::partner_center::UtcTime;

/// An argument is read again for every object that its field is selected on.
const MAX_LIST_ITEMS: usize = 100;
const MAX_STRING_BYTES: usize = 16 << 10;

/// All that a plan depends on: which variables are left out, null, true or false.
#[derive(PartialEq)]
pub struct Shape(Vec<u8>);

impl Shape {
    pub fn of(operation: &Operation, variables: &Variables) -> Self {
        let kind = |name: &str| match variables.get(name) {
            None => 0,
            Some(ConstValue::Null) => 1,
            Some(ConstValue::Boolean(flag)) => 2 + u8::from(*flag),
            Some(_) => 4,
        };
        Self(operation.variables.iter().map(|variable| kind(&variable.name)).collect())
    }
}

pub fn coerce(
    schema: &Valid<Schema>,
    operation: &Operation,
    given: &serde_json::Map<String, Json>,
    positions: &Positions,
) -> Result<Variables, ServerError> {
    let names = operation.variables.iter().map(|variable| variable.name.as_str());
    let given = names.filter_map(|name| Some((name.into(), with_integers(given.get(name)?)))).collect();
    let coerced = coerce_variable_values(schema, operation, &given).map_err(|error| {
        let message = format!("The variables do not fit: {:.400}.", error.message().to_string());
        Fault::bad_input(message).at(positions.of(error.location().or(operation.variables[0].location())))
    })?;
    let mut variables = Variables::default();
    for variable in &operation.variables {
        let Some(value) = coerced.get(variable.name.as_str()) else { continue };
        let value = async_graphql_value::to_value(value).unwrap_or_default().into_value();
        check(schema, &format_args!("${}", variable.name), &variable.ty, &value, &mut |_, _| Ok(()))
            .map_err(|fault| fault.at(positions.of(variable.location())))?;
        variables.insert(name(&variable.name), value.into_const().unwrap_or_default());
    }
    Ok(variables)
}

/// JSON may write 1 as 1.0.
fn with_integers(json: &Json) -> JsonValue {
    match json {
        Json::Number(number) if let Some(whole) = number.as_f64().filter(|it| f64::from(*it as i32) == *it) => {
            (whole as i32).into()
        }
        Json::Array(items) => items.iter().map(with_integers).collect(),
        Json::Object(fields) => fields.iter().map(|(key, value)| (key.as_str(), with_integers(value))).collect(),
        scalar => scalar.clone().into(),
    }
}

pub fn name(name: &Name) -> async_graphql::Name {
    async_graphql::Name::new(name)
}

pub fn literal(value: &ast::Value) -> Value {
    match value {
        ast::Value::Null => Value::Null,
        ast::Value::Enum(member) => Value::Enum(name(member)),
        ast::Value::Variable(variable) => Value::Variable(name(variable)),
        ast::Value::String(text) => Value::String(text.clone()),
        ast::Value::Boolean(flag) => Value::Boolean(*flag),
        // Only an ID can be longer.
        ast::Value::Int(it) => {
            it.try_to_i32().map_or_else(|_| Value::String(it.to_string()), |it| Value::Number(it.into()))
        }
        ast::Value::Float(number) => number.as_str().parse().map_or(Value::Null, Value::Number),
        ast::Value::List(items) => Value::List(items.iter().map(|item| literal(item)).collect()),
        ast::Value::Object(fields) => Value::Object(fields.iter().map(|(key, it)| (name(key), literal(it))).collect()),
    }
}

/// `used` hears of each variable, with the type that is expected in its place.
pub fn check(
    schema: &Schema,
    path: &std::fmt::Arguments<'_>,
    ty: &Type,
    value: &Value,
    used: &mut dyn FnMut(&str, &Type) -> Result<(), Fault>,
) -> Result<(), Fault> {
    let refuse = |fault: String| Err(Fault::bad_input(format!("{path} {fault}.")));
    match (value, ty.inner_named_type().as_str()) {
        (Value::Variable(variable), _) => used(variable, ty),
        // Representations have a limit of their own, and a bad one fails alone.
        (Value::List(items), "_Any") => items.iter().try_for_each(|item| untyped(item, used)),
        (_, "_Any") => untyped(value, used),
        (Value::Null, _) => Ok(()),
        (Value::List(items), _) if items.len() > MAX_LIST_ITEMS => {
            Err(too_complex(format!("{path} has more than {MAX_LIST_ITEMS} items. Name each one once.")))
        }
        (Value::List(items), _) if ty.is_list() => {
            items.iter().try_for_each(|item| check(schema, path, ty.item_type(), item, used))
        }
        (Value::String(text), _) if text.len() > MAX_STRING_BYTES => {
            refuse(format!("is longer than {MAX_STRING_BYTES} bytes"))
        }
        (Value::String(text), name) if name.ends_with("DateTime") => {
            text.parse::<UtcTime>().map(drop).or_else(|expected| refuse(format!("is malformed: {expected}")))
        }
        (_, name) if name.ends_with("DateTime") => refuse(format!("must be a {name}, which is a string")),
        (Value::Object(given), object) => {
            let fields = schema.get_input_object(object).into_iter().flat_map(|object| &object.fields);
            fields
                .filter_map(|(key, field)| Some((key, &field.ty, given.get(key.as_str())?)))
                .try_for_each(|(key, ty, value)| check(schema, &format_args!("{path}.{key}"), ty, value, used))
        }
        _ => Ok(()),
    }
}

fn untyped(value: &Value, used: &mut dyn FnMut(&str, &Type) -> Result<(), Fault>) -> Result<(), Fault> {
    match value {
        Value::Variable(variable) => used(variable, &apollo_compiler::ty!(_Any)),
        Value::List(items) => items.iter().try_for_each(|item| untyped(item, used)),
        Value::Object(fields) => fields.values().try_for_each(|value| untyped(value, used)),
        _ => Ok(()),
    }
}
