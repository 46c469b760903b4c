//! What a script's file name says, by each tool's own rules.

use super::{
    Tool,
    config::Project,
    version::{Key, Version},
};

/// Room for a description in an object's name; the rest is of no help in a list.
const MAX_SLUG: usize = 60;

const AFTER_MIGRATE: &str = "afterMigrate";

/// Flyway's other callbacks that run in a `migrate` that succeeds.
const CALLBACKS: &str = "afterConnect afterEachMigrate afterEachMigrateStatement \
    afterMigrateApplied afterMigrateOperationFinish afterValidate afterVersioned beforeConnect \
    beforeCreateSchema beforeEachMigrate beforeEachMigrateStatement beforeMigrate \
    beforeRepeatables beforeValidate createSchema";

/// The endings of migrations that Flyway runs as programs.
const PROGRAMS: [&str; 10] =
    [".java", ".kt", ".groovy", ".scala", ".py", ".sh", ".bash", ".ps1", ".cmd", ".bat"];

const UNNAMED: Other =
    Other::Skipped("it is not named V<version>__<description>.sql or R__<description>.sql");

#[derive(Clone, Debug, PartialEq)]
pub enum Kind {
    /// Stands for every version up to its own, in a new database.
    Baseline(Version),
    Versioned(Version),
    Repeatable,
    /// schemachange's `A__` scripts, and Flyway's `afterMigrate`.
    Always,
}

#[derive(Clone, Debug, PartialEq)]
pub struct ScriptName {
    pub kind: Kind,
    pub description: String,
    /// The file's name without `.jinja`, which is how schemachange knows it.
    pub file: String,
    /// Why it cannot run here, though the tool runs it.
    pub refusal: Option<&'static str>,
}

/// A file that has no place in the order.
#[derive(Debug, PartialEq)]
pub enum Other {
    /// It is no script at all.
    Unrelated,
    /// The tool would not run it either.
    Skipped(&'static str),
    /// It was meant to run.
    Refused(String),
}

/// How Flyway's files are named.
pub struct Naming {
    pub versioned: String,
    pub repeatable: String,
    pub baseline: String,
    pub undo: String,
    pub separator: String,
    pub suffixes: Vec<String>,
}

impl Default for Naming {
    fn default() -> Self {
        let [versioned, repeatable, baseline, undo, separator, suffix] =
            ["V", "R", "B", "U", "__", ".sql"].map(str::to_owned);
        Self { versioned, repeatable, baseline, undo, separator, suffixes: vec![suffix] }
    }
}

impl ScriptName {
    pub fn parse(file: &str, project: &Project) -> Result<Self, Other> {
        match project.tool {
            Tool::Schemachange => Self::schemachange(file),
            Tool::Flyway => Self::flyway(file, &project.naming),
        }
    }

    pub fn schemachange(file: &str) -> Result<Self, Other> {
        let file = strip_end(file, ".jinja").unwrap_or(file);
        let (stem, refusal) = match (strip_end(file, ".sql"), strip_end(file, ".cli.yml")) {
            (Some(stem), _) => (stem, None),
            (_, Some(stem)) => (stem, Some("it runs the `snow` command; run that from your CI")),
            _ => return Err(Other::Unrelated),
        };
        let (letter, rest) = stem.trim_start().split_at_checked(1).ok_or(UNNAMED)?;
        let letter = letter.to_ascii_uppercase();
        let parts = rest.split_once("__").filter(|(_, description)| !description.is_empty());
        let (kind, description) = match (letter.as_str(), parts) {
            ("V", Some((version, text))) if !version.is_empty() => {
                (Kind::Versioned(Version(version.to_owned())), text)
            }
            ("R", Some(("", text))) => (Kind::Repeatable, text),
            ("A", Some(("", text))) => (Kind::Always, text),
            ("V", _) if rest.contains('_') || starts_with_digit(rest) => {
                return Err(misnamed("V<version>__<description>.sql, with two underscores"));
            }
            ("R" | "A", _) if rest.starts_with('_') => {
                return Err(misnamed(&format!("{letter}__<description>.sql")));
            }
            _ => return Err(UNNAMED),
        };
        Ok(Self { kind, description: description.to_owned(), file: file.to_owned(), refusal })
    }

