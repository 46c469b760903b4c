//! Snowflake Scripting: blocks with variables, IF, FOR, WHILE and RETURN.
//!
//! A block is read whole into a flat list of steps, so a syntax error in its structure stops it before it starts.

use std::{collections::HashMap, sync::Arc};

use sqlparser::{
    ast::{self, BinaryOperator, Expr, Ident},
    tokenizer::{Token, TokenWithSpan},
};

use super::Run;
use crate::{
    error::{Result, SqlError},
    queries::Output,
    text::{Cursor, is_transaction_start, is_word, split},
    value::{Type, Value},
};

enum Step {
    Sql(Vec<TokenWithSpan>),
    Assign(String, Option<Type>, Expr),
    Return(Expr),
    /// Goes on at that step, unless the condition holds.
    JumpUnless(Expr, usize),
}

pub fn starts(tokens: &[TokenWithSpan]) -> bool {
    is_word(tokens.first(), &["DECLARE"])
        || (is_word(tokens.first(), &["BEGIN"]) && !is_transaction_start(tokens.get(1)))
}

pub fn check_syntax(tokens: &[TokenWithSpan]) -> Result<()> {
    match Reader::read(tokens) {
        Err(error) if error.code == SqlError::SYNTAX => Err(error),
        _ => Ok(()),
    }
}

impl Run {
    pub(super) async fn block(&mut self, tokens: &[TokenWithSpan]) -> Result<Arc<Output>> {
        let steps = Reader::read(tokens)?;
        let (mut next, mut returned) = (0, Value::Null);
        while let Some(step) = steps.get(next) {
            next += 1;
            match step {
                Step::Sql(tokens) => {
                    drop(self.statement(tokens).await.map_err(|error| uncaught(tokens, &error))?);
                }
                Step::Assign(name, ty, expr) => {
                    let value = self.evaluate(expr, *ty)?;
                    self.session.variables.insert(name.clone(), value);
                }
                Step::Return(expr) => {
                    returned = self.evaluate(expr, None)?;
                    break;
                }
                Step::JumpUnless(condition, target) => {
                    if self.evaluate(condition, Some(Type::Boolean))? != Value::Boolean(true) {
                        next = *target;
                    }
                    // An endless loop must leave room for its own cancellation.
                    tokio::task::yield_now().await;
                }
            }
        }
        self.session.variables.retain(|name, _| name.starts_with('$'));
        Ok(Arc::new(Output::cell("anonymous block", returned)))
    }

    pub(super) async fn execute_immediate(
        &mut self,
        tokens: &[TokenWithSpan],
    ) -> Result<Arc<Output>> {
        let text = {
            let mut cursor = Cursor::new(tokens);
            let expr = cursor.expr()?;
            cursor.end()?;
            self.evaluate(&expr, Some(Type::TEXT))?
        };
        match split(text.text()?)?.as_slice() {
            [statement] => self.statement(&statement.tokens).await,
            _ => Err(SqlError::syntax("EXECUTE IMMEDIATE takes one statement")),
        }
    }

    fn evaluate(&self, expr: &Expr, ty: Option<Type>) -> Result<Value> {
        self.shared.account.lock().evaluate(&self.session, expr, ty)
    }
}

fn uncaught(tokens: &[TokenWithSpan], error: &SqlError) -> SqlError {
    let at = tokens[0].span.start;
    let place = format!("on line {} at position {}", at.line, at.column - 1);
    SqlError {
        message: format!(
            "Uncaught exception of type 'STATEMENT_ERROR' {place} : {}",
            error.message
        ),
        ..*error
    }
}

struct Reader {
    cursor: Cursor,
    steps: Vec<Step>,
    declared: HashMap<String, Option<Type>>,
}

impl Reader {
    fn read(tokens: &[TokenWithSpan]) -> Result<Vec<Step>> {
        let mut reader =
            Self { cursor: Cursor::new(tokens), steps: Vec::new(), declared: HashMap::new() };
        reader.block()?;
        reader.cursor.end().map(|()| reader.steps)
    }

    fn block(&mut self) -> Result<()> {
        if self.cursor.eat("DECLARE") {
            while !self.cursor.sees("BEGIN") {
                self.declaration()?;
                self.cursor.expect_token(&Token::SemiColon)?;
            }
        }
        self.cursor.expect("BEGIN")?;
        self.statements()?;
        self.cursor.expect("END")
    }

