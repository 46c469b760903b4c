//! Taking a result's rows for as long as anything wants them, and judging them by `expect`.

use std::{collections::BTreeMap, ops::ControlFlow};

use super::{ResultRequest, encode::Table};
use crate::{
    api::{Column, Delivery, Expect, Reason, Row, Secrecy, State, StatementResult, Stats},
    plan::stored_text::StoredText,
    snowflake::{RowSink, Summary},
};

const MAX_STATUS_BYTES: usize = 16 * 1024;
/// Just under the 1 MiB that a Secret or ConfigMap holds.
const MAX_OUTPUT_BYTES: usize = 1_040_000;
/// A column without an alias is named after its whole expression, and there may be thousands.
const MAX_COLUMN_BYTES: usize = 64 * 1024;

/// What a result gave.
#[derive(Clone, Debug, Default)]
pub struct CollectedResult {
    pub result: StatementResult,
    pub stats: Option<Stats>,
    pub delivery: Delivery,
}

pub struct ResultCollector {
    request: ResultRequest,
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

impl ResultCollector {
    pub fn new(request: ResultRequest) -> Self {
        Self {
            room: request.shows_rows().then_some(MAX_STATUS_BYTES - "[]".len()),
            request,
            columns: Vec::new(),
            rows: Vec::new(),
            table: None,
            too_large: false,
            seen: 0,
            untrue_row: None,
        }
    }

    /// What goes into status, and the data of the output if there is one to write.
    pub fn finish(
        mut self,
        summary: &Summary,
    ) -> (CollectedResult, Option<BTreeMap<String, String>>) {
        self.too_large |= summary.partial && self.table.as_ref().is_some_and(Table::wants_rows);
        let problem = self.problem(summary);
        let data = if self.too_large { None } else { self.table.map(Table::finish) };
        // Snowflake names a column after its expression, which may hold the Secret's value.
        let column_bytes: usize = self.columns.iter().map(|it| it.name.len() + it.kind.len()).sum();
        let hidden =
            self.request.secrecy == Some(Secrecy::Input) || column_bytes > MAX_COLUMN_BYTES;
        let result = StatementResult {
            columns: if hidden { Vec::new() } else { self.columns },
            truncated: summary.partial || (self.rows.len() as u64) < summary.row_count,
            rows: self.rows,
            row_count: summary.row_count,
        };
        let delivery = Delivery {
            settings: self.request.settings,
            incomplete: false,
            reason: problem.as_ref().map(|it| it.reason.to_string()),
            message: problem.map(|it| it.message),
            expired: false,
        };
        (CollectedResult { result, stats: summary.stats, delivery }, data)
    }

    fn problem(&self, summary: &Summary) -> Option<State> {
        if self.too_large
            && let Some(output) = &self.request.destination
        {
            let message = format!(
                "The result is over the 1 MB that {output} can hold. Select fewer rows or columns."
            );
            return Some(Reason::OutputTooLarge.because(message));
        }
        if self.request.withheld {
            let message = "This run used or wrote a Secret, so its rows may not go to a ConfigMap. Use toSecret, or run it again.";
            return Some(Reason::OutputConflict.because(message));
        }
        let expect = self.request.expect?;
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
            "The result should be {}, but {found}. Fix the data, then run it again.",
            expect.stored_text()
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
        if self.rows.len() >= self.request.max_rows {
            self.room = None;
        }
    }

    fn wants_more(&self) -> ControlFlow<()> {
        let checking = self.request.expect == Some(Expect::AllTrue) && self.untrue_row.is_none();
        let writing = self.table.as_ref().is_some_and(Table::wants_rows);
        if self.room.is_some() || checking || writing {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    }
}

impl RowSink for ResultCollector {
    fn closing_commits(&self) -> Option<usize> {
        self.request.closing_commits
    }

    fn columns(&mut self, columns: Vec<Column>, _row_count: u64) -> ControlFlow<()> {
        self.table =
            self.request.destination.as_ref().map(|it| Table::new(it.output.format, &columns));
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
            if table.size() > MAX_OUTPUT_BYTES {
                self.table = None;
                self.too_large = true;
            }
        }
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
