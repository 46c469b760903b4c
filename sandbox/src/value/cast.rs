//! Conversions between types.

use jiff::{civil, tz::TimeZone};
use serde_json::Value as Json;

use super::{Decimal, Moment, Type, Value, Zone, json, time::DAY};
use crate::error::{Result, SqlError};

impl Value {
    pub fn cast(&self, to: Type, zone: &TimeZone) -> Result<Self> {
        match (self, to) {
            (Self::Null, _) | (_, Type::Null) => Ok(self.clone()),
            _ if to.is_json() => self.to_semi_structured(to, zone).map(Self::Json),
            (Self::Json(inner), _) => json::unwrap(inner).cast(to, zone),
            (_, Type::Text { length }) => fit(self.to_text(zone)?, length),
            (_, Type::Number { precision, scale }) => {
                let number = self.to_decimal(to)?.rescale(scale)?;
                (number.precision() <= precision)
                    .then_some(Self::Number(number))
                    .ok_or_else(SqlError::out_of_range)
            }
            (Self::Number(number), Type::Real) => Ok(Self::Real(number.to_f64())),
            (Self::Number(number), Type::Boolean) => Ok(Self::Boolean(number.units != 0)),
            (Self::Number(_) | Self::Real(_), Type::Decfloat) => self.to_text(zone).map(Self::Text),
            (Self::Number(number), Type::Ntz | Type::Ltz | Type::Tz) => {
                from_epoch(*number, to)?.cast(to, zone)
            }
            (Self::Text(text), _) => parse(text, to)?.convert_time(to, zone),
            _ => self.clone().convert_time(to, zone),
        }
    }

    /// Converts among dates, times and timestamps, and refuses any other change of type.
    fn convert_time(self, to: Type, zone: &TimeZone) -> Result<Self> {
        let moment = match self {
            _ if self.natural_type() == to || (to == Type::Decfloat && self.text().is_ok()) => {
                return Ok(self);
            }
            Self::Timestamp(moment) => moment,
            Self::Date(days) => Moment { nanos: i128::from(days) * DAY, zone: Zone::None },
            _ => return Err(self.inconvertible(to)),
        };
        let narrow = |number: i128| i64::try_from(number).map_err(|_| SqlError::out_of_range());
        Ok(match to {
            Type::Date => Self::Date(narrow(moment.wall(zone)?.nanos.div_euclid(DAY))?),
            Type::Time => Self::Time(narrow(moment.wall(zone)?.nanos.rem_euclid(DAY))?),
            Type::Ntz => Self::Timestamp(moment.wall(zone)?),
            Type::Ltz => {
                Self::Timestamp(Moment { zone: Zone::Session, ..moment.with_offset(zone)? })
            }
            Type::Tz => Self::Timestamp(moment.with_offset(zone)?),
            _ => return Err(self.inconvertible(to)),
        })
    }

    fn to_decimal(&self, to: Type) -> Result<Decimal> {
        match self {
            Self::Number(number) => Ok(*number),
            Self::Boolean(truth) => Ok(Decimal { units: (*truth).into(), scale: 0 }),
            Self::Real(real) => Decimal::parse(&format!("{real:.0$}", to.scale() as usize + 1))
                .ok_or_else(SqlError::out_of_range),
            Self::Text(text) => Decimal::parse(text).ok_or_else(|| unrecognised(text, to)),
            _ => Err(self.inconvertible(to)),
        }
    }

    fn to_text(&self, zone: &TimeZone) -> Result<String> {
        let pattern = match self.natural_type() {
            Type::Date => "%F",
            Type::Time => "%T",
            Type::Ntz => "%F %T%.3f",
            Type::Ltz | Type::Tz => "%F %T%.3f %z",
            other => return Ok(self.wire(other).unwrap_or_default()),
        };
        self.strftime(pattern, zone)
    }

    pub fn strftime(&self, pattern: &str, zone: &TimeZone) -> Result<String> {
        let moment = match self {
            Self::Time(nanos) => Moment { nanos: (*nanos).into(), zone: Zone::None },
            Self::Date(days) => Moment { nanos: i128::from(*days) * DAY, zone: Zone::None },
            other => other.moment()?,
        };
        Ok(jiff::fmt::strtime::format(pattern, &moment.zoned(zone)?)?)
    }

