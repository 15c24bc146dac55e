//! The size of a document with its fragments expanded, found without expanding them.

use std::collections::HashMap;

use async_graphql::parser::types::{Directive, ExecutableDocument, Selection, SelectionSet};
use async_graphql::{Name, Positioned, ServerError};
use async_graphql_value::Value;

use super::invalid;
use crate::graph::Limits;

/// Fields and fragments inside each other. It bounds the recursion of every later pass.
const MAX_NESTING: usize = 128;

/// No field or directive in the schema takes nearly this many, and the validator's errors multiply with them.
const MAX_ARGUMENTS: usize = 8;

/// The validator goes over a fragment's fields again for each fragment around it.
const REVISITS_PER_SELECTION: usize = 16;

type Arguments = [(Positioned<Name>, Positioned<Value>)];

#[derive(Clone, Copy, Default)]
struct Size {
    selections: usize,
    depth: usize,
    nesting: usize,
    /// Selections that are reached without entering a field.
    side_by_side: usize,
    revisits: usize,
}

struct Measure<'a> {
    document: &'a ExecutableDocument,
    limits: &'a Limits,
    /// `None` while a fragment is being measured.
    fragments: HashMap<&'a Name, Option<Size>>,
}

pub fn measure(document: &ExecutableDocument, limits: &Limits) -> Result<(), ServerError> {
    let mut measure = Measure { document, limits, fragments: HashMap::new() };
    let mut total = Size::default();
    for (_, operation) in document.operations.iter() {
        let variables = operation.node.variable_definitions.iter();
        no_directives(variables.flat_map(|variable| &variable.node.directives).chain(&operation.node.directives))?;
        total = measure.set(&operation.node.selection_set.node, 0).and_then(|size| measure.sum(total, size))?;
    }
    // Refused here, since the validator would walk it unmeasured.
    let unused = document.fragments.iter().filter(|(name, _)| !measure.fragments.contains_key(name));
    match unused.min_by_key(|(_, fragment)| fragment.pos) {
        Some((name, fragment)) => Err(invalid(format!("Fragment \"{name}\" is never used."), fragment.pos)),
        None => Ok(()),
    }
}

impl<'a> Measure<'a> {
    fn set(&mut self, set: &'a SelectionSet, nesting: usize) -> Result<Size, ServerError> {
        if nesting > MAX_NESTING {
            return Err(self.limits.too_deep().into());
        }
        let mut size = Size::default();
        for selection in &set.items {
            let around_fragment = |inner: Size| Size { revisits: inner.revisits + inner.side_by_side, ..inner };
            let mut inner = match &selection.node {
                Selection::Field(field) => {
                    let inner = self.set(&field.node.selection_set.node, nesting + 1)?;
                    let selections = inner.selections + checked_weight(&field.node.arguments)?;
                    Size { selections, depth: inner.depth + 1, side_by_side: 0, ..inner }
                }
                Selection::InlineFragment(inline) => {
                    around_fragment(self.set(&inline.node.selection_set.node, nesting + 1)?)
                }
                Selection::FragmentSpread(spread) => {
                    around_fragment(self.fragment(&spread.node.fragment_name, nesting + 1)?)
                }
            };
            for directive in selection.node.directives() {
                inner.selections += 1 + checked_weight(&directive.node.arguments)?;
            }
            let (selections, side_by_side) = (inner.selections + 1, inner.side_by_side + 1);
            size = self.sum(size, Size { selections, side_by_side, nesting: inner.nesting + 1, ..inner })?;
        }
        Ok(size)
    }

    /// Two parts beside each other, if they are within the limits.
    fn sum(&self, a: Size, b: Size) -> Result<Size, ServerError> {
        let size = Size {
            selections: a.selections + b.selections,
            depth: a.depth.max(b.depth),
            nesting: a.nesting.max(b.nesting),
            side_by_side: a.side_by_side + b.side_by_side,
            revisits: a.revisits + b.revisits,
        };
        if size.selections.max(size.revisits / REVISITS_PER_SELECTION) > self.limits.max_selections {
            return Err(self.limits.too_many_selections().into());
        }
        if size.depth > self.limits.max_depth || size.nesting > MAX_NESTING {
            return Err(self.limits.too_deep().into());
        }
        Ok(size)
    }

    fn fragment(&mut self, name: &'a Positioned<Name>, nesting: usize) -> Result<Size, ServerError> {
        let refuse = |fault: &str| invalid(format!("Fragment \"{}\" {fault}.", name.node), name.pos);
        if let Some(known) = self.fragments.get(&name.node) {
            return known.ok_or_else(|| refuse("spreads itself"));
        }
        let fragment = self.document.fragments.get(&name.node).ok_or_else(|| refuse("is not defined"))?;
        no_directives(&fragment.node.directives)?;
        self.fragments.insert(&name.node, None);
        let size = self.set(&fragment.node.selection_set.node, nesting)?;
        self.fragments.insert(&name.node, Some(size));
        Ok(size)
    }
}

/// The schema has no directive for these places, and one there would go unmeasured.
fn no_directives<'a>(directives: impl IntoIterator<Item = &'a Positioned<Directive>>) -> Result<(), ServerError> {
    let misplaced = |directive: &Positioned<Directive>| {
        invalid(format!("@{} cannot be used here.", directive.node.name.node), directive.pos)
    };
    directives.into_iter().next().map(misplaced).map_or(Ok(()), Err)
}

fn checked_weight(arguments: &Arguments) -> Result<usize, ServerError> {
    match arguments.get(MAX_ARGUMENTS) {
        Some((name, _)) => Err(invalid("Nothing in the schema takes this many arguments.", name.pos)),
        None => Ok(weight(arguments)),
    }
}

/// How many selections these arguments count as: none for ordinary ones. They are copied wherever
/// their fragment is spread, so large ones must count.
pub fn weight(arguments: &Arguments) -> usize {
    fn bytes(value: &Value) -> usize {
        64 + match value {
            Value::String(text) => text.len(),
            // Each can be one error for each operation.
            Value::Variable(_) => 256,
            Value::List(items) => items.iter().map(bytes).sum(),
            Value::Object(fields) => fields.values().map(bytes).sum(),
            _ => 0,
        }
    }
    arguments.iter().map(|(_, value)| bytes(&value.node)).sum::<usize>() / 1024
}
