//! Values spelled so that SQL can only read them as values.

use std::fmt;

use super::{NameError, QualifiedName};
use crate::api::VariableType;

/// Why a value does not suit its type.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum LiteralError {
    #[error("the value is not a Number; write one such as 42, -1.5 or 1e6")]
    Number,
    #[error("the value is not a Boolean; write true or false")]
    Boolean,
    #[error("an Identifier cannot be NULL; give a name")]
    NullIdentifier,
    #[error(transparent)]
    Identifier(#[from] NameError),
}

/// A variable's value, ready to stand in SQL.
#[derive(Clone, PartialEq, Eq)]
pub struct Literal {
    kind: VariableType,
    sql: String,
    /// As a result would show it. `None` is NULL.
    plain: Option<String>,
}

impl Literal {
    /// `None` is NULL. White space around a value is dropped, unless it is Text.
    pub fn new(kind: VariableType, value: Option<&str>) -> Result<Self, LiteralError> {
        let sql = match (kind, value) {
            (VariableType::Identifier, None) => return Err(LiteralError::NullIdentifier),
            (_, None) => "NULL".to_owned(),
            (VariableType::Text, Some(text)) => quote_text(text),
            (VariableType::Number, Some(text)) => {
                parse_number(text).ok_or(LiteralError::Number)?.to_owned()
            }
            (VariableType::Boolean, Some(text)) => {
                parse_boolean(text).ok_or(LiteralError::Boolean)?.to_string().to_uppercase()
            }
            (VariableType::Identifier, Some(text)) => QualifiedName::parse(text)?.to_sql(),
        };
        let plain = match (kind, value) {
            (_, None) => None,
            (VariableType::Text, Some(text)) => Some(text.to_owned()),
            (VariableType::Number, _) => Some(sql.clone()),
            (VariableType::Boolean, _) => Some(sql.to_lowercase()),
            (VariableType::Identifier, Some(text)) => Some(QualifiedName::parse(text)?.to_stored()),
        };
        Ok(Self { kind, sql, plain })
    }

    pub fn as_sql(&self) -> &str {
        &self.sql
    }

    pub(super) fn as_plain_text(&self) -> Option<&str> {
        self.plain.as_deref()
    }

    pub(super) fn is_name(&self) -> bool {
        self.kind == VariableType::Identifier
    }
}

impl fmt::Debug for Literal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Literal").field("kind", &self.kind).finish_non_exhaustive()
    }
}

/// A string literal that holds exactly `text`.
pub fn quote_text(text: &str) -> String {
    let mut quoted = String::with_capacity(text.len() + 2);
    quoted.push('\'');
    for c in text.chars() {
        match c {
            '\'' => quoted.push_str("''"),
            '\\' => quoted.push_str(r"\\"),
            // On one line, a literal cannot end a line comment that it was mistakenly put in.
            '\n' => quoted.push_str(r"\n"),
            '\r' => quoted.push_str(r"\r"),
            '\0' => quoted.push_str(r"\x00"),
            _ => quoted.push(c),
        }
    }
    quoted.push('\'');
    quoted
}

/// A decimal number, without white space or a plus sign.
pub(crate) fn parse_number(text: &str) -> Option<&str> {
    let text = text.trim();
    // Rust's grammar for floats is SQL's, once the words `inf` and `NaN` are ruled out.
    let valid = text.parse::<f64>().is_ok() && text.contains(|c: char| c.is_ascii_digit());
    valid.then(|| text.trim_start_matches('+'))
}

pub(crate) fn parse_boolean(text: &str) -> Option<bool> {
    text.trim().to_ascii_lowercase().parse().ok()
}

#[cfg(test)]
mod tests {
    use VariableType::{Boolean, Identifier, Number, Text};

    use super::*;

    #[test]
    fn each_type_has_its_spelling() {
        for (kind, value, sql) in [
            (Text, Some(" O'Brien \\ \n"), r"' O''Brien \\ \n'"),
            (Text, None, "NULL"),
            (Number, Some(" +1.10\n"), "1.10"),
            (Number, Some("-1e-6"), "-1e-6"),
            (Boolean, Some("True\n"), "TRUE"),
            (Identifier, Some("app.\"t\"\n"), r#""APP"."t""#),
        ] {
            assert_eq!(Literal::new(kind, value).unwrap().as_sql(), sql);
        }
    }

    #[test]
    fn a_value_that_does_not_suit_its_type_is_refused() {
        for text in ["", "-", "--1", "1 OR 1", "1e", "0x10", "1_000", "inf", "NaN", "١"] {
            assert_eq!(Literal::new(Number, Some(text)), Err(LiteralError::Number), "{text}");
        }
        assert_eq!(Literal::new(Boolean, Some("no")), Err(LiteralError::Boolean));
        assert_eq!(Literal::new(Identifier, None), Err(LiteralError::NullIdentifier));
    }

    #[test]
    fn debug_output_hides_the_value() {
        assert!(!format!("{:?}", Literal::new(Text, Some("hunter2"))).contains("hunter2"));
    }
}