    pub fn to_json(&self, zone: &TimeZone) -> Result<Json> {
        Ok(match self {
            Self::Null => json::undefined(),
            Self::Json(json) => json.clone(),
            Self::Boolean(truth) => (*truth).into(),
            Self::Number(number) => json::parse(&number.trimmed().to_string())?,
            Self::Real(real) => (*real).into(),
            other => other.to_text(zone)?.into(),
        })
    }

    fn to_semi_structured(&self, to: Type, zone: &TimeZone) -> Result<Json> {
        match (self.to_json(zone)?, to) {
            (json, Type::Variant)
            | (json @ Json::Array(_), Type::Array | Type::Vector)
            | (json @ Json::Object(_), Type::Object | Type::Geography) => Ok(json),
            (json, Type::Array) => Ok(Json::Array(vec![json])),
            (Json::String(text), Type::Geography) => {
                point(&text).map_or_else(|| json::parse(&text), Ok)
            }
            _ => Err(self.inconvertible(to)),
        }
    }

    fn inconvertible(&self, to: Type) -> SqlError {
        SqlError::compilation(
            "001007",
            "22023",
            format!("invalid type [{}] for a cast to {to}", self.natural_type()),
        )
    }
}

fn fit(text: String, length: u32) -> Result<Value> {
    if text.len() > length as usize && text.chars().count() > length as usize {
        return Err(SqlError::new(
            "100078",
            "22000",
            format!("String '{text}' is too long and would be truncated"),
        ));
    }
    Ok(Value::Text(text))
}

/// A number of seconds since the epoch.
fn from_epoch(seconds: Decimal, to: Type) -> Result<Value> {
    let zone = if to == Type::Ntz { Zone::None } else { Zone::Session };
    Ok(Value::Timestamp(Moment { nanos: seconds.rescale(9)?.units, zone }))
}

/// A whole number in a string counts seconds, or the first finer unit that puts it before the year 2970.
fn from_epoch_text(text: &str, to: Type) -> Option<Value> {
    let units: i128 = text.parse().ok()?;
    let scale =
        [0, 3, 6].into_iter().find(|scale| units.abs() < 31_536_000_000 * 10_i128.pow(*scale));
    from_epoch(Decimal { units, scale: scale.unwrap_or(9) }, to).ok()
}

fn parse(text: &str, to: Type) -> Result<Value> {
    let trimmed = text.trim();
    let value = match to {
        Type::Real => trimmed.parse().ok().map(Value::Real),
        Type::Decfloat => trimmed.parse::<f64>().ok().map(|_| trimmed.into()),
        Type::Boolean => match trimmed.to_lowercase().as_str() {
            "true" | "t" | "yes" | "y" | "on" | "1" => Some(Value::Boolean(true)),
            "false" | "f" | "no" | "n" | "off" | "0" => Some(Value::Boolean(false)),
            _ => None,
        },
        Type::Binary => hex::decode(text).ok().map(Value::Binary),
        Type::Time => trimmed.parse::<civil::Time>().ok().map(|time| {
            Value::Timestamp(Moment {
                nanos: time.duration_since(civil::Time::MIN).as_nanos(),
                zone: Zone::None,
            })
        }),
        _ => from_epoch_text(trimmed, to).or_else(|| Moment::parse(text).map(Value::Timestamp)),
    };
    value.ok_or_else(|| unrecognised(text, to))
}

fn unrecognised(text: &str, to: Type) -> SqlError {
    let (code, sql_state, what) = match to {
        Type::Number { .. } | Type::Real | Type::Decfloat => ("100038", "22018", "Numeric value"),
        Type::Boolean => ("100037", "22018", "Boolean value"),
        Type::Binary => ("100115", "22000", "Hex-encoded value"),
        Type::Date => ("100040", "22007", "Date"),
        Type::Time => ("100108", "22007", "Time"),
        _ => ("100035", "22007", "Timestamp"),
    };
    SqlError::new(code, sql_state, format!("{what} '{text}' is not recognized"))
}

/// `POINT(x y)` as a JSON geometry.
fn point(text: &str) -> Option<Json> {
    let (x, y) = text.strip_prefix("POINT(")?.strip_suffix(')')?.split_once(' ')?;
    Some(
        serde_json::json!({"coordinates": [json::parse(x).ok()?, json::parse(y).ok()?], "type": "Point"}),
    )
}
