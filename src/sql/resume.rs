//! Whether a script that failed can go on from there, and what is then sent.
//!
//! Statements are counted from 0, so the index of the one to go on from is also how many are skipped.

use super::{
    digest::canonical,
    is_atomic,
    lexer::{Kind, Token, is_word_character, tokens},
    script::{Statement, line_at, split},
};

/// The one statement that starts at the place that Snowflake names, and reads like its excerpt.
///
/// It is not known whether a comment before a statement counts as its start, or in what unit a
/// position is counted. Every reading is tried, and they must agree.
pub fn locate(sql: &str, line: usize, position: usize, excerpt: &str) -> Option<usize> {
    let excerpt = excerpt.strip_suffix("...").unwrap_or(excerpt).trim_end_matches('\u{fffd}');
    let excerpt = excerpt.replace('\r', "");
    let line_start = sql.split_inclusive('\n').take(line.checked_sub(1)?).map(str::len).sum();
    let line_end = sql[line_start..].find('\n').map_or(sql.len(), |length| line_start + length);
    let is_place = |start: &usize| {
        (line_start..=line_end).contains(start) && {
            let before = &sql[line_start..*start];
            [before.len(), before.chars().count(), before.encode_utf16().count()]
                .contains(&position)
        }
    };
    let is_excerpt = |start: &usize| {
        let mut text = sql[*start..].chars().filter(|c| *c != '\r');
        !excerpt.trim().is_empty() && excerpt.chars().all(|c| text.next() == Some(c))
    };
    let statements = split(sql);
    let mut found = statements.iter().enumerate().filter(|(_, statement)| {
        let Statement { lead, span, .. } = statement;
        let gap = tokens(&sql[*lead..span.start]).filter(|token| token.kind == Kind::Comment);
        let starts: Vec<_> = gap.map(|token| lead + token.start).chain([span.start]).collect();
        starts.iter().any(is_place) && starts.iter().any(is_excerpt)
    });
    found.next().filter(|_| found.next().is_none()).map(|(index, _)| index)
}

/// Where a script goes on, as told from the text that failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cut {
    /// All before this statement is committed, and nothing from it on.
    Clean(usize),
    /// All before this statement is committed, and some of its own work may be.
    InPartialStatement(usize),
    /// It failed in a transaction, of which some may have been committed.
    InMixedTransaction,
}

impl Cut {
    pub fn after_failure_of(sql: &str, failed: usize, is_syntax_error: bool) -> Option<Self> {
        let statements = split(sql);
        let span = statements.get(failed)?.span.clone();
        // These may pass on the syntax error of something that they got to only later.
        let runs_others = statements[failed].is_any(&["CALL", "EXECUTE", "WITH"])
            || statements[failed].tokens.iter().any(|token| token.is("->>"));
        let never_began = is_syntax_error && !runs_others;
        let mut begin = None;
        for (index, statement) in statements[..failed].iter().enumerate() {
            if statement.begins_transaction() {
                // A second `BEGIN` is ignored.
                begin = begin.or(Some(index));
            } else if statement.is_any(&["COMMIT", "ROLLBACK"]) {
                begin = None;
            }
        }
        let Some(begin) = begin else {
            let is_whole =
                never_began || is_atomic(&sql[span]) || statements[failed].sets_session();
            return Some(if is_whole {
                Self::Clean(failed)
            } else {
                Self::InPartialStatement(failed)
            });
        };
        // DDL commits what came before it, and a procedure may hold DDL.
        let is_undone = |statement: &Statement| {
            let is_plain = statement.is_dml() || statement.is_any(&["SELECT", "WITH"]);
            is_plain && is_atomic(&sql[statement.span.clone()])
                || statement.begins_transaction()
                || statement.is_any(&["USE", "SET", "UNSET"])
        };
        let is_undone = statements[begin..failed].iter().all(is_undone)
            && (never_began || is_undone(&statements[failed]));
        Some(if is_undone { Self::Clean(begin) } else { Self::InMixedTransaction })
    }
}

