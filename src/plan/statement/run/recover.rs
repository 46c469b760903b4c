//! Asking the query history about a run whose reply was lost, or whose handle has expired.

use std::time::Duration;

use super::{
    Runner, close,
    memory::{LookUp, Search},
    running,
    send::Obstacle,
};
use crate::{
    api::{Reason, Recovery, Run, SendRecord},
    plan::{
        Call, Guard, Uptime,
        action::CallKind,
        statement::{
            draft::Draft,
            effects::Subject,
            flow::{Flow, Stop},
            gate::target::{self, TargetCheck},
        },
    },
    snowflake::{FaultKind, history::Verdict},
    sql,
};

const MAX_SENDS: u32 = 3;
const MAX_REFUSED_LOOK_UPS: u32 = 3;
/// Before the first look-up of another process's send, which is usually about to store its handle;
/// and at least this long between look-ups.
const PAUSE: Duration = Duration::from_secs(1);
/// How far another cluster's clock may be ahead. The search for its run reaches back this much more.
const CLUSTER_SKEW: Duration = Duration::from_hours(24);

/// What became of a send that left no handle.
pub(super) enum Recovered {
    Arrived {
        handle: String,
    },
    SendAgain,
    /// It did not arrive, and must not be sent again.
    NeverArrived(Obstacle),
    CannotSay(String),
}

impl Runner {
    /// Stops the statement until it is known what became of the send.
    pub(super) fn recover(
        &mut self,
        draft: &mut Draft,
        run: &Run,
        send: &SendRecord,
    ) -> Flow<Recovered> {
        let since = self.search_for(draft, run).since;
        match target::check(&draft.facts, &run.target) {
            TargetCheck::Same => {}
            TargetCheck::Unavailable(why) => return Err(recovering(run, Some(&why))),
            TargetCheck::Moved(why) => return Ok(Recovered::CannotSay(why)),
        }
        let obstacle = match self.obstacle(draft, run) {
            None if send.count >= MAX_SENDS => Some("Three sends did not arrive."),
            obstacle => obstacle,
        };
        let delay = delay_for(draft, run);
        let recovery = draft.facts.spec.recovery;
        if (recovery == Recovery::Resend || !Guard::LookUp.is_on()) && obstacle.is_none() {
            // Another process may still be about to use its permit, or to store a handle.
            let wait = if self.made_last_send(run) { PAUSE.min(delay) } else { delay };
            let due = draft.effects.due_or_wake(since + wait);
            if !due || draft.effects.calls.is_busy() {
                return Err(recovering(run, None));
            }
            return Ok(Recovered::SendAgain);
        }
        Ok(match self.search(draft, run, delay)? {
            Verdict::Found { handle, .. } => Recovered::Arrived { handle },
            Verdict::CannotSay(why) => {
                Recovered::CannotSay(format!("Its reply was lost, and {why}."))
            }
            Verdict::Absent if recovery == Recovery::Manual => Recovered::CannotSay(
                "The query history does not show it, and recovery is Manual.".to_owned(),
            ),
            Verdict::Absent if may_have_lost_its_tag(draft, run) => Recovered::CannotSay(
                "The query history does not show it, but its SQL sets QUERY_TAG, which may hide it."
                    .to_owned(),
            ),
            Verdict::Absent => obstacle.map_or(Recovered::SendAgain, Recovered::NeverArrived),
        })
    }

    /// Closes a run whose handle has expired. That is never a reason to send.
    pub(super) fn settle_from_history(&mut self, draft: &mut Draft, run: &Run) -> Flow {
        let facts = &draft.facts;
        let is_deleting = facts.is_deleting();
        let outcome_matters =
            facts.spec.on_delete.is_some() || facts.has_ledger(&run.target.account_ref);
        if is_deleting && !outcome_matters {
            close::unknown(draft, "The account no longer knows its handle.");
            return Ok(());
        }
        let delay = if is_deleting { Duration::ZERO } else { facts.world.recovery_delay };
        match self.search(draft, run, delay)? {
            Verdict::Found { end: Some(end), .. } => self.close_with(draft, end),
            Verdict::Found { end: None, .. } if is_deleting => {
                close::unknown(draft, "It is still running, and its handle cannot be cancelled.");
            }
            Verdict::Found { end: None, .. } => {
                // It is still running, so the handle may answer again.
                let progress = self.progress_of(&run.id);
                progress.handle_expired = false;
                progress.search = None;
                progress.polled_at = Some(draft.facts.world.now.uptime);
                draft.effects.wake_in(PAUSE);
                return Err(running(run).into());
            }
            Verdict::CannotSay(why) => {
                close::unknown(draft, &format!("Its handle has expired, and {why}."));
            }
            Verdict::Absent => {
                let why = "Its handle has expired, and the query history does not show it.";
                close::unknown(draft, why);
            }
        }
        Ok(())
    }

