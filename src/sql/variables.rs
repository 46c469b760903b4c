//! `<% name %>` placeholders, and their replacement by literals.

use std::{collections::BTreeMap, ops::Range};

use super::{
    Literal,
    lexer::{Kind, is_word_character, tokens},
    script::line_at,
};
use crate::api::MAX_SQL_BYTES;

/// Why variables cannot be put into a text.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum VariableError {
    #[error("line {line} has a <% that starts no placeholder; write <% name %>")]
    Malformed { line: usize },
    #[error(
        "line {line} has a placeholder inside a string, a quoted name or a $$ body; \
         move it outside, since a variable brings its own quotes"
    )]
    Quoted { line: usize },
    #[error(
        "line {line} has a placeholder that is joined to a word; \
         a variable is a whole value or name, so put all of it in the variable"
    )]
    Joined { line: usize },
    #[error("the SQL uses <% {name} %>, which is not defined; add it to variables")]
    Undefined { name: String },
    #[error("<% {name} %> is NULL, which equals no text; give it a value")]
    Null { name: String },
    #[error("with its variables the SQL has more than {MAX_SQL_BYTES} bytes; split it up")]
    TooLong,
}

struct Placeholder<'a> {
    name: &'a str,
    span: Range<usize>,
}

/// The name in each placeholder outside comments, in order.
pub fn placeholders(sql: &str) -> Result<Vec<&str>, VariableError> {
    Ok(find(sql)?.into_iter().map(|placeholder| placeholder.name).collect())
}

/// Replaces each placeholder. Values are not searched for further placeholders.
pub fn render(sql: &str, values: &BTreeMap<&str, Literal>) -> Result<String, VariableError> {
    let mut rendered = String::with_capacity(sql.len());
    let mut copied = 0;
    for Placeholder { name, span } in find(sql)? {
        let literal =
            values.get(name).ok_or_else(|| VariableError::Undefined { name: name.to_owned() })?;
        // Without a space, `-` and `-1` would make a comment, and two strings would make one.
        let could_merge =
            |c: char| !(c.is_whitespace() || "(),;=".contains(c) || c == '.' && literal.is_name());
        rendered.push_str(&sql[copied..span.start]);
        if rendered.ends_with(could_merge) {
            rendered.push(' ');
        }
        rendered.push_str(literal.as_sql());
        if sql[span.end..].starts_with(could_merge) {
            rendered.push(' ');
        }
        copied = span.end;
        if rendered.len() > MAX_SQL_BYTES {
            break;
        }
    }
    rendered.push_str(&sql[copied..]);
    if rendered.len() > MAX_SQL_BYTES { Err(VariableError::TooLong) } else { Ok(rendered) }
}

/// Replaces each placeholder in a text that is no SQL, by its value without quotes.
pub fn fill(text: &str, values: &BTreeMap<&str, Literal>) -> Result<String, VariableError> {
    let (mut filled, mut rest) = (String::new(), text);
    while let Some(start) = rest.find("<%") {
        let line = line_at(text, text.len() - rest.len() + start);
        let Placeholder { name, span } =
            placeholder_at(rest, start).ok_or(VariableError::Malformed { line })?;
        let literal =
            values.get(name).ok_or_else(|| VariableError::Undefined { name: name.to_owned() })?;
        let value =
            literal.as_plain_text().ok_or_else(|| VariableError::Null { name: name.to_owned() })?;
        filled.extend([&rest[..start], value]);
        if filled.len() > MAX_SQL_BYTES {
            return Err(VariableError::TooLong);
        }
        rest = &rest[span.end..];
    }
    Ok(filled + rest)
}

fn find(sql: &str) -> Result<Vec<Placeholder<'_>>, VariableError> {
    let line = |at| line_at(sql, at);
    let mut found = Vec::new();
    for token in tokens(sql) {
        if token.kind == Kind::Quoted {
            let mut openings = token.text.match_indices("<%").map(|(at, _)| at);
            if let Some(at) = openings.find(|at| placeholder_at(token.text, *at).is_some()) {
                return Err(VariableError::Quoted { line: line(token.start + at) });
            }
        } else if token.is("<%") {
            let placeholder = placeholder_at(sql, token.start)
                .ok_or_else(|| VariableError::Malformed { line: line(token.start) })?;
            if sql[..token.start].ends_with(is_word_character)
                || sql[placeholder.span.end..].starts_with(is_word_character)
            {
                return Err(VariableError::Joined { line: line(token.start) });
            }
            found.push(placeholder);
        }
    }
    Ok(found)
}

