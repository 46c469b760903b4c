use std::{borrow::Cow, time::Duration};

use jiff::SignedDuration;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Serialize};

/// A duration as written in a manifest, such as `90s` or `1h30m`.
///
/// It stays text until it is used, so that a bad one spoils one object and not a whole list.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct DurationText(pub String);

/// Text that [`parse_duration`] cannot read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0:?} is not a duration; write it like 30s, 10m or 1h30m")]
pub struct InvalidDuration(String);

/// Reads a duration as Kubernetes spells it.
pub fn parse_duration(text: &str) -> Result<Duration, InvalidDuration> {
    // kube reads no text at all as zero.
    let parsed = text.parse::<kube::core::Duration>().ok();
    let parsed = parsed.filter(|parsed| !parsed.is_negative() && !text.is_empty());
    parsed.map(Duration::from).ok_or_else(|| InvalidDuration(text.to_owned()))
}

/// Writes a duration the way a manifest would.
pub fn format_duration(duration: Duration) -> String {
    let signed = SignedDuration::try_from(duration).unwrap_or(SignedDuration::MAX);
    format!("{signed:#}").replace(' ', "")
}

impl DurationText {
    /// The duration that the text spells.
    pub fn parse(&self) -> Result<Duration, InvalidDuration> {
        parse_duration(&self.0)
    }
}

impl From<&str> for DurationText {
    fn from(text: &str) -> Self {
        Self(text.to_owned())
    }
}

impl JsonSchema for DurationText {
    fn schema_name() -> Cow<'static, str> {
        "Duration".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({
            "type": "string",
            "maxLength": 32,
            "x-kubernetes-validations": [{
                "rule": "self.matches('^([0-9]{1,6}([.][0-9]+)?(ms|s|m|h))+$') && duration(self) >= duration('1s')",
                "message": "must be a duration of at least 1s, such as 30s, 10m or 1h30m (a day is 24h)",
            }],
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_duration_survives_being_read_and_written() {
        for text in ["1s", "10m", "1h30m", "168h"] {
            assert_eq!(format_duration(parse_duration(text).unwrap()), text);
        }
    }

    #[test]
    fn what_is_no_duration_is_refused() {
        for text in ["", "10", "soon", "-5s", "1d"] {
            assert!(parse_duration(text).is_err(), "{text}");
        }
    }
}
