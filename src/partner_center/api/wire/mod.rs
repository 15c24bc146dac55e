//! Lenient JSON reading: one bad value spoils itself and nothing around it.

mod mend;
mod reader;
mod scalars;

use jiter::{Jiter, JiterError};
pub use reader::{OneOrMany, Read, Received, Wire, read};
pub use scalars::{Text, Word};

use super::Error;

/// One value of a reply.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Field<T> {
    /// Left out, `null`, or Partner Center's way of writing "not set".
    #[default]
    Absent,
    Value(T),
    /// Present, but not readable as a `T`.
    Invalid,
}

impl<T> Field<T> {
    pub fn value(&self) -> Option<&T> {
        match self {
            Self::Value(value) => Some(value),
            _ => None,
        }
    }

    pub fn into_value(self) -> Option<T> {
        match self {
            Self::Value(value) => Some(value),
            _ => None,
        }
    }

    pub fn as_ref(&self) -> Field<&T> {
        match self {
            Self::Absent => Field::Absent,
            Self::Value(value) => Field::Value(value),
            Self::Invalid => Field::Invalid,
        }
    }

    pub fn map<U>(self, convert: impl FnOnce(T) -> U) -> Field<U> {
        self.and_then(|value| Field::Value(convert(value)))
    }

    pub fn and_then<U>(self, convert: impl FnOnce(T) -> Field<U>) -> Field<U> {
        match self {
            Self::Absent => Field::Absent,
            Self::Value(value) => convert(value),
            Self::Invalid => Field::Invalid,
        }
    }

    /// A field of this field: absent or invalid when this one is.
    pub fn get<U>(&self, inner: impl FnOnce(&T) -> &Field<U>) -> Field<&U> {
        self.as_ref().and_then(|value| inner(value).as_ref())
    }

    pub fn or_else(self, fallback: impl FnOnce() -> Self) -> Self {
        match self {
            Self::Absent => fallback(),
            known => known,
        }
    }

    /// The value for work that depends on it, where an unreadable one must not pass as absent.
    pub fn needed(self, name: &str) -> Result<Option<T>, Error> {
        match self {
            Self::Invalid => Err(Error::invalid(format_args!("its {name} is unreadable"))),
            field => Ok(field.into_value()),
        }
    }

    pub fn parsed<E>(result: Result<T, E>) -> Self {
        result.map_or(Self::Invalid, Self::Value)
    }
}

impl<T> From<Option<T>> for Field<T> {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Absent, Self::Value)
    }
}

/// Reads a whole body, which must be one object of the model's shape.
pub fn read_document<T: Wire>(text: &str) -> Result<T, Error> {
    let whole = |text: &str| {
        let mut json = Jiter::new(text.as_bytes()).with_allow_inf_nan();
        read::<T>(&mut json).and_then(|document| json.finish().map(|()| document))
    };
    let document = whole(text)
        .or_else(|_| whole(&mend::without_lone_surrogates(text)))
        .map_err(|error: JiterError| Error::invalid(format_args!("it is not JSON (near byte {})", error.index)))?;
    document.into_value().ok_or_else(|| Error::invalid("it is not a JSON object"))
}

/// Declares the objects of a reply as `field: Type = "key"`. Keys match in any case.
macro_rules! model {
    ($($(#[$doc:meta])* $name:ident $(<$item:ident>)? { $($field:ident: $ty:ty = $key:literal $(| $alias:literal)?,)* })*) => {$(
        $(#[$doc])*
        // No `Debug`: some hold tokens, and the rest customers' data.
        #[derive(Clone, PartialEq)]
        pub struct $name $(<$item>)? { $(pub $field: $crate::partner_center::Field<$ty>,)* }

        impl $(<$item: $crate::partner_center::api::wire::Wire>)? $crate::partner_center::api::wire::Wire for $name $(<$item>)? {
            fn from_object(json: &mut jiter::Jiter<'_>) -> $crate::partner_center::api::wire::Read<Self> {
                use $crate::partner_center::api::wire::read;
                let mut model = Self { $($field: $crate::partner_center::Field::Absent,)* };
                let mut next = json.known_object()?;
                while let Some(key) = next {
                    // The exact spelling first, since it is the usual one and the cheaper test.
                    match key {
                        $($key => model.$field = read(json)?,)*
                        $(key if key.eq_ignore_ascii_case($key) $(|| key.eq_ignore_ascii_case($alias))? => model.$field = read(json)?,)*
                        _ => json.next_skip()?,
                    }
                    next = json.next_key()?;
                }
                Ok($crate::partner_center::Field::Value(model))
            }
        }
    )*};
}
pub(crate) use model;

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use serde_json::{Value, json};

    use super::*;
    use crate::partner_center::models::Subscription;

    fn any_json() -> impl Strategy<Value = Value> {
        let leaf = prop_oneof![
            Just(Value::Null),
            any::<bool>().prop_map(Value::from),
            any::<i64>().prop_map(Value::from),
            any::<f64>().prop_map(Value::from),
            ".{0,12}".prop_map(Value::from),
        ];
        leaf.prop_recursive(3, 12, 3, |inner| {
            prop_oneof![
                prop::collection::vec(inner.clone(), 0..3).prop_map(Value::from),
                ("id|details|uri|offer|x", inner).prop_map(|(key, value)| json!({ key: value })),
            ]
        })
    }

    proptest! {
        #![proptest_config(crate::seeded_properties())]

        #[test]
        fn no_value_spoils_its_neighbour(
            key in "id|quantity|status|creationDate|isTrial|links|refundableQuantity|suspensionReasons|novel",
            value in any_json(),
            name in ".{1,20}",
        ) {
            let text = json!({ key: value, "FRIENDLYNAME": name }).to_string();
            let read: Subscription = read_document(&text).unwrap();
            prop_assert_eq!(read.friendly_name, Field::Value(name.into()));
        }

        #[test]
        fn a_number_reads_alike_as_text(quantity: i32) {
            for text in [format!("{quantity}"), format!("\"{quantity}\""), format!("{quantity}.0")] {
                let read: Subscription = read_document(&format!("{{\"quantity\":{text}}}")).unwrap();
                prop_assert_eq!(read.quantity, Field::Value(quantity));
            }
        }
    }
}