fn placeholder_at(text: &str, start: usize) -> Option<Placeholder<'_>> {
    let inside = text[start..].strip_prefix("<%")?.trim_start();
    let (name, rest) =
        inside.split_at(inside.find(|c: char| !c.is_ascii_alphanumeric() && c != '_')?);
    let after = rest.trim_start().strip_prefix("%>")?;
    (!name.is_empty()).then(|| Placeholder { name, span: start..text.len() - after.len() })
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, sample::select};
    use sqlparser::tokenizer::Token as Judged;

    use super::*;
    use crate::{
        api::VariableType::{self, Identifier, Number, Text},
        sql::lexer::tests::{awkward_text, judge, seeded},
    };

    fn with(sql: &str, kind: VariableType, value: &str) -> Result<String, VariableError> {
        render(sql, &BTreeMap::from([("v", Literal::new(kind, Some(value)).unwrap())]))
    }

    #[test]
    fn placeholders_are_replaced_in_code_and_left_in_comments() {
        let sql = "SELECT <%v%>, '<%' LIKE (<% v %>) -- <% other %>";
        assert_eq!(placeholders(sql).unwrap(), ["v", "v"]);
        assert_eq!(with(sql, Text, "a").unwrap(), "SELECT 'a', '<%' LIKE ('a') -- <% other %>");
        assert_eq!(with("USE <% v %>.public", Identifier, "app").unwrap(), "USE \"APP\".public");
        assert_eq!(with("SELECT 1-<% v %>", Number, "-1").unwrap(), "SELECT 1- -1");
    }

    #[test]
    fn a_misplaced_placeholder_is_refused_with_its_line() {
        for (sql, error) in [
            ("SELECT 'a\n<% v %>'", VariableError::Quoted { line: 2 }),
            ("SELECT \"<% v %>\"", VariableError::Quoted { line: 1 }),
            ("SELECT $$ <% v %> $$", VariableError::Quoted { line: 1 }),
            ("SELECT\n<% a.b %>", VariableError::Malformed { line: 2 }),
            ("DELETE FROM events_<% v %>", VariableError::Joined { line: 1 }),
            ("SELECT <% w %>", VariableError::Undefined { name: "w".into() }),
        ] {
            assert_eq!(with(sql, Text, "a"), Err(error), "{sql}");
        }
    }

    #[test]
    fn plain_text_is_filled_with_values_as_a_result_shows_them() {
        let with =
            |text, kind, value| fill(text, &[("v", Literal::new(kind, value).unwrap())].into());
        assert_eq!(with("it's <% v %>_1", Text, Some("O'<% v %>")).unwrap(), "it's O'<% v %>_1");
        assert_eq!(with("<%v%>.T", Identifier, Some("app.\"s\"")).unwrap(), "APP.s.T");
        assert_eq!(with("<% v %>", VariableType::Boolean, Some("TRUE")).unwrap(), "true");
        assert_eq!(with("<% v %>", Text, None), Err(VariableError::Null { name: "v".into() }));
        assert_eq!(with("<% w %>", Text, None), Err(VariableError::Undefined { name: "w".into() }));
        assert_eq!(with("<% v", Text, None), Err(VariableError::Malformed { line: 1 }));
    }

    #[test]
    fn a_value_repeated_past_the_limit_is_refused() {
        let sql = "<% v %>,".repeat(10_000);
        assert_eq!(with(&sql, Text, &"a".repeat(100_000)), Err(VariableError::TooLong));
    }

    /// A value, with the tokens that it must become.
    fn values() -> impl Strategy<Value = (VariableType, String, Vec<Judged>)> {
        let text = prop_oneof![awkward_text(), r"[^\x00]{0,20}"]
            .prop_map(|text| (Text, text.clone(), vec![Judged::SingleQuotedString(text)]));
        let name = awkward_text().prop_map(|text| {
            let name = format!("n{}", text.replace(char::is_control, " "));
            let quoted = format!("\"{}\"", name.replace('"', "\"\""));
            (Identifier, quoted, vec![Judged::make_word(&name, Some('"'))])
        });
        let negative = r"[0-9]{1,5}(\.[0-9]{1,3})?".prop_map(|digits| {
            (Number, format!("-{digits}"), vec![Judged::Minus, Judged::Number(digits, false)])
        });
        prop_oneof![text, name, negative]
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn a_value_stays_one_value_whatever_stands_beside_it(
            (kind, value, tokens) in values(),
            before in select(&["", "1 -", "/", "'a'", "\"a\"", "(", "a =", "/* c */", "<"][..]),
            after in select(&["", "-1", "'a'", "\"a\"", ")", ";", "::int", "-- c", ">1"][..]),
        ) {
            let rendered = with(&format!("{before}<% v %><% v %>{after}"), kind, &value).unwrap();
            let expected = [judge(before).unwrap(), tokens.clone(), tokens, judge(after).unwrap()];
            prop_assert_eq!(judge(&rendered), Some(expected.concat()), "{}", rendered);
        }
    }
}
