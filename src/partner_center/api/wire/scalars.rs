//! Strings, numbers, ids and dates, whether or not they arrive in quotes.

use std::str::FromStr;

use rust_decimal::Decimal;

use super::{Field, Wire};
use crate::partner_center::{AnyId, Guid, ResourceId, UtcTime};

/// Free text, kept as it came. Most values are short enough to need no allocation.
pub type Text = compact_str::CompactString;

/// A token such as an enum member. Blank means absent.
#[derive(Clone, Debug, PartialEq)]
pub struct Word(Text);

impl Word {
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Compares without regard to case or underscores, so `one_time` is `OneTime`.
    pub fn is(&self, member: &str) -> bool {
        fn letters(text: &str) -> impl Iterator<Item = u8> {
            text.bytes().filter(|byte| !matches!(byte, b'_' | b' ')).map(|byte| byte.to_ascii_lowercase())
        }
        letters(&self.0).eq(letters(member))
    }
}

impl From<&str> for Word {
    fn from(text: &str) -> Self {
        Self(text.into())
    }
}

impl Wire for Text {
    fn from_text(text: &str) -> Field<Self> {
        Field::Value(text.into())
    }
}

/// Declares scalars that are parsed from trimmed, non-blank text.
macro_rules! parsed_scalars {
    ($($ty:ty => $parse:expr,)*) => {$(
        impl Wire for $ty {
            fn from_text(text: &str) -> Field<Self> {
                let parse: fn(&str) -> Field<Self> = $parse;
                match text.trim_ascii() {
                    "" => Field::Absent,
                    text => parse(text),
                }
            }
        }
    )*};
}

parsed_scalars! {
    Word => |text| Field::Value(Word(text.into())),
    AnyId => |text| Field::Value(text.into()),
    Guid => |text| Field::parsed(text.parse()),
    ResourceId => |text| Field::parsed(text.parse()),
    bool => |text| Field::parsed(text.parse().or_else(|_| text.to_ascii_lowercase().parse())),
    Decimal => |text| Field::parsed(decimal(text)),
    i32 => |text| match text.parse() {
        Ok(number) => Field::Value(number),
        Err(_) => match decimal(text) {
            Ok(number) if number.is_integer() => Field::parsed(number.try_into()),
            _ => Field::Invalid,
        },
    },
    UtcTime => |text| match UtcTime::from_str(text) {
        Ok(time) if time.is_unset() => Field::Absent,
        result => Field::parsed(result),
    },
}

fn decimal(text: &str) -> Result<Decimal, rust_decimal::Error> {
    if text.contains(['e', 'E']) { Decimal::from_scientific(text) } else { Decimal::from_str_exact(text) }
}
