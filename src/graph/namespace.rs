//! A prefix for our types and root fields, so that they clash with no other subgraph's.
//!
//! Only the schema that is described and validated against has it. A plan has our own names again, so no value pays.

use std::collections::HashSet;
use std::str::FromStr;
use std::sync::LazyLock;

use async_graphql::registry::{MetaInputValue, MetaType, Registry};

use super::described;

#[derive(Clone, Default)]
pub struct Namespace {
    of_types: String,
    of_fields: String,
}

const ROOTS: [&str; 3] = ["Query", "Mutation", "Subscription"];

fn is_ours(ty: &str) -> bool {
    !ty.starts_with('_') && !ROOTS.contains(&ty) && !["Boolean", "Float", "ID", "Int", "String"].contains(&ty)
}

/// The names that mean the same wherever they stand: our types, and the root fields that no other type has.
static NAMES: LazyLock<HashSet<String>> = LazyLock::new(|| {
    let sdl = described::sdl(described::Options { has_subscriptions: true, ..Default::default() });
    let schema = apollo_compiler::Schema::parse(sdl, "").unwrap_or_else(|failed| failed.partial);
    let root_fields = ROOTS.iter().filter_map(|root| schema.get_object(root)).flat_map(|root| root.fields.keys());
    let names = schema
        .types
        .keys()
        .filter(|name| is_ours(name))
        .chain(root_fields.filter(|name| !name.starts_with("customer")));
    names.map(ToString::to_string).collect()
});

impl FromStr for Namespace {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let is_name = text.len() <= 32 && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
        if !is_name || !text.starts_with(|first: char| first.is_ascii_uppercase()) {
            return Err("write a capital letter and up to 31 more letters or digits, such as Csp");
        }
        let lowered = if text.bytes().any(|byte| byte.is_ascii_lowercase()) { 1 } else { text.len() };
        Ok(Self { of_types: text.into(), of_fields: text[..lowered].to_ascii_lowercase() + &text[lowered..] })
    }
}

impl Namespace {
    fn is_none(&self) -> bool {
        self.of_types.is_empty()
    }

    /// A type, with any brackets and `!` around its name.
    fn of_type(&self, ty: &str) -> String {
        let name = ty.trim_matches(['[', ']', '!']);
        if is_ours(name) { ty.replacen(name, &format!("{}{name}", self.of_types), 1) } else { ty.into() }
    }

    pub fn of_root_field(&self, name: &str) -> String {
        match name.split_at_checked(1).filter(|(first, _)| !self.is_none() && *first != "_") {
            Some((first, rest)) => format!("{}{}{rest}", self.of_fields, first.to_ascii_uppercase()),
            None => name.into(),
        }
    }

    pub(super) fn own_type<'a>(&self, name: &'a str) -> Option<&'a str> {
        name.strip_prefix(&self.of_types)
    }

    pub(super) fn own_field(&self, object: &str, name: &str) -> String {
        let rest = name.strip_prefix(&self.of_fields).filter(|_| !self.is_none() && ROOTS.contains(&object));
        rest.and_then(|rest| rest.split_at_checked(1))
            .map_or(name.into(), |(first, rest)| first.to_ascii_lowercase() + rest)
    }

    /// A description or message, with the prefix on each of our names that stands after a quote or bracket.
    pub(super) fn in_text(&self, text: &str) -> String {
        let prefixed = |(index, part): (usize, &str)| {
            let (word, rest) = part.split_at(part.find(|it: char| !it.is_ascii_alphanumeric()).unwrap_or(part.len()));
            match index > 0 && !self.is_none() && NAMES.contains(word) {
                true if word.starts_with(char::is_uppercase) => self.of_type(word) + rest,
                true => self.of_root_field(word) + rest,
                false => part.into(),
            }
        };
        text.split_inclusive(['`', '"', '[']).enumerate().map(prefixed).collect()
    }

    pub(super) fn apply_to(&self, registry: &mut Registry) {
        let describe = |text: &mut Option<String>| *text = text.as_deref().map(|text| self.in_text(text));
        let input = |value: &mut MetaInputValue| {
            value.ty = self.of_type(&value.ty);
            describe(&mut value.description);
        };
        for (own_name, mut ty) in std::mem::take(&mut registry.types) {
            match &mut ty {
                MetaType::Object { fields, .. } | MetaType::Interface { fields, .. } => {
                    for (_, mut field) in std::mem::take(fields) {
                        if ROOTS.contains(&own_name.as_str()) {
                            field.name = self.of_root_field(&field.name);
                        }
                        field.ty = self.of_type(&field.ty);
                        describe(&mut field.description);
                        field.args.values_mut().for_each(input);
                        fields.insert(field.name.clone(), field);
                    }
                }
                MetaType::InputObject { input_fields, .. } => input_fields.values_mut().for_each(input),
                MetaType::Union { possible_types, .. } => {
                    *possible_types = possible_types.iter().map(|it| self.of_type(it)).collect()
                }
                MetaType::Scalar { .. } | MetaType::Enum { .. } => {}
            }
            let (MetaType::Scalar { name, description, .. }
            | MetaType::Object { name, description, .. }
            | MetaType::Interface { name, description, .. }
            | MetaType::Union { name, description, .. }
            | MetaType::Enum { name, description, .. }
            | MetaType::InputObject { name, description, .. }) = &mut ty;
            *name = self.of_type(&own_name);
            describe(description);
            registry.types.insert(name.clone(), ty);
        }
    }
}
