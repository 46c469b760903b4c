//! `unless`: asking whether the work is already done.

use std::time::Duration;

use super::{
    Call, Content,
    access::{Launch, context_of},
    action::CallKind,
    memory::Answer,
    outcome::describe,
    planner::{Flow, Planner},
};
use crate::api::{Reason, RunPolicy, UnlessState, keys};

/// How old an answer may be when a run starts on the strength of it.
const FRESH_FOR: Duration = Duration::from_secs(5);
const DEFAULT_TIMEOUT: Duration = Duration::from_mins(10);

impl Planner<'_> {
    /// With a trigger pending: consumes it if `unless` holds.
    pub fn ask_unless_before_run(&mut self, content: &Content, launch: &Launch) -> Flow {
        let Some(sql) = &content.unless_sql else { return Ok(()) };
        // A statement in the queue asks again when its turn comes, not all the while.
        let queued = matches!(self.world.seat, Some((_, false)));
        let limit = if queued { Duration::MAX } else { FRESH_FOR };
        if self.ask(content, sql, launch, limit)?.is_some() {
            return Ok(());
        }
        Err(Reason::Running.because("Asking whether unless holds.").into())
    }

    /// With no trigger pending: asks each interval, to notice drift and convergence.
    pub fn watch_unless(&mut self, content: &Content) -> Flow {
        let Some(sql) = &content.unless_sql else { return Ok(()) };
        let begun = self.status.last_attempted_digest.is_some() || self.is_applied(content);
        let is_final = self.spec.run_policy == RunPolicy::Once
            && self.status.unless == Some(UnlessState::Holds);
        if !begun || is_final || self.is_modified(content) {
            return Ok(());
        }
        let launch = self.launch_in_routine(content)?;
        match self.ask(content, sql, &launch, content.timing.unless_interval)? {
            Some(_) => Ok(()),
            None => Err(self.routine(Reason::Running.because("Asking whether unless holds."))),
        }
    }

    /// Applies an answer that is younger than `limit`, or else asks for one.
    fn ask(
        &mut self,
        content: &Content,
        sql: &str,
        launch: &Launch,
        limit: Duration,
    ) -> Flow<Option<bool>> {
        let (question, stored, now) =
            (self.question(content), self.status.unless, self.world.now.uptime);
        let policy = self.spec.run_policy;
        self.memory.answer.take_if(|answer| {
            let applied = answer.holds.map(|holds| next_state(answer.over, holds, policy));
            if applied.is_some() && applied == stored {
                answer.over = stored;
            }
            answer.question != question || answer.over != stored
        });
        let blank =
            || Box::new(Answer { question: question.clone(), over: stored, holds: None, at: now });
        let answer = self.memory.answer.get_or_insert_with(blank);
        let at = answer.at;
        if let Some(holds) = answer.holds.filter(|_| now.saturating_sub(at) < limit) {
            self.status.unless = Some(next_state(stored, holds, policy));
            if holds {
                self.consume_triggers(content);
            }
            self.has_come(at + content.timing.unless_interval);
            return Ok(Some(holds));
        }
        let (session, timeout) =
            (context_of(&launch.target), launch.timeout.unwrap_or(DEFAULT_TIMEOUT));
        let call = Call::Ask { sql: sql.to_owned(), context: session, timeout };
        self.call(&launch.target.account_ref, &question, call);
        match self.memory.fault_of(CallKind::Ask) {
            Some(fault) => {
                let why = describe(fault, content.uses_secret());
                Err(Reason::Retrying
                    .because(format!("unless failed, so nothing runs: {why}"))
                    .into())
            }
            None => Ok(None),
        }
    }

    /// Changes whenever an earlier answer would no longer do.
    fn question(&self, content: &Content) -> String {
        let run = self.status.run.as_ref().map(|run| run.number);
        let tokens = [keys::RUN, keys::RUN_NOW, keys::REQUESTED_AT].map(|key| self.annotation(key));
        format!("{:?}", (self.generation(), &content.digest, run, tokens))
    }
}

fn next_state(before: Option<UnlessState>, holds: bool, policy: RunPolicy) -> UnlessState {
    match before {
        _ if holds => UnlessState::Holds,
        Some(UnlessState::Holds | UnlessState::Drifted) if policy == RunPolicy::OnChange => {
            UnlessState::Drifted
        }
        _ => UnlessState::DoesNotHold,
    }
}
