//! A request's life: held, waiting, executing statement after statement, and ended, cancelled or timed out.

mod block;
mod script;

use std::{sync::Arc, time::Duration};

use sqlparser::tokenizer::{Token, TokenWithSpan};

use crate::{
    catalog::{ACCOUNTADMIN, Caller},
    engine::Halt,
    error::{Result, SqlError},
    names::{ADMIN, DATABASE, WAREHOUSE},
    queries::{Cells, Output, Query},
    session::{Context, Parameters, Session},
    shared::Shared,
    text::{is_transaction_start, is_word, split},
    value::bindings::Bindings,
};

pub struct Run {
    pub shared: Arc<Shared>,
    pub query: Arc<Query>,
    pub session: Session,
    /// `MULTI_STATEMENT_COUNT`: 0 is any number.
    pub statement_count: usize,
    pub timeout: u64,
}

/// Runs SQL past the API, its faults and its journal. A script gives the result of its last statement.
pub async fn administer(shared: Arc<Shared>, sql: String) -> Result<Cells> {
    let context = Context {
        warehouse: Some(WAREHOUSE.into()),
        database: Some(DATABASE.into()),
        schema: None,
    };
    let mut session =
        Session::open(&shared.account.lock(), Caller::new(ADMIN, ACCOUNTADMIN), context);
    session.parameters = Parameters { autocommit: true, aborts_on_error: true, row_cap: 0 };
    let query = Arc::new(session.query(sql, shared.now()));
    let run = Run { shared, query: query.clone(), session, statement_count: 0, timeout: 0 };
    let output = run.each_statement().await?;
    Ok(query.encode(&output.columns, &output.rows))
}

impl Run {
    pub async fn complete(mut self) {
        let (query, timeout) = (self.query.clone(), self.timeout);
        let result = tokio::select! {
            biased;
            () = query.cancel.cancelled() => Err(SqlError::cancelled()),
            result = self.request() => result,
            () = tokio::time::sleep(Duration::from_secs(timeout)) => Err(SqlError::timed_out(timeout)),
        };
        let now = self.shared.now();
        self.session.children.iter().for_each(|child| child.finish(result.clone(), now));
        let aborts = result.is_err() && self.session.parameters.aborts_on_error;
        query.usage.lock().left_transaction_open = self.session.transaction.is_some() && !aborts;
        query.finish(result.map_err(|error| self.wrap_timeout(error)), now);
    }

    /// Runs the text without the API's rules for scripts, and stops at the first error.
    async fn each_statement(mut self) -> Result<Arc<Output>> {
        let mut last = Err(SqlError::empty());
        for statement in split(&self.query.facts.sql)? {
            last = Ok(self.statement(&statement.tokens).await?);
        }
        last
    }

    async fn request(&mut self) -> Result<Arc<Output>> {
        self.shared.holds.pass(&self.query.facts.sql).await;
        let statements = split(&self.query.facts.sql)?;
        self.session.bindings = Bindings::parse(&self.query.facts.bindings)?;
        let (actual, desired) = (statements.len(), self.statement_count);
        match statements.as_slice() {
            [] => Err(SqlError::empty()),
            _ if desired != 0 && desired != actual => {
                let message = format!(
                    "Actual statement count {actual} did not match the desired statement count {desired}."
                );
                Err(SqlError::new("000008", "0A000", message))
            }
            [statement] => {
                refuse_command(&statement.tokens, true)?;
                self.statement(&statement.tokens).await
            }
            _ if !self.query.facts.bindings.as_object().is_none_or(serde_json::Map::is_empty) => {
                Err(SqlError::new(
                    "000002",
                    "0A000",
                    "Unsupported feature 'bindings in a multi-statement request'.",
                ))
            }
            _ => self.script(&statements).await,
        }
    }

    async fn statement(&mut self, tokens: &[TokenWithSpan]) -> Result<Arc<Output>> {
        refuse_command(tokens, false)?;
        if block::starts(tokens) || is_word(tokens.first(), &["EXECUTE", "CALL"]) {
            self.session.usage.lock().is_nested = true;
        }
        if block::starts(tokens) {
            return Box::pin(self.block(tokens)).await;
        }
        if is_word(tokens.first(), &["EXECUTE"]) && is_word(tokens.get(1), &["IMMEDIATE"]) {
            return Box::pin(self.execute_immediate(&tokens[2..])).await;
        }
        let mut piped = None;
        for stage in tokens.split(|token| token.token == Token::LongArrow) {
            let mut output = self.execute(stage, piped).await?;
            if self.session.parameters.row_cap > 0 {
                output.rows.truncate(self.session.parameters.row_cap);
            }
            piped = Some(Arc::new(output));
        }
        piped.ok_or_else(SqlError::empty)
    }

    async fn execute(
        &mut self,
        tokens: &[TokenWithSpan],
        piped: Option<Arc<Output>>,
    ) -> Result<Output> {
        let mut has_waited = false;
        loop {
            let executed = self.shared.account.lock().execute(
                &mut self.session,
                tokens,
                piped.clone(),
                has_waited,
            );
            match executed {
                Ok(output) => return Ok(output),
                Err(Halt::Failed(error)) => return Err(error),
                Err(Halt::Wait(time)) => tokio::time::sleep(time).await,
            }
            has_waited = true;
        }
    }
}

/// Some commands make sense only beside others, and two never do.
fn refuse_command(tokens: &[TokenWithSpan], alone: bool) -> Result<()> {
    let starts = |word| is_word(tokens.first(), &[word]);
    let kind =
        match ["PUT", "GET", "USE", "COMMIT", "ROLLBACK"].into_iter().find(|word| starts(word)) {
            Some(word @ ("PUT" | "GET")) => word,
            Some(word) if alone => word,
            None if alone
                && (starts("START")
                    || (starts("BEGIN") && is_transaction_start(tokens.get(1)))) =>
            {
                "TRANSACTION_BEGIN"
            }
            _ => return Ok(()),
        };
    Err(SqlError::new("391911", "0A000", format!("Command not supported by SQL API: {kind}")))
}