    pub fn flyway(file: &str, naming: &Naming) -> Result<Self, Other> {
        if let Some(stem) = naming.suffixes.iter().find_map(|suffix| strip_end(file, suffix)) {
            let (kind, description) = naming.parse(stem)?;
            return Ok(Self { kind, description, file: file.to_owned(), refusal: None });
        }
        let Some(stem) = PROGRAMS.iter().find_map(|ending| strip_end(file, ending)) else {
            let is_sql = [".sql", ".sql.jinja"].iter().any(|end| strip_end(file, end).is_some());
            return Err(if is_sql {
                Other::Skipped("Flyway does not read files with this ending")
            } else {
                Other::Unrelated
            });
        };
        let (kind, description) = naming.parse(stem).map_err(|_| Other::Unrelated)?;
        let refusal = Some("it is a program; rewrite it as SQL, or run it from your CI");
        Ok(Self { kind, description, file: file.to_owned(), refusal })
    }

    pub fn version(&self) -> Option<&Version> {
        match &self.kind {
            Kind::Baseline(version) | Kind::Versioned(version) => Some(version),
            Kind::Repeatable | Kind::Always => None,
        }
    }

    /// Where the tool runs it.
    pub fn place(&self, tool: Tool) -> (u8, Key, bool) {
        let group = match self.kind {
            Kind::Baseline(_) | Kind::Versioned(_) => 0,
            Kind::Repeatable => 1,
            Kind::Always => 2,
        };
        let key = match (tool, self.version()) {
            (Tool::Schemachange, _) => Key::natural(&self.file),
            (Tool::Flyway, Some(version)) => version.value(),
            (Tool::Flyway, None) => Key::literal(&self.description.replace('_', " ")),
        };
        (group, key, matches!(self.kind, Kind::Baseline(_)))
    }

    /// What stays the same when a script is renamed, and is still the same script.
    pub fn identity(&self, tool: Tool) -> (u8, Key, bool) {
        let (group, key, is_baseline) = self.place(tool);
        (group, self.version().map_or(key, |version| version.key(tool)), is_baseline)
    }

    /// Depends on this file's name alone, since a statement under a new name would run again.
    pub fn object_name(&self, tool: Tool) -> String {
        let words = self.description.split(|c: char| !c.is_ascii_alphanumeric());
        let mut slug = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("-");
        slug.truncate(MAX_SLUG);
        let head = match (&self.kind, tool) {
            (Kind::Baseline(version), _) => format!("b{}", version.dotted()),
            (Kind::Versioned(version), _) => format!("v{}", version.dotted()),
            (Kind::Repeatable, _) => "r".to_owned(),
            (Kind::Always, Tool::Schemachange) => "a".to_owned(),
            (Kind::Always, Tool::Flyway) => "after-migrate".to_owned(),
        };
        format!("{head}-{slug}").trim_end_matches('-').to_ascii_lowercase()
    }
}

impl Naming {
    fn parse(&self, stem: &str) -> Result<(Kind, String), Other> {
        let (head, description) = stem.split_once(&self.separator).unwrap_or((stem, ""));
        let version_after = |prefix: &str| {
            Some(Version(head.strip_prefix(prefix)?.to_owned())).filter(Version::is_numeric)
        };
        let kind = if let Some(version) = version_after(&self.versioned) {
            Kind::Versioned(version)
        } else if let Some(version) = version_after(&self.baseline) {
            Kind::Baseline(version)
        } else if head == self.repeatable {
            Kind::Repeatable
        } else if head == AFTER_MIGRATE {
            Kind::Always
        } else if version_after(&self.undo).is_some() {
            let why = "an undo script could be an onDelete, but that must be your choice";
            return Err(Other::Skipped(why));
        } else {
            return Err(self.explain(head));
        };
        Ok((kind, description.to_owned()))
    }

