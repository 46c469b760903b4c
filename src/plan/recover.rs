//! A run that may or may not have reached Snowflake: the query history decides.

use std::time::Duration;

use super::{
    Call,
    access::context_of,
    action::CallKind,
    follow::running,
    memory::Doubt,
    planner::{Flow, Planner, Stop},
    reach::{Reach, is_target, moved},
};
use crate::{
    api::{Reason, Recovery, Run, SendRecord},
    snowflake::{FaultKind, history::Verdict},
};

const MAX_SENDS: u32 = 3;
const MAX_REFUSED_LOOKS: u32 = 3;
/// Before the first look at another process's send, which is usually about to store its handle;
/// and at least this long between looks.
const PAUSE: Duration = Duration::from_secs(1);

impl Planner<'_> {
    /// Settles a send that left no handle. `Ok` means that the run has been closed.
    pub fn recover(&mut self, run: &Run, send: &SendRecord) -> Flow {
        let (since, own) = self.doubt(run);
        match self.reach(&run.target) {
            Reach::Same => {}
            Reach::Later(why) => return Err(recovering(run, Some(&why))),
            Reach::Elsewhere(why) => return self.close_unknown(&why),
        }
        let may_resend = match self.sendable(run) {
            Ok(_) if send.count >= MAX_SENDS => Err("Three sends did not arrive."),
            sendable => sendable.map(drop),
        };
        if self.spec.recovery == Recovery::Resend && may_resend.is_ok() {
            let due = since
                + if own {
                    PAUSE.min(self.world.recovery_delay)
                } else {
                    self.world.recovery_delay
                };
            let due = self.has_come(due) && !self.memory.is_busy();
            return if due { self.record_and_permit(run) } else { Err(recovering(run, None)) };
        }
        // By then every send under this nonce has started, arrived, and had time to show.
        match self.search(run, self.world.recovery_delay)? {
            Verdict::Found { handle, .. } => {
                if let Some(stored) = &mut self.status.run {
                    stored.handle = Some(handle);
                }
                Err(running(run).into())
            }
            Verdict::CannotSay(why) => {
                self.close_unknown(&format!("Its reply was lost, and {why}."))
            }
            Verdict::Absent if self.spec.recovery == Recovery::Manual => {
                self.close_unknown("The query history does not show it, and recovery is Manual.")
            }
            Verdict::Absent => match may_resend {
                Ok(()) => self.record_and_permit(run),
                Err(why) => self.close_unsent(why),
            },
        }
    }

    /// Settles a run whose handle has expired. That is never a reason to send.
    pub fn settle_from_history(&mut self, run: &Run) -> Flow {
        if self.is_deleting()
            && self.spec.on_delete.is_none()
            && !self.has_ledger(&run.target.account_ref)
        {
            return self.close_unknown("The account no longer knows its handle.");
        }
        let patience = if self.is_deleting() { Duration::ZERO } else { self.world.recovery_delay };
        match self.search(run, patience)? {
            Verdict::Found { end: Some(end), .. } => {
                self.close_with(end);
                Ok(())
            }
            Verdict::Found { end: None, .. } if self.is_deleting() => {
                self.close_unknown("It is still running, and its handle cannot be cancelled.")
            }
            Verdict::Found { end: None, .. } => {
                // Still running, so the handle may answer again.
                let now = self.world.now.uptime;
                let progress = self.memory.progress_of(&run.id);
                (progress.gone, progress.doubt, progress.polled_at) = (false, None, Some(now));
                self.wake_in(PAUSE);
                Err(running(run).into())
            }
            Verdict::CannotSay(why) => {
                self.close_unknown(&format!("Its handle has expired, and {why}."))
            }
            Verdict::Absent => self
                .close_unknown("Its handle has expired, and the query history does not show it."),
        }
    }

    /// Starts the clock when a nonce is first seen. Returns that time, and whether the send was ours.
    fn doubt(&mut self, run: &Run) -> (Duration, bool) {
        let nonce = run.send.as_ref().map_or("", |send| &send.nonce);
        let progress = self.memory.progress_of(&run.id);
        progress.doubt.take_if(|doubt| doubt.nonce != nonce);
        let fresh =
            || Doubt { nonce: nonce.to_owned(), since: self.world.now.uptime, ..Doubt::default() };
        (progress.doubt.get_or_insert_with(fresh).since, progress.sent.as_deref() == Some(nonce))
    }

    /// Looks in the query history until it is found, or `patience` is over.
    fn search(&mut self, run: &Run, patience: Duration) -> Flow<Verdict> {
        let (since, own) = self.doubt(run);
        let conclusive_from = since + patience;
        // An outage passes, but a look-up that is refused each time would hold its seat for ever.
        let refused = self.memory.setback.as_ref().filter(|it| {
            it.kind == CallKind::Find
                && it.count >= MAX_REFUSED_LOOKS
                && matches!(it.fault.kind, FaultKind::Refused | FaultKind::Sql)
        });
        if let Some(setback) = refused.filter(|_| self.world.now.uptime >= conclusive_from) {
            return Ok(Verdict::CannotSay(format!("the look-up fails: {}", setback.fault.message)));
        }
        let doubt = self.memory.progress_of(&run.id).doubt.as_ref();
        let due = match doubt.and_then(|doubt| Some((doubt.look.as_ref()?, doubt.absences))) {
            None if own => since,
            None => since + PAUSE.min(self.world.recovery_delay / 3),
            Some(((began, finding), absences)) => {
                let late_enough = *began >= conclusive_from;
                match &finding.verdict {
                    _ if !is_target(&finding.identity, &run.target) => {
                        return Ok(Verdict::CannotSay(
                            moved(&run.target).trim_end_matches('.').to_owned(),
                        ));
                    }
                    Verdict::Absent if late_enough && absences < 2 => *began + PAUSE,
                    Verdict::Absent | Verdict::CannotSay(_) if !late_enough => {
                        (*began + began.saturating_sub(since).max(PAUSE)).min(conclusive_from)
                    }
                    verdict => return Ok(verdict.clone()),
                }
            }
        };
        if self.has_come(due) {
            let (age, context) = (self.age_of(run.started_at), context_of(&run.target));
            self.call(
                &run.target.account_ref,
                &run.id,
                Call::Find { run_id: run.id.clone(), age, context },
            );
        }
        Err(recovering(
            run,
            self.memory.fault_of(CallKind::Find).map(|fault| fault.message.as_str()),
        ))
    }
}

fn recovering(run: &Run, obstacle: Option<&str>) -> Stop {
    let message = format!("Finding out what became of run {}.", run.id);
    let message = match obstacle {
        Some(why) => format!("{message} That has to wait: {why}"),
        None => message,
    };
    Reason::Recovering.because(message).into()
}
