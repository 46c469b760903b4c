//! Tells code from comments and quoted text, by Snowflake's rules.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Space,
    Comment,
    /// A string, a quoted name or a `$$` body.
    Quoted,
    /// A keyword, a bare name or digits.
    Word,
    /// `->>`, `<%` or any other single character.
    Symbol,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub start: usize,
}

impl Token<'_> {
    /// Whether it is this keyword or symbol.
    pub fn is(&self, text: &str) -> bool {
        self.text.eq_ignore_ascii_case(text)
    }

    pub fn is_any(&self, texts: &[&str]) -> bool {
        texts.iter().any(|text| self.is(text))
    }
}

/// Cuts any text into tokens. A quote or comment that is never closed runs to the end.
pub(crate) fn tokens(sql: &str) -> impl Iterator<Item = Token<'_>> {
    let mut start = 0;
    std::iter::from_fn(move || {
        let (kind, length) = first_token(&sql[start..])?;
        let token = Token { kind, text: &sql[start..start + length], start };
        start += length;
        Some(token)
    })
}

/// The tokens that are neither white space nor comments.
pub(super) fn code(sql: &str) -> impl Iterator<Item = Token<'_>> {
    tokens(sql).filter(|token| !matches!(token.kind, Kind::Space | Kind::Comment))
}

pub(super) fn is_word_character(c: char) -> bool {
    c.is_alphanumeric() || matches!(c, '_' | '$')
}

fn first_token(rest: &str) -> Option<(Kind, usize)> {
    let first = rest.chars().next()?;
    let is_space = |c: char| c.is_whitespace() || c == '\u{feff}';
    let until = |ends: &dyn Fn(char) -> bool| rest.find(ends).unwrap_or(rest.len());
    let closed_by = |close: &str| rest[2..].find(close).map_or(rest.len(), |at| at + 4);
    Some(match rest.as_bytes() {
        [b'-', b'-', ..] | [b'/', b'/', ..] => (Kind::Comment, until(&|c| c == '\n' || c == '\r')),
        [b'/', b'*', ..] => (Kind::Comment, closed_by("*/")),
        [b'$', b'$', ..] => (Kind::Quoted, closed_by("$$")),
        bytes @ [b'\'' | b'"', ..] => (Kind::Quoted, quoted_length(bytes)),
        [b'-', b'>', b'>', ..] => (Kind::Symbol, 3),
        [b'<', b'%', ..] => (Kind::Symbol, 2),
        _ if is_space(first) => (Kind::Space, until(&|c| !is_space(c))),
        _ if is_word_character(first) => (Kind::Word, until(&|c| !is_word_character(c))),
        _ => (Kind::Symbol, first.len_utf8()),
    })
}

/// A doubled quote stays inside. A backslash escapes in a string, and not in a name.
fn quoted_length(bytes: &[u8]) -> usize {
    let quote = bytes[0];
    let mut at = 1;
    while let Some(&byte) = bytes.get(at) {
        at += match byte {
            b'\\' if quote == b'\'' => 2,
            _ if byte != quote => 1,
            _ if bytes.get(at + 1) == Some(&quote) => 2,
            _ => return at + 1,
        };
    }
    bytes.len()
}

#[cfg(test)]
pub(super) mod tests {
    use proptest::{prelude::*, sample::select, test_runner::RngSeed};
    use sqlparser::{
        dialect::SnowflakeDialect,
        tokenizer::{Token as Judged, Tokenizer},
    };

    use super::*;

    pub fn seeded() -> ProptestConfig {
        ProptestConfig {
            cases: 1000,
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        }
    }

    /// Text made of everything that means something to a lexer.
    pub fn awkward_text() -> impl Strategy<Value = String> {
        const PIECES: &[&str] = &[
            "'", "''", "\"", "\\", "$$", "--", "//", "/*", "*/", ";", "<% v %>", "<%", "%>", "?",
            "\n", "\r\n", "\t", " ", "-1", "n", "u0041", "é", "🦀", "%", "_", ".",
        ];
        prop::collection::vec(select(PIECES), 0..12).prop_map(|pieces| pieces.concat())
    }

    /// The code in `sql`, as an independent tokenizer sees it.
    pub fn judge(sql: &str) -> Option<Vec<Judged>> {
        let mut tokens = Tokenizer::new(&SnowflakeDialect, sql).tokenize().ok()?;
        tokens.retain(|token| !matches!(token, Judged::Whitespace(_)));
        Some(tokens)
    }

    #[test]
    fn quotes_and_comments_end_where_snowflake_ends_them() {
        for (sql, expected) in [
            (r"'a\';' b", &[r"'a\';'", "b"][..]),
            (r#""a\" b"#, &[r#""a\""#, "b"]),
            ("'a''b' \"c\"\"d\"", &["'a''b'", "\"c\"\"d\""]),
            ("/* /* */ a // b\nc -- d", &["a", "c"]),
            ("/*/ a */ b", &["b"]),
            ("$$ '; $$ a$$b $x$", &["$$ '; $$", "a$$b", "$x$"]),
            ("a 'open; \\", &["a", "'open; \\"]),
        ] {
            assert_eq!(code(sql).map(|token| token.text).collect::<Vec<_>>(), expected, "{sql}");
        }
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn tokens_add_up_to_the_text(sql in prop_oneof![awkward_text(), any::<String>()]) {
            prop_assert_eq!(tokens(&sql).map(|token| token.text).collect::<String>(), sql);
        }

        #[test]
        fn the_judge_sees_the_same_semicolons(parts in prop::collection::vec(awkward_text(), 1..4)) {
            // The judge has tagged `$x$` strings and `?1` placeholders, which Snowflake has not.
            let sql = parts.join(";").replace("$$", " $$ ");
            if let Some(judged) = judge(&sql) {
                let expected = judged.iter().filter(|token| **token == Judged::SemiColon).count();
                prop_assert_eq!(code(&sql).filter(|token| token.is(";")).count(), expected);
            }
        }
    }
}
