//! What a spec wants from a run's result.

use std::fmt;

use crate::{
    api::{Delivery, Expect, Output, Reason, RemoteStatementSpec, Run, Secrecy, Trigger},
    plan::stored_text::StoredText,
};

const DEFAULT_MAX_ROWS: u32 = 100;

#[derive(Clone, Debug)]
pub struct ResultRequest {
    /// All of it in one line, which is stored as `delivery.settings` to notice an edit.
    pub(in crate::plan) settings: String,
    pub(super) max_rows: usize,
    pub(super) secrecy: Option<Secrecy>,
    pub(super) expect: Option<Expect>,
    pub destination: Option<Destination>,
    /// A ConfigMap was asked for, but the run touched a Secret, so it may not have these rows.
    pub(super) withheld: bool,
    /// How many COMMITs end the script, if its text is still at hand.
    pub(in crate::plan) closing_commits: Option<usize>,
}

/// The Secret or ConfigMap that a run's result goes to.
#[derive(Clone, Debug)]
pub struct Destination {
    pub is_secret: bool,
    pub output: Output,
    /// Says which run wrote the output, and how: `<number> <id> <format>`.
    pub mark: String,
}

impl ResultRequest {
    pub fn new(spec: &RemoteStatementSpec, run: &Run) -> Self {
        let results = &spec.results;
        let is_secret = results.to_secret.is_some();
        let max_rows = results.max_rows.unwrap_or(DEFAULT_MAX_ROWS);
        // The result of `onDelete` is neither checked nor published.
        let (expect, output) = if run.trigger == Trigger::Delete {
            (None, None)
        } else {
            (spec.expect, results.to_secret.as_ref().or(results.to_config_map.as_ref()))
        };

        let mut settings = vec![format!("maxRows={max_rows}")];
        if let Some(expect) = expect {
            settings.push(format!("expect={}", expect.stored_text()));
        }
        if let Some(Output { name, format }) = output {
            let field = if is_secret { "toSecret" } else { "toConfigMap" };
            settings.push(format!("{field}={name}:{}", format.stored_text()));
        }

        let withheld = output.is_some() && !is_secret && run.secrecy.is_some();
        let destination = output.map(|output| Destination {
            is_secret,
            output: output.clone(),
            mark: format!("{} {} {}", run.number, run.id, output.format.stored_text()),
        });
        Self {
            settings: settings.join(" "),
            max_rows: max_rows as usize,
            secrecy: run.secrecy.or(is_secret.then_some(Secrecy::Output)),
            expect,
            destination: if withheld { None } else { destination },
            withheld,
            closing_commits: None,
        }
    }

    pub(super) fn shows_rows(&self) -> bool {
        self.secrecy.is_none() && self.max_rows > 0
    }

    /// How many rows status may show.
    pub(in crate::plan) fn rows_shown(&self) -> usize {
        if self.shows_rows() { self.max_rows } else { 0 }
    }

    /// What an earlier reading gives for this request, if it asks nothing more of the result.
    pub(in crate::plan) fn narrow(
        &self,
        earlier: &Delivery,
        has_all_rows: bool,
    ) -> Option<Delivery> {
        let mut asked = self.settings.split(' ').skip(1);
        let asks_the_same = asked.all(|part| earlier.settings.split(' ').any(|it| it == part));
        let has_the_rows = has_all_rows
            || max_rows_of(&earlier.settings).is_none_or(|kept| self.rows_shown() <= kept);
        if !asks_the_same || !has_the_rows {
            return None;
        }
        let verdict_stands = match earlier.reason.as_deref().and_then(Reason::parse) {
            Some(Reason::ExpectationFailed) => self.expect.is_some(),
            // A fault of the output hides what `expect` would have said.
            Some(_) if self.expect.is_some() && !self.withheld => return None,
            Some(_) => self.withheld,
            None => false,
        };
        let mut narrowed = Delivery { settings: self.settings.clone(), ..earlier.clone() };
        if !verdict_stands {
            narrowed.reason = None;
            narrowed.message = None;
        }
        Some(narrowed)
    }
}

/// The `maxRows` that stored settings begin with.
fn max_rows_of(settings: &str) -> Option<usize> {
    settings.split(' ').next()?.strip_prefix("maxRows=")?.parse().ok()
}

impl Destination {
    /// Whether an output with this mark should be left alone. An older run never replaces a newer.
    pub fn is_up_to_date(&self, mark: &str) -> bool {
        let number = |mark: &str| mark.split(' ').next()?.parse::<u64>().ok();
        mark == self.mark || number(mark) > number(&self.mark)
    }
}

impl fmt::Display for Destination {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", if self.is_secret { "Secret" } else { "ConfigMap" }, self.output.name)
    }
}
