//! Ids, dates and amounts.

use std::borrow::Cow;
use std::fmt::Display;
use std::str::FromStr;

use async_graphql::registry::{MetaType, Registry};
use async_graphql::{
    ContextSelectionSet, InputValueError, InputValueResult, Positioned, Scalar, ScalarType, ServerResult, Value,
};

use super::view::{quoted, text_value};
use crate::graph::types::prelude::*;
use crate::partner_center::{AnyId, ResourceId, UtcTime};

pub fn parse_id<T: FromStr<Err: Display>>(argument: &str, text: &str) -> Result<T> {
    text.parse().map_err(|expected| Fault::bad_input(format!("{argument} is malformed: {expected}.")))
}

pub fn parse_sku_id(argument: &str, text: &str) -> Result<models::SkuId> {
    models::SkuId::parse(text.trim())
        .ok_or_else(|| Fault::bad_input(format!("{argument} is malformed: expected product:sku.")))
}

/// An `ID` in a response: a GUID in lower case, anything else as it came.
#[derive(Clone, Copy)]
pub enum Id<'a> {
    Guid(Guid),
    Other(&'a str),
}

impl Id<'_> {
    pub fn text(self) -> String {
        match self {
            Self::Guid(id) => id.into(),
            Self::Other(id) => id.into(),
        }
    }
}

impl OutputType for Id<'_> {
    fn type_name() -> Cow<'static, str> {
        ID::type_name()
    }

    fn create_type_info(registry: &mut Registry) -> String {
        let name = ID::create_type_info(registry);
        // The library leaves this one scalar undescribed.
        if let Some(MetaType::Scalar { description, .. }) = registry.types.get_mut("ID") {
            *description = Some("An id. A GUID is accepted in any case and returned in lower case.".into());
        }
        name
    }

    async fn resolve(&self, _: &ContextSelectionSet<'_>, _: &Positioned<engine::FieldNode>) -> ServerResult<Value> {
        Ok(Value::String(self.text()))
    }
}

impl<'a> View<'a, AnyId> for Id<'a> {
    fn of(id: &'a AnyId) -> Self {
        match id {
            AnyId::Guid(id) => Self::Guid(*id),
            AnyId::Other(id) => Self::Other(id),
        }
    }

    fn write(id: &AnyId, json: &mut Writer) -> bool {
        match id {
            AnyId::Guid(id) => quoted(id.to_ascii(), json),
            AnyId::Other(id) => text_value(id, json),
        }
    }
}

impl<'a> View<'a, ResourceId> for Id<'a> {
    fn of(id: &'a ResourceId) -> Self {
        Self::Other(id.as_str())
    }
}

impl View<'_, Guid> for Id<'_> {
    fn of(id: &Guid) -> Self {
        Self::Guid(*id)
    }
}

#[derive(Clone, Copy)]
pub struct DateTime(pub UtcTime);

/// A moment, as RFC 3339 in UTC: `2027-03-01T09:30:00Z`. Year 9999 means open-ended. As input, any zone is accepted, and a bare `2027-03-01` means midnight UTC.
#[Scalar]
impl ScalarType for DateTime {
    fn parse(value: Value) -> InputValueResult<Self> {
        match value {
            Value::String(text) => Ok(Self(text.parse()?)),
            other => Err(InputValueError::expected_type(other)),
        }
    }

    fn to_value(&self) -> Value {
        Value::String(self.0.to_string())
    }
}

impl View<'_, UtcTime> for DateTime {
    fn of(time: &UtcTime) -> Self {
        Self(*time)
    }

    fn write(time: &UtcTime, json: &mut Writer) -> bool {
        json.write_quoted(|text| time.write_to(text));
        true
    }
}

/// Midnight UTC of its day.
#[derive(Clone, Copy)]
pub struct CalendarDay(pub UtcTime);

/// A day in no time zone: `2027-03-01`.
#[Scalar]
impl ScalarType for CalendarDay {
    fn parse(value: Value) -> InputValueResult<Self> {
        let day = if let Value::String(text) = &value {
            text.parse::<UtcTime>().ok().filter(|day| day.day() == *text)
        } else {
            None
        };
        day.map(Self).ok_or_else(|| InputValueError::custom("expected a day such as 2027-03-01"))
    }

    fn to_value(&self) -> Value {
        Value::String(self.0.day())
    }
}

impl View<'_, UtcTime> for CalendarDay {
    fn of(time: &UtcTime) -> Self {
        Self(*time)
    }
}

pub struct Decimal(pub rust_decimal::Decimal);

/// An exact decimal number, as a string so that no digit is lost: `"1234.50"`.
#[Scalar]
impl ScalarType for Decimal {
    fn parse(value: Value) -> InputValueResult<Self> {
        match value {
            Value::String(text) => Ok(Self(text.parse()?)),
            other => Err(InputValueError::expected_type(other)),
        }
    }

    fn to_value(&self) -> Value {
        Value::String(self.0.to_string())
    }
}

impl View<'_, rust_decimal::Decimal> for Decimal {
    fn of(number: &rust_decimal::Decimal) -> Self {
        Self(*number)
    }
}
