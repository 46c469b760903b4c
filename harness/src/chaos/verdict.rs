//! What the sandbox's journal says of a campaign.

use std::{collections::HashMap, fmt};

use sandbox::{Call, Sandbox};

use super::{INSERT, Work};
use crate::{Object, well_formed::check_status};

#[derive(Default)]
pub struct Verdict {
    pub statements: usize,
    pub kills: usize,
    pub api_server_restarts: usize,
    pub restores: usize,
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
    /// Whether none ran twice or was lost. Only without the history may an outcome stay unknown.
    pub fn is_clean(&self, history: bool) -> bool {
        self.twice.is_empty() && self.lost.is_empty() && (!history || self.unknown.is_empty())
    }

    /// The first few statements that keep it from being clean.
    pub fn evidence(&self, history: bool) -> Vec<&Object> {
        let unknown = self.unknown.iter().filter(|_| history);
        self.twice.iter().chain(&self.lost).chain(unknown).take(3).collect()
    }

    /// `clusters` has the statements of each, as they ended.
    pub(super) fn judge(&mut self, works: &[Work], clusters: &[Vec<Object>], sandbox: &Sandbox) {
        let mut executions = HashMap::<_, usize>::new();
        for execution in sandbox.executions(INSERT) {
            *executions.entry(execution.sql).or_default() += 1;
        }
        let times = |sql: &String| executions.get(sql).copied().unwrap_or_default();
        let by_name = clusters.iter().map(|all| all.iter().map(|it| (it.name(), it)).collect());
        let by_name: Vec<HashMap<_, _>> = by_name.collect();
        for work in works {
            let copies: Vec<_> = by_name.iter().map(|all| all[work.name().as_str()]).collect();
            let due: &[&str] = match (work.fails, copies.len()) {
                (true, _) => &["SqlError"],
                (false, 1) => &["Succeeded"],
                (false, _) => &["Succeeded", "Adopted"],
            };
            let repeats = work.superseded.as_ref().map(times).filter(|&count| count > 1);
            self.judge_one(&copies, repeats.unwrap_or(times(&work.sql)), due);
        }

        let requests = sandbox.requests();
        let submits = requests.iter().filter(|request| {
            request.call == Call::Submit
                && request.sql.as_ref().is_some_and(|sql| sql.contains(INSERT))
        });
        self.lost_replies +=
            submits.filter(|submit| matches!(submit.status, None | Some(503))).count();
    }

    /// `copies` are the statement in each cluster, and `due` the reasons that it may end with.
    fn judge_one(&mut self, copies: &[&Object], executions: usize, due: &[&str]) {
        self.statements += 1;
        self.resent += usize::from(copies[0].run()["send"]["count"].as_u64() > Some(1));
        let is_right = |copy: &Object| due.contains(&copy.reason()) && check_status(copy).is_ok();
        let worst = copies.iter().copied().find(|copy| !is_right(copy)).unwrap_or(copies[0]);
        match (executions, worst.reason()) {
            (2.., _) => self.twice.push(worst.clone()),
            (_, "OutcomeUnknown") if check_status(worst).is_ok() => {
                self.unknown.push(worst.clone());
            }
            (1, _) if is_right(worst) => {}
            _ => self.lost.push(worst.clone()),
        }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        [
            ("statements", self.statements),
            ("operators killed", self.kills),
            ("API server restarts", self.api_server_restarts),
            ("clusters restored, or rebuilt", self.restores),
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

    fn ended_with(reason: &str) -> Object {
        Object(json!({"status": {"conditions": [{"type": "Ready", "reason": reason}]}}))
    }

    fn verdict(executions: usize, reason: &str) -> Verdict {
        let mut verdict = Verdict::default();
        verdict.judge_one(&[&ended_with(reason)], executions, &["Succeeded"]);
        verdict
    }

    #[test]
    fn every_cluster_must_report_it_rightly() {
        let mut verdict = Verdict::default();
        verdict.judge_one(&[&ended_with("Succeeded"), &ended_with("Restored")], 1, &["Succeeded"]);
        assert_eq!(verdict.lost, [ended_with("Restored")]);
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
