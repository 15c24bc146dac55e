//! Checks variables and arguments against their types, and puts the one into the other.
//!
//! The library checks variables only while it validates, which we do once for all requests.

use std::collections::HashMap;

use async_graphql::indexmap::IndexMap;
use async_graphql::parser::types::{BaseType, OperationDefinition, Type, VariableDefinition};
use async_graphql::registry::{MetaInputValue, MetaType, MetaTypeName, Registry};
use async_graphql::{Name, Positioned, ServerError, Variables};
use async_graphql_value::Value;

use crate::graph::limits::too_complex;
use crate::graph::root::KEYS;
use crate::graph::{Code, Fault};
use crate::partner_center::UtcTime;

/// An argument is read again for every object that its field is selected on.
const MAX_LIST_ITEMS: usize = 100;
const MAX_STRING_BYTES: usize = 16 << 10;

pub struct Inputs<'a> {
    registry: &'a Registry,
    /// The value is `None` for a variable that was left out and has no default.
    variables: HashMap<&'a Name, (&'a VariableDefinition, Option<Value>)>,
    /// JSON has no enums, and may write 1 as 1.0.
    reading_json: bool,
}

impl<'a> Inputs<'a> {
    pub fn new(
        registry: &'a Registry,
        operation: &'a OperationDefinition,
        mut given: Variables,
    ) -> Result<Self, ServerError> {
        let mut inputs = Self { registry, variables: HashMap::new(), reading_json: true };
        for Positioned { node: definition, pos } in &operation.variable_definitions {
            let name = &definition.name.node;
            let default = || definition.default_value.as_ref().map(|default| default.node.clone());
            let value = given.remove(name).or_else(default).map(|value| value.into_value());
            let ty = definition.var_type.node.to_string();
            let value = inputs.optional(&format!("${name}"), value.as_ref(), &ty).map_err(|fault| fault.at(*pos))?;
            inputs.variables.insert(name, (definition, value));
        }
        Ok(Self { reading_json: false, ..inputs })
    }

    /// The argument with no variable left in it, or `None` if it is a variable that was left out.
    pub fn argument(&self, name: &str, value: &Positioned<Value>, ty: &str) -> Result<Option<Value>, ServerError> {
        self.optional(name, Some(&value.node), ty).map_err(|fault| fault.at(value.pos))
    }

    fn optional(&self, name: &str, value: Option<&Value>, ty: &str) -> Result<Option<Value>, Fault> {
        let value = match value {
            Some(Value::Variable(variable)) => self.variable(variable, ty)?.cloned(),
            Some(value) => Some(self.literal(name, value, ty.trim_end_matches('!'))?),
            None => None,
        };
        if ty.ends_with('!') && matches!(value, None | Some(Value::Null)) {
            return Err(Fault::bad_input(format!("{name} needs a value of type {ty}.")));
        }
        Ok(value)
    }

    fn variable(&self, name: &Name, ty: &str) -> Result<Option<&Value>, Fault> {
        let invalid = |message| Fault::new(Code::ValidationFailed, message);
        let (definition, value) =
            self.variables.get(name).ok_or_else(|| invalid(format!("${name} is not defined.")))?;
        let declared = &definition.var_type.node;
        let has_default =
            definition.default_value.as_ref().is_some_and(|default| default.node != async_graphql::Value::Null);
        if !fits(declared, if has_default { ty.trim_end_matches('!') } else { ty }) {
            return Err(invalid(format!("${name} is declared as {declared} but used where {ty} is expected.")));
        }
        Ok(value.as_ref())
    }

