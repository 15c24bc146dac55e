//! Collects an operation's fields as the specification does, which async-graphql does not:
//! each response key once, in the order of its first use, with `@skip` and `@include` applied.

use std::collections::HashMap;

use apollo_compiler::ast::{DirectiveList, Type};
use apollo_compiler::executable::{Field, Operation, Selection, SelectionSet};
use apollo_compiler::{Name, Node, Schema, ty};
use async_graphql::indexmap::IndexMap;
use async_graphql::parser::types as planned;
use async_graphql::{Pos, Positioned, ServerError, Variables};
use async_graphql_value::{ConstValue, Value};

use super::measure::{BYTES_PER_SELECTION, BYTES_PER_VALUE};
use super::{Document, Documents, invalid, values};
use crate::graph::{Code, Fault, Namespace, Size};

/// Plain fields, with no directive left, and no fragment but one for each entity.
#[derive(Default)]
pub struct Plan {
    pub fields: Positioned<planned::SelectionSet>,
    /// How often each variable is copied into an argument.
    pub variable_uses: HashMap<async_graphql::Name, usize>,
}

impl Plan {
    pub fn mutations(&self) -> usize {
        let is_one = |it: &&Positioned<_>| matches!(&it.node, planned::Selection::Field(it) if it.node.name.node != "__typename");
        self.fields.node.items.iter().filter(is_one).count()
    }

    /// The name of the root field that has this response key.
    pub fn root_field(&self, key: &str) -> Option<&str> {
        self.fields.node.items.iter().find_map(|it| match &it.node {
            planned::Selection::Field(it) if it.node.response_key().node == key => Some(it.node.name.node.as_str()),
            _ => None,
        })
    }

    pub(super) fn measure(&self, variables: &Variables, size: &mut Size) {
        fn bytes(value: &ConstValue) -> usize {
            BYTES_PER_VALUE
                + match value {
                    ConstValue::String(text) => text.len(),
                    ConstValue::List(items) => items.iter().map(bytes).sum(),
                    ConstValue::Object(fields) => fields.iter().map(|(key, value)| key.len() + bytes(value)).sum(),
                    _ => 0,
                }
        }
        let representations = self.fields.node.items.iter().map(|selection| match &selection.node {
            planned::Selection::Field(field) => match field.node.get_argument("representations").map(|it| &it.node) {
                Some(Value::List(items)) => items.len(),
                Some(Value::Variable(name)) if let Some(ConstValue::List(items)) = variables.get(name) => items.len(),
                other => usize::from(other.is_some()),
            },
            _ => 0,
        });
        size.representations += representations.sum::<usize>();
        let copied = self.variable_uses.iter().map(|(name, uses)| uses * variables.get(name).map_or(0, bytes));
        size.arguments += copied.sum::<usize>() / BYTES_PER_SELECTION;
    }
}

/// Something in the document, and whether the directives above it let it run.
/// Skipped parts are still checked, so that validity does not depend on variables.
type Included<'a, T> = (&'a T, bool);

struct Planner<'a> {
    schema: &'a Schema,
    namespace: &'a Namespace,
    document: &'a Document,
    /// Each variable's type, as non-null if it has a default that is not null.
    declared: HashMap<&'a str, Type>,
    variables: &'a Variables,
    plan: Plan,
}

pub fn plan(
    Documents { schema, namespace, .. }: &Documents,
    document: &Document,
    operation: &Operation,
    variables: &Variables,
) -> Result<Plan, ServerError> {
    let declared = operation.variables.iter().map(|variable| {
        let has_default = variable.default_value.as_ref().is_some_and(|default| !default.is_null());
        (
            variable.name.as_str(),
            if has_default { Type::clone(&variable.ty).non_null() } else { (*variable.ty).clone() },
        )
    });
    let mut planner =
        Planner { schema, namespace, document, declared: declared.collect(), variables, plan: Plan::default() };
    let fields = planner.fields(operation.object_type(), &[(&operation.selection_set, true)])?;
    Ok(Plan { fields, ..planner.plan })
}

fn at<T>(node: T) -> Positioned<T> {
    Positioned::new(node, Pos::default())
}

