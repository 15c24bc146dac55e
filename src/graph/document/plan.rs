//! Collects an operation's fields as the specification does, which the library does not:
//! each response key once, in the order of its first use, with `@skip` and `@include` applied.

use async_graphql::indexmap::IndexMap;
use async_graphql::parser::types::{
    Directive, ExecutableDocument, Field, InlineFragment, OperationDefinition, Selection, SelectionSet, TypeCondition,
};
use async_graphql::registry::{MetaType, MetaTypeName, Registry};
use async_graphql::{Name, Pos, Positioned, ServerError, Variables};
use async_graphql_value::Value;

use super::inputs::Inputs;
use super::{invalid, measure};
use crate::graph::{Limits, selection};

/// Something in the document, and whether the directives above it let it run.
/// Skipped parts are still checked, so that validity does not depend on variables.
type Included<'a, T> = (&'a T, bool);

struct Planner<'a> {
    registry: &'a Registry,
    document: &'a ExecutableDocument,
    inputs: Inputs<'a>,
    limits: &'a Limits,
    argument_weight: usize,
    representations: usize,
}

pub fn plan(
    registry: &Registry,
    document: &ExecutableDocument,
    operation: &OperationDefinition,
    variables: Variables,
    limits: &Limits,
) -> Result<Vec<Positioned<Field>>, ServerError> {
    let inputs = Inputs::new(registry, operation, variables)?;
    let mut planner = Planner { registry, document, inputs, limits, argument_weight: 0, representations: 0 };
    let root = planner.named_type(&registry.query_type, Pos::default())?;
    planner.fields(root, &[(&operation.selection_set.node, true)])
}

