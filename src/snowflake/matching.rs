//! Searches a result of any size for a row with given cells, holding one row at a time.

use std::{collections::BTreeMap, ops::ControlFlow, time::Duration};

use super::{Client, Context, Fault, FaultKind, RowSink};
use crate::{api::Column, sql};

impl Client {
    /// Whether some row has exactly these texts under these column names, whose case is ignored.
    pub async fn has_row(
        &self,
        sql: &str,
        cells: &BTreeMap<String, String>,
        context: &Context,
        timeout: Duration,
    ) -> Result<bool, Fault> {
        let closing_commits = sql::closing_commits(sql);
        let sink = || Search {
            cells: cells.clone(),
            closing_commits,
            wanted: Ok(Vec::new()),
            found: false,
        };
        let (summary, search) = self.scan(sql, Vec::new(), context, timeout, sink).await?;
        search.wanted?;
        if !search.found && summary.partial {
            let message = "the query's result is too large to be read whole; narrow the query";
            return Err(Fault::new(FaultKind::Sql, message));
        }
        Ok(search.found)
    }
}

struct Search {
    cells: BTreeMap<String, String>,
    closing_commits: usize,
    /// The same cells by their position, once the columns are known.
    wanted: Result<Vec<(usize, String)>, Fault>,
    found: bool,
}

impl RowSink for Search {
    fn columns(&mut self, columns: Vec<Column>, _row_count: u64) -> ControlFlow<()> {
        let locate =
            |(name, text): (&String, &String)| Ok((position(&columns, name)?, text.clone()));
        self.wanted = self.cells.iter().map(locate).collect();
        if self.wanted.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }

    fn row(&mut self, cells: Vec<Option<String>>) -> ControlFlow<()> {
        let is_equal = |(at, text): &(usize, String)| cells[*at].as_ref() == Some(text);
        self.found = self.wanted.as_ref().is_ok_and(|wanted| wanted.iter().all(is_equal));
        if self.found { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn closing_commits(&self) -> Option<usize> {
        Some(self.closing_commits)
    }
}

/// Of columns that differ only in case, the one that is spelled the same wins.
fn position(columns: &[Column], name: &str) -> Result<usize, Fault> {
    let names: Vec<_> = columns.iter().map(|column| column.name.as_str()).collect();
    let exact = names.iter().position(|other| *other == name);
    let folded = || names.iter().position(|other| other.to_lowercase() == name.to_lowercase());
    exact.or_else(folded).ok_or_else(|| Fault {
        // A column can be named after an expression, and so quote the SQL.
        detail: Some(format!("it has {}", names.join(", "))),
        ..Fault::new(
            FaultKind::Sql,
            format!("its result has no column {name}; correct unless.where"),
        )
    })
}
