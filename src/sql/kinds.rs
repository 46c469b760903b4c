//! What kind of statements a text holds, told from their keywords.
//!
//! A scripting block is cut at its inner semicolons. Its `BEGIN` and `END` are of no known kind,
//! so that errs on the safe side.

use super::lexer::{Token, code};

/// The verbs that change rows.
pub(super) const DML: &[&str] = &["INSERT", "UPDATE", "DELETE", "MERGE", "TRUNCATE"];

/// How the names of the `SYSTEM$` functions that change nothing begin. Snowflake adds functions
/// often, so any other counts as one that acts.
const READING_FUNCTIONS: &str = "ALLOWLIST APPLICATION_GET_ APP_COMPATIBILITY_CHECK \
    AUTO_REFRESH_STATUS BEHAVIOR_CHANGE_BUNDLE_STATUS CLIENT_VERSION_INFO CLUSTERING_ CURRENT_ \
    DATABASE_REFRESH_ DATA_METRIC_SCAN DECODE_PAT DESC_ ESTIMATE_ EXPLAIN_ \
    EXTERNAL_TABLE_PIPE_STATUS GET_ HOLD_PRIVILEGE_ON_ACCOUNT INTERNAL_STAGES_PUBLIC_ACCESS_STATUS \
    IS_ LAST_CHANGE_COMMIT_TIME LIST_ PIPE_STATUS QUERY_REFERENCE REFERENCE SHOW_ STREAM_BACKLOG \
    STREAM_GET_ STREAM_HAS_DATA TASK_RUNTIME_INFO TYPEOF VERIFY_CMK_INFO \
    VERIFY_EXTERNAL_OAUTH_TOKEN WAIT WHITELIST";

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
        && !calls_acting_function(sql)
        && statements(sql).all(|statement| {
            reads(statement) || starts_with(statement, &["USE", "SET", "LIST", "LS", "EXPLAIN"])
        })
}

/// Whether every statement is of a kind known to remove nothing.
pub fn removes_nothing(sql: &str) -> bool {
    !calls_acting_function(sql)
        && statements(sql).all(|statement| {
            let second_is = |word| code(statement).nth(1).is_some_and(|token| token.is(word));
            reads(statement)
                || starts_with(statement, &["COMMENT"])
                || starts_with(statement, &["GRANT"]) && !has_words(statement, &["REVOKE"])
                || starts_with(statement, &["INSERT"]) && !second_is("OVERWRITE")
                || starts_with(statement, &["CREATE"]) && !second_is("OR")
        })
}

/// Whether it is one statement of a kind that takes effect whole or not at all.
pub fn is_atomic(sql: &str) -> bool {
    const DDL: &[&str] = &["CREATE", "ALTER", "DROP", "UNDROP", "COMMENT"];
    let mut statements = statements(sql);
    let (Some(statement), None) = (statements.next(), statements.next()) else { return false };
    if calls_acting_function(statement) {
        return false;
    }
    if starts_with(statement, &["WITH"]) {
        return verb(statement).is_some_and(|verb| verb.is("SELECT") || verb.is_any(DML));
    }
    // A grant on all objects of a schema is many grants, and `CREATE OR ALTER` many alterations.
    if changes_grants(statement) {
        return !has_words(statement, &["ON", "ALL"]);
    }
    if starts_with(statement, DDL) {
        return !has_words(statement, &["CREATE", "OR", "ALTER"]);
    }
    starts_with(statement, DML) || only_reads(statement)
}

/// Whether a text that only reads needs a warehouse. One `SHOW` does not, nor a query of no table.
pub fn wakes_warehouse(sql: &str) -> bool {
    let is_metadata = starts_with(sql, &["SHOW", "DESCRIBE", "DESC", "LIST", "LS"]);
    statements(sql).count() > 1 || (!is_metadata && has_words(sql, &["FROM"]))
}

/// Whether it may change its session's `QUERY_TAG`. Quoted text counts, as it may be executed.
pub fn may_set_query_tag(sql: &str) -> bool {
    let mentions = |word| code(sql).any(|token| token.text.to_ascii_uppercase().contains(word));
    mentions("SESSION") && mentions("ALTER") && mentions("QUERY_TAG")
}