/// The first `skipped` statements, in a form that an editor's line ends do not change.
pub fn committed(sql: &str, skipped: usize) -> Option<String> {
    let end = split(sql).get(skipped.checked_sub(1)?)?.span.end;
    Some(canonical(&sql[..end]))
}

/// The line on which a statement starts.
pub fn line_of(sql: &str, index: usize) -> Option<usize> {
    Some(line_at(sql, split(sql).get(index)?.span.start))
}

/// What is sent of a script whose first statements are skipped.
#[derive(Debug, PartialEq, Eq)]
pub struct Rest {
    pub sql: String,
    /// The index of each `USE` statement that it repeats before it goes on.
    pub repeated: Vec<usize>,
}

impl Rest {
    /// `None` if no statement is left.
    pub fn of(sql: &str, skipped: usize) -> Option<Self> {
        if skipped == 0 {
            return Some(Self { sql: sql.to_owned(), repeated: Vec::new() });
        }
        let statements = split(sql);
        let rest = &sql[statements.get(skipped)?.span.start..];
        let repeated: Vec<_> = (0..skipped).filter(|at| is_plain_use(&statements[*at])).collect();
        let mut parts: Vec<_> =
            repeated.iter().map(|at| &sql[statements[*at].span.clone()]).collect();
        parts.push(rest);
        Some(Self { sql: parts.join(";\n"), repeated })
    }
}

fn is_plain_use(statement: &Statement) -> bool {
    statement.is_any(&["USE"]) && !statement.tokens.iter().any(|token| token.is("->>"))
}

/// Something that a new session would lack.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SessionState {
    pub line: usize,
    /// It completes "line 3 ...".
    pub what: &'static str,
}

/// What the skipped statements left in their session, and repeating `USE` does not bring back.
pub fn session_state(sql: &str, skipped: usize) -> Option<SessionState> {
    let statements = split(sql);
    let at = |statement: &Statement, what| SessionState {
        line: line_at(sql, statement.span.start),
        what,
    };
    // What was made current by being created, from the widest to the narrowest.
    let (mut database, mut schema, mut warehouse) = (None, None, None);
    for statement in statements.iter().take(skipped) {
        if let Some(what) = kept_in_session(statement) {
            return Some(at(statement, what));
        }
        let is_qualified = statement.tokens.iter().any(|token| token.is("."));
        let second = statement.tokens.get(1);
        match created(statement).next() {
            Some(kind) if kind.is("WAREHOUSE") => warehouse = Some(statement),
            Some(kind) if kind.is("SCHEMA") && !is_qualified => schema = Some(statement),
            Some(kind) if kind.is_any(&["DATABASE", "SCHEMA"]) => {
                if !created(statement).nth(1).is_some_and(|token| token.is("ROLE")) {
                    database = Some(statement);
                }
            }
            _ if !statement.is_any(&["USE"]) => {}
            _ if second.is_some_and(|it| it.is_any(&["ROLE", "SECONDARY"])) => {}
            _ if second.is_some_and(|it| it.is("WAREHOUSE")) => warehouse = None,
            _ if second.is_some_and(|it| it.is("SCHEMA")) && !is_qualified => schema = None,
            _ => (database, schema) = (None, None),
        }
    }
    if let Some(statement) = database.or(schema).or(warehouse) {
        return Some(at(statement, "makes what it creates current, and no USE follows"));
    }
    let looks_back =
        |it: &&Statement| words(it).any(|word| word.eq_ignore_ascii_case("LAST_QUERY_ID"));
    statements.iter().find(looks_back).map(|statement| at(statement, "uses LAST_QUERY_ID"))
}

