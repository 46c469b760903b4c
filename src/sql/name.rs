//! Names as SQL reads them: `loader` is `LOADER`, and `"Loader"` is `Loader`.

use std::{collections::HashSet, sync::LazyLock};

use super::lexer::tokens;

const MAX_NAME_CHARACTERS: usize = 255;

/// The words that Snowflake does not take as a bare name in every position.
const RESERVED: &str = "ACCOUNT ALL ALTER AND ANY AS ASOF BETWEEN BY CASE CAST CHECK COLUMN \
    CONNECT CONNECTION CONSTRAINT CREATE CROSS CURRENT CURRENT_DATE CURRENT_TIME \
    CURRENT_TIMESTAMP CURRENT_USER DATABASE DELETE DISTINCT DROP ELSE EXISTS FALSE FOLLOWING FOR \
    FROM FULL GRANT GROUP GSCLUSTER HAVING ILIKE IN INCREMENT INNER INSERT INTERSECT INTO IS \
    ISSUE JOIN LATERAL LEFT LIKE LOCALTIME LOCALTIMESTAMP MATCH_CONDITION MINUS NATURAL NOT NULL \
    OF ON OR ORDER ORGANIZATION QUALIFY REGEXP REVOKE RIGHT RLIKE ROW ROWS SAMPLE SCHEMA SELECT \
    SET SOME START TABLE TABLESAMPLE THEN TO TRIGGER TRUE TRY_CAST UNION UNIQUE UPDATE USING \
    VALUES VIEW WHEN WHENEVER WHERE WINDOW WITH";

/// Why text is not a name.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum NameError {
    #[error("the name is empty; give one")]
    Empty,
    #[error("the name has more than {MAX_NAME_CHARACTERS} characters; shorten it")]
    TooLong,
    #[error(
        "a bare name has only letters, digits, _ and $, and starts with a letter or _; \
         put any other in double quotes, as in '\"my-name\"'"
    )]
    NeedsQuotes,
    #[error("the name's double quotes do not pair up; close them, and write one inside as \"\"")]
    UnpairedQuote,
    #[error("the name holds a line break or another control character; remove it")]
    ControlCharacter,
    #[error("the name has more than three parts; write at most database.schema.object")]
    TooManyParts,
}

/// The name of a role, a warehouse or any other object.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Name(String);

impl Name {
    pub fn parse(text: &str) -> Result<Self, NameError> {
        let text = text.trim();
        let stored = match text.strip_prefix('"') {
            Some(rest) => unquote(rest)?,
            None if text.is_empty() || is_bare(text) => text.to_ascii_uppercase(),
            None => return Err(NameError::NeedsQuotes),
        };
        match stored.chars().count() {
            0 => Err(NameError::Empty),
            _ if stored.contains(char::is_control) => Err(NameError::ControlCharacter),
            1..=MAX_NAME_CHARACTERS => Ok(Self(stored)),
            _ => Err(NameError::TooLong),
        }
    }

    /// A name as Snowflake reports it.
    pub fn from_stored(stored: impl Into<String>) -> Self {
        Self(stored.into())
    }

    /// As Snowflake stores it, which is how the SQL API wants it.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// In double quotes, so that it can never be read as a keyword.
    pub fn to_sql(&self) -> String {
        format!("\"{}\"", self.0.replace('"', "\"\""))
    }

    /// As a person would write an object's name: quoted only where it must be.
    pub fn to_plain_sql(&self) -> String {
        let plain =
            is_bare(&self.0) && !self.0.contains(char::is_lowercase) && !is_reserved(&self.0);
        if plain { self.0.clone() } else { self.to_sql() }
    }
}

fn is_reserved(word: &str) -> bool {
    static WORDS: LazyLock<HashSet<&str>> = LazyLock::new(|| RESERVED.split(' ').collect());
    WORDS.contains(word)
}

fn is_bare(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
        && text.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '_' | '$'))
}

fn unquote(after_quote: &str) -> Result<String, NameError> {
    after_quote
        .strip_suffix('"')
        .filter(|inner| !inner.replace("\"\"", "").contains('"'))
        .map(|inner| inner.replace("\"\"", "\""))
        .ok_or(NameError::UnpairedQuote)
}

/// One to three names joined by dots.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct QualifiedName(Vec<Name>);

impl QualifiedName {
    pub fn parse(text: &str) -> Result<Self, NameError> {
        let dots = tokens(text).filter(|token| token.is(".")).map(|dot| dot.start);
        let mut parts = Vec::new();
        let mut start = 0;
        for end in dots.chain([text.len()]) {
            if parts.len() == 3 {
                return Err(NameError::TooManyParts);
            }
            parts.push(Name::parse(&text[start..end])?);
            start = end + 1;
        }
        Ok(Self(parts))
    }

    pub fn parts(&self) -> &[Name] {
        &self.0
    }

    /// With every part in double quotes.
    pub fn to_sql(&self) -> String {
        self.join(Name::to_sql)
    }

    /// With only those parts quoted that must be.
    pub fn to_plain_sql(&self) -> String {
        self.join(Name::to_plain_sql)
    }

    /// As Snowflake stores its parts, with no quotes.
    pub(super) fn to_stored(&self) -> String {
        self.join(|name| name.0.clone())
    }

    fn join(&self, spell: fn(&Name) -> String) -> String {
        self.0.iter().map(spell).collect::<Vec<_>>().join(".")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bare_name_is_upper_cased_and_a_quoted_one_kept() {
        for (text, stored) in [
            (" loader\n", "LOADER"),
            ("_a$1", "_A$1"),
            ("\"Loader\"", "Loader"),
            (r#""a"".b""#, "a\".b"),
        ] {
            assert_eq!(Name::parse(text).unwrap().as_str(), stored);
        }
    }

    #[test]
    fn what_is_no_name_is_refused_with_its_cause() {
        for (text, error) in [
            ("", NameError::Empty),
            ("\"\"", NameError::Empty),
            ("a..b", NameError::Empty),
            ("my-role", NameError::NeedsQuotes),
            ("1st", NameError::NeedsQuotes),
            ("t; DROP TABLE u", NameError::NeedsQuotes),
            ("\"open", NameError::UnpairedQuote),
            ("\"a\" \"b\"", NameError::UnpairedQuote),
            ("\"a\nb\"", NameError::ControlCharacter),
            (&"a".repeat(256), NameError::TooLong),
            ("a.b.c.d", NameError::TooManyParts),
        ] {
            assert_eq!(QualifiedName::parse(text), Err(error), "{text}");
        }
    }

    #[test]
    fn a_qualified_name_is_cut_only_at_dots_outside_quotes() {
        let name = QualifiedName::parse("ops.\"a.b\".order").unwrap();
        assert_eq!(name.to_sql(), r#""OPS"."a.b"."ORDER""#);
        assert_eq!(name.to_plain_sql(), r#"OPS."a.b"."ORDER""#);
    }
}