pub fn changes_grants(statement: &str) -> bool {
    starts_with(statement, &["GRANT", "REVOKE"])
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

/// Whether these keywords follow one another somewhere.
fn has_words(statement: &str, words: &[&str]) -> bool {
    let tokens: Vec<_> = code(statement).collect();
    tokens.windows(words.len()).any(|run| run.iter().zip(words).all(|(token, word)| token.is(word)))
}

/// A query can act through a system function, such as `SYSTEM$CANCEL_ALL_QUERIES`.
fn calls_acting_function(sql: &str) -> bool {
    const PREFIX: &str = "SYSTEM$";
    let acts = |name: Token<'_>| {
        let name = name.text.trim_matches('"').to_ascii_uppercase();
        name.strip_prefix(PREFIX)
            .is_some_and(|rest| !READING_FUNCTIONS.split(' ').any(|start| rest.starts_with(start)))
    };
    code(sql).zip(code(sql).skip(1)).any(|(name, next)| next.is("(") && acts(name))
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
            ("SELECT SYSTEM$CANCEL_ALL_QUERIES(1)", false, false),
            ("select 1, system$abort_session /* now */ (1)", false, false),
            ("SELECT \"SYSTEM$NEW_NEXT_YEAR\"()", false, false),
            ("INSERT INTO t SELECT SYSTEM$CANCEL_QUERY('q')", false, false),
            ("SET a = SYSTEM$PIPE_FORCE_RESUME('p'); SELECT $a", false, false),
            ("SELECT SYSTEM$TYPEOF(1), system$get_tag('t', 'o', 'table')", true, true),
            ("SELECT SYSTEM$PIPE_STATUS('p'), SYSTEM$WAIT(1)", true, true),
            ("SELECT 'SYSTEM$CANCEL_QUERY(1)' -- SYSTEM$CANCEL_QUERY(1)", true, true),
            ("CREATE TASK k WHEN SYSTEM$STREAM_HAS_DATA('s') AS SELECT 1", false, true),
        ] {
            assert_eq!((only_reads(sql), removes_nothing(sql)), (reads, harmless), "{sql}");
        }
    }

    #[test]
    fn one_statement_of_a_known_kind_is_atomic() {
        for sql in [
            "SELECT 1;",
            "; show tables",
            "INSERT OVERWRITE INTO t SELECT 1 -- ; CALL p()",
            "WITH a AS (SELECT 1) SELECT * FROM a",
            "MERGE INTO t USING u ON TRUE WHEN MATCHED THEN DELETE",
            "CREATE OR REPLACE PROCEDURE p() RETURNS INT AS $$ BEGIN CALL q(); END $$",
            "GRANT ALL ON TABLE t TO ROLE r",
            "DROP TABLE t",
        ] {
            assert!(is_atomic(sql), "{sql}");
        }
        for sql in [
            "SELECT 1; SELECT 2",
            "BEGIN INSERT INTO t VALUES (1); END",
            "CALL load()",
            "EXECUTE IMMEDIATE 'SELECT 1'",
            "INSERT INTO t VALUES (1) ->> SELECT 1",
            "WITH p AS PROCEDURE () RETURNS INT AS $$ x $$ CALL p()",
            "CREATE OR ALTER TABLE t (i INT)",
            "GRANT SELECT ON ALL TABLES IN SCHEMA s TO ROLE r",
            "COPY INTO @stage FROM t",
            "SELECT SYSTEM$CANCEL_QUERY(id) FROM t",
            "FROBNICATE",
        ] {
            assert!(!is_atomic(sql), "{sql}");
        }
    }

    #[test]
    fn one_show_or_a_query_of_no_table_wakes_no_warehouse() {
        for (sql, wakes) in [
            ("SHOW USERS LIMIT 1 FROM 'A';", false),
            ("SELECT CURRENT_ROLE() = 'FROM'", false),
            ("SHOW TABLES; SHOW VIEWS", true),
            ("SHOW TABLES ->> SELECT 1", true),
            ("SELECT 1 FROM information_schema.tables", true),
        ] {
            assert_eq!(wakes_warehouse(sql), wakes, "{sql}");
        }
    }

    #[test]
    fn a_change_of_the_query_tag_is_seen_in_code_and_in_quotes() {
        assert!(may_set_query_tag("alter session set query_tag = 'x'; SELECT 1"));
        assert!(may_set_query_tag("ALTER SESSION UNSET TIMEZONE, QUERY_TAG; SELECT 1"));
        assert!(may_set_query_tag("EXECUTE IMMEDIATE $$ALTER SESSION SET QUERY_TAG = 'x'$$"));
        assert!(!may_set_query_tag("SELECT query_tag, session_id FROM history"));
        assert!(!may_set_query_tag("SELECT 1 -- ALTER SESSION SET QUERY_TAG = 'x'"));
    }

    #[test]
    fn only_the_commits_at_the_end_are_counted() {
        assert_eq!(closing_commits("BEGIN; SELECT 1; COMMIT; commit work; -- done"), 2);
        assert_eq!(closing_commits("BEGIN; COMMIT; SELECT 1"), 0);
        assert_eq!(closing_commits("BEGIN SELECT 1; COMMIT; END"), 0);
    }
}
