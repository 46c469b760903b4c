//! Which `?` of a statement go into a column as they are.

use super::lexer::{Token, code};

/// The words that open a clause.
const CLAUSES: &[&str] = &[
    "VALUES", "SET", "SELECT", "FROM", "WHERE", "USING", "ON", "GROUP", "HAVING", "QUALIFY",
    "ORDER", "LIMIT", "WHEN",
];
/// What can follow a whole value, besides the end.
const AFTER_A_VALUE: &[&str] = &[",", ")", ";", "AS", "FROM", "WHERE", "WHEN", "UNION"];

/// For each `?` in order, whether it is a column's whole new value: an item of an `INSERT`'s row or
/// select list, or the right side of an assignment.
pub fn stored_marks(sql: &str) -> Vec<bool> {
    let tokens: Vec<Token<'_>> = code(sql).collect();
    let is_dml = tokens.first().is_some_and(|verb| verb.is_any(&["INSERT", "UPDATE", "MERGE"]));
    let (mut depth, mut open_cases, mut clause) = (0, 0, "");
    let mut marks = Vec::new();
    for (at, token) in tokens.iter().enumerate() {
        depth += i32::from(token.is("(")) - i32::from(token.is(")"));
        open_cases += i32::from(token.is("CASE")) - i32::from(token.is("END"));
        if depth == 0 && open_cases == 0 {
            let opened = CLAUSES.iter().find(|word| token.is(word));
            clause = opened.unwrap_or(&clause);
        }
        if !token.is("?") {
            continue;
        }
        let follows = |words| at > 0 && tokens[at - 1].is_any(words);
        let starts_a_value = match (clause, depth) {
            ("VALUES", 1) => follows(&["(", ","]),
            ("SET", 0) => follows(&["="]),
            ("SELECT", 0) => follows(&["SELECT", ","]),
            _ => false,
        };
        let ends_it = tokens.get(at + 1).is_none_or(|next| next.is_any(AFTER_A_VALUE));
        marks.push(is_dml && open_cases == 0 && starts_a_value && ends_it);
    }
    marks
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_whole_new_value_of_a_column_counts() {
        for (sql, stored) in [
            ("INSERT INTO t (a, b) VALUES (?, ?::DATE), (f(1, ?), '?'), (1, ?);", "ynny"),
            ("insert into t select ?, ? + 1, ? as c from u where a = ? and b in (?, ?)", "ynynnn"),
            ("UPDATE t SET a = ?, b = CASE WHEN c = ? THEN ? END, d = ? WHERE e = ?", "ynnyn"),
            (
                "MERGE INTO t USING (SELECT ? AS a) u ON t.a = ? WHEN MATCHED THEN UPDATE SET b = ? \
                 WHEN NOT MATCHED AND c = ? THEN INSERT (a) VALUES (?)",
                "nnyny",
            ),
            ("SELECT ?, ?", "nn"),
            ("DELETE FROM t WHERE a = ?", "n"),
        ] {
            let found: String = stored_marks(sql)
                .iter()
                .map(|is_stored| if *is_stored { 'y' } else { 'n' })
                .collect();
            assert_eq!(found, stored, "{sql}");
        }
    }
}
