//! The values of `?`, in the encodings that the SQL API takes.

use std::fmt;

use jiff::{
    civil::{Date, DateTime, Time},
    fmt::temporal::Pieces,
};
use serde::Serialize;

use crate::{
    api::BindingType,
    sql::{parse_boolean, parse_number},
};

const EPOCH: DateTime = DateTime::constant(1970, 1, 1, 0, 0, 0, 0);
const TIMESTAMP_TZ: &str = "TIMESTAMP_TZ";
/// The most digits of a `NUMBER`.
const MAX_DIGITS: usize = 38;

/// Snowflake adds a day to an offset in minutes, so that it is never negative.
pub(super) const OFFSET_BIAS: i32 = 1440;

/// A value does not suit its type. The value is not quoted: it may come from a Secret.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the value is not a {kind:?}; write {example}")]
pub struct BindingError {
    kind: BindingType,
    example: &'static str,
}

/// One bound value.
#[derive(Clone, PartialEq, Eq, Serialize)]
pub struct Binding {
    #[serde(rename = "type")]
    wire_type: &'static str,
    value: Option<String>,
    /// A timestamp as it was written, if it is to suit a column of any of the three types.
    #[serde(skip)]
    spelled: Option<String>,
}

impl Binding {
    /// `None` is NULL. White space around a value is dropped, unless it is Text.
    pub fn new(kind: BindingType, value: Option<&str>) -> Result<Self, BindingError> {
        let (wire_type, example) = match kind {
            BindingType::Text => return Ok(Self::text(value)),
            BindingType::Number => ("FIXED", "one such as 42 or -1.5"),
            BindingType::Float => ("REAL", "one such as 1.5, 1e-9, NaN or Infinity"),
            BindingType::Boolean => ("BOOLEAN", "true or false"),
            BindingType::Date => ("DATE", "one such as 2026-10-09"),
            BindingType::Time => ("TIME", "one such as 12:34:56.5"),
            BindingType::Timestamp => {
                ("TIMESTAMP_NTZ", "one such as 2026-10-09T12:34:56, with or without Z or +07:00")
            }
            BindingType::Binary => ("BINARY", "pairs of hexadecimal digits, such as DEADBEEF"),
        };
        let Some(text) = value.map(str::trim) else {
            return Ok(Self { wire_type, value: None, spelled: None });
        };
        let usual = |value: String| (wire_type, value);
        let encoded = match kind {
            BindingType::Text => Some(usual(text.to_owned())),
            BindingType::Number => number(text),
            BindingType::Float => float(text).map(usual),
            BindingType::Boolean => parse_boolean(text).map(|value| usual(value.to_string())),
            BindingType::Date => date(text).map(usual),
            BindingType::Time => time(text).map(usual),
            BindingType::Timestamp => timestamp(text),
            BindingType::Binary => hex::decode(text).ok().map(hex::encode_upper).map(usual),
        };
        let (wire_type, value) = encoded.ok_or(BindingError { kind, example })?;
        // That is how results spell a `TIMESTAMP_LTZ`.
        let is_utc = kind == BindingType::Timestamp && text.ends_with('Z');
        Ok(Self { wire_type, value: Some(value), spelled: is_utc.then(|| text.to_owned()) })
    }

    /// The same for a cell of another statement's result, whose column may have had any type.
    pub fn of_cell(kind: BindingType, value: Option<&str>) -> Result<Self, BindingError> {
        let mut binding = Self::new(kind, value)?;
        if binding.wire_type == TIMESTAMP_TZ {
            binding.spelled = value.map(|text| text.trim().to_owned());
        }
        Ok(binding)
    }

    /// What to bind where the value goes straight into a column. Snowflake refuses a `TIMESTAMP_TZ`
    /// for the two other types of timestamp, and converts text to all three.
    pub(super) fn for_a_column(&self) -> Self {
        match &self.spelled {
            Some(text) => Self::text(Some(text)),
            None => self.clone(),
        }
    }

    pub(super) fn text(value: Option<&str>) -> Self {
        Self { wire_type: "TEXT", value: value.map(str::to_owned), spelled: None }
    }

    /// The bytes that it adds to the statement's size.
    pub fn size(&self) -> usize {
        self.value.as_ref().map_or(0, String::len)
    }
}

impl fmt::Debug for Binding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Binding").field("type", &self.wire_type).finish_non_exhaustive()
    }
}

/// Text would become a `NUMBER(18,5)` in a sum or a comparison. So only a number that no `NUMBER`
/// holds goes as text, which a `FLOAT` column still takes.
fn number(text: &str) -> Option<(&'static str, String)> {
    let number = parse_number(text)?;
    if !number.contains(['.', 'e', 'E']) {
        return Some(("FIXED", number.to_owned()));
    }
    Some(
        plain_decimal(number).map_or_else(|| ("TEXT", number.to_owned()), |plain| ("FIXED", plain)),
    )
}