    /// The search for the run's latest send. Its clock starts when the nonce is first seen here.
    fn search_for(&mut self, draft: &Draft, run: &Run) -> &Search {
        let nonce = run.send.as_ref().map(|send| send.nonce.clone());
        let progress = self.progress_of(&run.id);
        if progress.search.as_ref().is_some_and(|search| search.nonce != nonce) {
            progress.search = None;
        }
        let since = draft.facts.world.now.uptime;
        progress.search.get_or_insert(Search { nonce, since, absences: 0, last: None })
    }

    fn made_last_send(&self, run: &Run) -> bool {
        self.progress.as_ref().zip(run.send.as_ref()).is_some_and(|(it, send)| it.made(send))
    }

    /// Looks the run up until it is found. Any other answer counts only after `delay`.
    fn search(&mut self, draft: &mut Draft, run: &Run, delay: Duration) -> Flow<Verdict> {
        let is_own = self.made_last_send(run);
        let world = draft.facts.world;
        let search = self.search_for(draft, run);
        let conclusive_from = search.since + delay;
        if world.now.uptime >= conclusive_from
            && let Some(why) = lasting_refusal(draft)
        {
            return Ok(Verdict::CannotSay(format!("the look-up fails: {why}")));
        }
        let due = match &search.last {
            None if is_own => search.since,
            None => search.since + PAUSE.min(world.recovery_delay / 3),
            Some(last) if !target::is_target(&last.finding.identity, &run.target) => {
                let why = target::moved(&run.target);
                return Ok(Verdict::CannotSay(why.trim_end_matches('.').to_owned()));
            }
            Some(last) => match next_look_up(search, last, conclusive_from) {
                Some(due) => due,
                None => return Ok(last.finding.verdict.clone()),
            },
        };
        if draft.effects.due_or_wake(due) {
            let skew = if draft.facts.is_anothers(run) { CLUSTER_SKEW } else { Duration::ZERO };
            let call = Call::SearchHistory {
                run_id: run.id.clone(),
                age: world.now.age_of(run.started_at) + skew,
                context: target::context_of(&run.target),
            };
            draft.effects.call(&run.target.account_ref, Subject::Run(run.id.clone()), call);
        }
        let fault = draft.effects.calls.fault_of(CallKind::SearchHistory);
        Err(recovering(run, fault.map(|fault| fault.message.as_str())))
    }
}

/// How long a send may take to show. The cluster that made it may allow more time than this one.
fn delay_for(draft: &Draft, run: &Run) -> Duration {
    let entry = run.ledger.as_ref().filter(|_| Guard::LongerDelay.is_on());
    let senders = Duration::from_millis(entry.map_or(0, |entry| entry.recovery_delay_millis));
    if Guard::Delay.is_on() {
        draft.facts.world.recovery_delay.max(senders)
    } else {
        Duration::ZERO
    }
}

/// A run that release 0.1.0 claimed does not say, so its SQL is read too.
fn may_have_lost_its_tag(draft: &Draft, run: &Run) -> bool {
    run.sets_query_tag
        || draft.facts.content_of(run).is_some_and(|it| sql::may_set_query_tag(&it.sql))
}

/// When to look again, unless the last look-up is to be believed.
fn next_look_up(search: &Search, last: &LookUp, conclusive_from: Uptime) -> Option<Uptime> {
    match last.finding.verdict {
        Verdict::Absent | Verdict::CannotSay(_) if last.began < conclusive_from => {
            let doubled = last.began + last.began.since(search.since).max(PAUSE);
            Some(doubled.min(conclusive_from))
        }
        Verdict::Absent if search.absences < 2 => Some(last.began + PAUSE),
        Verdict::Found { .. } | Verdict::Absent | Verdict::CannotSay(_) => None,
    }
}

/// An outage passes, but a look-up that Snowflake refuses each time would keep its seat for ever.
fn lasting_refusal<'d>(draft: &'d Draft) -> Option<&'d str> {
    let backoff = draft.effects.calls.backoff_of(CallKind::SearchHistory)?;
    let is_refusal = matches!(backoff.fault.kind, FaultKind::Refused | FaultKind::Sql);
    let is_lasting = backoff.earlier_failures >= MAX_REFUSED_LOOK_UPS;
    (is_refusal && is_lasting).then_some(&backoff.fault.message)
}

fn recovering(run: &Run, obstacle: Option<&str>) -> Stop {
    let message = format!("Finding out what became of run {}.", run.id);
    let message = match obstacle {
        Some(why) => format!("{message} That has to wait: {why}"),
        None => message,
    };
    Reason::Recovering.because(message).into()
}
