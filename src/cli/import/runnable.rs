//! What a script does that a driver's session allows, and the SQL API does not.

use crate::sql::{
    self,
    script::{Statement, line_at},
};

/// A file of a thousand `PUT`s must not bury what is wrong with the others.
const MAX_NAMED: usize = 20;

/// Each reason why the text cannot run, with its line in `source`.
pub fn obstacles(text: &str, statements: &[Statement], source: &str) -> Vec<String> {
    let mut found = Vec::new();
    for statement in statements.iter().filter(|statement| statement.is_any(&["PUT", "GET"])) {
        let (start, cure) = (statement.span.start, "move the files from your CI");
        let verb = text[start..start + 3].to_uppercase();
        found.push((start, format!("has {verb}, which the SQL API cannot run; {cure}")));
    }
    for token in sql::tokens(text).filter(|token| token.is("!")) {
        let starts_line = text[..token.start].trim_end_matches([' ', '\t']).ends_with('\n');
        let starts = || statements.binary_search_by_key(&token.start, |it| it.span.start).is_ok();
        let word = sql::tokens(&text[token.start + 1..]).next().map_or("", |it| it.text);
        // Elsewhere it calls a method, as in `model!PREDICT(...)`.
        if starts() || starts_line && is_snowsql(word) {
            let why = "which only SnowSQL runs; put plain SQL in its place";
            found.push((token.start, format!("has !{word}, {why}")));
        }
    }
    if let Some(first) = statements.first()
        && statements.iter().all(Statement::sets_session)
    {
        let why = "only sets up a session, and here each script has a session of its own; \
                   use --role, --warehouse, --database and --schema, or move it into the scripts";
        found.push((first.span.start, why.to_owned()));
    }
    found.sort();
    let more = found.len().checked_sub(MAX_NAMED).filter(|more| *more > 0);
    let named = found.into_iter().take(MAX_NAMED);
    let named = named.map(|(at, why)| format!("{} {why}", place(text, at, source)));
    named.chain(more.map(|more| format!("it has {more} more of these"))).collect()
}

fn is_snowsql(word: &str) -> bool {
    ["source", "load", "set", "define", "print", "spool", "system", "exit", "quit"]
        .contains(&word.to_lowercase().as_str())
}

/// A template moves lines, so the line is looked for in the file.
fn place(text: &str, at: usize, source: &str) -> String {
    let number = line_at(text, at);
    let line = text.lines().nth(number - 1).unwrap_or_default();
    if source.lines().nth(number - 1) == Some(line) {
        return format!("line {number}");
    }
    let word = text[at..].split_whitespace().next().unwrap_or_default();
    let only = |is_it: &dyn Fn(&str) -> bool| {
        let mut found = source.lines().enumerate().filter(|(_, own)| is_it(own));
        found.next().filter(|_| found.next().is_none())
    };
    match only(&|own| own == line).or_else(|| only(&|own| own.trim_start().starts_with(word))) {
        Some((index, _)) => format!("line {}", index + 1),
        None => format!("line {number}, once it is rendered,"),
    }
}

/// Whether it has several DML statements outside a transaction of its own.
pub fn relies_on_rollback(statements: &[Statement]) -> bool {
    let (mut in_transaction, mut loose) = (false, 0);
    for statement in statements {
        if statement.begins_transaction() {
            in_transaction = true;
        } else if statement.is_any(&["COMMIT", "ROLLBACK"]) {
            in_transaction = false;
        } else if !in_transaction && (statement.is_dml() || statement.is_any(&["COPY"])) {
            loose += 1;
        }
    }
    loose > 1
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sql::script::split;

    #[test]
    fn only_commands_are_refused_and_not_text_that_looks_like_one() {
        let places = |text: &str| -> Vec<String> {
            let found = obstacles(text, &split(text), text);
            found.iter().map(|it| it.split(',').next().unwrap().to_owned()).collect()
        };
        assert_eq!(
            places("SELECT 1;\nget @s 'file:///t';\nSELECT 2\n  !source a.sql\n"),
            ["line 2 has GET", "line 4 has !source"]
        );
        assert_eq!(places("-- x\nUSE ROLE r; SET a = 1"), ["line 2 only sets up a session"]);
        assert!(
            places("USE ROLE r; SELECT GET(a, 1), '; PUT', m\n!PREDICT(1) WHERE a\n!= b")
                .is_empty()
        );
    }

    #[test]
    fn a_transaction_of_its_own_needs_no_rollback_by_the_tool() {
        assert!(relies_on_rollback(&split("DELETE FROM t; INSERT INTO t VALUES (1)")));
        assert!(!relies_on_rollback(&split("BEGIN; DELETE FROM t; UPDATE u SET a = 1; COMMIT")));
        assert!(!relies_on_rollback(&split("CREATE TABLE t (i INT); INSERT INTO t VALUES (1)")));
    }
}
