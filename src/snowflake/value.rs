//! Columns and cells, from their wire form to the spelling that people read.

use std::collections::{HashMap, HashSet};

use jiff::{SignedDuration, civil};
use serde::{Deserialize, de::IgnoredAny};

use super::binding::OFFSET_BIAS;
use crate::api::Column;

const NANOS_PER_SECOND: i128 = 1_000_000_000;
const NANOS_PER_DAY: i128 = 86_400 * NANOS_PER_SECOND;

/// An entry of a reply's `rowType`.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct ColumnType {
    pub name: String,
    #[serde(rename = "type", deserialize_with = "upper_case")]
    kind: String,
    precision: Option<i64>,
    scale: Option<i64>,
    ext_type_name: Option<String>,
}

fn upper_case<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<String, D::Error> {
    Ok(Option::<String>::deserialize(deserializer)?.unwrap_or_default().to_ascii_uppercase())
}

impl ColumnType {
    fn sql_type(&self) -> String {
        match (self.ext_type_name.as_deref(), self.kind.as_str()) {
            (Some(name), _) if !name.is_empty() => name.to_ascii_uppercase(),
            (_, "FIXED") => {
                format!("NUMBER({},{})", self.precision.unwrap_or(38), self.scale.unwrap_or(0))
            }
            (_, "REAL") => "FLOAT".to_owned(),
            (_, "TEXT") => "VARCHAR".to_owned(),
            (_, kind) => kind.to_owned(),
        }
    }

    /// A cell of an unknown type, or one that is not in its type's wire form, stays as it came.
    pub fn decode(&self, cell: String) -> String {
        let decoded = match self.kind.as_str() {
            "BOOLEAN" if cell == "1" => Some("true".to_owned()),
            "BOOLEAN" if cell == "0" => Some("false".to_owned()),
            "DATE" => cell.parse().ok().and_then(date),
            "TIME" => nanoseconds(&cell).and_then(time),
            "TIMESTAMP_NTZ" => nanoseconds(&cell).and_then(date_time),
            "TIMESTAMP_LTZ" => nanoseconds(&cell).and_then(date_time).map(|utc| utc + "Z"),
            "TIMESTAMP_TZ" => with_offset(&cell),
            "VARIANT" | "OBJECT" | "ARRAY" | "MAP" | "VECTOR" => compact_json(&cell),
            _ => None,
        };
        decoded.unwrap_or(cell)
    }
}

/// A repeated name gets `_2`, `_3`, passing over those that other columns have.
pub(super) fn columns(types: &[ColumnType]) -> Vec<Column> {
    let given: HashSet<&str> = types.iter().map(|column| column.name.as_str()).collect();
    let mut last_suffix = HashMap::new();
    let columns = types.iter().map(|column| {
        let suffix = last_suffix.entry(&column.name).or_insert(0_usize);
        let name = loop {
            *suffix += 1;
            if *suffix == 1 {
                break column.name.clone();
            }
            let name = format!("{}_{suffix}", column.name);
            if !given.contains(name.as_str()) {
                break name;
            }
        };
        Column { name, kind: column.sql_type() }
    });
    columns.collect()
}

/// Reads a decimal count of seconds. Its sign covers the fraction too.
pub(super) fn nanoseconds(text: &str) -> Option<i128> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    whole.parse::<i64>().ok().filter(|_| fraction.len() <= 9)?;
    format!("{whole}{fraction:0<9}").parse().ok()
}

fn date(days: i128) -> Option<String> {
    // Snowflake's years go past the library's 9999, but the calendar repeats every 400 years.
    const DAYS_PER_CYCLE: i128 = 146_097;
    let hours = i64::try_from(days.rem_euclid(DAYS_PER_CYCLE) * 24).ok()?;
    let date = civil::date(1970, 1, 1).checked_add(SignedDuration::from_hours(hours)).ok()?;
    let year = i128::from(date.year()) + days.div_euclid(DAYS_PER_CYCLE) * 400;
    let sign = if year < 0 { "-" } else { "" };
    Some(format!("{sign}{:04}-{:02}-{:02}", year.abs(), date.month(), date.day()))
}

fn time(nanos: i128) -> Option<String> {
    let since_midnight = SignedDuration::from_nanos(nanos.try_into().ok()?);
    Some(civil::Time::midnight().checked_add(since_midnight).ok()?.to_string())
}

fn date_time(nanos: i128) -> Option<String> {
    let (days, rest) = (nanos.div_euclid(NANOS_PER_DAY), nanos.rem_euclid(NANOS_PER_DAY));
    Some(format!("{}T{}", date(days)?, time(rest)?))
}

fn with_offset(cell: &str) -> Option<String> {
    let (instant, offset) = cell.split_once(' ')?;
    let minutes = i32::from(offset.parse::<u16>().ok()?) - OFFSET_BIAS;
    let local = date_time(nanoseconds(instant)? + i128::from(minutes) * 60 * NANOS_PER_SECOND)?;
    let sign = if minutes < 0 { '-' } else { '+' };
    Some(format!("{local}{sign}{:02}:{:02}", minutes.abs() / 60, minutes.abs() % 60))
}

