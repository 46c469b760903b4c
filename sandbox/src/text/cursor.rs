//! Reads a statement word by word. Queries and expressions are left to `sqlparser`, which knows few of
//! Snowflake's commands.

use sqlparser::{
    ast::{Expr, Ident, ObjectName, Query},
    dialect::SnowflakeDialect,
    parser::Parser,
    tokenizer::{Token, TokenWithSpan},
};

use super::is_word;
use crate::{
    error::{Result, SqlError},
    value::Type,
};

pub struct Cursor {
    pub parser: Parser<'static>,
}

impl Cursor {
    pub fn new(tokens: &[TokenWithSpan]) -> Self {
        Self { parser: Parser::new(&SnowflakeDialect).with_tokens_with_locations(tokens.to_vec()) }
    }

    /// Reads a name that came as a string, as in `IDENTIFIER('a.b')`.
    pub fn parse_name(text: &str) -> Result<Vec<String>> {
        let statements = super::split(text)?;
        let [statement] = statements.as_slice() else { return Err(SqlError::identifier(text)) };
        let mut cursor = Self::new(&statement.tokens);
        let name = cursor.name()?;
        cursor.end().map(|()| name)
    }

    pub fn peek(&self) -> &Token {
        &self.parser.peek_token_ref().token
    }

    /// Whether these words, separated by spaces, come next.
    pub fn sees(&self, words: &str) -> bool {
        words
            .split(' ')
            .enumerate()
            .all(|(n, word)| is_word(Some(self.parser.peek_nth_token_ref(n)), &[word]))
    }

    pub fn eat(&mut self, words: &str) -> bool {
        let seen = self.sees(words);
        if seen {
            words.split(' ').for_each(|_| self.parser.advance_token());
        }
        seen
    }

    pub fn eat_any(&mut self, choices: &[&'static str]) -> Option<&'static str> {
        choices.iter().copied().find(|words| self.eat(words))
    }

    pub fn expect(&mut self, words: &str) -> Result<()> {
        if self.eat(words) { Ok(()) } else { Err(self.unexpected()) }
    }

    pub fn eat_token(&mut self, token: &Token) -> bool {
        self.parser.consume_token(token)
    }

    pub fn expect_token(&mut self, token: &Token) -> Result<()> {
        if self.eat_token(token) { Ok(()) } else { Err(self.unexpected()) }
    }

    pub fn at_end(&self) -> bool {
        *self.peek() == Token::EOF
    }

    pub fn end(&self) -> Result<()> {
        if self.at_end() { Ok(()) } else { Err(self.unexpected()) }
    }

    pub fn unexpected(&self) -> SqlError {
        let TokenWithSpan { token, span } = self.parser.peek_token_ref();
        let (line, position) = (span.start.line, span.start.column.saturating_sub(1));
        let what = format!("syntax error line {line} at position {position} unexpected '{token}'.");
        SqlError::compilation(SqlError::SYNTAX, "42000", what)
    }

    pub fn identifier(&mut self) -> Result<String> {
        let Token::Word(word) = self.peek() else { return Err(self.unexpected()) };
        let name =
            if word.quote_style.is_some() { word.value.clone() } else { word.value.to_uppercase() };
        self.parser.advance_token();
        Ok(name)
    }

    /// A name of one or more parts.
    pub fn name(&mut self) -> Result<Vec<String>> {
        if self.sees("IDENTIFIER") && self.parser.peek_nth_token_ref(1).token == Token::LParen {
            self.parser.advance_token();
            return Self::parse_name(&self.list(Self::string)?.concat());
        }
        let mut parts = vec![self.identifier()?];
        while self.eat_token(&Token::Period) {
            parts.push(self.identifier()?);
        }
        Ok(parts)
    }

    pub fn string(&mut self) -> Result<String> {
        let Token::SingleQuotedString(text) = self.peek().clone() else {
            return Err(self.unexpected());
        };
        self.parser.advance_token();
        Ok(text)
    }

    pub fn separated<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat_token(&Token::Comma) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// Items between parentheses, perhaps none.
    pub fn list<T>(&mut self, item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        self.expect_token(&Token::LParen)?;
        let items = if *self.peek() == Token::RParen { Vec::new() } else { self.separated(item)? };
        self.expect_token(&Token::RParen).map(|()| items)
    }

    pub fn expr(&mut self) -> Result<Expr> {
        Ok(self.parser.parse_expr()?)
    }

    pub fn query(&mut self) -> Result<Box<Query>> {
        Ok(self.parser.parse_query()?)
    }

    pub fn data_type(&mut self) -> Result<Type> {
        Type::of(&self.parser.parse_data_type()?)
    }

    /// Takes all that is left.
    pub fn rest(&mut self) -> Vec<TokenWithSpan> {
        std::iter::from_fn(|| (!self.at_end()).then(|| self.parser.next_token())).collect()
    }
}

/// A name as Snowflake stores it.
pub fn identifier(ident: &Ident) -> String {
    if ident.quote_style.is_some() { ident.value.clone() } else { ident.value.to_uppercase() }
}

pub fn name_parts(name: &ObjectName) -> Result<Vec<String>> {
    let parts: Option<Vec<_>> = name.0.iter().map(|part| part.as_ident().map(identifier)).collect();
    parts.map_or_else(|| Cursor::parse_name(&name.to_string()), Ok)
}

/// SQL's LIKE.
pub fn like(text: &str, pattern: &str, escape: Option<char>) -> bool {
    let mut wanted = pattern.chars();
    let mut rest = text.chars();
    while let Some(symbol) = wanted.next() {
        let matched = match symbol {
            _ if Some(symbol) == escape => wanted.next() == rest.next(),
            '%' => {
                let rest = rest.as_str();
                let mut starts = rest.char_indices().map(|(at, _)| at).chain([rest.len()]);
                return wanted.as_str().is_empty()
                    || starts.any(|at| like(&rest[at..], wanted.as_str(), escape));
            }
            '_' => rest.next().is_some(),
            _ => rest.next() == Some(symbol),
        };
        if !matched {
            return false;
        }
    }
    rest.next().is_none()
}