impl<'a> Planner<'a> {
    fn named_type(&self, ty: &str, position: Pos) -> Result<&'a MetaType, ServerError> {
        let name = MetaTypeName::concrete_typename(ty);
        self.registry.types.get(name).ok_or_else(|| invalid(format!("Unknown type \"{name}\"."), position))
    }

    fn fields(
        &mut self,
        object: &'a MetaType,
        sets: &[Included<'a, SelectionSet>],
    ) -> Result<Vec<Positioned<Field>>, ServerError> {
        let mut uses = Vec::new();
        for &set in sets {
            self.collect(object, set, &mut uses)?;
        }
        // A key takes the place of its first use that runs.
        uses.sort_by_key(|(_, included)| !included);
        let mut by_key = IndexMap::<&Name, Vec<_>>::with_capacity(uses.len());
        for used in uses {
            by_key.entry(&used.0.node.response_key().node).or_default().push(used);
        }
        let mut fields = Vec::with_capacity(by_key.len());
        for uses in by_key.values() {
            let field = self.merge(object, uses)?;
            fields.extend(uses[0].1.then_some(field));
        }
        Ok(fields)
    }

    fn collect(
        &self,
        object: &MetaType,
        (set, included): Included<'a, SelectionSet>,
        uses: &mut Vec<Included<'a, Positioned<Field>>>,
    ) -> Result<(), ServerError> {
        for selection in &set.items {
            let included = self.is_included(selection.node.directives())? && included;
            let (condition, inner) = match &selection.node {
                Selection::Field(field) => {
                    uses.push((field, included));
                    continue;
                }
                Selection::InlineFragment(inline) => (inline.node.type_condition.as_ref(), &inline.node.selection_set),
                Selection::FragmentSpread(spread) => {
                    let Some(fragment) = self.document.fragments.get(&spread.node.fragment_name.node) else { continue };
                    (Some(&fragment.node.type_condition), &fragment.node.selection_set)
                }
            };
            let applies = match condition {
                Some(condition) => {
                    self.named_type(&condition.node.on.node, condition.pos)?.is_possible_type(object.name())
                }
                None => true,
            };
            if applies {
                self.collect(object, (&inner.node, included), uses)?;
            }
        }
        Ok(())
    }

    fn is_included(&self, directives: &[Positioned<Directive>]) -> Result<bool, ServerError> {
        let mut included = true;
        for directive in directives {
            if let Some(condition) = directive.node.get_argument("if") {
                let holds = self.inputs.argument("if", condition, "Boolean!")? == Some(Value::Boolean(true));
                included &= holds == (directive.node.name.node == "include");
            }
        }
        Ok(included)
    }

    /// One field for all the uses of a response key.
    fn merge(
        &mut self,
        object: &'a MetaType,
        uses: &[Included<'a, Positioned<Field>>],
    ) -> Result<Positioned<Field>, ServerError> {
        let (Positioned { node: first, pos }, included) = uses[0];
        if let Some((other, _)) = uses[1..].iter().find(|(other, _)| !is_same_call(first, &other.node)) {
            let key = &first.response_key().node;
            return Err(invalid(
                format!("\"{key}\" stands for different fields or arguments. Use an alias."),
                other.pos,
            ));
        }
        let mut planned = Field {
            alias: first.alias.clone(),
            name: first.name.clone(),
            arguments: Vec::new(),
            directives: Vec::new(),
            selection_set: Positioned::default(),
        };
        let sets = || uses.iter().map(|(field, included)| (&field.node.selection_set.node, *included));
        let is_leaf = sets().all(|(set, _)| set.items.is_empty());
        let Some(declared) = object.field_by_name(&first.name.node) else {
            // The library's rules pass over `__typename`.
            return match first.name.node == "__typename" && first.arguments.is_empty() && is_leaf {
                true => Ok(Positioned::new(planned, *pos)),
                false => Err(invalid(format!("\"{}\" cannot be selected in this way.", first.name.node), *pos)),
            };
        };

        for (name, value) in &first.arguments {
            let Some(argument) = declared.args.get(name.node.as_str()) else { continue };
            // A nullable variable may stand where there is a default, which then also replaces a null.
            let ty = if argument.default_value.is_some() { argument.ty.trim_end_matches('!') } else { &argument.ty };
            let coerced = self.inputs.argument(&name.node, value, ty)?;
            if let Some(coerced) = coerced.filter(|coerced| *coerced != Value::Null || argument.default_value.is_none())
            {
                planned.arguments.push((name.clone(), Positioned::new(coerced, value.pos)));
            }
        }
        self.charge(&planned, included)?;

        if !is_leaf {
            let sets: Vec<_> = sets().collect();
            planned.selection_set.node.items = match self.named_type(&declared.ty, *pos)? {
                MetaType::Union { possible_types, .. } => possible_types
                    .iter()
                    .map(|member| self.fragment_on(member, &sets, *pos))
                    .collect::<Result<_, _>>()?,
                object => self.fields(object, &sets)?.into_iter().map(selection).collect(),
            };
        }
        Ok(Positioned::new(planned, *pos))
    }

    fn fragment_on(
        &mut self,
        member: &str,
        sets: &[Included<'a, SelectionSet>],
        pos: Pos,
    ) -> Result<Positioned<Selection>, ServerError> {
        let items = self.fields(self.named_type(member, pos)?, sets)?.into_iter().map(selection).collect();
        let fragment = InlineFragment {
            type_condition: Some(Positioned::new(TypeCondition { on: Positioned::new(Name::new(member), pos) }, pos)),
            directives: Vec::new(),
            selection_set: Positioned::new(SelectionSet { items }, pos),
        };
        Ok(Positioned::new(Selection::InlineFragment(Positioned::new(fragment, pos)), pos))
    }

    /// Variables are copied into each field that uses them, so the copies are bounded here.
    fn charge(&mut self, field: &Field, included: bool) -> Result<(), ServerError> {
        if let Some(Positioned { node: Value::List(representations), .. }) = field.get_argument("representations") {
            self.representations += if included { representations.len() } else { 0 };
        }
        if self.representations > self.limits.max_representations {
            return Err(self.limits.too_many_representations().into());
        }
        self.argument_weight += measure::weight(&field.arguments);
        if self.argument_weight > self.limits.max_selections {
            return Err(self.limits.too_many_selections().into());
        }
        Ok(())
    }
}

fn is_same_call(a: &Field, b: &Field) -> bool {
    a.name.node == b.name.node
        && a.arguments.len() == b.arguments.len()
        && a.arguments
            .iter()
            .all(|(name, value)| b.get_argument(&name.node).is_some_and(|other| other.node == value.node))
}
