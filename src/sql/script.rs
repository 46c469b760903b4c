//! Where the statements of a script start and end. A scripting block is one statement.

use std::ops::Range;

use super::{
    kinds::DML,
    lexer::{Token, code},
};

/// One statement of a script.
#[derive(Clone, Debug)]
pub struct Statement<'a> {
    /// Where the white space and comments before it start.
    pub lead: usize,
    /// From its first token to its last, without the semicolon.
    pub span: Range<usize>,
    pub(super) tokens: Vec<Token<'a>>,
}

impl Statement<'_> {
    /// Whether it starts with these keywords, in this order.
    pub fn starts_with(&self, words: &[&str]) -> bool {
        self.tokens.len() >= words.len()
            && self.tokens.iter().zip(words).all(|(token, word)| token.is(word))
    }

    /// Whether it starts with one of these keywords.
    pub fn is_any(&self, verbs: &[&str]) -> bool {
        self.tokens[0].is_any(verbs)
    }

    /// Whether it changes rows, and so is undone by a rollback.
    pub fn is_dml(&self) -> bool {
        self.is_any(DML)
    }

    pub fn begins_transaction(&self) -> bool {
        self.starts_with(&["START", "TRANSACTION"])
            || self.is_any(&["BEGIN"]) && is_transaction(self.tokens.get(1))
    }

    /// Whether it does no more than set up the session.
    pub fn sets_session(&self) -> bool {
        self.is_any(&["USE", "SET", "UNSET"]) || self.starts_with(&["ALTER", "SESSION"])
    }
}

/// The statements of a text, without the empty ones.
pub fn split(sql: &str) -> Vec<Statement<'_>> {
    let all: Vec<_> = code(sql).collect();
    let mut statements = Vec::new();
    let mut push = |lead, tokens: &[_]| {
        if let (Some(&Token { start, .. }), Some(last)) = (tokens.first(), tokens.last()) {
            let span = start..last.start + last.text.len();
            statements.push(Statement { lead, span, tokens: tokens.to_vec() });
        }
    };
    let (mut first, mut lead, mut blocks) = (0, 0, Blocks::default());
    for (at, token) in all.iter().enumerate() {
        if token.is(";") && !blocks.is_open() {
            push(lead, &all[first..at]);
            (first, lead, blocks) = (at + 1, token.start + 1, Blocks::default());
        } else {
            blocks.read(all[first..at].last(), token, all.get(at + 1));
        }
    }
    push(lead, &all[first..]);
    statements
}

/// The line of a byte offset, counted from 1.
pub fn line_at(text: &str, offset: usize) -> usize {
    text[..offset].matches('\n').count() + 1
}

/// How deep one statement is in what `END` closes.
#[derive(Default)]
struct Blocks {
    depth: usize,
    /// Between `DECLARE` and its `BEGIN`.
    declaring: bool,
}

impl Blocks {
    fn is_open(&self) -> bool {
        self.depth > 0 || self.declaring
    }

    fn read(&mut self, previous: Option<&Token>, token: &Token, next: Option<&Token>) {
        let follows = |words| previous.is_some_and(|previous| previous.is_any(words));
        let precedes = |words| next.is_some_and(|next| next.is_any(words));
        // `begin` and `declare` are also names of columns.
        let is_name = precedes(&[",", ")", "FROM", ";", "."]);
        let may_open = !is_name && (previous.is_none() || self.is_open() || follows(&["AS"]));
        if follows(&[".", ":"]) {
            return;
        }
        if may_open && token.is("DECLARE") {
            self.declaring = true;
        } else if may_open && token.is("BEGIN") && !is_transaction(next) {
            (self.depth, self.declaring) = (self.depth + 1, false);
        } else if self.is_open() && token.is("CASE") && !follows(&["END"]) {
            self.depth += 1;
        } else if token.is("END") && !precedes(&["IF", "FOR", "LOOP", "WHILE", "REPEAT"]) {
            self.depth = self.depth.saturating_sub(1);
        }
    }
}

/// Whether the token after `BEGIN` makes it the start of a transaction, and not of a block.
fn is_transaction(next: Option<&Token>) -> bool {
    next.is_none_or(|next| next.is_any(&[";", "TRANSACTION", "WORK", "NAME"]))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn texts(sql: &str) -> Vec<&str> {
        split(sql).into_iter().map(|statement| &sql[statement.span]).collect()
    }

    #[test]
    fn a_script_is_cut_at_semicolons_in_code() {
        assert_eq!(texts("-- a;\nSELECT ';' ;;\n/* ; */ b $$;$$\n"), ["SELECT ';'", "b $$;$$"]);
        assert_eq!(texts("BEGIN; a; COMMIT; BEGIN WORK"), ["BEGIN", "a", "COMMIT", "BEGIN WORK"]);
        assert_eq!(texts("SELECT 1 AS begin, t.end FROM t; b").len(), 2);
    }

    #[test]
    fn a_block_is_one_statement() {
        for block in [
            "BEGIN a; BEGIN TRANSACTION; IF (x) THEN b; END IF; COMMIT; END",
            "DECLARE n INT DEFAULT CASE WHEN a THEN 1 END; BEGIN BEGIN a; END; b; END",
            "BEGIN CASE WHEN a THEN b; END CASE; FOR i IN 1 TO 2 DO c; END FOR; END",
            "CREATE TASK k AS BEGIN SELECT CASE WHEN a THEN 1 END; b; END",
        ] {
            assert_eq!(texts(&format!("x; {block}; y")), ["x", block, "y"]);
        }
    }
}
