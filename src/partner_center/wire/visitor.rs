//! Hands each JSON value to the type that is expected in its place, whatever its shape.

use std::borrow::Cow;
use std::fmt;
use std::marker::PhantomData;

use compact_str::ToCompactString;
use serde::de::{Error, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};

use super::Field;

/// Far beyond any real list. An item takes up to a kilobyte however short its JSON is.
const MAX_ITEMS: usize = 250_000;

/// A type that can be read from JSON. A shape that it has no method for makes it invalid.
pub trait Wire: Sized {
    /// From a string, or from the text of a number or boolean.
    fn from_text(text: &str) -> Field<Self> {
        if text.is_empty() { Field::Absent } else { Field::Invalid }
    }

    fn from_object<'de, A: MapAccess<'de>>(object: A) -> Result<Field<Self>, A::Error> {
        IgnoredAny.visit_map(object).map(|_| Field::Invalid)
    }

    fn from_array<'de, A: SeqAccess<'de>>(array: A) -> Result<Field<Self>, A::Error> {
        IgnoredAny.visit_seq(array).map(|_| Field::Invalid)
    }
}

#[derive(Deserialize)]
pub struct Key<'a>(#[serde(borrow)] pub Cow<'a, str>);

impl<T: Wire> Wire for Vec<Field<T>> {
    fn from_array<'de, A: SeqAccess<'de>>(mut array: A) -> Result<Field<Self>, A::Error> {
        let mut items = Vec::new();
        while let Some(item) = array.next_element()? {
            if items.len() == MAX_ITEMS {
                return IgnoredAny.visit_seq(array).map(|_| Field::Invalid);
            }
            items.push(item);
        }
        Ok(Field::Value(items))
    }
}

/// For objects that are rare or large, so that their holder stays small.
impl<T: Wire> Wire for Box<T> {
    fn from_object<'de, A: MapAccess<'de>>(object: A) -> Result<Field<Self>, A::Error> {
        Ok(T::from_object(object)?.map(Box::new))
    }
}

impl<'de, T: Wire> Deserialize<'de> for Field<T> {
    fn deserialize<D: Deserializer<'de>>(json: D) -> Result<Self, D::Error> {
        json.deserialize_any(AnyValue(PhantomData))
    }
}

struct AnyValue<T>(PhantomData<T>);

impl<'de, T: Wire> Visitor<'de> for AnyValue<T> {
    type Value = Field<T>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("any JSON value")
    }

    fn visit_unit<E: Error>(self) -> Result<Field<T>, E> {
        Ok(Field::Absent)
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<Field<T>, E> {
        Ok(T::from_text(text))
    }

    fn visit_bool<E: Error>(self, flag: bool) -> Result<Field<T>, E> {
        Ok(T::from_text(if flag { "true" } else { "false" }))
    }

    fn visit_i64<E: Error>(self, number: i64) -> Result<Field<T>, E> {
        Ok(T::from_text(&number.to_compact_string()))
    }

    fn visit_u64<E: Error>(self, number: u64) -> Result<Field<T>, E> {
        Ok(T::from_text(&number.to_compact_string()))
    }

    /// A price's digits are already lost here. Failing has the body read again with its numbers quoted.
    fn visit_f64<E: Error>(self, _: f64) -> Result<Field<T>, E> {
        Err(E::custom("a fraction"))
    }

    fn visit_map<A: MapAccess<'de>>(self, object: A) -> Result<Field<T>, A::Error> {
        T::from_object(object)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, array: A) -> Result<Field<T>, A::Error> {
        T::from_array(array)
    }
}
