//! Reading a result once, for everything that wants it: status, `expect` and the output.

use std::{collections::BTreeMap, fmt, ops::ControlFlow};

use super::table::Table;
use crate::{
    api::{
        Column, Delivery, Expect, Output, Reason, RemoteStatementSpec, Row, Run, Secrecy, State,
        StatementResult, Stats, Trigger,
    },
    snowflake::{RowSink, Summary},
};

const DEFAULT_MAX_ROWS: u32 = 100;
const MAX_STATUS_BYTES: usize = 16 * 1024;
/// Just under the 1 MiB that a Secret or ConfigMap holds.
const MAX_OUTPUT_BYTES: usize = 1_040_000;
/// A column without an alias is named after its whole expression, and there may be thousands.
const MAX_COLUMN_BYTES: usize = 64 * 1024;

/// What the spec wants from a run's result.
#[derive(Clone, Debug)]
pub struct Reading {
    /// All of it in one line. Stored as `delivery.settings`.
    pub(super) settings: String,
    max_rows: usize,
    secrecy: Option<Secrecy>,
    expect: Option<Expect>,
    pub destination: Option<Destination>,
    /// A ConfigMap was asked for, and may not have these rows.
    withheld: bool,
    /// How many COMMITs end the script, if its text is still at hand.
    pub(super) closing_commits: Option<usize>,
}

/// The Secret or ConfigMap that a run's result goes to.
#[derive(Clone, Debug)]
pub struct Destination {
    pub is_secret: bool,
    pub output: Output,
    /// Says which run wrote the output, and how: `<number> <id> <format>`.
    pub mark: String,
}

/// What a result gave.
#[derive(Clone, Debug, Default)]
pub struct Harvest {
    pub result: StatementResult,
    pub stats: Option<Stats>,
    pub delivery: Delivery,
}

impl Reading {
    pub fn new(spec: &RemoteStatementSpec, run: &Run) -> Self {
        let (results, wanted) = (&spec.results, run.trigger != Trigger::Delete);
        let is_secret = results.to_secret.is_some();
        let output =
            results.to_secret.as_ref().or(results.to_config_map.as_ref()).filter(|_| wanted);
        let (max_rows, expect) =
            (results.max_rows.unwrap_or(DEFAULT_MAX_ROWS), spec.expect.filter(|_| wanted));
        let destination = output.map(|output| Destination {
            is_secret,
            output: output.clone(),
            mark: format!("{} {} {:?}", run.number, run.id, output.format),
        });
        let settings = [
            Some(format!("maxRows={max_rows}")),
            expect.map(|expect| format!("expect={expect:?}")),
            output.map(|it| {
                format!(
                    "{}={}:{:?}",
                    if is_secret { "toSecret" } else { "toConfigMap" },
                    it.name,
                    it.format
                )
            }),
        ];
        let withheld = destination.is_some() && !is_secret && run.secrecy.is_some();
        Self {
            settings: settings.into_iter().flatten().collect::<Vec<_>>().join(" "),
            max_rows: max_rows as usize,
            secrecy: run.secrecy.or(is_secret.then_some(Secrecy::Output)),
            expect,
            destination: destination.filter(|_| !withheld),
            withheld,
            closing_commits: None,
        }
    }

    pub(super) fn shows_rows(&self) -> bool {
        self.secrecy.is_none() && self.max_rows > 0
    }

    /// Whether it asks only for rows in status, and for as many as `earlier` settings did.
    pub(super) fn needs_no_more_than(&self, earlier: &str) -> bool {
        !self.settings.contains(' ')
            && (earlier.is_empty() || earlier.split(' ').next() == Some(&self.settings))
    }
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

/// Takes rows for as long as anything wants them.
pub struct Harvester {
    reading: Reading,
    columns: Vec<Column>,
    rows: Vec<Row>,
    /// Bytes left for rows in status. `None` once no more are wanted.
    room: Option<usize>,
    table: Option<Table>,
    too_large: bool,
    seen: u64,
    /// The first row, counted from 1, with a cell that is not true.
    untrue_row: Option<u64>,
}

impl Harvester {
    pub fn new(reading: Reading) -> Self {
        Self {
            room: reading.shows_rows().then_some(MAX_STATUS_BYTES - "[]".len()),
            reading,
            columns: Vec::new(),
            rows: Vec::new(),
            table: None,
            too_large: false,
            seen: 0,
            untrue_row: None,
        }
    }

