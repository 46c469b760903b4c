//! What is wrong with manifests, and where.

use std::fmt;

use crate::cli::shared::terminal;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    /// kubectl, the API server or the operator would refuse it.
    Error,
    /// It would be accepted, but is unlikely to do what was meant.
    Warning,
    /// It cannot be checked from these files.
    Remark,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Finding {
    pub(super) file: String,
    pub(super) line: Option<usize>,
    pub level: Level,
    pub(super) message: String,
}

#[derive(Debug, Default)]
pub struct Findings(Vec<Finding>);

impl Findings {
    pub fn push(&mut self, finding: Finding) {
        self.0.push(finding);
    }

    pub fn count(&self, level: Level) -> usize {
        self.0.iter().filter(|finding| finding.level == level).count()
    }

    /// Prints those of this level or a graver one, by file and line.
    pub fn print(&mut self, least: Level) {
        self.0.sort();
        self.0.dedup();
        for finding in self.0.iter().filter(|finding| finding.level <= least) {
            terminal::note(&terminal::escape(&finding.to_string(), &[]));
        }
    }
}

/// As compilers write them, so that editors and CI can link to the line.
impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let level = match self.level {
            Level::Error => "error",
            Level::Warning => "warning",
            Level::Remark => "remark",
        };
        let line = self.line.map(|line| format!(":{line}")).unwrap_or_default();
        write!(f, "{}{line}: {level}: {}", self.file, self.message)
    }
}

/// The name that `given` is most likely a slip for: the nearest within a third of its length.
pub fn nearest<'a>(given: &str, names: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let (given, allowed) = (given.to_lowercase(), (given.len() / 3).max(1));
    names
        .into_iter()
        .filter(|name| name.len().abs_diff(given.len()) <= allowed)
        .map(|name| (strsim::osa_distance(&given, &name.to_lowercase()), name))
        .filter(|(distance, _)| *distance <= allowed)
        .min()
        .map(|(_, name)| name)
}

/// The end of a message that suggests the nearest name, if one is near.
pub fn did_you_mean<'a>(given: &str, names: impl IntoIterator<Item = &'a str>) -> String {
    nearest(given, names).map(|name| format!("; did you mean {name}?")).unwrap_or_default()
}
