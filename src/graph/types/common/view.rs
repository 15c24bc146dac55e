//! Fields that only show a value of a model.

use std::sync::Arc;

use crate::graph::engine::{Items, Writer};
use crate::partner_center::{Entry, Field, List, OneOrMany, Record, Text, Word};

/// A GraphQL type that shows the model type `M`.
pub trait View<'a, M> {
    fn of(model: &'a M) -> Self;

    /// A scalar writes the same value straight into the response. Anything else returns false.
    fn write(_model: &'a M, _json: &mut Writer) -> bool {
        false
    }
}

/// For [`View::write`].
pub fn serialized(value: &(impl serde::Serialize + ?Sized), json: &mut Writer) -> bool {
    json.write_serialized(value);
    true
}

/// For [`View::write`].
pub fn text_value(text: &str, json: &mut Writer) -> bool {
    json.write_text(text);
    true
}

/// For [`View::write`], with text that needs no escaping.
pub fn quoted(text: impl AsRef<[u8]>, json: &mut Writer) -> bool {
    json.write_quoted(|json| json.extend_from_slice(text.as_ref()));
    true
}

/// An unreadable value is left to its resolver, which reports it.
pub fn write_field<'a, M, V: View<'a, M>>(field: Field<&'a M>, json: &mut Writer) -> bool {
    match field {
        Field::Absent => serialized(&(), json),
        Field::Value(model) => V::write(model, json),
        Field::Invalid => false,
    }
}

impl<'a> View<'a, Text> for &'a str {
    fn of(text: &'a Text) -> Self {
        text
    }

    fn write(text: &Text, json: &mut Writer) -> bool {
        text_value(text, json)
    }
}

impl<'a> View<'a, Word> for &'a str {
    fn of(word: &'a Word) -> Self {
        word.as_str()
    }

    fn write(word: &Word, json: &mut Writer) -> bool {
        text_value(word.as_str(), json)
    }
}

impl View<'_, i32> for i32 {
    fn of(number: &i32) -> Self {
        *number
    }

    fn write(number: &i32, json: &mut Writer) -> bool {
        serialized(number, json)
    }
}

impl View<'_, bool> for bool {
    fn of(flag: &bool) -> Self {
        *flag
    }

    fn write(flag: &bool, json: &mut Writer) -> bool {
        serialized(flag, json)
    }
}

impl<'a, M, V: View<'a, M>> View<'a, Vec<Field<M>>> for Items<V> {
    fn of(models: &'a Vec<Field<M>>) -> Self {
        Items::from_fields(models, V::of)
    }
}

impl<'a, M, V: View<'a, M>> View<'a, OneOrMany<M>> for Items<V> {
    fn of(models: &'a OneOrMany<M>) -> Self {
        Self::of(&models.0)
    }
}

/// A list of records, each wrapped in its GraphQL type.
pub fn items<M: Record, V>(list: &List<M>, wrap: impl FnMut(Arc<Entry<M>>) -> V) -> Items<V> {
    Items { items: list.entries.iter().cloned().map(wrap).collect(), left_out: list.left_out }
}

/// Declares an object whose fields are nullable and come straight from a model:
/// `name: Type`, or `name: Type = path.in.model` where the two differ.
///
/// `Name(&Model)` borrows a part of a record; `Name(Model)` holds a whole record.
macro_rules! view {
    ($(#[doc = $doc:literal])+ $(#[graphql($option:ident)])? $name:ident(&$model:ty) $fields:tt $($rest:tt)*) => {
        pub struct $name<'a>(pub &'a $model);

        impl<'a> $name<'a> {
            fn model(&self) -> &$model {
                self.0
            }
        }

        impl<'a> View<'a, $model> for $name<'a> {
            fn of(model: &'a $model) -> Self {
                Self(model)
            }
        }

        impl<'a> View<'a, Box<$model>> for $name<'a> {
            fn of(model: &'a Box<$model>) -> Self {
                Self(model)
            }
        }

        view!(@object [$($doc)+] [$($option)?] [$name<'_>] $fields);
        view!($($rest)*);
    };
    ($(#[doc = $doc:literal])+ $name:ident($model:ty) $fields:tt $($rest:tt)*) => {
        pub struct $name(pub Arc<Entry<$model>>);

        impl $name {
            fn model(&self) -> &$model {
                &self.0.record
            }
        }

        view!(@object [$($doc)+] [] [$name] $fields);
        view!($($rest)*);
    };
    () => {};
    (@object [$($doc:literal)+] [$($option:ident)?] [$($object:tt)+] {
        $($(#[doc = $field_doc:literal])+ $field:ident: $ty:ty $(= $($path:ident).+)?,)+
    }) => {
        $(#[doc = $doc])+
        #[Object(crate = "engine" $(, $option)?)]
        impl $($object)+ {
            $($(#[doc = $field_doc])+
            fn $field(&self) -> Field<$ty> {
                view!(@read self.model(), $field $(= $($path)+)?).map(View::of)
            })+
        }

        impl FastPath for $($object)+ {
            fn write_direct(&self, field: &str, json: &mut Writer) -> bool {
                $(if field == pastey::paste!(stringify!([<$field:lower_camel>])) {
                    return $crate::graph::types::common::view::write_field::<_, $ty>(view!(@read self.model(), $field $(= $($path)+)?), json);
                })+
                false
            }
        }
    };
    (@read $model:expr, $field:ident) => { $model.$field.as_ref() };
    (@read $model:expr, $field:ident = $($path:ident)+) => {
        Field::Value($model)$(.and_then(|model| model.$path.as_ref()))+
    };
}
pub(in crate::graph::types) use view;
