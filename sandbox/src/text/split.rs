//! Cuts a request's text into statements, and keeps scripting blocks whole.

use std::ops::Range;

use sqlparser::{
    dialect::SnowflakeDialect,
    tokenizer::{Location, Token, TokenWithSpan, Tokenizer},
};

use crate::error::{Result, SqlError};

pub struct Statement {
    pub text: String,
    /// Where it starts in the request's text, in bytes, and where the comments before it do.
    pub start: usize,
    pub comments_start: usize,
    /// Without white space and comments, and never empty.
    pub tokens: Vec<TokenWithSpan>,
}

pub fn split(sql: &str) -> Result<Vec<Statement>> {
    let tokens = tokenize(sql)?;
    let mut offsets = Offsets { sql, at: Location::new(1, 1), offset: 0 };
    let statements =
        boundaries(&tokens).into_iter().filter(|range| !range.is_empty()).map(|range| {
            let after_last = match range.start.checked_sub(1) {
                Some(semicolon) => offsets.advance_to(tokens[semicolon].span.end),
                None => 0,
            };
            let comments_start = sql.len() - sql[after_last..].trim_start().len();
            let tokens = tokens[range].to_vec();
            let start = offsets.advance_to(tokens[0].span.start);
            let end = offsets.advance_to(tokens[tokens.len() - 1].span.end);
            Statement { text: sql[start..end].to_owned(), start, comments_start, tokens }
        });
    Ok(statements.collect())
}

pub fn is_word(token: Option<&TokenWithSpan>, words: &[&str]) -> bool {
    matches!(token.map(|token| &token.token), Some(Token::Word(word))
        if word.quote_style.is_none() && words.iter().any(|wanted| word.value.eq_ignore_ascii_case(wanted)))
}

/// Whether the token after a BEGIN makes it a transaction's, and not a block's.
pub fn is_transaction_start(next: Option<&TokenWithSpan>) -> bool {
    next.is_none_or(|next| matches!(next.token, Token::SemiColon | Token::EOF))
        || is_word(next, &["TRANSACTION", "WORK", "NAME"])
}

fn boundaries(tokens: &[TokenWithSpan]) -> Vec<Range<usize>> {
    let mut ranges = Vec::new();
    let (mut start, mut depth, mut declaring) = (0, 0_usize, false);
    for (at, token) in tokens.iter().enumerate() {
        let (this, next) = (Some(token), tokens.get(at + 1));
        let previous = at.checked_sub(1).map(|before| &tokens[before]);
        let may_open = at == start || depth > 0 || declaring || is_word(previous, &["AS", "THEN"]);
        if token.token == Token::SemiColon && depth == 0 && !declaring {
            ranges.push(start..at);
            start = at + 1;
        } else if may_open && is_word(this, &["DECLARE"]) {
            declaring = true;
        } else if may_open && is_word(this, &["BEGIN"]) && !is_transaction_start(next) {
            (depth, declaring) = (depth + 1, false);
        } else if is_word(this, &["CASE"]) && !is_word(previous, &["END"]) {
            depth += 1;
        } else if is_word(this, &["END"])
            && !is_word(next, &["IF", "FOR", "LOOP", "WHILE", "REPEAT"])
        {
            depth = depth.saturating_sub(1);
        }
    }
    ranges.push(start..tokens.len());
    ranges
}

fn tokenize(sql: &str) -> Result<Vec<TokenWithSpan>> {
    // The tokenizer's own unescaping is MySQL's.
    let mut tokenizer = Tokenizer::new(&SnowflakeDialect, sql).with_unescape(false);
    let mut tokens = tokenizer.tokenize_with_location().map_err(SqlError::syntax)?;
    tokens.retain(|token| !matches!(token.token, Token::Whitespace(_)));
    let mut position = 0;
    for TokenWithSpan { token, .. } in &mut tokens {
        match token {
            Token::SingleQuotedString(raw) => *raw = unescape(raw),
            Token::DollarQuotedString(body) if body.tag.is_none() => {
                *token = Token::SingleQuotedString(std::mem::take(&mut body.value));
            }
            Token::Word(word) if word.quote_style.is_some() => {
                word.value = word.value.replace("\"\"", "\"");
            }
            Token::Placeholder(name) if name == "?" => {
                position += 1;
                *name = format!("?{position}");
            }
            Token::Placeholder(name) if name.starts_with('$') => {
                *token = Token::make_word(name, None);
            }
            _ => {}
        }
    }
    Ok(tokens)
}

fn unescape(raw: &str) -> String {
    let mut text = String::with_capacity(raw.len());
    let mut rest = raw;
    while let Some(at) = rest.find(['\\', '\'']) {
        text.push_str(&rest[..at]);
        let (character, length) = escape(&rest[at + 1..]);
        text.push(character);
        rest = &rest[at + 1 + length..];
    }
    text + rest
}

/// The character that follows a backslash or a quote, and the bytes that spell it.
fn escape(after: &str) -> (char, usize) {
    let code = |digits: Range<usize>, radix| {
        let end = digits.end;
        Some((char::from_u32(u32::from_str_radix(after.get(digits)?, radix).ok()?)?, end))
    };
    let Some(first) = after.chars().next() else { return ('\\', 0) };
    let special = match first {
        'x' => code(1..3, 16),
        'u' => code(1..5, 16),
        '0'..='7' => code(0..3, 8).or((first == '0').then_some(('\0', 1))),
        'b' => Some(('\u{8}', 1)),
        'f' => Some(('\u{c}', 1)),
        'n' => Some(('\n', 1)),
        'r' => Some(('\r', 1)),
        't' => Some(('\t', 1)),
        _ => None,
    };
    special.unwrap_or((first, first.len_utf8()))
}

/// Turns the tokenizer's lines and columns, in rising order, into byte offsets.
struct Offsets<'a> {
    sql: &'a str,
    at: Location,
    offset: usize,
}

impl Offsets<'_> {
    fn advance_to(&mut self, target: Location) -> usize {
        for character in self.sql[self.offset..].chars() {
            if self.at >= target {
                break;
            }
            self.offset += character.len_utf8();
            self.at = match character {
                '\n' => Location::new(self.at.line + 1, 1),
                _ => Location::new(self.at.line, self.at.column + 1),
            };
        }
        self.offset
    }
}
