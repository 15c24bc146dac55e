//! The size of a document with its fragments expanded, found without expanding them.

use std::collections::HashMap;

use async_graphql::parser::types::{ExecutableDocument, Selection, SelectionSet};
use async_graphql::{Name, Positioned, ServerError};
use async_graphql_value::Value;

use super::invalid;
use crate::graph::Limits;

/// Fields and fragments inside each other. It bounds the recursion of every later pass.
const MAX_NESTING: usize = 128;

type Arguments = [(Positioned<Name>, Positioned<Value>)];

#[derive(Clone, Copy, Default)]
struct Size {
    selections: usize,
    depth: usize,
    nesting: usize,
}

struct Measure<'a> {
    document: &'a ExecutableDocument,
    limits: &'a Limits,
    /// `None` while a fragment is being measured.
    fragments: HashMap<&'a Name, Option<Size>>,
}

pub fn measure(document: &ExecutableDocument, limits: &Limits) -> Result<(), ServerError> {
    let mut measure = Measure { document, limits, fragments: HashMap::new() };
    let mut selections = 0;
    for (_, operation) in document.operations.iter() {
        selections += measure.set(&operation.node.selection_set.node, 0)?.selections;
        if selections > limits.max_selections {
            return Err(limits.too_many_selections().into());
        }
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
            let mut inner = match &selection.node {
                Selection::Field(field) => {
                    let inner = self.set(&field.node.selection_set.node, nesting + 1)?;
                    Size {
                        selections: inner.selections + weight(&field.node.arguments),
                        depth: inner.depth + 1,
                        ..inner
                    }
                }
                Selection::InlineFragment(fragment) => self.set(&fragment.node.selection_set.node, nesting + 1)?,
                Selection::FragmentSpread(spread) => self.fragment(&spread.node.fragment_name, nesting + 1)?,
            };
            let directives = selection.node.directives().iter();
            inner.selections += directives.map(|directive| 1 + weight(&directive.node.arguments)).sum::<usize>();
            size = Size {
                selections: size.selections + inner.selections + 1,
                depth: size.depth.max(inner.depth),
                nesting: size.nesting.max(inner.nesting + 1),
            };
            if size.selections > self.limits.max_selections {
                return Err(self.limits.too_many_selections().into());
            }
            if size.depth > self.limits.max_depth || size.nesting > MAX_NESTING {
                return Err(self.limits.too_deep().into());
            }
        }
        Ok(size)
    }

    fn fragment(&mut self, name: &'a Positioned<Name>, nesting: usize) -> Result<Size, ServerError> {
        let refuse = |fault: &str| invalid(format!("Fragment \"{}\" {fault}.", name.node), name.pos);
        if let Some(known) = self.fragments.get(&name.node) {
            return known.ok_or_else(|| refuse("spreads itself"));
        }
        let fragment = self.document.fragments.get(&name.node).ok_or_else(|| refuse("is not defined"))?;
        self.fragments.insert(&name.node, None);
        let size = self.set(&fragment.node.selection_set.node, nesting)?;
        self.fragments.insert(&name.node, Some(size));
        Ok(size)
    }
}

/// How many selections these arguments count as: none for ordinary ones. They are copied wherever
/// their fragment is spread, so large ones must count.
pub fn weight(arguments: &Arguments) -> usize {
    fn bytes(value: &Value) -> usize {
        64 + match value {
            Value::String(text) => text.len(),
            Value::List(items) => items.iter().map(bytes).sum(),
            Value::Object(fields) => fields.values().map(bytes).sum(),
            _ => 0,
        }
    }
    arguments.iter().map(|(_, value)| bytes(&value.node)).sum::<usize>() / 1024
}
