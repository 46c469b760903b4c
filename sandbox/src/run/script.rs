//! Several statements in one request, and how their failure is worded.

use std::sync::Arc;

use jiff::SignedDuration;
use sqlparser::tokenizer::Token;

use super::{Run, block};
use crate::{
    error::{Result, SqlError},
    queries::Output,
    settings::{PositionUnit, ScriptErrors},
    text::{Statement, is_word, split},
};

const EXCERPT_CHARACTERS: usize = 30;

impl Run {
    pub(super) async fn script(&mut self, statements: &[Statement]) -> Result<Arc<Output>> {
        if !self.wording().wraps_syntax_errors {
            self.check_syntax(statements)?;
        }
        self.session.wake_warehouse()?;
        for statement in statements {
            // The history counts in milliseconds, and must show the statements in their order.
            let earliest = self.session.children.last().unwrap_or(&self.query).started
                + SignedDuration::from_millis(1);
            let started = self.shared.now().max(earliest);
            let child = Arc::new(self.session.query(statement.text.clone(), started));
            self.shared.account.lock().queries.add(&child);
            self.session.children.push(child.clone());
            let result = self.statement(&statement.tokens).await;
            child.finish(result.clone(), self.shared.now());
            result.map_err(|error| self.failure(statement, &error))?;
        }
        let mut output = Output::cell(
            "multiple statement execution",
            "Multiple statements executed successfully.",
        );
        output.children =
            self.session.children.iter().map(|child| child.facts.handle.clone()).collect();
        Ok(Arc::new(output))
    }

    /// Words a timeout as a failure of the statement that was running, where the switch says so.
    pub(super) fn wrap_timeout(&self, error: SqlError) -> SqlError {
        if error.code != SqlError::TIMED_OUT || !self.wording().wraps_timeouts {
            return error;
        }
        let statements = split(&self.query.facts.sql).unwrap_or_default();
        match statements.iter().take(self.session.children.len()).next_back() {
            Some(running) => self.failure(running, &error),
            None => error,
        }
    }

    fn wording(&self) -> ScriptErrors {
        self.shared.account.lock().settings.script_errors
    }

    /// What a block or `EXECUTE IMMEDIATE` runs is compiled only when its turn comes.
    fn check_syntax(&self, statements: &[Statement]) -> Result<()> {
        let mut plain = Vec::new();
        for Statement { tokens, .. } in statements {
            if block::starts(tokens) {
                block::check_syntax(tokens)?;
            } else if !is_word(tokens.first(), &["EXECUTE", "PUT", "GET"]) {
                plain.extend(tokens.split(|token| token.token == Token::LongArrow));
            }
        }
        self.shared.account.lock().check_syntax(&self.session, plain)
    }

    fn failure(&self, statement: &Statement, error: &SqlError) -> SqlError {
        let (sql, wording) = (&self.query.facts.sql, self.wording());
        let start =
            if wording.starts_at_comment { statement.comments_start } else { statement.start };
        let text = &sql[start..statement.start + statement.text.len()];
        let excerpt = match text.char_indices().nth(EXCERPT_CHARACTERS) {
            Some((cut, _)) => format!("{}...", &text[..cut]),
            None => text.to_owned(),
        };
        let line = sql[..start].split('\n').count();
        let before = sql[..start].rsplit('\n').next().unwrap_or_default();
        let position = match wording.position_unit {
            PositionUnit::Characters => before.chars().count(),
            PositionUnit::Utf16 => before.encode_utf16().count(),
            PositionUnit::Bytes => before.len(),
        };
        let message = format!(
            "JavaScript execution error: Uncaught Execution of multiple statements failed on statement \
             \"{excerpt}\" (at line {line}, position {position}).\n{} in SYSTEM$MULTISTMT at '    throw \
             `Execution of multiple statements failed on statement {{0}} (at line {{1}}, position \
             {{2}}).`.replace('{{1}}', LINES[i])' position 4\nstackstrace: \nSYSTEM$MULTISTMT line: 10",
            error.message
        );
        SqlError::new(SqlError::SCRIPT_FAILED, "P0000", message)
    }
}
