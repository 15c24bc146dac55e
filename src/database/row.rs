//! What a statement gives, in the same form from both engines.

use super::Error;

pub(super) enum Value {
    Null,
    Integer(i64),
    Text(String),
}

#[derive(Default)]
pub(super) struct Output {
    pub rows: Vec<Vec<Value>>,
    /// How many rows it changed.
    pub changed: u64,
}

impl Output {
    pub fn all<T: Row>(self) -> Result<Vec<T>, Error> {
        let rows = self.rows.into_iter().map(|row| T::read(&mut row.into_iter()));
        rows.collect::<Option<_>>().ok_or_else(|| Error::damaged("a column holds the wrong type"))
    }

    pub fn one<T: Row>(self) -> Result<T, Error> {
        self.all()?.into_iter().next().ok_or_else(|| Error::damaged("a row is missing"))
    }
}

pub(super) type Columns = std::vec::IntoIter<Value>;

/// Made of the next columns. `None` if they are of other types.
pub(super) trait Row: Sized {
    fn read(columns: &mut Columns) -> Option<Self>;
}

impl Row for i64 {
    fn read(columns: &mut Columns) -> Option<Self> {
        if let Value::Integer(number) = columns.next()? { Some(number) } else { None }
    }
}

impl Row for String {
    fn read(columns: &mut Columns) -> Option<Self> {
        if let Value::Text(text) = columns.next()? { Some(text) } else { None }
    }
}

impl<T: Row> Row for Option<T> {
    fn read(columns: &mut Columns) -> Option<Self> {
        match columns.as_slice().first()? {
            Value::Null => columns.next().map(|_| None),
            _ => T::read(columns).map(Some),
        }
    }
}

impl<A: Row, B: Row> Row for (A, B) {
    fn read(columns: &mut Columns) -> Option<Self> {
        Some((A::read(columns)?, B::read(columns)?))
    }
}

/// Declares a struct that is read from a row by the order of its fields.
macro_rules! row {
    ($(#[$meta:meta])* pub struct $name:ident { $($(#[$doc:meta])* pub $field:ident: $ty:ty,)* }) => {
        $(#[$meta])*
        pub struct $name { $($(#[$doc])* pub $field: $ty,)* }

        impl $crate::database::row::Row for $name {
            fn read(columns: &mut $crate::database::row::Columns) -> Option<Self> {
                Some(Self { $($field: $crate::database::row::Row::read(columns)?,)* })
            }
        }
    };
}
pub(super) use row;