impl<'a> Planner<'a> {
    fn fields(
        &mut self,
        object: &Name,
        sets: &[Included<'a, SelectionSet>],
    ) -> Result<Positioned<planned::SelectionSet>, ServerError> {
        let mut items = Vec::new();
        if let Some(union) = self.schema.get_union(object) {
            for member in &union.members {
                let own_name = async_graphql::Name::new(self.namespace.own_type(member).unwrap_or_default());
                let on = Some(at(planned::TypeCondition { on: at(own_name) }));
                let selection_set = self.fields(member, sets)?;
                let fragment = planned::InlineFragment { type_condition: on, directives: Vec::new(), selection_set };
                items.push(at(planned::Selection::InlineFragment(at(fragment))));
            }
            return Ok(at(planned::SelectionSet { items }));
        }
        let mut uses = Vec::new();
        sets.iter().try_for_each(|&set| self.collect(object, set, &mut uses))?;
        // A key takes the place of its first use that runs.
        uses.sort_by_key(|(_, included)| !included);
        let mut by_key = IndexMap::<&Name, Vec<_>>::new();
        for used in uses {
            by_key.entry(used.0.response_key()).or_default().push(used);
        }
        for uses in by_key.values() {
            let field = self.merge(object, uses)?;
            items.extend(uses[0].1.then(|| at(planned::Selection::Field(field))));
        }
        Ok(at(planned::SelectionSet { items }))
    }

    fn collect(
        &mut self,
        object: &Name,
        (set, included): Included<'a, SelectionSet>,
        uses: &mut Vec<Included<'a, Node<Field>>>,
    ) -> Result<(), ServerError> {
        for selection in &set.selections {
            let included = self.is_included(selection.directives())? && included;
            let inner = match selection {
                Selection::Field(field) => {
                    uses.push((field, included));
                    continue;
                }
                Selection::InlineFragment(inline) => Some(&inline.selection_set),
                Selection::FragmentSpread(it) => it.fragment_def(&self.document.executable).map(|it| &it.selection_set),
            };
            if let Some(inner) = inner.filter(|inner| inner.ty == *object || self.schema.is_subtype(&inner.ty, object))
            {
                self.collect(object, (inner, included), uses)?;
            }
        }
        Ok(())
    }

    fn is_included(&mut self, directives: &DirectiveList) -> Result<bool, ServerError> {
        let mut included = true;
        for directive in directives {
            let Some(condition) = directive.specified_argument_by_name("if") else { continue };
            let position = self.document.positions.of(condition.location());
            let holds = match self.checked("if", &ty!(Boolean!), values::literal(condition), position)? {
                Value::Variable(name) if let Some(ConstValue::Boolean(holds)) = self.variables.get(&name) => *holds,
                Value::Boolean(holds) => holds,
                _ => return Err(Fault::bad_input("if needs a value of type Boolean!.").at(position)),
            };
            included &= holds == (directive.name == "include");
        }
        Ok(included)
    }

    fn checked(&mut self, name: &str, ty: &Type, value: Value, position: Pos) -> Result<Value, ServerError> {
        let mut used = |variable: &str, expected: &Type| {
            *self.plan.variable_uses.entry(async_graphql::Name::new(variable)).or_default() += 1;
            let message = match self.declared.get(variable) {
                Some(declared) if declared.is_assignable_to(expected) || *expected == ty!(_Any) => return Ok(()),
                Some(declared) => {
                    format!("${variable} is declared as {declared} but used where {expected} is expected.")
                }
                None => format!("${variable} is not defined."),
            };
            Err(Fault::new(Code::ValidationFailed, message))
        };
        values::check(self.schema, &format_args!("{name}"), ty, &value, &mut used).map_err(|it| it.at(position))?;
        Ok(value)
    }

    /// One field for all the uses of a response key.
    fn merge(
        &mut self,
        object: &Name,
        uses: &[Included<'a, Node<Field>>],
    ) -> Result<Positioned<planned::Field>, ServerError> {
        let (first, positions) = (uses[0].0, &self.document.positions);
        let given = |field: &Field| -> HashMap<Name, Value> {
            field.arguments.iter().map(|argument| (argument.name.clone(), values::literal(&argument.value))).collect()
        };
        let mut literals = given(first);
        if let Some((other, _)) = uses[1..].iter().find(|(it, _)| it.name != first.name || given(it) != literals) {
            let message =
                format!("\"{}\" stands for different fields or arguments. Use an alias.", first.response_key());
            return Err(invalid(message, positions.of(other.location())));
        }
        let position = positions.of(first.location());
        let mut arguments = Vec::new();
        for declared in &first.definition.arguments {
            let Some(value) = literals.remove(&declared.name) else { continue };
            let has_default = declared.default_value.is_some();
            let ty = if has_default { Type::clone(&declared.ty).nullable() } else { Type::clone(&declared.ty) };
            let value = self.checked(&declared.name, &ty, value, position)?;
            let takes_default = match &value {
                Value::Variable(name) if let Some(given) = self.variables.get(name) => {
                    *given == ConstValue::Null && !declared.ty.is_non_null()
                }
                other => matches!(other, Value::Variable(_) | Value::Null),
            };
            if !(has_default && takes_default) {
                arguments.push((at(values::name(&declared.name)), Positioned::new(value, position)));
            }
        }
        // The engine writes a type's name from here. Introspection is the library's.
        if first.name == "__typename" && !object.starts_with("__") {
            arguments.push((at(values::name(&first.name)), at(Value::String(object.to_string()))));
        }
        let sets: Vec<_> = uses.iter().map(|(field, included)| (&field.selection_set, *included)).collect();
        let field = planned::Field {
            alias: Some(at(values::name(first.response_key()))),
            name: at(async_graphql::Name::new(self.namespace.own_field(object, &first.name))),
            arguments,
            directives: Vec::new(),
            selection_set: self.fields(&first.selection_set.ty, &sets)?,
        };
        Ok(Positioned::new(field, position))
    }
}