fn kept_in_session(statement: &Statement) -> Option<&'static str> {
    const TEMPORARY: &[&str] = &["TEMP", "TEMPORARY", "VOLATILE"];
    if statement.is_any(&["SET"]) {
        return Some("sets a session variable");
    }
    if statement.starts_with(&["ALTER", "SESSION"]) {
        return Some("alters the session");
    }
    if created(statement).next().is_some_and(|token| token.is_any(TEMPORARY)) {
        return Some("creates a temporary object");
    }
    let has = |word| statement.tokens.iter().any(|token| token.is(word));
    let runs_more = statement.is_any(&["BEGIN", "DECLARE"]) && !statement.begins_transaction()
        || statement.starts_with(&["EXECUTE", "IMMEDIATE"])
        || statement.is_any(&["WITH"]) && has("PROCEDURE")
        || has("->>");
    if !runs_more {
        return None;
    }
    // Its SQL may be in quotes, or not in the script at all.
    let is_elsewhere = statement.starts_with(&["EXECUTE", "IMMEDIATE"])
        && statement.tokens.get(2).is_some_and(|token| token.kind != Kind::Quoted);
    let words: Vec<_> = words(statement).map(str::to_ascii_uppercase).collect();
    let count = |word: &str| words.iter().filter(|it| *it == word).count();
    let creates_context = words.windows(2).any(|pair| {
        ["CREATE", "REPLACE", "ALTER", "TRANSIENT"].contains(&&*pair[0])
            && ["DATABASE", "SCHEMA", "WAREHOUSE"].contains(&&*pair[1])
    });
    let mentions =
        TEMPORARY.iter().chain(&["USE", "SESSION", "TRANSACTION"]).any(|it| count(it) > 0);
    let sets_variable = count("SET") > count("UPDATE") + count("ALTER");
    (is_elsewhere || creates_context || mentions || sets_variable)
        .then_some("runs SQL that may change the session")
}

/// What follows `CREATE`, from the word that says what is made or that it is temporary.
fn created<'a>(statement: &'a Statement) -> impl Iterator<Item = &'a Token<'a>> {
    const MODIFIERS: &[&str] =
        &["OR", "REPLACE", "ALTER", "LOCAL", "GLOBAL", "SECURE", "SCOPED", "TRANSIENT"];
    let rest = if statement.is_any(&["CREATE"]) { &statement.tokens[1..] } else { &[] };
    rest.iter().skip_while(|token| token.is_any(MODIFIERS))
}

