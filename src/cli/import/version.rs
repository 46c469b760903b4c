//! Versions, and the keys by which each tool sorts.

use std::{fmt, str::FromStr};

use super::Tool;

/// Compares part by part, and numbers as numbers.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Key(Vec<Part>);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Part {
    /// How many digits, then the digits; so there is no largest number.
    Number(usize, String),
    Text(Vec<u32>),
}

impl Key {
    /// schemachange's: runs of digits, and the text between them in lower case.
    pub fn natural(text: &str) -> Self {
        let text = text.to_lowercase();
        let mut parts: Vec<_> = runs(&text).map(Part::new).collect();
        // Python's split has text at both ends, so a number meets only numbers.
        if text.starts_with(is_digit) {
            parts.insert(0, Part::new(""));
        }
        if text.ends_with(is_digit) {
            parts.push(Part::new(""));
        }
        Self(parts)
    }

    /// Flyway's, for descriptions: as Java compares strings.
    pub fn literal(text: &str) -> Self {
        Self(vec![Part::Text(text.encode_utf16().map(u32::from).collect())])
    }
}

impl Part {
    fn new(run: &str) -> Self {
        if !run.starts_with(is_digit) {
            return Self::Text(run.chars().map(u32::from).collect());
        }
        let digits = run.trim_start_matches('0');
        Self::Number(digits.len(), digits.to_owned())
    }
}

fn is_digit(c: char) -> bool {
    c.is_ascii_digit()
}

/// Runs of digits, and runs of anything else.
fn runs(mut text: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        let digits = is_digit(text.chars().next()?);
        let run;
        (run, text) = text.split_at(text.find(|c| is_digit(c) != digits).unwrap_or(text.len()));
        Some(run)
    })
}

/// A version, as it is written.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Version(pub String);

impl Version {
    /// Whether Flyway takes it: whole numbers, joined by `.` or `_`.
    pub fn is_numeric(&self) -> bool {
        self.0.split(['.', '_']).all(|piece| !piece.is_empty() && piece.chars().all(is_digit))
    }

    /// Whatever the spelling: 1.9 < 1.10, and `1_2` = 1.2 = 1.02.0.
    pub fn value(&self) -> Key {
        let text = self.dotted().to_ascii_lowercase();
        let mut parts: Vec<_> = text.split('.').flat_map(runs).map(Part::new).collect();
        while parts.pop_if(|part| matches!(part, Part::Number(0, _))).is_some() {}
        Key(parts)
    }

    pub fn is_zero(&self) -> bool {
        self.value().0.is_empty()
    }

    /// What the tool compares, to tell whether it is above those that have run.
    pub fn key(&self, tool: Tool) -> Key {
        match tool {
            Tool::Flyway => self.value(),
            Tool::Schemachange => Key::natural(&self.0),
        }
    }

    /// Its letters and digits, joined by dots.
    pub fn dotted(&self) -> String {
        let pieces = self.0.split(|c: char| !c.is_ascii_alphanumeric());
        pieces.filter(|piece| !piece.is_empty()).collect::<Vec<_>>().join(".")
    }
}

impl FromStr for Version {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let legal = text.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '.' | '_' | '-'));
        if !legal || !text.starts_with(is_digit) {
            return Err("a version starts with a digit, as 3, 1.10 and 2024_01_31 do");
        }
        Ok(Self(text.to_owned()))
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn value(text: &str) -> Key {
        text.parse::<Version>().unwrap().value()
    }

    #[test]
    fn versions_are_ordered_as_numbers() {
        let rising = ["0", "1", "1.0.1", "1_2", "1.9", "1.9a", "1.10", "02", "10", "2024-01-31"];
        assert!(rising.map(value).is_sorted_by(|a, b| a < b));
        assert!(value("99999999999999999999998") < value("99999999999999999999999"));
    }

    #[test]
    fn one_version_has_many_spellings() {
        for text in ["1_2", "1.02", "001.2.0"] {
            assert_eq!(value(text), value("1.2"), "{text}");
        }
    }

    #[test]
    fn schemachange_sorts_whole_names_and_so_puts_a_short_version_late() {
        let rising = ["v1.0__a", "V1.1__a", "v1.9__a", "v1.10__a", "v1_1__b", "v1__a", "v2__a"];
        assert!(rising.map(Key::natural).is_sorted_by(|a, b| a < b));
        assert!(["1", "1.0", "2", "10", "_1"].map(Key::natural).is_sorted_by(|a, b| a < b));
    }
}
