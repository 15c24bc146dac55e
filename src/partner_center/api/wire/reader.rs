//! Hands each JSON value to the type that is expected in its place, whatever its shape.

use jiter::{Jiter, JiterError, Peek};

use super::Field;

/// Far beyond any real list. An item takes up to a kilobyte however short its JSON is.
const MAX_ITEMS: usize = 250_000;

/// Only broken JSON syntax is an error.
pub type Read<T> = Result<Field<T>, JiterError>;

/// A type that can be read from JSON. A shape that it has no method for makes it invalid.
pub trait Wire: Sized {
    /// From a string, or from the text of a number or boolean. A price thus keeps its digits.
    fn from_text(text: &str) -> Field<Self> {
        if text.is_empty() { Field::Absent } else { Field::Invalid }
    }

    fn from_object(json: &mut Jiter<'_>) -> Read<Self> {
        json.next_skip().map(|()| Field::Invalid)
    }

    fn from_array(json: &mut Jiter<'_>) -> Read<Self> {
        json.next_skip().map(|()| Field::Invalid)
    }
}

pub fn read<T: Wire>(json: &mut Jiter<'_>) -> Read<T> {
    Ok(match json.peek()? {
        Peek::String => T::from_text(json.known_str()?),
        Peek::Object => T::from_object(json)?,
        Peek::Array => T::from_array(json)?,
        Peek::Null => json.known_null().map(|()| Field::Absent)?,
        flag @ (Peek::True | Peek::False) => T::from_text(if json.known_bool(flag)? { "true" } else { "false" }),
        number => str::from_utf8(json.known_number_bytes(number)?).map_or(Field::Invalid, T::from_text),
    })
}

impl<T: Wire> Wire for Vec<Field<T>> {
    fn from_array(json: &mut Jiter<'_>) -> Read<Self> {
        let mut items = Field::Value(Vec::new());
        let mut next = json.known_array()?;
        while next.is_some() {
            match &mut items {
                Field::Value(items) if items.len() < MAX_ITEMS => items.push(read(json)?),
                _ => items = json.next_skip().map(|()| Field::Invalid)?,
            }
            next = json.array_step()?;
        }
        Ok(items)
    }
}

/// For objects that are rare or large, so that their holder stays small.
impl<T: Wire> Wire for Box<T> {
    fn from_object(json: &mut Jiter<'_>) -> Read<Self> {
        Ok(T::from_object(json)?.map(Box::new))
    }
}

/// A list that may also arrive as its only item.
#[derive(Clone, PartialEq)]
pub struct OneOrMany<T>(pub Vec<Field<T>>);

impl<T: Wire> Wire for OneOrMany<T> {
    fn from_object(json: &mut Jiter<'_>) -> Read<Self> {
        Ok(Field::Value(Self(vec![T::from_object(json)?])))
    }

    fn from_array(json: &mut Jiter<'_>) -> Read<Self> {
        Ok(Vec::from_array(json)?.map(Self))
    }
}

/// An object with its JSON as it was received, fields that we do not know included.
#[derive(Clone)]
pub struct Received<T> {
    pub value: T,
    pub json: String,
}

impl<T: PartialEq> PartialEq for Received<T> {
    fn eq(&self, other: &Self) -> bool {
        self.value == other.value
    }
}

impl<T: Wire> Wire for Received<T> {
    fn from_object(json: &mut Jiter<'_>) -> Read<Self> {
        let start = json.current_index();
        let value = T::from_object(json)?;
        Ok(value.map(|value| Self { value, json: String::from_utf8_lossy(json.slice_to_current(start)).into() }))
    }
}
