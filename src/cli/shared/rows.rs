//! Printing a result.

use std::{
    fmt::Write,
    io::{self, IsTerminal},
};

use anyhow::Result;

use super::{
    table::{Cell, Table},
    terminal::{self, Tint},
};
use crate::{
    api::StatementResult,
    plan::result::encode::{Csv, Json},
};

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Format {
    Table,
    /// A list of row objects
    Json,
    Csv,
}

pub fn print(result: &StatementResult, format: Format) -> Result<()> {
    let columns = &result.columns;
    let rows = result.rows.iter().map(|row| -> Vec<_> {
        columns.iter().map(|column| row.get(&column.name).cloned().flatten()).collect()
    });
    let text = match format {
        Format::Table => {
            let mut table = Table::new(columns.iter().map(|column| &column.name));
            let null = || Cell::tinted("NULL", Tint::Faint);
            for row in rows {
                table.push(row.into_iter().map(|cell| cell.map_or_else(null, Cell::new)));
            }
            table.render()
        }
        Format::Json => {
            let mut json = Json::new(columns);
            rows.for_each(|row| json.push(&row));
            harmless_json(json.finish().trim_end())? + "\n"
        }
        Format::Csv => {
            let mut csv = Csv::new(columns);
            rows.for_each(|row| csv.push(&row));
            if io::stdout().is_terminal() {
                terminal::lines(&csv.finish())
            } else {
                terminal::escape(&csv.finish(), &['\r', '\n', '\t'])
            }
        }
    };
    terminal::print(&text)
}

/// JSON escapes only the first 32 control characters by itself. A reader gets the same strings.
fn harmless_json(json: &str) -> Result<String> {
    let mut safe = String::with_capacity(json.len());
    for c in json.chars() {
        if terminal::is_control(c) && c != '\n' {
            write!(safe, "\\u{:04x}", u32::from(c))?;
        } else {
            safe.push(c);
        }
    }
    Ok(safe)
}

/// Says so if rows are missing, and how to get them.
pub fn note_if_cut(result: &StatementResult, cure: &str) {
    if result.truncated {
        let (shown, all) = (result.rows.len(), terminal::count(result.row_count, "row"));
        terminal::note(&format!("The result is truncated: showing {shown} of {all}. {cure}"));
    }
}
