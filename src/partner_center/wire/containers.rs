//! Objects and arrays, which turn invalid instead of failing when something else stands in their place.

use std::borrow::Cow;
use std::fmt;
use std::marker::PhantomData;

use serde::de::{Error, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};

use super::{Field, Wire};

/// An object that `model!` declared.
pub trait Model: Sized {
    fn empty() -> Self;
    fn read_value<'de, A: MapAccess<'de>>(&mut self, key: &str, map: &mut A) -> Result<(), A::Error>;
}

pub fn read_model<'de, T: Model, D: Deserializer<'de>>(json: D) -> Result<Field<T>, D::Error> {
    json.deserialize_any(ObjectVisitor(PhantomData))
}

impl<T: Wire> Wire for Vec<Field<T>> {
    fn read<'de, D: Deserializer<'de>>(json: D) -> Result<Field<Self>, D::Error> {
        json.deserialize_any(ArrayVisitor(PhantomData))
    }
}

/// For objects that are rare or large, so that their holder stays small.
impl<T: Model> Wire for Box<T> {
    fn read<'de, D: Deserializer<'de>>(json: D) -> Result<Field<Self>, D::Error> {
        Ok(read_model(json)?.map(Box::new))
    }
}

#[derive(Deserialize)]
struct Key<'a>(#[serde(borrow)] Cow<'a, str>);

macro_rules! scalars_are_invalid {
    () => {
        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("any JSON value")
        }

        fn visit_unit<E: Error>(self) -> Result<Self::Value, E> {
            Ok(Field::Absent)
        }

        fn visit_str<E: Error>(self, text: &str) -> Result<Self::Value, E> {
            Ok(if text.is_empty() { Field::Absent } else { Field::Invalid })
        }

        scalars_are_invalid!(visit_bool: bool, visit_i64: i64, visit_u64: u64, visit_f64: f64);
    };
    ($($visit:ident: $ty:ty),+) => {$(
        fn $visit<E: Error>(self, _: $ty) -> Result<Self::Value, E> {
            Ok(Field::Invalid)
        }
    )+};
}

struct ObjectVisitor<T>(PhantomData<T>);

impl<'de, T: Model> Visitor<'de> for ObjectVisitor<T> {
    type Value = Field<T>;

    scalars_are_invalid!();

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        let mut model = T::empty();
        while let Some(Key(key)) = map.next_key()? {
            model.read_value(&key, &mut map)?;
        }
        Ok(Field::Value(model))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<Self::Value, A::Error> {
        IgnoredAny.visit_seq(items).map(|_| Field::Invalid)
    }
}

/// Far beyond any real list. An item takes up to a kilobyte however short its JSON is.
const MAX_ITEMS: usize = 250_000;

struct ArrayVisitor<T>(PhantomData<T>);

impl<'de, T: Wire> Visitor<'de> for ArrayVisitor<T> {
    type Value = Field<Vec<Field<T>>>;

    scalars_are_invalid!();

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self::Value, A::Error> {
        let mut read = Vec::new();
        while let Some(item) = items.next_element()? {
            if read.len() == MAX_ITEMS {
                return IgnoredAny.visit_seq(items).map(|_| Field::Invalid);
            }
            read.push(item);
        }
        Ok(Field::Value(read))
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Self::Value, A::Error> {
        IgnoredAny.visit_map(map).map(|_| Field::Invalid)
    }
}
