//! The `*_OUTPUT_FORMAT` parameters, which change a cell's text and leave its type as it is.

use std::collections::BTreeMap;

use jiff::tz::TimeZone;

use super::{Type, Value};

const FORMATTED: [&str; 6] =
    ["DATE", "TIME", "TIMESTAMP", "TIMESTAMP_NTZ", "TIMESTAMP_LTZ", "TIMESTAMP_TZ"];

/// Snowflake's elements and `strftime`'s. Where one starts with another, the longer comes first.
const ELEMENTS: [(&str, &str); 12] = [
    ("YYYY", "%Y"),
    ("MM", "%m"),
    ("DD", "%d"),
    ("HH24", "%H"),
    ("MI", "%M"),
    ("SS", "%S"),
    ("FF3", "%3f"),
    ("FF6", "%6f"),
    ("FF9", "%9f"),
    ("FF", "%9f"),
    ("TZH:TZM", "%:z"),
    ("TZHTZM", "%z"),
];

/// Patterns for `strftime`, by the name of the type.
#[derive(Clone, Debug, Default)]
pub struct Formats(BTreeMap<String, String>);

impl Formats {
    /// Gives nothing for a type or an element that the sandbox does not know.
    pub fn set(&mut self, type_name: &str, format: &str) -> Option<()> {
        if type_name == "BINARY" {
            return format.eq_ignore_ascii_case("HEX").then_some(());
        }
        FORMATTED.contains(&type_name).then_some(())?;
        self.0.insert(type_name.to_lowercase(), pattern(format)?);
        Some(())
    }

    pub fn cell(&self, value: &Value, ty: Type, zone: &TimeZone) -> Option<String> {
        let general = || self.0.get("timestamp").filter(|_| ty.is_timestamp());
        let pattern = self.0.get(ty.wire_name()).or_else(general);
        pattern.and_then(|pattern| value.strftime(pattern, zone).ok()).or_else(|| value.wire(ty))
    }
}

/// One of Snowflake's formats as `strftime` spells it.
pub fn pattern(format: &str) -> Option<String> {
    let (mut pattern, mut rest) = (String::new(), format);
    while let Some(first) = rest.chars().next() {
        let starts = |element: &str| {
            rest.get(..element.len()).is_some_and(|start| start.eq_ignore_ascii_case(element))
        };
        let (piece, length) = if let Some((element, directive)) =
            ELEMENTS.iter().find(|(element, _)| starts(element))
        {
            (*directive, element.len())
        } else if first == '"' {
            let (literal, _) =
                rest[1..].split_once('"').filter(|(literal, _)| !literal.contains('%'))?;
            (literal, literal.len() + 2)
        } else {
            " -/:.,TZ".contains(first).then(|| (&rest[..1], 1))?
        };
        pattern += piece;
        rest = &rest[length..];
    }
    Some(pattern)
}