/// Every word, those within quotes too.
fn words<'a>(statement: &'a Statement) -> impl Iterator<Item = &'a str> {
    let is_gap = |c| !is_word_character(c) || c == '$';
    statement
        .tokens
        .iter()
        .flat_map(move |token| token.text.split(is_gap))
        .filter(|it| !it.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_place_is_believed_only_where_a_statement_starts_and_reads_like_the_excerpt() {
        let sql = "SELECT '🦀é'; SELECT 2;\r\n-- why\r\n  SELECT\r\n3; BEGIN a; b; END";
        for (line, position, excerpt, expected) in [
            (1, 0, "SELECT '🦀é'", Some(0)),
            (1, 13, "SELECT 2", Some(1)),
            (1, 14, "SELECT 2", Some(1)),
            (1, 17, "SELECT 2", Some(1)),
            (2, 0, "-- why\r\n  SEL...", Some(2)),
            (3, 2, "SELECT\n3", Some(2)),
            (4, 3, "BEGIN a; b; END", Some(3)),
            (1, 15, "SELECT 2", None),
            (1, 13, "SELECT 3", None),
            (1, 0, "...", None),
            (4, 12, "b", None),
            (0, 0, "SELECT", None),
            (9, 0, "SELECT", None),
        ] {
            assert_eq!(locate(sql, line, position, excerpt), expected, "{line}:{position}");
        }
    }

    #[test]
    fn readings_that_disagree_name_no_place() {
        assert_eq!(locate("'ééé';a;a;a", 1, 9, "a"), Some(1));
        assert_eq!(locate("'éé';a;a;a", 1, 7, "a"), None);
    }

    #[test]
    fn the_cut_is_never_inside_a_transaction() {
        use Cut::{Clean, InMixedTransaction, InPartialStatement};
        for (sql, expected) in [
            ("INSERT a; INSERT b", Clean(1)),
            ("INSERT a; USE SCHEMA b", Clean(1)),
            ("BEGIN; INSERT a; COMMIT; DROP b", Clean(3)),
            ("DROP a; BEGIN TRANSACTION; INSERT a; BEGIN; UPDATE b", Clean(1)),
            ("DROP a; CALL p()", InPartialStatement(1)),
            ("DROP a; BEGIN INSERT a; INSERT b; END", InPartialStatement(1)),
            ("BEGIN; INSERT a; CREATE TABLE t; INSERT b", InMixedTransaction),
            ("BEGIN; INSERT a; CREATE TABLE t", InMixedTransaction),
            ("BEGIN; CALL p(); INSERT b", InMixedTransaction),
            ("BEGIN; INSERT a; COMMIT", InMixedTransaction),
        ] {
            let cut = Cut::after_failure_of(sql, split(sql).len() - 1, false);
            assert_eq!(cut, Some(expected), "{sql}");
        }
    }

    #[test]
    fn a_statement_with_a_syntax_error_never_began() {
        for (sql, expected) in [
            ("INSERT a; INSRT b", Cut::Clean(1)),
            ("DROP a; BEGIN; INSERT a; CRATE TABLE t", Cut::Clean(1)),
            ("INSERT a; EXECUTE IMMEDIATE FROM @s/a.sql", Cut::InPartialStatement(1)),
            ("INSERT a; INSERT b ->> INSRT c", Cut::InPartialStatement(1)),
        ] {
            let cut = Cut::after_failure_of(sql, split(sql).len() - 1, true);
            assert_eq!(cut, Some(expected), "{sql}");
        }
    }

    #[test]
    fn the_rest_repeats_each_use_and_nothing_else() {
        let sql = "USE ROLE r -- x\n; INSERT a;\nuse schema s;\n-- b\nINSERT b; USE ROLE q; -- end";
        let rest = Rest::of(sql, 3).unwrap();
        assert_eq!(rest.sql, "USE ROLE r;\nuse schema s;\nINSERT b; USE ROLE q; -- end");
        assert_eq!((rest.repeated, line_of(sql, 3), Rest::of(sql, 5)), (vec![0, 2], Some(5), None));
        assert_eq!(committed("\na;\r\nb ; -- c\nd", 2).unwrap(), "a;\nb");
    }

    #[test]
    fn what_lives_only_in_the_session_is_found() {
        let finds = |before: &str| session_state(&format!("{before}; x"), split(before).len());
        for before in [
            "SET a = 1",
            "alter session set timezone = 'UTC'",
            "CREATE OR REPLACE LOCAL TEMP TABLE t (i INT)",
            "SELECT * FROM TABLE(RESULT_SCAN(LAST_QUERY_ID()))",
            "CREATE SCHEMA s",
            "CREATE TRANSIENT DATABASE d; USE SCHEMA s",
            "CREATE SCHEMA d.s; USE ROLE r",
            "CREATE WAREHOUSE w; USE DATABASE d",
            "BEGIN USE SCHEMA s; END",
            "EXECUTE IMMEDIATE $$SET a = 1$$",
            "EXECUTE IMMEDIATE FROM @s/a.sql",
            "USE SCHEMA s ->> SELECT 1",
        ] {
            assert_eq!(finds(before).map(|it| it.line), Some(1), "{before}");
        }
        for before in [
            "USE ROLE r; UPDATE t SET temp = 'ALTER SESSION'",
            "CREATE TABLE temp (i INT); CREATE DATABASE ROLE r",
            "CREATE SCHEMA s; USE SCHEMA s; CREATE DATABASE d; USE d.s",
            "CREATE PROCEDURE p() AS $$ CREATE TEMP TABLE t (i INT) $$",
            "BEGIN UPDATE t SET a = 1; END; BEGIN TRANSACTION; COMMIT",
        ] {
            assert_eq!(finds(before), None, "{before}");
        }
        assert!(session_state("SHOW TABLES; SELECT last_query_id()", 1).is_some());
    }
}