    fn declaration(&mut self) -> Result<()> {
        let name = self.cursor.identifier()?;
        let is_typed = !self.cursor.sees("DEFAULT") && *self.cursor.peek() != Token::Assignment;
        let ty = is_typed.then(|| self.cursor.data_type()).transpose()?;
        let has_value = self.cursor.eat("DEFAULT") || self.cursor.eat_token(&Token::Assignment);
        let value = if has_value { self.cursor.expr()? } else { Expr::value(ast::Value::Null) };
        self.declared.insert(name.clone(), ty);
        self.steps.push(Step::Assign(name, ty, value));
        Ok(())
    }

    fn statements(&mut self) -> Result<()> {
        loop {
            self.statement()?;
            self.cursor.expect_token(&Token::SemiColon)?;
            if ["END", "ELSE", "ELSEIF", "EXCEPTION"].iter().any(|word| self.cursor.sees(word)) {
                return Ok(());
            }
        }
    }

    fn statement(&mut self) -> Result<()> {
        let ahead = self.cursor.parser.peek_tokens_with_location::<2>();
        match self.cursor.eat_any(&["LET", "RETURN", "IF", "WHILE", "FOR", "NULL"]) {
            Some("LET") => self.declaration()?,
            Some("RETURN") => self.steps.push(Step::Return(self.cursor.expr()?)),
            Some("IF") => self.branches().and_then(|()| self.cursor.expect("END IF"))?,
            Some("WHILE") => self
                .cursor
                .expr()
                .and_then(|condition| self.repeat(condition, "END WHILE", None))?,
            Some("FOR") => self.count()?,
            Some(_) => {}
            None if starts(&ahead) => self.block()?,
            None if ahead[1].token == Token::Assignment => {
                let name = self.cursor.identifier()?;
                let ty = *self.declared.get(&name).ok_or_else(|| SqlError::identifier(&name))?;
                self.cursor.parser.advance_token();
                self.steps.push(Step::Assign(name, ty, self.cursor.expr()?));
            }
            None => {
                let mut tokens = Vec::new();
                while tokens.is_empty()
                    || !matches!(self.cursor.peek(), Token::SemiColon | Token::EOF)
                {
                    tokens.push(self.cursor.parser.next_token());
                }
                self.steps.push(Step::Sql(tokens));
            }
        }
        Ok(())
    }

    fn branches(&mut self) -> Result<()> {
        let condition = self.cursor.expr()?;
        self.cursor.expect("THEN")?;
        let to_other_branch = self.jump_unless(condition);
        self.statements()?;
        let to_end = self.jump_unless(never());
        self.land(to_other_branch);
        match self.cursor.eat_any(&["ELSEIF", "ELSE"]) {
            Some("ELSEIF") => self.branches()?,
            Some(_) => self.statements()?,
            None => {}
        }
        self.land(to_end);
        Ok(())
    }

    fn count(&mut self) -> Result<()> {
        let name = self.cursor.identifier()?;
        let counter = Box::new(Expr::Identifier(Ident::with_quote('"', &name)));
        let with = |op, right| Expr::BinaryOp { left: counter.clone(), op, right: Box::new(right) };
        self.cursor.expect("IN")?;
        self.steps.push(Step::Assign(name.clone(), None, self.cursor.expr()?));
        self.cursor.expect("TO")?;
        let condition = with(BinaryOperator::LtEq, self.cursor.expr()?);
        let increment =
            with(BinaryOperator::Plus, Expr::value(ast::Value::Number("1".into(), false)));
        self.repeat(condition, "END FOR", Some(Step::Assign(name, None, increment)))
    }

    fn repeat(&mut self, condition: Expr, end: &str, after_each: Option<Step>) -> Result<()> {
        let end = if self.cursor.eat("LOOP") {
            "END LOOP"
        } else {
            self.cursor.expect("DO").map(|()| end)?
        };
        let start = self.jump_unless(condition);
        self.statements()?;
        self.steps.extend(after_each);
        self.steps.push(Step::JumpUnless(never(), start));
        self.land(start);
        self.cursor.expect(end)
    }

    /// Adds a jump whose target `land` fills in.
    fn jump_unless(&mut self, condition: Expr) -> usize {
        self.steps.push(Step::JumpUnless(condition, 0));
        self.steps.len() - 1
    }

    fn land(&mut self, jump: usize) {
        let here = self.steps.len();
        if let Step::JumpUnless(_, target) = &mut self.steps[jump] {
            *target = here;
        }
    }
}

fn never() -> Expr {
    Expr::value(ast::Value::Boolean(false))
}
