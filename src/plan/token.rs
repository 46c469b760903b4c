//! The `run` and `run-now` annotations.

use super::planner::Planner;
use crate::api::{Run, keys};

impl Planner<'_> {
    /// Tokens that were there at creation, or that an earlier run has had, ask for nothing.
    pub fn observe_tokens(&mut self) {
        let is_new = self.is_new();
        self.echo_tokens(|runs, token| is_new || runs.contains(&Some(token)));
    }

    /// Echoes each token that is `handled`, given the tokens of its kind that past runs have had.
    pub fn echo_tokens(&mut self, handled: impl Fn(&[Option<&str>], &str) -> bool) {
        let (token, token_now) = (self.annotation(keys::RUN), self.annotation(keys::RUN_NOW));
        let status = &mut self.status;
        let runs = || status.run.iter().chain(&status.history);
        let echo = |token: Option<&str>, of: fn(&Run) -> Option<&str>| {
            token
                .filter(|token| handled(&runs().map(of).collect::<Vec<_>>(), token))
                .map(str::to_owned)
        };
        let echoes = (
            echo(token, |run| run.token.as_deref()),
            echo(token_now, |run| run.token_now.as_deref()),
        );
        status.last_handled_run = echoes.0.or(status.last_handled_run.take());
        status.last_handled_run_now = echoes.1.or(status.last_handled_run_now.take());
    }

    pub fn is_requested(&self) -> bool {
        let is_fresh = |key, handled: &Option<String>| {
            self.annotation(key).is_some_and(|token| Some(token) != handled.as_deref())
        };
        is_fresh(keys::RUN, &self.status.last_handled_run)
            || is_fresh(keys::RUN_NOW, &self.status.last_handled_run_now)
    }
}
