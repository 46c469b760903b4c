//! Column types.

use std::fmt;

use sqlparser::ast::DataType;

use crate::error::{Result, SqlError};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    /// The type of a bare NULL, which goes with any other.
    Null,
    Number {
        precision: u32,
        scale: u32,
    },
    Real,
    Decfloat,
    Text {
        length: u32,
    },
    Boolean,
    Binary,
    Date,
    Time,
    Ntz,
    Ltz,
    Tz,
    Variant,
    Object,
    Array,
    Vector,
    Geography,
}

impl Type {
    pub const MAX_LENGTH: u32 = 16_777_216;
    pub const TEXT: Self = Self::Text { length: Self::MAX_LENGTH };
    pub const INTEGER: Self = Self::number(0);
    /// What text becomes where a number is needed and nothing says which.
    pub const TEXT_AS_NUMBER: Self = Self::Number { precision: 18, scale: 5 };

    pub const fn number(scale: u32) -> Self {
        Self::Number { precision: 38, scale }
    }

    pub fn of(declared: &DataType) -> Result<Self> {
        let spelled = declared.to_string().to_uppercase();
        Self::named(&spelled).ok_or_else(|| SqlError::unknown_type(&spelled))
    }

    pub fn named(spelled: &str) -> Option<Self> {
        let mut parts = spelled.split(['(', ',', ')']).map(str::trim);
        let name = parts.next()?;
        let mut size = |default| parts.next().and_then(|part| part.parse().ok()).unwrap_or(default);
        Some(match name {
            "NUMBER" | "DECIMAL" | "NUMERIC" | "DEC" => {
                let (precision, scale) = (size(38), size(0));
                (precision <= 38 && scale <= precision)
                    .then_some(Self::Number { precision, scale })?
            }
            "INT" | "INTEGER" | "BIGINT" | "SMALLINT" | "TINYINT" | "BYTEINT" => Self::INTEGER,
            "FLOAT" | "FLOAT4" | "FLOAT8" | "DOUBLE" | "DOUBLE PRECISION" | "REAL" => Self::Real,
            "DECFLOAT" => Self::Decfloat,
            "VARCHAR" | "STRING" | "TEXT" | "NVARCHAR" => {
                Self::Text { length: size(Self::MAX_LENGTH) }
            }
            "CHAR" | "CHARACTER" => Self::Text { length: size(1) },
            "BOOLEAN" => Self::Boolean,
            "BINARY" | "VARBINARY" => Self::Binary,
            "DATE" => Self::Date,
            "TIME" => Self::Time,
            "TIMESTAMP" | "TIMESTAMP_NTZ" | "TIMESTAMPNTZ" | "DATETIME" => Self::Ntz,
            "TIMESTAMP_LTZ" | "TIMESTAMPLTZ" => Self::Ltz,
            "TIMESTAMP_TZ" | "TIMESTAMPTZ" | "TIMESTAMP WITH TIME ZONE" => Self::Tz,
            "VARIANT" => Self::Variant,
            "OBJECT" => Self::Object,
            "ARRAY" => Self::Array,
            "VECTOR" => Self::Vector,
            "GEOGRAPHY" => Self::Geography,
            _ => return None,
        })
    }

    pub fn is_timestamp(self) -> bool {
        matches!(self, Self::Ntz | Self::Ltz | Self::Tz)
    }

    pub fn is_json(self) -> bool {
        matches!(self, Self::Variant | Self::Object | Self::Array | Self::Vector | Self::Geography)
    }

    pub fn scale(self) -> u32 {
        if let Self::Number { scale, .. } = self { scale } else { 0 }
    }

    /// The type in which two values meet: in a comparison, a CASE or a UNION.
    pub fn unify(self, other: Self) -> Result<Self> {
        self.widen(other).or_else(|| other.widen(self)).ok_or_else(|| {
            let what =
                format!("Can not convert parameter of type [{other}] into expected type [{self}]");
            SqlError::compilation("001790", "42601", what)
        })
    }

    fn widen(self, other: Self) -> Option<Self> {
        match (self, other) {
            _ if self == other => Some(self),
            (Self::Number { .. }, Self::Number { .. }) => {
                Some(Self::number(self.scale().max(other.scale())))
            }
            (Self::Text { .. }, Self::Text { .. } | Self::Variant) => Some(Self::TEXT),
            (Self::Number { scale, .. }, Self::Text { .. } | Self::Variant) => {
                Some(Self::number(scale.max(5)))
            }
            (Self::Null | Self::Variant, Self::Text { .. }) | (Self::Null, _) => None,
            (_, Self::Null | Self::Text { .. } | Self::Variant)
            | (Self::Real | Self::Boolean, Self::Number { .. })
            | (Self::Ntz | Self::Ltz | Self::Tz, Self::Date | Self::Ntz)
            | (Self::Tz, Self::Ltz) => Some(self),
            _ => None,
        }
    }

    /// The name in a result's `rowType`.
    pub fn wire_name(self) -> &'static str {
        match self {
            Self::Number { .. } => "fixed",
            Self::Real => "real",
            Self::Decfloat => "decfloat",
            Self::Null | Self::Text { .. } => "text",
            Self::Boolean => "boolean",
            Self::Binary => "binary",
            Self::Date => "date",
            Self::Time => "time",
            Self::Ntz => "timestamp_ntz",
            Self::Ltz => "timestamp_ltz",
            Self::Tz => "timestamp_tz",
            Self::Variant => "variant",
            Self::Object | Self::Geography => "object",
            Self::Array => "array",
            Self::Vector => "vector",
        }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => f.write_str("NULL"),
            Self::Number { precision, scale } => write!(f, "NUMBER({precision},{scale})"),
            Self::Real => f.write_str("FLOAT"),
            Self::Text { length } => write!(f, "VARCHAR({length})"),
            other => f.write_str(&other.wire_name().to_uppercase()),
        }
    }
}
