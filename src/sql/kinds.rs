//! What kind of statements a text holds, told from their keywords.
//!
//! A scripting block is cut at its inner semicolons. Its `BEGIN` and `END` are of no known kind,
//! so that errs on the safe side.

use super::lexer::{Token, code};

/// Whether there is anything but white space, comments and semicolons.
pub fn has_code(sql: &str) -> bool {
    code(sql).any(|token| !token.is(";"))
}

/// Whether code follows a semicolon.
pub fn is_script(sql: &str) -> bool {
    code(sql).skip_while(|token| !token.is(";")).any(|token| !token.is(";"))
}

/// Whether every statement only reads, or sets up the request's own session.
pub fn only_reads(sql: &str) -> bool {
    has_code(sql)
        && statements(sql).all(|statement| {
            reads(statement) || starts_with(statement, &["USE", "SET", "LIST", "LS", "EXPLAIN"])
        })
}

/// Whether every statement is of a kind known to remove nothing.
pub fn removes_nothing(sql: &str) -> bool {
    statements(sql).all(|statement| {
        let second_is = |word| code(statement).nth(1).is_some_and(|token| token.is(word));
        let revokes = || code(statement).any(|token| token.is("REVOKE"));
        reads(statement)
            || starts_with(statement, &["COMMENT"])
            || starts_with(statement, &["GRANT"]) && !revokes()
            || starts_with(statement, &["INSERT"]) && !second_is("OVERWRITE")
            || starts_with(statement, &["CREATE"]) && !second_is("OR")
    })
}

/// How many `COMMIT`s the text ends with.
pub fn closing_commits(sql: &str) -> usize {
    statements(sql)
        .fold(0, |count, statement| if starts_with(statement, &["COMMIT"]) { count + 1 } else { 0 })
}

/// Each statement, and each link of a `->>` chain.
fn statements(sql: &str) -> impl Iterator<Item = &str> {
    let mut start = 0;
    code(sql)
        .filter(|token| token.is_any(&[";", "->>"]))
        .map(|token| (token.start, token.start + token.text.len()))
        .chain([(sql.len(), sql.len())])
        .map(move |(end, next)| &sql[std::mem::replace(&mut start, next)..end])
        .filter(|statement| has_code(statement))
}

fn starts_with(statement: &str, keywords: &[&str]) -> bool {
    code(statement).find(|token| !token.is("(")).is_some_and(|token| token.is_any(keywords))
}

fn reads(statement: &str) -> bool {
    starts_with(statement, &["SELECT", "SHOW", "DESCRIBE", "DESC"])
        || starts_with(statement, &["WITH"]) && verb(statement).is_none_or(|verb| verb.is("SELECT"))
}

/// What a `WITH` leads up to: it also introduces an anonymous procedure.
fn verb(statement: &str) -> Option<Token<'_>> {
    const VERBS: &[&str] = &["SELECT", "PROCEDURE", "CALL", "INSERT", "UPDATE", "DELETE", "MERGE"];
    let mut depth = 0;
    code(statement).find(|token| {
        depth += i32::from(token.is("(")) - i32::from(token.is(")"));
        depth <= 0 && token.is_any(VERBS)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn comments_and_semicolons_are_no_code() {
        assert!(!has_code("\u{feff} ; -- a\n/* b */ // c"));
        assert!(has_code("-- a\rSELECT 1"));
    }

    #[test]
    fn a_script_has_code_after_a_semicolon() {
        assert!(is_script("SELECT 1; SELECT 2"));
        assert!(is_script("CREATE TASK k AS BEGIN SELECT 1; SELECT 2; END;"));
        assert!(!is_script("CREATE TABLE t (i INT);\n// done"));
        assert!(!is_script("SELECT ';a', \";b\", $$;c$$ /* ;d */;;"));
    }

    #[test]
    fn statements_are_told_apart_by_what_they_can_do() {
        for (sql, reads, harmless) in [
            ("/* DROP */ select 'DELETE'", true, true),
            ("(SELECT 1) UNION (SELECT 2)", true, true),
            ("WITH a AS (SELECT 1) SELECT INSERT('a', 1, 1, 'b') FROM a", true, true),
            ("SHOW TABLES ->> SELECT * FROM $1; DESC TABLE t", true, true),
            ("USE ROLE r; SET a = 1; SELECT $a", true, false),
            ("GRANT ROLE a TO ROLE b; COMMENT ON TABLE t IS 'x'", false, true),
            ("CREATE TABLE t (i INT); INSERT INTO t VALUES (1)", false, true),
            ("GRANT OWNERSHIP ON TABLE t TO ROLE r REVOKE CURRENT GRANTS", false, false),
            ("insert /* all */ overwrite into t select 1", false, false),
            ("CREATE\nOR REPLACE TABLE t (i INT)", false, false),
            ("CREATE OR ALTER TABLE t (i INT)", false, false),
            ("SELECT 1; DROP TABLE t", false, false),
            ("SELECT 1 ->> DELETE FROM t", false, false),
            ("WITH p AS PROCEDURE () RETURNS INT AS $$ x $$ CALL p()", false, false),
            ("WITH a AS (SELECT 1) DELETE FROM t", false, false),
            ("BEGIN SELECT 1; END", false, false),
            ("EXECUTE IMMEDIATE 'SELECT 1'", false, false),
            ("-- nothing", false, true),
        ] {
            assert_eq!((only_reads(sql), removes_nothing(sql)), (reads, harmless), "{sql}");
        }
    }

    #[test]
    fn only_the_commits_at_the_end_are_counted() {
        assert_eq!(closing_commits("BEGIN; SELECT 1; COMMIT; commit work; -- done"), 2);
        assert_eq!(closing_commits("BEGIN; COMMIT; SELECT 1"), 0);
        assert_eq!(closing_commits("BEGIN SELECT 1; COMMIT; END"), 0);
    }
}