/// The same digits without an exponent, if a `NUMBER` holds them.
fn plain_decimal(number: &str) -> Option<String> {
    let (sign, number) = number.strip_prefix('-').map_or(("", number), |rest| ("-", rest));
    let (mantissa, exponent) = number.split_once(['e', 'E']).unwrap_or((number, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let exponent = isize::from(exponent.parse::<i8>().ok()?);
    let padding = "0".repeat(exponent.unsigned_abs());
    let digits = if exponent < 0 {
        format!("{padding}{whole}{fraction}")
    } else {
        format!("{whole}{fraction:0<width$}", width = padding.len())
    };
    let point = if exponent < 0 { whole.len() } else { whole.len() + padding.len() };
    let (whole, fraction) = digits.split_at(point);
    let whole = whole.trim_start_matches('0');
    if whole.len() + fraction.len() > MAX_DIGITS {
        return None;
    }
    let point = if fraction.is_empty() { "" } else { "." };
    Some(format!("{sign}{whole:0>1}{point}{fraction}"))
}

/// Results spell infinity `inf`, which a binding must not.
fn float(text: &str) -> Option<String> {
    let value: f64 = text.parse().ok()?;
    let spelled = match parse_number(text) {
        Some(digits) => value.is_finite().then_some(digits)?,
        None if value.is_nan() => "NaN",
        None if value > 0.0 => "Infinity",
        None => "-Infinity",
    };
    Some(spelled.to_owned())
}

fn date(text: &str) -> Option<String> {
    let pieces = Pieces::parse(text).ok().filter(|pieces| pieces.time().is_none())?;
    Some(Date::duration_since(pieces.date(), EPOCH.date()).as_millis().to_string())
}

fn time(text: &str) -> Option<String> {
    // The parser would also take a date or an offset, and drop it.
    let plain = text.contains(':') && text.chars().all(|c| c.is_ascii_digit() || ":.".contains(c));
    let time: Time = text.parse().ok().filter(|_| plain)?;
    Some(time.duration_since(Time::midnight()).as_nanos().to_string())
}

fn timestamp(text: &str) -> Option<(&'static str, String)> {
    let pieces = Pieces::parse(text).ok()?;
    let local = pieces.date().to_datetime(pieces.time().unwrap_or_default()).duration_since(EPOCH);
    match pieces.to_numeric_offset() {
        Some(offset) if offset.seconds() % 60 == 0 => {
            let instant = local.as_nanos() - i128::from(offset.seconds()) * 1_000_000_000;
            Some((TIMESTAMP_TZ, format!("{instant} {}", offset.seconds() / 60 + OFFSET_BIAS)))
        }
        None if pieces.time_zone_annotation().is_none() => {
            Some(("TIMESTAMP_NTZ", local.as_nanos().to_string()))
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use BindingType::{Binary, Boolean, Date, Float, Number, Text, Time, Timestamp};
    use serde_json::json;

    use super::{Binding, BindingType};

    #[test]
    fn each_type_has_its_wire_form() {
        for (kind, text, wire_type, value) in [
            (Text, " a\n", "TEXT", " a\n"),
            (Number, "+42\n", "FIXED", "42"),
            (Number, "-1.10", "FIXED", "-1.10"),
            (
                Number,
                ".123456789012345678901234567890",
                "FIXED",
                "0.123456789012345678901234567890",
            ),
            (Number, "-12.5e-3", "FIXED", "-0.0125"),
            (Number, "1.25E+1", "FIXED", "12.5"),
            (Number, "1.5e6", "FIXED", "1500000"),
            (Number, "7.", "FIXED", "7"),
            (Number, "1e38", "TEXT", "1e38"),
            (Number, "1e-300", "TEXT", "1e-300"),
            (Float, "1.5", "REAL", "1.5"),
            (Float, "inf", "REAL", "Infinity"),
            (Float, "-Infinity", "REAL", "-Infinity"),
            (Float, "nan", "REAL", "NaN"),
            (Boolean, "TRUE", "BOOLEAN", "true"),
            (Binary, "deadBEEF", "BINARY", "DEADBEEF"),
            (Date, "2026-10-09", "DATE", "1791504000000"),
            (Date, "1969-12-31", "DATE", "-86400000"),
            (Time, "12:34:56.123456789", "TIME", "45296123456789"),
            (Timestamp, "2026-10-09 12:34:56.123456789", "TIMESTAMP_NTZ", "1791549296123456789"),
            (Timestamp, "1969-12-31T23:59:58.5", "TIMESTAMP_NTZ", "-1500000000"),
            (Timestamp, "9999-12-31T23:59:59", "TIMESTAMP_NTZ", "253402300799000000000"),
            (Timestamp, "2026-10-09T19:34:56+07:00", "TIMESTAMP_TZ", "1791549296000000000 1860"),
            (Timestamp, "2026-10-09T12:34:56Z", "TIMESTAMP_TZ", "1791549296000000000 1440"),
        ] {
            let binding = Binding::new(kind, Some(text)).unwrap();
            assert_eq!(json!(binding), json!({"type": wire_type, "value": value}), "{text}");
        }
        assert_eq!(
            json!(Binding::new(Date, None).unwrap()),
            json!({"type": "DATE", "value": null})
        );
    }

    #[test]
    fn a_value_that_would_lose_something_is_refused_and_not_shown() {
        for (kind, text) in [
            (Number, "1,5"),
            (Float, "1e999"),
            (Boolean, "yes"),
            (Binary, "ABC"),
            (Date, "2026-02-30"),
            (Date, "2026-10-09T01:00"),
            (Time, "12:00+02:00"),
            (Timestamp, "2026-10-09T12:00[Europe/Berlin]"),
        ] {
            let error = Binding::new(kind, Some(text)).unwrap_err().to_string();
            assert!(error.contains(&format!("{kind:?}")) && !error.contains(text), "{error}");
        }
    }
}
