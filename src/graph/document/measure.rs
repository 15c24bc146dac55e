//! The size of a document with its fragments expanded, found without expanding them.

use std::collections::HashMap;

use apollo_compiler::ast::{Argument, DirectiveList, Document, FragmentDefinition, Selection, Value};
use apollo_compiler::{Name, Node};
use async_graphql::ServerError;

use super::invalid;
use super::parse::Positions;
use crate::graph::Limits;

/// Fields and fragments inside each other. It bounds the recursion of every later pass.
const MAX_NESTING: usize = 128;
/// No field or directive in the schema takes this many, and the validator's errors multiply with them.
const MAX_ARGUMENTS: usize = 12;
/// The validator goes over a fragment's fields again for each fragment around it.
const REVISITS_PER_SELECTION: usize = 16;

/// Arguments are copied wherever they are used, so large ones count as selections.
pub const BYTES_PER_SELECTION: usize = 1024;
pub const BYTES_PER_VALUE: usize = 64;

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
    fragments: HashMap<&'a Name, &'a FragmentDefinition>,
    /// `None` while a fragment is being measured.
    sizes: HashMap<&'a Name, Option<Size>>,
    positions: &'a Positions,
    limits: &'a Limits,
}

/// The selections of all operations together.
pub fn measure(document: &Document, positions: &Positions, limits: &Limits) -> Result<usize, ServerError> {
    let fragments = document.definitions.iter().filter_map(|definition| definition.as_fragment_definition());
    // Of two with one name, the validator walks the first.
    let by_name = fragments.clone().rev().map(|fragment| (&fragment.name, &**fragment)).collect();
    let mut measure = Measure { fragments: by_name, sizes: HashMap::new(), positions, limits };
    let mut total = Size::default();
    for operation in document.definitions.iter().filter_map(|definition| definition.as_operation_definition()) {
        let on_variables = operation.variables.iter().map(|variable| &variable.directives);
        on_variables.chain([&operation.directives]).try_for_each(|list| measure.no_directives(list))?;
        total = measure.set(&operation.selection_set, 0).and_then(|size| measure.sum(total, size))?;
    }
    match fragments.map(|fragment| &fragment.name).find(|name| !measure.sizes.contains_key(name)) {
        Some(unused) => Err(measure.bad_fragment(unused, "is never used")),
        None => Ok(total.selections),
    }
}

impl<'a> Measure<'a> {
    fn set(&mut self, set: &'a [Selection], nesting: usize) -> Result<Size, ServerError> {
        if nesting > MAX_NESTING {
            return Err(self.limits.too_deep().into());
        }
        let mut size = Size::default();
        for selection in set {
            let around = |inner: Size| Size { revisits: inner.revisits + inner.side_by_side, ..inner };
            let (mut inner, directives) = match selection {
                Selection::Field(field) => {
                    let inner = self.set(&field.selection_set, nesting + 1)?;
                    let selections = inner.selections + self.weight(&field.arguments)?;
                    (Size { selections, depth: inner.depth + 1, side_by_side: 0, ..inner }, &field.directives)
                }
                Selection::InlineFragment(it) => (around(self.set(&it.selection_set, nesting + 1)?), &it.directives),
                Selection::FragmentSpread(it) => {
                    (around(self.fragment(&it.fragment_name, nesting + 1)?), &it.directives)
                }
            };
            for directive in directives {
                inner.selections += 1 + self.weight(&directive.arguments)?;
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

    fn fragment(&mut self, name: &'a Name, nesting: usize) -> Result<Size, ServerError> {
        if let Some(known) = self.sizes.get(name) {
            return known.ok_or_else(|| self.bad_fragment(name, "spreads itself"));
        }
        let fragment = *self.fragments.get(name).ok_or_else(|| self.bad_fragment(name, "is not defined"))?;
        self.no_directives(&fragment.directives)?;
        self.sizes.insert(name, None);
        let size = self.set(&fragment.selection_set, nesting)?;
        self.sizes.insert(name, Some(size));
        Ok(size)
    }

    fn bad_fragment(&self, name: &Name, fault: &str) -> ServerError {
        invalid(format!("Fragment \"{name}\" {fault}."), self.positions.of(name.location()))
    }

    /// The schema has no directive for these places, and one there would go unmeasured.
    fn no_directives(&self, directives: &DirectiveList) -> Result<(), ServerError> {
        let Some(first) = directives.first() else { return Ok(()) };
        Err(invalid(format!("@{} cannot be used here.", first.name), self.positions.of(first.location())))
    }

    /// How many selections these arguments count as: none for ordinary ones.
    fn weight(&self, arguments: &[Node<Argument>]) -> Result<usize, ServerError> {
        fn bytes(value: &Value) -> usize {
            BYTES_PER_VALUE
                + match value {
                    Value::String(text) => text.len(),
                    // Each can be one error for each operation.
                    Value::Variable(_) => 256,
                    Value::List(items) => items.iter().map(|item| bytes(item)).sum(),
                    Value::Object(fields) => fields.iter().map(|(_, value)| bytes(value)).sum(),
                    _ => 0,
                }
        }
        if let Some(excess) = arguments.get(MAX_ARGUMENTS) {
            let position = self.positions.of(excess.location());
            return Err(invalid("Nothing in the schema takes this many arguments.", position));
        }
        Ok(arguments.iter().map(|argument| bytes(&argument.value)).sum::<usize>() / BYTES_PER_SELECTION)
    }
}