/// Works on the text, because a parser would round long numbers and stop at `undefined`.
fn compact_json(cell: &str) -> Option<String> {
    let mut compact = String::with_capacity(cell.len());
    let mut rest = cell.trim_start();
    while let Some(first) = rest.chars().next() {
        let ends_word = |c: char| c.is_whitespace() || "[]{},:\"".contains(c);
        let length = match first {
            '"' => string_length(rest)?,
            _ => rest.find(ends_word).unwrap_or(rest.len()).max(first.len_utf8()),
        };
        match &rest[..length] {
            "undefined" => compact.push_str("null"),
            word @ ("NaN" | "Infinity" | "-Infinity") => compact.extend(["\"", word, "\""]),
            token => compact.push_str(token),
        }
        rest = rest[length..].trim_start();
    }
    serde_json::from_str::<IgnoredAny>(&compact).is_ok().then_some(compact)
}

fn string_length(json: &str) -> Option<usize> {
    let mut values = serde_json::Deserializer::from_str(json).into_iter::<IgnoredAny>();
    values.next()?.ok().map(|_| values.byte_offset())
}

#[cfg(test)]
mod tests {
    use serde_json::{from_value, json};

    use super::*;

    #[test]
    fn every_type_is_spelled_for_people() {
        let digits = "12345678901234567890123456789012345678";
        for (kind, wire, spelled) in [
            ("fixed", digits, digits),
            ("fixed", "12.5000", "12.5000"),
            ("real", "-inf", "-inf"),
            ("text", " 1 ", " 1 "),
            ("boolean", "1", "true"),
            ("boolean", "false", "false"),
            ("binary", "DEADBEEF", "DEADBEEF"),
            ("DATE", "20682", "2026-08-17"),
            ("date", "-25567", "1900-01-01"),
            ("date", "2932897", "10000-01-01"),
            ("date", "-720107", "-0002-06-01"),
            ("date", "2026-08-17", "2026-08-17"),
            ("time", "45296.123456789", "12:34:56.123456789"),
            ("time", "82919.000000000", "23:01:59"),
            ("timestamp_ntz", "-1.500000000", "1969-12-31T23:59:58.5"),
            ("timestamp_ntz", "-0.25", "1969-12-31T23:59:59.75"),
            ("timestamp_ntz", "0", "1970-01-01T00:00:00"),
            ("timestamp_ntz", "-62217208127.877000000", "-0002-06-01T10:11:12.123"),
            ("timestamp_ntz", "253402300800.500000000", "10000-01-01T00:00:00.5"),
            ("timestamp_ltz", "1791524096.123456789", "2026-10-09T05:34:56.123456789Z"),
            ("timestamp_tz", "1791524096.500000000 1860", "2026-10-09T12:34:56.5+07:00"),
            ("timestamp_tz", "1780308000.000000000 1020", "2026-06-01T03:00:00-07:00"),
            ("timestamp_tz", "1780308000.000000000 1770", "2026-06-01T15:30:00+05:30"),
            ("timestamp_tz", "0.000 1410", "1969-12-31T23:30:00-00:30"),
            ("variant", "null", "null"),
            ("variant", digits, digits),
            ("variant", "<a>\n  b\n</a>", "<a>\n  b\n</a>"),
            ("object", "{\n  \"k \\\" \": \"v é\"\n}", r#"{"k \" ":"v é"}"#),
            ("array", "[\n  1,\n  undefined,\n  \"undefined\"\n]", r#"[1,null,"undefined"]"#),
            ("array", "[\n  NaN,\n  3.0e+00\n]", r#"["NaN",3.0e+00]"#),
            ("vector", "[1.000000,2.000000]", "[1.000000,2.000000]"),
            ("interval", "1 2", "1 2"),
        ] {
            let column: ColumnType = from_value(json!({"type": kind})).unwrap();
            assert_eq!(column.decode(wire.to_owned()), spelled, "{kind} {wire}");
        }
    }

    #[test]
    fn columns_get_unique_names_and_sql_types() {
        let types: Vec<ColumnType> = from_value(json!([
            {"name": "A", "type": "fixed", "precision": 10, "scale": 2},
            {"name": "A", "type": "text", "precision": null},
            {"name": "A_2", "type": "object", "extTypeName": "GEOGRAPHY"},
            {"name": "A", "type": "real"},
        ]))
        .unwrap();
        let columns: Vec<_> =
            columns(&types).iter().map(|c| format!("{} {}", c.name, c.kind)).collect();
        assert_eq!(columns, ["A NUMBER(10,2)", "A_3 VARCHAR", "A_2 GEOGRAPHY", "A_4 FLOAT"]);
    }
}
