//! `unless`: asking the account whether the work is already done.

use std::time::Duration;

use crate::{
    api::{Reason, RunPolicy, State, UnlessState, keys},
    plan::{
        Call, Content, Place, Seat, Uptime,
        action::CallKind,
        applied,
        statement::{
            draft::Draft,
            effects::{Question, Subject},
            flow::Flow,
            gate::{self, Admission, target::context_of},
        },
    },
};

/// How old an answer may be when a run starts on the strength of it.
const FRESH_FOR: Duration = Duration::from_secs(5);
const DEFAULT_TIMEOUT: Duration = Duration::from_mins(10);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    /// There is no `unless`, or no reason to evaluate it.
    NotAsked,
    Holds,
    DoesNotHold,
}

/// What this process last asked of `unless`, and heard back.
#[derive(Debug, Default)]
pub struct Unless(Option<Box<Evaluation>>);

#[derive(Debug)]
struct Evaluation {
    question: Question,
    /// What status said at the time. If another process has since stored otherwise, this is stale.
    stored: Option<UnlessState>,
    reply: Option<UnlessReply>,
}

#[derive(Clone, Copy, Debug)]
struct UnlessReply {
    holds: bool,
    at: Uptime,
}

/// Which earlier reply will do.
#[derive(Clone, Copy)]
enum Accept {
    Any,
    YoungerThan(Duration),
}

impl Unless {
    /// With a trigger pending, it says whether the run is needed.
    pub(super) fn evaluate_before_run(
        &mut self,
        draft: &mut Draft,
        content: &Content,
        admission: &Admission,
    ) -> Flow<Answer> {
        let Some(sql) = &content.unless_sql else { return Ok(Answer::NotAsked) };
        // A statement in the queue asks again when its turn comes, not all the while.
        let is_queued = matches!(draft.facts.world.seat, Seat::Waiting(_));
        let accept = if is_queued || draft.is_asking_ledger {
            Accept::Any
        } else {
            Accept::YoungerThan(FRESH_FOR)
        };
        if let Some(answer) = self.use_reply(draft, content, accept) {
            return Ok(answer);
        }
        Err(ask(draft, content, sql, admission)?.into())
    }

    /// With no trigger pending, it shows drift, and whether the last run had the wanted effect.
    pub(super) fn evaluate_each_interval(
        &mut self,
        draft: &mut Draft,
        content: &Content,
    ) -> Flow<Answer> {
        let Some(sql) = &content.unless_sql else { return Ok(Answer::NotAsked) };
        let has_begun = draft.status.last_attempted_digest.is_some() || draft.is_applied(content);
        // Drift would start no run under `Once`, nor between the slots of a schedule.
        let spec = draft.facts.spec;
        let ignores_drift = spec.run_policy == RunPolicy::Once || spec.schedule.is_some();
        let needs_a_person = draft.is_modified(content)
            || applied::is_partly_applied(&draft.status, &content.digest);
        if !has_begun || ignores_drift && draft.unless_holds() || needs_a_person {
            return Ok(Answer::NotAsked);
        }
        let admission = gate::admit_while_idle(draft, content)?;
        let accept = if draft.is_asking_ledger {
            Accept::Any
        } else {
            Accept::YoungerThan(content.timing.unless_interval)
        };
        if let Some(answer) = self.use_reply(draft, content, accept) {
            return Ok(answer);
        }
        let asking = ask(draft, content, sql, &admission)?;
        Err(draft.keep_if_settled(asking))
    }

    /// Puts the reply to the present question in status, if there is one that will do.
    fn use_reply(
        &mut self,
        draft: &mut Draft,
        content: &Content,
        accept: Accept,
    ) -> Option<Answer> {
        let (stored, policy) = (draft.status.unless, draft.facts.spec.run_policy);
        let reply = self.evaluation_of(question(draft, content), stored, policy).reply?;
        if let Accept::YoungerThan(limit) = accept
            && draft.facts.world.now.uptime.since(reply.at) >= limit
        {
            return None;
        }
        draft.status.unless = Some(next_state(stored, reply.holds, policy));
        let next_evaluation = reply.at + content.timing.unless_interval;
        if next_evaluation > draft.facts.world.now.uptime {
            draft.effects.wake_in(next_evaluation.since(draft.facts.world.now.uptime));
        }
        Some(if reply.holds { Answer::Holds } else { Answer::DoesNotHold })
    }

    /// The evaluation of this question. One of another, or one that status has overtaken, is dropped.
    fn evaluation_of(
        &mut self,
        question: Question,
        stored: Option<UnlessState>,
        policy: RunPolicy,
    ) -> &Evaluation {
        if let Some(last) = &mut self.0 {
            let is_own_write = last
                .reply
                .is_some_and(|reply| Some(next_state(last.stored, reply.holds, policy)) == stored);
            if is_own_write {
                last.stored = stored;
            }
            if last.question != question || last.stored != stored {
                self.0 = None;
            }
        }
        self.0.get_or_insert_with(|| Box::new(Evaluation { question, stored, reply: None }))
    }

    pub fn receive(&mut self, subject: &Subject, holds: bool, now: Uptime) {
        if let (Some(evaluation), Subject::Unless(question)) = (&mut self.0, subject)
            && evaluation.question == **question
        {
            evaluation.reply = Some(UnlessReply { holds, at: now });
        }
    }

    pub fn is_blank(&self) -> bool {
        self.0.is_none()
    }
}

/// Sends the query, and returns the state to wait in.
fn ask(draft: &mut Draft, content: &Content, sql: &str, admission: &Admission) -> Flow<State> {
    let target = admission.target();
    let call = Call::EvaluateUnless {
        sql: sql.to_owned(),
        cells: content.unless_cells.clone(),
        context: context_of(target),
        timeout: admission.timeout().unwrap_or(DEFAULT_TIMEOUT),
    };
    let subject = Subject::Unless(Box::new(question(draft, content)));
    draft.effects.call(&target.account_ref, subject, call);
    if let Some(fault) = draft.effects.calls.fault_of(CallKind::EvaluateUnless) {
        let why = fault.describe(content.uses_secret());
        let message = format!("spec.unless failed, so nothing runs: {why}");
        return Err(Reason::Retrying.because(message).into());
    }
    Ok(Reason::Running.because("Asking whether spec.unless holds."))
}

fn question(draft: &Draft, content: &Content) -> Question {
    let requests = [keys::RUN, keys::RUN_NOW, keys::REQUESTED_AT];
    Question {
        generation: draft.facts.generation(),
        digest: content.digest.clone(),
        run_id: draft.status.run.as_ref().map(|run| run.id.clone()),
        requests: requests.map(|key| draft.facts.annotation(key).map(str::to_owned)),
        times_asked: draft.facts.world.place.map_or(0, Place::times_asked),
    }
}

/// Work that was done and no longer is has drifted. Under `Once` that asks for no run.
fn next_state(before: Option<UnlessState>, holds: bool, policy: RunPolicy) -> UnlessState {
    let has_held = matches!(before, Some(UnlessState::Holds | UnlessState::Drifted));
    if holds {
        UnlessState::Holds
    } else if has_held && policy == RunPolicy::OnChange {
        UnlessState::Drifted
    } else {
        UnlessState::DoesNotHold
    }
}
