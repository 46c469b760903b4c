//! The `NAME = value` pairs of CREATE and ALTER.

use std::collections::BTreeMap;

use sqlparser::tokenizer::Token;

use crate::{error::Result, text::Cursor};

#[derive(Clone, Debug, PartialEq)]
pub enum Property {
    /// A quoted string, or a number.
    Text(String),
    /// A keyword, or an object's name.
    Name(Vec<String>),
    List(Vec<Property>),
    Nested(Properties),
}

impl Property {
    pub fn text(&self) -> Option<&str> {
        match self {
            Self::Text(text) => Some(text),
            Self::Name(parts) => parts.last().map(String::as_str),
            _ => None,
        }
    }

    /// The elements of a list. Any other value is a list of one.
    pub fn items(&self) -> &[Self] {
        if let Self::List(items) = self { items } else { std::slice::from_ref(self) }
    }

    fn read(cursor: &mut Cursor) -> Result<Self> {
        match cursor.peek().clone() {
            Token::SingleQuotedString(text) | Token::Number(text, _) => {
                cursor.parser.advance_token();
                Ok(Self::Text(text))
            }
            Token::LParen if cursor.parser.peek_nth_token_ref(2).token == Token::Eq => {
                cursor.parser.advance_token();
                let nested = Properties::read(cursor)?;
                cursor.expect_token(&Token::RParen).map(|()| Self::Nested(nested))
            }
            Token::LParen => cursor.list(Self::read).map(Self::List),
            _ => cursor.name().map(Self::Name),
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Properties(pub BTreeMap<String, Property>);

impl Properties {
    /// Reads pairs for as long as they come.
    pub fn read(cursor: &mut Cursor) -> Result<Self> {
        let mut properties = Self::default();
        while cursor.parser.peek_nth_token_ref(1).token == Token::Eq {
            let key = cursor.string().or_else(|_| cursor.identifier())?;
            cursor.expect_token(&Token::Eq)?;
            properties.0.insert(key, Property::read(cursor)?);
            cursor.eat_token(&Token::Comma);
        }
        Ok(properties)
    }

    pub fn text(&self, key: &str) -> Option<&str> {
        self.0.get(key)?.text()
    }

    pub fn is(&self, key: &str, value: &str) -> bool {
        self.text(key).is_some_and(|text| text.eq_ignore_ascii_case(value))
    }

    pub fn items(&self, key: &str) -> &[Property] {
        self.0.get(key).map_or(&[], Property::items)
    }

    pub fn texts(&self, key: &str) -> Vec<&str> {
        self.items(key).iter().filter_map(Property::text).collect()
    }

    pub fn lists(&self, key: &str, value: &str) -> bool {
        self.texts(key).iter().any(|text| text.eq_ignore_ascii_case(value))
    }

    pub fn nested(&self, key: &str) -> Option<&Self> {
        if let Property::Nested(nested) = self.0.get(key)? { Some(nested) } else { None }
    }
}
