//! What the sandbox's journal says of a campaign.

use std::{collections::HashMap, fmt, ops::Range};

use sandbox::{Call, Sandbox};

use super::{INSERT, name, work};
use crate::{Object, check_status};

#[derive(Default)]
pub struct Verdict {
    pub statements: usize,
    pub kills: usize,
    pub api_server_restarts: usize,
    /// Submits that got no reply, or a 503.
    pub lost_replies: usize,
    /// Statements whose last run needed more than one send.
    pub resent: usize,
    /// Executed more than once.
    pub twice: Vec<Object>,
    /// Never executed, never settled, or with a status that the journal contradicts.
    pub lost: Vec<Object>,
    /// Left to a person.
    pub unknown: Vec<Object>,
}

impl Verdict {
    /// Whether the promise held. Only without the history may an outcome stay unknown.
    pub fn is_clean(&self, history: bool) -> bool {
        self.twice.is_empty() && self.lost.is_empty() && (!history || self.unknown.is_empty())
    }

    /// The first few statements that broke the promise.
    pub fn evidence(&self, history: bool) -> Vec<&Object> {
        let unknown = self.unknown.iter().filter(|_| history);
        self.twice.iter().chain(&self.lost).chain(unknown).take(3).collect()
    }

    pub(super) fn judge(&mut self, numbers: Range<u32>, statements: &[Object], sandbox: &Sandbox) {
        let mut executions = HashMap::<_, usize>::new();
        for execution in sandbox.executions(INSERT) {
            *executions.entry(execution.sql).or_default() += 1;
        }
        let by_name: HashMap<_, _> = statements.iter().map(|found| (found.name(), found)).collect();
        for number in numbers {
            let (sql, reason) = work(number);
            let times = executions.get(&sql).copied().unwrap_or_default();
            self.judge_one(by_name[name(number).as_str()], times, reason);
        }

        let requests = sandbox.requests();
        let submits = requests.iter().filter(|request| {
            request.call == Call::Submit
                && request.sql.as_ref().is_some_and(|sql| sql.contains(INSERT))
        });
        self.lost_replies +=
            submits.filter(|submit| matches!(submit.status, None | Some(503))).count();
    }

    fn judge_one(&mut self, statement: &Object, executions: usize, due: &str) {
        self.statements += 1;
        self.resent += usize::from(statement.run()["send"]["count"].as_u64() > Some(1));
        let well_formed = check_status(statement).is_ok();
        match (executions, statement.reason()) {
            (2.., _) => self.twice.push(statement.clone()),
            (_, "OutcomeUnknown") if well_formed => self.unknown.push(statement.clone()),
            (1, reason) if reason == due && well_formed => {}
            _ => self.lost.push(statement.clone()),
        }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        [
            ("statements", self.statements),
            ("operators killed", self.kills),
            ("API server restarts", self.api_server_restarts),
            ("submits with no reply, or a 503", self.lost_replies),
            ("runs sent again, after a look-up", self.resent),
            ("executed twice", self.twice.len()),
            ("lost, or wrongly reported", self.lost.len()),
            ("left as Unknown", self.unknown.len()),
        ]
        .iter()
        .try_for_each(|(what, count)| writeln!(f, "{count:>7}  {what}"))
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn verdict(executions: usize, reason: &str) -> Verdict {
        let statement =
            Object(json!({"status": {"conditions": [{"type": "Ready", "reason": reason}]}}));
        let mut verdict = Verdict::default();
        verdict.judge_one(&statement, executions, "Succeeded");
        verdict
    }

    #[test]
    fn only_one_execution_that_is_rightly_reported_is_clean() {
        assert!(verdict(1, "Succeeded").is_clean(true));
        for (executions, reason) in
            [(2, "Succeeded"), (0, "Succeeded"), (1, "SqlError"), (1, "Running")]
        {
            assert!(!verdict(executions, reason).is_clean(false), "{executions} {reason}");
        }
    }

    #[test]
    fn an_unknown_outcome_is_excused_only_without_the_history_and_never_twice() {
        assert!(verdict(1, "OutcomeUnknown").is_clean(false));
        assert!(!verdict(1, "OutcomeUnknown").is_clean(true));
        assert!(!verdict(2, "OutcomeUnknown").is_clean(false));
    }
}
