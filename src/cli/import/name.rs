//! What a script's file name says, by the conventions of Flyway and schemachange.

use std::{cmp::Ordering, fmt, str::FromStr};

/// Room for a description in an object's name; the rest is of no help in a list.
const MAX_SLUG: usize = 60;

#[derive(Debug, PartialEq)]
pub enum Kind {
    Versioned(Version),
    Repeatable,
}

#[derive(Debug, PartialEq)]
pub struct ScriptName {
    pub kind: Kind,
    pub description: String,
}

/// A file that gets no manifest.
#[derive(Debug, PartialEq)]
pub enum Other {
    /// It is no script at all.
    Unrelated,
    /// It is a script, and this says why it is left out.
    Skipped(&'static str),
}

impl ScriptName {
    pub fn parse(file: &str) -> Result<Self, Other> {
        let (stem, is_sql) = match strip_end(strip_end(file, ".jinja").unwrap_or(file), ".sql") {
            Some(stem) => (stem, true),
            None => (file, false),
        };
        let unnamed = if is_sql {
            Other::Skipped("it is not named V<version>__<description>.sql or R__<description>.sql")
        } else {
            Other::Unrelated
        };
        let Some((head, description)) = stem.split_once("__") else { return Err(unnamed) };
        let (letter, version) = head.split_at_checked(1).unwrap_or_default();
        let kind = match (letter.to_ascii_uppercase().as_str(), version.parse().ok()) {
            ("V", Some(version)) => Ok(Kind::Versioned(version)),
            ("R", None) if version.is_empty() => Ok(Kind::Repeatable),
            ("A", None) if version.is_empty() => {
                Err("it would run on every deployment, and here nothing runs without a cause; \
                 give it a RemoteStatement with a schedule, or with a `run` annotation")
            }
            ("U", Some(_)) => {
                Err("an undo script could be an onDelete, but that must be your choice")
            }
            ("B", Some(_)) => Err("a baseline script is not needed where every V script is kept"),
            _ => return Err(unnamed),
        };
        if !is_sql {
            return Err(Other::Skipped("it is not SQL"));
        }
        Ok(Self { kind: kind.map_err(Other::Skipped)?, description: description.to_owned() })
    }

    /// Depends on this file's name alone, since a statement under a new name would run again.
    pub fn object_name(&self) -> String {
        let words = self.description.split(|c: char| !c.is_ascii_alphanumeric());
        let mut slug = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("-");
        slug.truncate(MAX_SLUG);
        let head = match &self.kind {
            Kind::Versioned(version) => format!("v{version}"),
            Kind::Repeatable => "r".to_owned(),
        };
        format!("{head}-{slug}").trim_end_matches('-').to_ascii_lowercase()
    }
}

fn strip_end<'a>(text: &'a str, end: &str) -> Option<&'a str> {
    let (stem, rest) = text.split_at_checked(text.len().checked_sub(end.len())?)?;
    rest.eq_ignore_ascii_case(end).then_some(stem)
}

/// Compares part by part, and numbers as numbers: 1.9 < 1.10, and `1_2` = 1.2 = 1.02.0.
#[derive(Clone, Debug)]
pub struct Version {
    spelling: String,
    parts: Vec<Part>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Part {
    /// How many digits, then the digits; so there is no largest number.
    Number(usize, String),
    Word(String),
}

impl FromStr for Version {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let pieces: Vec<_> =
            text.split(['.', '_', '-']).filter(|piece| !piece.is_empty()).collect();
        let legal = pieces.iter().all(|piece| piece.bytes().all(|b| b.is_ascii_alphanumeric()));
        if !legal || !text.starts_with(|c: char| c.is_ascii_digit()) {
            return Err("a version starts with a digit, as 3, 1.10 and 2024_01_31 do");
        }
        let runs = pieces.iter().flat_map(|piece| {
            piece.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit())
        });
        let mut parts: Vec<_> = runs.map(|run| Part::new(&String::from_utf8_lossy(run))).collect();
        while parts.pop_if(|part| matches!(part, Part::Number(0, _))).is_some() {}
        Ok(Self { spelling: pieces.join("."), parts })
    }
}

impl Part {
    fn new(run: &str) -> Self {
        if !run.starts_with(|c: char| c.is_ascii_digit()) {
            return Self::Word(run.to_ascii_lowercase());
        }
        let digits = run.trim_start_matches('0');
        Self::Number(digits.len(), digits.to_owned())
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.spelling)
    }
}

impl Ord for Version {
    fn cmp(&self, other: &Self) -> Ordering {
        self.parts.cmp(&other.parts)
    }
}

impl PartialOrd for Version {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Version {
    fn eq(&self, other: &Self) -> bool {
        self.parts == other.parts
    }
}

impl Eq for Version {}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cli::shared::args::object_name;

    fn version(text: &str) -> Version {
        text.parse().unwrap()
    }

    #[test]
    fn versions_are_ordered_as_numbers() {
        let rising = ["0", "1", "1.0.1", "1_2", "1.9", "1.9a", "1.10", "02", "10", "2024-01-31"];
        assert!(rising.map(version).is_sorted_by(|a, b| a < b));
        assert!(version("99999999999999999999998") < version("99999999999999999999999"));
    }

    #[test]
    fn one_version_has_many_spellings() {
        for text in ["1_2", "1.02", "001.2.0"] {
            assert_eq!(version(text), version("1.2"), "{text}");
        }
    }

    #[test]
    fn every_script_gets_a_name_that_kubernetes_takes() {
        let long = format!("V3__{}_x.sql", "a".repeat(59));
        for (file, name) in [
            ("V1_2__Add_Users.sql", "v1.2-add-users"),
            ("v1.10__Größe (neu).SQL", "v1.10-gr-e-neu"),
            ("V2.__日本語.sql.jinja", "v2"),
            ("R__001_a__b.sql", "r-001-a-b"),
            (&long, &format!("v3-{}", "a".repeat(59))),
        ] {
            assert_eq!(object_name(&ScriptName::parse(file).unwrap().object_name()).unwrap(), name);
        }
    }

    #[test]
    fn other_scripts_are_skipped_aloud_and_other_files_in_silence() {
        let scripts = [
            "A__x.sql",
            "U1__x.sql",
            "V1_x.sql",
            "views__x.sql",
            "R1__x.sql",
            "é__.sql",
            "V1__x.java",
        ];
        for file in scripts {
            assert!(matches!(ScriptName::parse(file), Err(Other::Skipped(_))), "{file}");
        }
        for file in ["README.md", "__init__.py", "flyway.conf", "é"] {
            assert_eq!(ScriptName::parse(file), Err(Other::Unrelated), "{file}");
        }
    }
}
