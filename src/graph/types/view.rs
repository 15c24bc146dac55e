//! Fields that only show a value of a model.

use std::sync::Arc;

use crate::graph::engine::Items;
use crate::partner_center::{Entry, Field, List, Record, Text, Word};

/// A GraphQL type that shows the model type `M`.
pub trait View<'a, M> {
    fn of(model: &'a M) -> Self;
}

impl<'a> View<'a, Text> for &'a str {
    fn of(text: &'a Text) -> Self {
        text
    }
}

impl<'a> View<'a, Word> for &'a str {
    fn of(word: &'a Word) -> Self {
        word.as_str()
    }
}

impl View<'_, i32> for i32 {
    fn of(number: &i32) -> Self {
        *number
    }
}

impl View<'_, bool> for bool {
    fn of(flag: &bool) -> Self {
        *flag
    }
}

impl<'a, M, V: View<'a, M>> View<'a, Vec<Field<M>>> for Items<V> {
    fn of(models: &'a Vec<Field<M>>) -> Self {
        Items::from_fields(models, V::of)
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
    };
    (@read $model:expr, $field:ident) => { $model.$field.as_ref() };
    (@read $model:expr, $field:ident = $($path:ident)+) => {
        Field::Value($model)$(.and_then(|model| model.$path.as_ref()))+
    };
}
pub(super) use view;
