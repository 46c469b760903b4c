//! Which scripts have run and which are to run, by the history, `--baseline` and the last import.

use super::{
    Args,
    config::Project,
    convert::{Item, Text},
    history::{History, Shown},
    name::{Kind, ScriptName},
    previous::{Entry, Previous},
    report::Report,
    version::Version,
};

#[derive(Clone, PartialEq)]
pub enum Standing {
    ToRun,
    HasRun,
    /// A B script, Flyway's baseline migration, stands for it.
    Replaced,
    /// A B script that is not needed.
    Unused,
    Blocked(String),
}

/// All that is known of the past.
pub struct Past<'a> {
    pub args: &'a Args,
    pub project: &'a Project,
    pub previous: &'a Previous,
    /// The entry of each item.
    pub entries: &'a [Option<&'a Entry>],
    pub history: Option<&'a History>,
}

impl Past<'_> {
    /// One for each item.
    pub fn standings(&self, items: &[Item], report: &mut Report) -> Vec<Standing> {
        self.check_baseline(items, report);
        let (used, imported) = (self.baseline_script(items), self.highest_imported());
        let replaced = used.and_then(|at| items[at].script.name.version()).map(Version::value);
        let has_adopted = self.previous.entries.iter().any(|entry| entry.adoption().is_some());
        let standing = |(at, item): (usize, &Item)| match (&item.script.name.kind, self.shown(at)) {
            (_, Shown::Blocked(why)) => Standing::Blocked(why),
            (Kind::Baseline(_), _) if used != Some(at) => Standing::Unused,
            (Kind::Versioned(version), _) if Some(version.value()) <= replaced => {
                Standing::Replaced
            }
            (Kind::Baseline(version) | Kind::Versioned(version), _) => {
                self.of_version(at, item, version, imported.as_ref(), report)
            }
            // Once scripts are adopted the history goes stale, and a revert to its text must run.
            (Kind::Repeatable, Shown::Applied) if !has_adopted || self.entries[at].is_none() => {
                Standing::HasRun
            }
            (Kind::Repeatable | Kind::Always, _) => Standing::ToRun,
        };
        items.iter().enumerate().map(standing).collect()
    }

    fn shown(&self, at: usize) -> Shown {
        self.history.map(|history| history.shown[at].clone()).unwrap_or_default()
    }

    fn of_version(
        &self,
        at: usize,
        item: &Item,
        version: &Version,
        imported: Option<&Version>,
        report: &mut Report,
    ) -> Standing {
        let (entry, tool) = (self.entries[at], self.project.tool);
        let is_settled = entry.is_some_and(|it| it.statement.is_none() || it.adoption().is_some());
        if is_settled || self.shown(at) == Shown::Applied {
            return Standing::HasRun;
        }
        let is_above = |other: &&Version| version.key(tool) <= other.key(tool);
        let has_sql = !matches!(item.text, Text::LeftOut(_));
        let added_below = imported.filter(|it| entry.is_none() && has_sql && is_above(it));
        if self.args.baseline.as_ref().is_some_and(|it| version.value() <= it.value()) {
            // Release 0.1.0 left out what it could not convert, and kept no note of that.
            let was_left_out =
                self.previous.is_from_first_release && matches!(item.text, Text::Refused(_));
            if added_below.is_none() || was_left_out || self.args.accept_changes {
                return Standing::HasRun;
            }
            return Standing::Blocked(
                "it is new, yet within the baseline, so it would never run; give it a higher \
                 version or, if it has run, give --accept-changes"
                    .to_owned(),
            );
        }
        let skipped = self.history.and_then(|it| it.highest.as_ref()).filter(is_above);
        match added_below.or(skipped.filter(|_| has_sql)) {
            None => Standing::ToRun,
            Some(highest) if self.project.out_of_order => {
                let what = format!("late: it runs out of order, as version {highest} came first");
                report.remark(&item.script.title, what);
                Standing::ToRun
            }
            Some(highest) => Standing::Blocked(format!(
                "late: version {highest} came first, so {tool} would not run it; give it a higher \
                 version, or allow that in the config or with --out-of-order"
            )),
        }
    }

    fn highest_imported(&self) -> Option<Version> {
        let names =
            self.previous.entries.iter().map(|it| ScriptName::parse(it.file(), self.project));
        let versions = names.filter_map(|name| name.ok()?.version().cloned());
        versions.max_by_key(|version| version.key(self.project.tool))
    }

    /// Flyway runs the highest B script on a new database, and none on any other.
    fn baseline_script(&self, items: &[Item]) -> Option<usize> {
        let is_new = self.args.baseline.as_ref().is_none_or(Version::is_zero)
            && self.history.is_none_or(|history| !history.is_begun)
            && self.previous.entries.is_empty();
        (0..items.len()).rev().find(|&at| {
            let is_chosen = is_new && !matches!(items[at].text, Text::LeftOut(_));
            matches!(items[at].script.name.kind, Kind::Baseline(_))
                && (is_chosen || self.entries[at].is_some() || self.shown(at) == Shown::Applied)
        })
    }

    fn check_baseline(&self, items: &[Item], report: &mut Report) {
        let mut versions = items.iter().filter_map(|item| item.script.name.version());
        match (&self.args.baseline, &self.project.baseline_on_migrate) {
            (Some(baseline), _) => {
                if !baseline.is_zero() && !versions.any(|it| it.value() == baseline.value()) {
                    let what = format!("no script has the baseline's version, {baseline}");
                    report.remark("warning", what);
                }
            }
            (None, Some(baseline))
                if self.history.is_none()
                    && self.previous.entries.is_empty()
                    && versions.any(|it| it.value() <= baseline.value()) =>
            {
                report.problem(
                    "baselineOnMigrate",
                    format!(
                        "Flyway skips the versions up to {baseline} unless the schema is empty; \
                         give --history or --baseline, which is 0 for an empty schema"
                    ),
                );
            }
            (None, _) => {}
        }
    }
}