    fn explain(&self, head: &str) -> Other {
        let (prefix, separator) = (&self.versioned, &self.separator);
        let lower = head.to_lowercase();
        let version = lower.strip_prefix(&prefix.to_lowercase());
        if CALLBACKS.split_whitespace().any(|callback| callback == head) {
            Other::Refused(format!(
                "of Flyway's callbacks, only {AFTER_MIGRATE} has a place here; \
                 move its SQL into a script, or give its session with --role and the like"
            ))
        } else if version
            .is_some_and(|it| starts_with_digit(it.trim_start_matches(['_', '.', '-'])))
        {
            misnamed(&format!("{prefix}<numbers joined by . or _>{separator}<description>"))
        } else if head.starts_with("before") || head.starts_with("after") {
            Other::Skipped("Flyway does not run it in a `migrate` that succeeds")
        } else {
            UNNAMED
        }
    }
}

/// Whether Flyway would run a file of this name as a callback.
pub fn is_callback(file: &str) -> bool {
    let head = file.split(['_', '.']).next().unwrap_or_default();
    head == AFTER_MIGRATE || CALLBACKS.split_whitespace().any(|callback| callback == head)
}

fn misnamed(form: &str) -> Other {
    Other::Refused(format!("it is misnamed; name it {form}, or move it out of the folder"))
}

fn starts_with_digit(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_digit())
}

pub fn strip_end<'a>(text: &'a str, end: &str) -> Option<&'a str> {
    let (stem, rest) = text.split_at_checked(text.len().checked_sub(end.len())?)?;
    rest.eq_ignore_ascii_case(end).then_some(stem)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cli::shared::args::object_name;

    /// The object's name, or what is wrong.
    fn read(file: &str, tool: Tool) -> String {
        let parsed = match tool {
            Tool::Schemachange => ScriptName::schemachange(file),
            Tool::Flyway => ScriptName::flyway(file, &Naming::default()),
        };
        match parsed {
            Ok(name) if name.refusal.is_some() => "REFUSED".into(),
            Ok(name) => object_name(&name.object_name(tool)).unwrap(),
            Err(Other::Refused(_)) => "REFUSED".into(),
            Err(Other::Skipped(_)) => "SKIPPED".into(),
            Err(Other::Unrelated) => String::new(),
        }
    }

    #[test]
    fn each_tool_reads_a_name_in_its_own_way() {
        let (long, cut) = (format!("V3__{}_x.sql", "a".repeat(59)), format!("v3-{:a<59}", ""));
        for (file, schemachange, flyway) in [
            ("V1_2__Add_Users.sql", "v1.2-add-users", "v1.2-add-users"),
            ("v1.10__Größe (neu).SQL", "v1.10-gr-e-neu", "REFUSED"),
            ("V2.__日本語.sql.jinja", "v2", "SKIPPED"),
            ("R__001_a__b.sql", "r-001-a-b", "r-001-a-b"),
            (&long, &cut, &cut),
            ("V_2__b.sql", "v2-b", "REFUSED"),
            ("V2_add.sql", "REFUSED", "REFUSED"),
            ("V2.sql", "REFUSED", "v2"),
            ("views__x.sql", "views-x", "SKIPPED"),
            ("A__grants.sql", "a-grants", "SKIPPED"),
            ("afterMigrate__grants.sql", "SKIPPED", "after-migrate-grants"),
            ("beforeMigrate.sql", "SKIPPED", "REFUSED"),
            ("afterMigrateError.sql", "SKIPPED", "SKIPPED"),
            ("B2__all.sql", "SKIPPED", "b2-all"),
            ("U1__x.sql", "SKIPPED", "SKIPPED"),
            ("R1__x.sql", "SKIPPED", "SKIPPED"),
            ("é__.sql", "SKIPPED", "SKIPPED"),
            ("V1__x.cli.yml", "REFUSED", ""),
            ("V1__x.java", "", "REFUSED"),
            ("V1__x.sql.conf", "", ""),
            ("__init__.py", "", ""),
            ("é", "", ""),
        ] {
            let names = [Tool::Schemachange, Tool::Flyway].map(|tool| read(file, tool));
            assert_eq!(names, [schemachange, flyway], "{file}");
        }
    }
}
