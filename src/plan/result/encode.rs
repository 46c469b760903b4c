//! Rows as text, for outputs and for the plugin.

use std::{borrow::Cow, collections::BTreeMap};

use crate::api::{Column, OutputFormat};

/// CSV with a header. NULL is an empty field, and text that a spreadsheet would run as a formula
/// gets an apostrophe in front.
pub struct Csv {
    writer: csv::Writer<Vec<u8>>,
    /// A negative number starts like a formula, and must stay a number.
    numeric: Vec<bool>,
}

impl Csv {
    pub fn new(columns: &[Column]) -> Self {
        let is_numeric =
            |kind: &str| ["NUMBER", "FLOAT", "DECFLOAT"].iter().any(|it| kind.starts_with(it));
        let writer = csv::WriterBuilder::new().flexible(true).from_writer(Vec::new());
        let mut csv = Self { writer, numeric: Vec::new() };
        csv.push(&columns.iter().map(|column| Some(column.name.clone())).collect::<Vec<_>>());
        csv.numeric = columns.iter().map(|column| is_numeric(&column.kind)).collect();
        csv
    }

    pub fn push(&mut self, cells: &[Option<String>]) {
        let fields = cells.iter().enumerate().map(|(index, cell)| {
            let text = cell.as_deref().unwrap_or_default();
            let is_formula = text.starts_with(['\t', '\r'])
                || text.trim_start().starts_with(['=', '+', '-', '@']);
            if is_formula && self.numeric.get(index) != Some(&true) {
                Cow::Owned(format!("'{text}").into_bytes())
            } else {
                Cow::Borrowed(text.as_bytes())
            }
        });
        self.writer.write_record(fields).expect("a Vec takes every write");
        self.writer.flush().expect("a Vec takes every write");
    }

    pub fn finish(self) -> String {
        String::from_utf8_lossy(self.writer.get_ref()).into_owned()
    }
}

/// A JSON list of row objects, one to a line, with their keys in column order.
pub struct Json {
    keys: Vec<String>,
    text: String,
}

impl Json {
    pub fn new(columns: &[Column]) -> Self {
        Self { keys: columns.iter().map(|it| json(Some(&it.name))).collect(), text: String::new() }
    }

    pub fn push(&mut self, cells: &[Option<String>]) {
        let fields = self
            .keys
            .iter()
            .zip(cells)
            .map(|(key, cell)| format!("{key}:{}", json(cell.as_deref())));
        let opening = if self.text.is_empty() { "[\n{" } else { ",\n{" };
        self.text.extend([opening, &fields.collect::<Vec<_>>().join(","), "}"]);
    }

    pub fn finish(self) -> String {
        if self.text.is_empty() { "[]\n".to_owned() } else { self.text + "\n]\n" }
    }
}

fn json(text: Option<&str>) -> String {
    serde_json::Value::from(text).to_string()
}

/// The data of an output, as it is being written.
pub(super) enum Table {
    Columns { keys: Vec<String>, first_row: Option<Vec<Option<String>>> },
    Json(Json),
    Csv(Box<Csv>),
}

impl Table {
    pub fn new(format: OutputFormat, columns: &[Column]) -> Self {
        match format {
            OutputFormat::Columns => Self::Columns { keys: keys(columns), first_row: None },
            OutputFormat::Json => Self::Json(Json::new(columns)),
            OutputFormat::Csv => Self::Csv(Box::new(Csv::new(columns))),
        }
    }

    pub fn wants_rows(&self) -> bool {
        !matches!(self, Self::Columns { first_row: Some(_), .. })
    }

    pub fn push(&mut self, cells: &[Option<String>]) {
        match self {
            Self::Columns { first_row, .. } => {
                first_row.get_or_insert_with(|| cells.to_vec());
            }
            Self::Json(json) => json.push(cells),
            Self::Csv(csv) => csv.push(cells),
        }
    }

    pub fn size(&self) -> usize {
        match self {
            Self::Columns { keys, first_row } => {
                keys.iter().chain(first_row.iter().flatten().flatten()).map(String::len).sum()
            }
            Self::Json(json) => json.text.len(),
            Self::Csv(csv) => csv.writer.get_ref().len(),
        }
    }

    pub fn finish(self) -> BTreeMap<String, String> {
        match self {
            Self::Columns { keys, first_row } => {
                let cells = keys.into_iter().zip(first_row.unwrap_or_default());
                cells.filter_map(|(key, cell)| Some((key, cell?))).collect()
            }
            Self::Json(json) => [("result.json".to_owned(), json.finish())].into(),
            Self::Csv(csv) => [("result.csv".to_owned(), csv.finish())].into(),
        }
    }
}

/// Column names as keys that Kubernetes accepts: any other character becomes `_`.
fn keys(columns: &[Column]) -> Vec<String> {
    let mut keys: Vec<String> = Vec::new();
    for column in columns {
        let fits = |index, c: char| c.is_ascii_alphanumeric() || c == '-' || c == '.' && index > 0;
        let chars = column.name.chars().take(240).enumerate();
        let stem: String = chars.map(|(index, c)| if fits(index, c) { c } else { '_' }).collect();
        let mut key = stem.clone();
        for number in 2.. {
            if !key.is_empty() && !keys.contains(&key) {
                break;
            }
            key = format!("{stem}_{number}");
        }
        keys.push(key);
    }
    keys
}

#[cfg(test)]
mod tests {
    use super::*;

    fn write(
        format: OutputFormat,
        columns: &[(&str, &str)],
        rows: &[&[Option<&str>]],
    ) -> Vec<(String, String)> {
        let column = |&(name, kind): &(&str, &str)| Column { name: name.into(), kind: kind.into() };
        let mut table = Table::new(format, &columns.iter().map(column).collect::<Vec<_>>());
        for row in rows {
            table.push(&row.iter().map(|cell| cell.map(str::to_owned)).collect::<Vec<_>>());
        }
        table.finish().into_iter().collect()
    }

    #[test]
    fn a_formula_stays_text_in_csv_and_a_negative_number_stays_a_number() {
        let columns = [("=T", "VARCHAR"), ("N", "NUMBER(38,0)")];
        let rows: &[&[_]] =
            &[&[Some("=1+1"), Some("-5")], &[Some("-5"), None], &[Some("a,\"b\"\n"), Some("1")]];
        let csv = "'=T,N\n'=1+1,-5\n'-5,\n\"a,\"\"b\"\"\n\",1\n";
        assert_eq!(write(OutputFormat::Csv, &columns, rows), [("result.csv".into(), csv.into())]);
    }

    #[test]
    fn json_is_exact_and_keeps_the_column_order() {
        let written = write(OutputFormat::Json, &[("Z", ""), ("A", "")], &[&[Some("=\""), None]]);
        assert_eq!(written[0].1, "[\n{\"Z\":\"=\\\"\",\"A\":null}\n]\n");
        assert_eq!(write(OutputFormat::Json, &[("Z", "")], &[])[0].1, "[]\n");
    }

    #[test]
    fn columns_become_distinct_valid_keys_and_null_has_none() {
        let columns = [("COUNT(*)", ""), ("COUNT(1)", ""), ("COUNT(+)", ""), ("..", "")];
        let rows: &[&[_]] = &[&[Some("1"), None, Some("3"), Some("4")], &[Some("later"); 4]];
        let expected = [("COUNT___", "1"), ("COUNT____2", "3"), ("_.", "4")];
        assert_eq!(
            write(OutputFormat::Columns, &columns, rows),
            expected.map(|(k, v)| (k.into(), v.into()))
        );
    }
}
