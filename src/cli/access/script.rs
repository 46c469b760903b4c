//! Laying out SQL for people to read.

use crate::sql::quote_text;

/// One SQL statement without its `;`, and what its reader should know.
pub struct Step {
    pub remark: &'static str,
    pub sql: String,
}

pub fn step(sql: String) -> Step {
    Step { remark: "", sql }
}

pub fn script(steps: &[Step]) -> String {
    let mut text = String::new();
    for Step { remark, sql } in steps {
        if !remark.is_empty() && !text.is_empty() {
            text.push('\n');
        }
        text.extend(remark.lines().flat_map(|line| ["-- ", line, "\n"]));
        text.extend([sql, ";\n"]);
    }
    text
}

/// A statement's head, and then one property a line.
pub fn statement(head: &str, properties: &[(&str, String)]) -> String {
    let lines = properties.iter().flat_map(|(name, value)| ["\n  ", name, " = ", value]);
    std::iter::once(head).chain(lines).collect()
}

/// `('a', 'b')`
pub fn text_list(items: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let quoted: Vec<_> = items.into_iter().map(|item| quote_text(item.as_ref())).collect();
    format!("({})", quoted.join(", "))
}