    fn literal(&self, name: &str, value: &Value, ty: &str) -> Result<Value, Fault> {
        let mismatch = || Fault::bad_input(format!("{name} must be of type {ty}."));
        if let Value::Null = value {
            return Ok(Value::Null);
        }
        if let MetaTypeName::List(item_type) = MetaTypeName::create(ty) {
            return self.list(name, value, item_type);
        }
        match (self.registry.types.get(ty).ok_or_else(mismatch)?, value) {
            (MetaType::InputObject { input_fields, .. }, Value::Object(given)) => {
                self.object(name, given, input_fields)
            }
            (MetaType::Enum { enum_values, .. }, _) => {
                let member = match value {
                    Value::Enum(member) => enum_values.get(member.as_str()),
                    Value::String(member) if self.reading_json => enum_values.get(member),
                    _ => None,
                };
                member.map(|member| Value::Enum(Name::new(&member.name))).ok_or_else(|| {
                    let members: Vec<_> = enum_values.keys().map(String::as_str).collect();
                    Fault::bad_input(format!("{name} must be one of {}.", members.join(", ")))
                })
            }
            _ => match (ty, value) {
                ("_Any", _) => Ok(self.representation(value)),
                (_, Value::String(text)) if text.len() > MAX_STRING_BYTES => {
                    Err(Fault::bad_input(format!("{name} is longer than {MAX_STRING_BYTES} bytes.")))
                }
                ("DateTime", Value::String(text)) => match text.parse::<UtcTime>() {
                    Ok(_) => Ok(value.clone()),
                    Err(expected) => Err(Fault::bad_input(format!("{name} is malformed: {expected}."))),
                },
                ("String" | "ID", Value::String(_)) | ("Boolean", Value::Boolean(_)) => Ok(value.clone()),
                ("ID", Value::Number(number)) if !number.is_f64() => Ok(Value::String(number.to_string())),
                ("Int", Value::Number(number)) if self.reading_json || !number.is_f64() => {
                    let whole = number.as_f64().filter(|number| f64::from(*number as i32) == *number);
                    whole.map(|number| Value::Number((number as i32).into())).ok_or_else(mismatch)
                }
                _ => Err(mismatch()),
            },
        }
    }

    fn list(&self, name: &str, value: &Value, item_type: &str) -> Result<Value, Fault> {
        let items = match value {
            Value::List(items) => items.as_slice(),
            single => std::slice::from_ref(single),
        };
        // Representations have a limit of their own, and a bad one fails alone.
        if item_type == "_Any!" {
            return Ok(Value::List(items.iter().map(|item| self.representation(item)).collect()));
        }
        if items.len() > MAX_LIST_ITEMS {
            return Err(too_complex(format!("{name} has more than {MAX_LIST_ITEMS} items. Name each one once.")));
        }
        let item = |item| Ok(self.optional(name, Some(item), item_type)?.unwrap_or_default());
        items.iter().map(item).collect::<Result<_, _>>().map(Value::List)
    }

    fn object(
        &self,
        name: &str,
        given: &IndexMap<Name, Value>,
        fields: &IndexMap<String, MetaInputValue>,
    ) -> Result<Value, Fault> {
        if let Some(unknown) = given.keys().find(|key| !fields.contains_key(key.as_str())) {
            return Err(Fault::bad_input(format!("{name} has no field \"{:.64}\".", unknown.as_str())));
        }
        let mut object = IndexMap::new();
        for (key, field) in fields {
            if let Some(value) = self.optional(&format!("{name}.{key}"), given.get(key.as_str()), &field.ty)? {
                object.insert(Name::new(key), value);
            }
        }
        Ok(Value::Object(object))
    }

    fn looked_up<'v>(&'v self, value: &'v Value) -> Option<&'v Value> {
        match value {
            Value::Variable(name) => self.variables.get(name)?.1.as_ref(),
            literal => Some(literal),
        }
    }

    /// Only the key fields of a representation are ever read, so only they are kept.
    fn representation(&self, representation: &Value) -> Value {
        let Some(Value::Object(fields)) = self.looked_up(representation) else { return Value::Null };
        let key = |name: &str| match self.looked_up(fields.get(name)?)? {
            Value::String(text) => Some((Name::new(name), Value::String(text.chars().take(256).collect()))),
            _ => None,
        };
        let key_fields = KEYS.iter().flat_map(|(_, key)| key.split(' '));
        Value::Object(key_fields.chain(["__typename"]).filter_map(key).collect())
    }
}

/// Whether every value of the declared type is one of the expected type.
fn fits(declared: &Type, expected: &str) -> bool {
    match (MetaTypeName::create(expected), &declared.base) {
        (MetaTypeName::NonNull(inner), _) => !declared.nullable && fits(declared, inner),
        (MetaTypeName::List(item), BaseType::List(declared_item)) => fits(declared_item, item),
        (MetaTypeName::Named(name), BaseType::Named(declared_name)) => declared_name == name,
        _ => false,
    }
}
