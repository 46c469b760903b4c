//! Columns that line up.

use unicode_width::UnicodeWidthStr;

use super::terminal::{Tint, escape};

/// A longer cell sticks out, and does not widen every other row.
const MAX_PADDED_WIDTH: usize = 80;
const GAP: usize = 3;

pub struct Cell {
    text: String,
    tint: Option<Tint>,
}

impl Cell {
    pub fn new(text: impl AsRef<str>) -> Self {
        Self { text: escape(text.as_ref(), &[]), tint: None }
    }

    pub fn tinted(text: impl AsRef<str>, tint: Tint) -> Self {
        Self { tint: Some(tint), ..Self::new(text) }
    }
}

#[derive(Default)]
pub struct Table(Vec<Vec<Cell>>);

impl Table {
    pub fn new(headings: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        Self(vec![headings.into_iter().map(|text| Cell::tinted(text, Tint::Bold)).collect()])
    }

    pub fn push(&mut self, row: impl IntoIterator<Item = Cell>) {
        self.0.push(row.into_iter().collect());
    }

    pub fn render(&self) -> String {
        let mut widths = vec![0; self.0.iter().map(Vec::len).max().unwrap_or_default()];
        for (index, cell) in self.0.iter().flat_map(|row| row.iter().enumerate()) {
            widths[index] = cell.text.width().min(MAX_PADDED_WIDTH).max(widths[index]);
        }
        let mut text = String::new();
        for row in &self.0 {
            let mut padding = 0;
            for (cell, width) in row.iter().zip(&widths) {
                if !cell.text.is_empty() {
                    text += &" ".repeat(std::mem::take(&mut padding));
                    text += &cell.tint.map_or_else(|| cell.text.clone(), |t| t.paint(&cell.text));
                }
                padding += width.saturating_sub(cell.text.width()) + GAP;
            }
            text.push('\n');
        }
        text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_line_up_by_what_the_eye_sees() {
        let mut table = Table::default();
        table.push(["日本", "a"].map(Cell::new));
        table.push(["", "b"].map(Cell::new));
        table.push(["x", ""].map(Cell::new));
        assert_eq!(table.render(), "日本   a\n       b\nx\n");
    }
}
