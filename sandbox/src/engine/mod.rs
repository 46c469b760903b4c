//! Executes one statement, at once and under the account's lock.

mod dml;
mod grants;
mod merge;
mod objects;
mod session_commands;
mod show;
mod tables;
mod users;

use std::{sync::Arc, time::Duration};

use sqlparser::{
    ast::Expr,
    tokenizer::{Token, TokenWithSpan},
};

use crate::{
    account::Account,
    compile::Compiler,
    error::{Result, SqlError},
    queries::Output,
    session::Session,
    text::{Cursor, is_word},
    value::{Type, Value},
};

/// Why a statement gave no output.
pub enum Halt {
    Failed(SqlError),
    /// Nothing has happened yet: let this time pass, and execute the statement again.
    Wait(Duration),
}

impl From<SqlError> for Halt {
    fn from(error: SqlError) -> Self {
        Self::Failed(error)
    }
}

type Executed = Result<Output, Halt>;

/// One statement being executed.
struct Command<'a> {
    account: &'a mut Account,
    session: &'a mut Session,
    cursor: Cursor,
    /// The result before a `->>`.
    piped: Option<Arc<Output>>,
    has_waited: bool,
}

impl Account {
    pub fn execute(
        &mut self,
        session: &mut Session,
        tokens: &[TokenWithSpan],
        piped: Option<Arc<Output>>,
        has_waited: bool,
    ) -> Executed {
        let changes_rows =
            is_word(tokens.first(), &["INSERT", "UPDATE", "DELETE", "MERGE", "TRUNCATE"]);
        if changes_rows && !session.parameters.autocommit {
            session.transaction.get_or_insert_default();
        }
        self.store.enter(session.id, &session.transaction)?;
        Command { account: self, session, cursor: Cursor::new(tokens), piped, has_waited }.execute()
    }

    /// The first syntax error in these statements. The sandbox reads a statement only as it executes
    /// it, so they are executed on a copy of the catalog, with no rows.
    pub fn check_syntax<'t>(
        &mut self,
        session: &Session,
        statements: impl IntoIterator<Item = &'t [TokenWithSpan]>,
    ) -> Result<()> {
        let (catalog, mut session) = (self.catalog.clone(), session.clone());
        session.usage = Arc::default();
        self.store.is_rehearsal = true;
        let checked = statements.into_iter().try_for_each(|tokens| {
            match self.execute(&mut session, tokens, None, true) {
                Err(Halt::Failed(error)) if error.code == SqlError::SYNTAX => Err(error),
                _ => Ok(()),
            }
        });
        self.store.is_rehearsal = false;
        self.catalog = catalog;
        checked
    }

    pub fn evaluate(&mut self, session: &Session, expr: &Expr, ty: Option<Type>) -> Result<Value> {
        self.store.enter(session.id, &session.transaction)?;
        Compiler::new(self, session).evaluate(expr, ty)
    }
}

impl Command<'_> {
    fn execute(&mut self) -> Executed {
        if self.session.bindings.rows > 1 && !self.cursor.sees("INSERT") {
            return Err(SqlError::unsupported("batch bindings outside INSERT").into());
        }
        if self.cursor.sees("SELECT")
            || self.cursor.sees("WITH")
            || *self.cursor.peek() == Token::LParen
        {
            return self.query();
        }
        let verbs = [
            "INSERT",
            "UPDATE",
            "DELETE FROM",
            "MERGE INTO",
            "TRUNCATE",
            "CALL",
            "SHOW",
            "DESCRIBE",
            "DESC",
            "USE",
            "SET",
            "ALTER SESSION",
            "BEGIN",
            "START TRANSACTION",
            "COMMIT",
            "ROLLBACK",
            "CREATE",
            "ALTER",
            "DROP",
            "GRANT",
            "REVOKE",
            "COMMENT",
        ];
        let verb = self.cursor.eat_any(&verbs).ok_or_else(|| self.cursor.unexpected())?;
        if matches!(verb, "CREATE" | "ALTER" | "DROP" | "GRANT" | "REVOKE" | "COMMENT") {
            self.end_transaction("COMMIT")?;
        }
        Ok(match verb {
            "INSERT" => self.insert()?,
            "UPDATE" => self.update()?,
            "DELETE FROM" => self.delete()?,
            "MERGE INTO" => self.merge()?,
            "TRUNCATE" => self.truncate()?,
            "CALL" => self.call()?,
            "SHOW" => self.show()?,
            "DESCRIBE" | "DESC" => self.describe()?,
            "USE" => self.switch_context()?,
            "SET" => self.set_variable()?,
            "ALTER SESSION" => self.alter_session()?,
            "CREATE" => self.create()?,
            "ALTER" => self.alter()?,
            "DROP" => self.drop_object()?,
            "GRANT" | "REVOKE" => self.grant(verb == "GRANT")?,
            "COMMENT" => self.comment()?,
            _ => self.transaction(verb)?,
        })
    }

    fn compiler(&self) -> Compiler<'_> {
        let mut compiler = Compiler::new(self.account, self.session);
        if let Some(piped) = &self.piped {
            let relation = compiler.output(piped.clone());
            compiler.named.push(("$1".into(), relation));
        }
        compiler
    }

    /// Halts a statement that has yet to wait. It must not have changed anything by then.
    fn pass_time(&self, compiler: &Compiler) -> Result<(), Halt> {
        if self.has_waited || compiler.wait.is_zero() {
            Ok(())
        } else {
            Err(Halt::Wait(compiler.wait))
        }
    }

    fn query(&mut self) -> Executed {
        let query = self.cursor.query()?;
        self.cursor.end()?;
        let mut compiler = self.compiler();
        let relation = compiler.query(&query)?;
        self.pass_time(&compiler)?;
        Ok(compiler.fetch(relation)?)
    }

    fn call(&mut self) -> Executed {
        if !self.cursor.sees("SYSTEM$WAIT") {
            return Err(SqlError::unsupported("stored procedures").into());
        }
        let call = self.cursor.expr()?;
        self.cursor.end()?;
        let mut compiler = self.compiler();
        let answer = compiler.evaluate(&call, None)?;
        self.pass_time(&compiler)?;
        Ok(Output::cell("SYSTEM$WAIT", answer))
    }
}
