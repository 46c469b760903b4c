//! Which privilege a statement lacks, given the object that Snowflake refused it.

use super::lexer::code;

/// Words between `CREATE` and the kind of object that the privilege does not name.
const MODIFIERS: &[&str] = &[
    "OR",
    "REPLACE",
    "ALTER",
    "LOCAL",
    "GLOBAL",
    "TEMP",
    "TEMPORARY",
    "TRANSIENT",
    "VOLATILE",
    "SECURE",
    "RECURSIVE",
];
/// The last word of each kind of object.
const KINDS: &[&str] = &[
    "ALERT",
    "DATABASE",
    "FORMAT",
    "FUNCTION",
    "INTEGRATION",
    "PIPE",
    "POLICY",
    "PROCEDURE",
    "ROLE",
    "RULE",
    "SCHEMA",
    "SECRET",
    "SEQUENCE",
    "SHARE",
    "STAGE",
    "STREAM",
    "TABLE",
    "TAG",
    "TASK",
    "USER",
    "VIEW",
    "WAREHOUSE",
];

/// `kind` is in upper case, as in `TABLE`, and `name` is the last part of the object's name.
pub fn privilege_for(statement: &str, kind: &str, name: &str) -> Option<String> {
    let words: Vec<_> =
        code(statement).map(|token| token.text.trim_matches('"').to_ascii_uppercase()).collect();
    let words: Vec<_> = words.iter().map(String::as_str).collect();
    // What a statement acts on is named before its first clause.
    let is_clause = |word: &&str| ["AS", "SELECT", "SET", "USING", "WHERE", "LIKE"].contains(word);
    let mut head = words.iter().copied().take_while(|word| !is_clause(word));
    let is_target = head.any(|word| word.eq_ignore_ascii_case(name));
    let has_any = |wanted: &[&str]| words.iter().any(|word| wanted.contains(word));
    let privilege = match (*words.first()?, kind) {
        ("CREATE", "ACCOUNT" | "DATABASE" | "SCHEMA") if !replaces(&words, kind) => {
            return creation(&words[1..]);
        }
        ("ALTER", "USER") if has_any(&["ADD", "ROTATE", "REMOVE"]) => {
            "MODIFY PROGRAMMATIC AUTHENTICATION METHODS"
        }
        ("ALTER", "WAREHOUSE" | "TASK") if has_any(&["RESUME", "SUSPEND"]) => "OPERATE",
        ("ALTER", "WAREHOUSE") => "MODIFY",
        (verb @ ("INSERT" | "UPDATE" | "DELETE" | "TRUNCATE"), "TABLE") if is_target => {
            if words.get(1) == Some(&"OVERWRITE") { "INSERT, DELETE" } else { verb }
        }
        ("MERGE", "TABLE") if is_target => "INSERT, UPDATE, DELETE",
        ("ALTER" | "DROP" | "CREATE" | "COMMENT", _) if is_target => "OWNERSHIP",
        ("CALL" | "EXECUTE" | "BEGIN" | "DECLARE", "TABLE" | "VIEW") | (_, "ACCOUNT") => {
            return None;
        }
        (_, "TABLE" | "VIEW") => "SELECT",
        _ => "USAGE",
    };
    Some(privilege.to_owned())
}

/// Whether a `CREATE` makes an object of this very kind, and not one inside it.
fn replaces(words: &[&str], kind: &str) -> bool {
    creation(&words[1..]).is_some_and(|privilege| privilege == format!("CREATE {kind}"))
}

fn creation(words: &[&str]) -> Option<String> {
    let words: Vec<_> = words.iter().copied().skip_while(|word| MODIFIERS.contains(word)).collect();
    let last = words.iter().take(3).position(|word| KINDS.contains(word))?;
    let first = if words[last] == "INTEGRATION" { last } else { 0 };
    Some(format!("CREATE {}", words[first..=last].join(" ")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_privilege_follows_from_the_verb_and_the_object() {
        for (statement, kind, name, privilege) in [
            ("create or replace transient table t (i INT)", "SCHEMA", "PUBLIC", "CREATE TABLE"),
            ("CREATE NETWORK RULE app.public.r", "SCHEMA", "PUBLIC", "CREATE NETWORK RULE"),
            ("CREATE EXTERNAL ACCESS INTEGRATION i", "ACCOUNT", "XY1", "CREATE INTEGRATION"),
            ("CREATE SCHEMA s", "DATABASE", "APP", "CREATE SCHEMA"),
            ("CREATE OR REPLACE SCHEMA s", "SCHEMA", "S", "OWNERSHIP"),
            ("CREATE TABLE t AS SELECT * FROM u", "TABLE", "U", "SELECT"),
            ("INSERT INTO app.public.t SELECT * FROM u", "TABLE", "T", "INSERT"),
            ("INSERT INTO t SELECT * FROM u", "TABLE", "U", "SELECT"),
            ("DELETE FROM \"Events\" WHERE TRUE", "TABLE", "Events", "DELETE"),
            ("DROP TABLE t", "TABLE", "T", "OWNERSHIP"),
            ("ALTER USER u ADD PAT p", "USER", "U", "MODIFY PROGRAMMATIC AUTHENTICATION METHODS"),
            ("ALTER USER u SET NETWORK_POLICY = p", "NETWORK POLICY", "P", "USAGE"),
            ("ALTER WAREHOUSE w SUSPEND", "WAREHOUSE", "W", "OPERATE"),
        ] {
            assert_eq!(
                privilege_for(statement, kind, name).as_deref(),
                Some(privilege),
                "{statement}"
            );
        }
        assert_eq!(privilege_for("CALL load()", "TABLE", "T"), None);
        assert_eq!(privilege_for("CREATE NOVELTY n", "SCHEMA", "S"), None);
    }
}