    /// What goes into status, and the data of the output if there is one to write.
    pub fn finish(mut self, summary: &Summary) -> (Harvest, Option<BTreeMap<String, String>>) {
        self.too_large |= summary.partial && self.table.as_ref().is_some_and(Table::wants_rows);
        let problem = self.problem(summary);
        let data = self.table.filter(|_| !self.too_large).map(Table::finish);
        // Snowflake names a column after its expression, which may hold the Secret's value.
        let column_bytes: usize = self.columns.iter().map(|it| it.name.len() + it.kind.len()).sum();
        let hidden =
            self.reading.secrecy == Some(Secrecy::Input) || column_bytes > MAX_COLUMN_BYTES;
        let result = StatementResult {
            columns: if hidden { Vec::new() } else { self.columns },
            truncated: summary.partial || (self.rows.len() as u64) < summary.row_count,
            rows: self.rows,
            row_count: summary.row_count,
        };
        let delivery = Delivery {
            settings: self.reading.settings,
            reason: problem.as_ref().map(|it| it.reason.to_string()),
            message: problem.map(|it| it.message),
            expired: false,
        };
        (Harvest { result, stats: summary.stats, delivery }, data)
    }

    fn problem(&self, summary: &Summary) -> Option<State> {
        if let Some(output) = self.reading.destination.as_ref().filter(|_| self.too_large) {
            let message = format!(
                "The result is over the 1 MB that {output} can hold. Select fewer rows or columns."
            );
            return Some(Reason::OutputTooLarge.because(message));
        }
        if self.reading.withheld {
            let message = "This run used or wrote a Secret, so its rows may not go to a ConfigMap. Use toSecret, or run it again.";
            return Some(Reason::OutputConflict.because(message));
        }
        let expect = self.reading.expect?;
        let found = match (expect, summary.row_count, self.untrue_row) {
            (Expect::NoRows, 1, _) => "it has 1 row".to_owned(),
            (Expect::NoRows, count @ 2.., _) => format!("it has {count} rows"),
            (Expect::SomeRows | Expect::AllTrue, 0, _) => "it has no row".to_owned(),
            (Expect::AllTrue, _, Some(row)) => {
                format!("row {row} has a cell that is false, 0 or NULL")
            }
            (Expect::AllTrue, ..) if summary.partial => {
                "Snowflake returned only part of it".to_owned()
            }
            _ => return None,
        };
        let message = format!(
            "The result should be {expect:?}, but {found}. Mend the data, then run it again."
        );
        Some(Reason::ExpectationFailed.because(message))
    }

    fn keep(&mut self, cells: Vec<Option<String>>) {
        let Some(room) = self.room else { return };
        let row: Row = self.columns.iter().map(|column| column.name.clone()).zip(cells).collect();
        let size = serde_json::to_string(&row).map_or(usize::MAX, |json| json.len() + ",".len());
        self.room = room.checked_sub(size);
        if self.room.is_some() {
            self.rows.push(row);
        }
        self.room.take_if(|_| self.rows.len() >= self.reading.max_rows);
    }

    fn wants_more(&self) -> ControlFlow<()> {
        let checking = self.reading.expect == Some(Expect::AllTrue) && self.untrue_row.is_none();
        let writing = self.table.as_ref().is_some_and(Table::wants_rows);
        if self.room.is_some() || checking || writing {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    }
}

impl RowSink for Harvester {
    fn closing_commits(&self) -> Option<usize> {
        self.reading.closing_commits
    }

    fn columns(&mut self, columns: Vec<Column>, _row_count: u64) -> ControlFlow<()> {
        self.table =
            self.reading.destination.as_ref().map(|it| Table::new(it.output.format, &columns));
        self.columns = columns;
        self.wants_more()
    }

    fn row(&mut self, cells: Vec<Option<String>>) -> ControlFlow<()> {
        self.seen += 1;
        if self.untrue_row.is_none() && !cells.iter().all(|cell| is_true(cell.as_deref())) {
            self.untrue_row = Some(self.seen);
        }
        if let Some(table) = &mut self.table {
            table.push(&cells);
        }
        self.too_large |= self.table.take_if(|table| table.size() > MAX_OUTPUT_BYTES).is_some();
        self.keep(cells);
        self.wants_more()
    }
}

/// Whether a cell is anything but false, 0 or NULL.
pub fn is_true(cell: Option<&str>) -> bool {
    let is_zero = |text: &str| {
        let digits = text.trim_start_matches('-');
        digits.contains('0') && digits.bytes().all(|byte| matches!(byte, b'0' | b'.'))
    };
    cell.is_some_and(|text| !text.eq_ignore_ascii_case("false") && !is_zero(text))
}
