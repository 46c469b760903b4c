//! Snowflake's types and values: how they convert, and how they look on the wire.

pub mod bindings;
mod cast;
mod decimal;
pub mod formats;
pub mod json;
pub mod time;
mod types;
mod wire;

pub use decimal::Decimal;
pub use time::{Moment, Zone};
pub use types::Type;

use crate::error::{Result, SqlError};

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Null,
    Number(Decimal),
    Real(f64),
    Text(String),
    Boolean(bool),
    Binary(Vec<u8>),
    /// Days since the epoch.
    Date(i64),
    /// Nanoseconds since midnight.
    Time(i64),
    Timestamp(Moment),
    Json(serde_json::Value),
}

impl Value {
    pub fn integer(value: impl Into<i128>) -> Self {
        Self::Number(Decimal { units: value.into(), scale: 0 })
    }

    pub fn count(value: usize) -> Self {
        Self::integer(value as u64)
    }

    /// The type of a literal that spells this value.
    pub fn natural_type(&self) -> Type {
        match self {
            Self::Null => Type::Null,
            Self::Number(number) => {
                Type::Number { precision: number.precision(), scale: number.scale }
            }
            Self::Real(_) => Type::Real,
            Self::Text(_) => Type::TEXT,
            Self::Boolean(_) => Type::Boolean,
            Self::Binary(_) => Type::Binary,
            Self::Date(_) => Type::Date,
            Self::Time(_) => Type::Time,
            Self::Timestamp(Moment { zone: Zone::None, .. }) => Type::Ntz,
            Self::Timestamp(Moment { zone: Zone::Session, .. }) => Type::Ltz,
            Self::Timestamp(_) => Type::Tz,
            Self::Json(_) => Type::Variant,
        }
    }

    pub fn text(&self) -> Result<&str> {
        match self {
            Self::Text(text) => Ok(text),
            _ => Err(self.mistyped("a string")),
        }
    }

    pub fn int(&self) -> Result<i64> {
        match self {
            Self::Number(number) => {
                number.rescale(0)?.units.try_into().map_err(|_| SqlError::out_of_range())
            }
            _ => Err(self.mistyped("a number")),
        }
    }

    pub fn moment(&self) -> Result<Moment> {
        match self {
            Self::Timestamp(moment) => Ok(*moment),
            _ => Err(self.mistyped("a timestamp")),
        }
    }

    pub fn mistyped(&self, wanted: &str) -> SqlError {
        let what =
            format!("Invalid argument types: expected {wanted}, got {}", self.natural_type());
        SqlError::compilation("001044", "42P13", what)
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

impl From<String> for Value {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}

impl From<jiff::Timestamp> for Value {
    fn from(at: jiff::Timestamp) -> Self {
        Self::Timestamp(Moment { nanos: at.as_nanosecond(), zone: Zone::Session })
    }
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

#[derive(Clone, Debug)]
pub struct Column {
    pub name: String,
    pub ty: Type,
}

impl Column {
    pub fn new(name: impl Into<String>, ty: Type) -> Self {
        Self { name: name.into(), ty }
    }
}
