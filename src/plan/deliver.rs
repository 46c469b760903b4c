//! Keeping the rows in status, `expect` and the output in step with a run that has succeeded.

use std::time::Duration;

use super::{
    Content, OutputState, Reading,
    action::CallKind,
    planner::{Flow, Planner},
    reach::Reach,
};
use crate::api::{Delivery, Outcome, Reason, Run, Secrecy, State, Trigger, keys};

/// Another's Secret is not watched, so its going is noticed by looking.
const RECHECK_CONFLICT: Duration = Duration::from_secs(10);
const REREAD_PAUSE: Duration = Duration::from_secs(1);

impl Planner<'_> {
    /// Reads the result again if an output was lost, or `results` or `expect` were edited.
    pub fn deliver(&mut self, content: &Content) -> Flow {
        if self.delivered_run(content).is_none() {
            return Ok(());
        }
        self.apply_harvest();
        let Some(run) = self.status.run.clone() else { return Ok(()) };
        let reading = Reading::new(self.spec, &run);
        let delivery = run.delivery.as_ref().filter(|it| it.settings == reading.settings);
        match (delivery, &reading.destination, self.world.output) {
            (Some(_), None, _) => Ok(()),
            (Some(it), ..) if it.reason.as_deref() == Some(Reason::OutputTooLarge.as_str()) => {
                Ok(())
            }
            (Some(_), Some(output), OutputState::Written(mark)) if output.is_up_to_date(mark) => {
                Ok(())
            }
            (Some(_), Some(output), OutputState::Foreign) => {
                self.wake_in(RECHECK_CONFLICT);
                let message = format!(
                    "{output} belongs to something else. Choose another name, or delete it."
                );
                Err(Reason::OutputConflict.because(message).into())
            }
            _ => self.read_again(&run, &reading),
        }
    }

    /// The last run, if its result is the one that status and the output should show.
    pub fn delivered_run(&self, content: &Content) -> Option<&Run> {
        self.status.run.as_ref().filter(|run| {
            run.ended(Outcome::Succeeded)
                && run.trigger != Trigger::Delete
                && (run.digest == content.digest || self.spec.schedule.is_some())
        })
    }

    /// Puts the result that this process has read into status.
    pub fn apply_harvest(&mut self) {
        let progress = self.memory.progress.as_ref();
        let (Some(run), Some(harvest)) =
            (&mut self.status.run, progress.and_then(|it| it.harvest.as_ref()))
        else {
            return;
        };
        // A result read for settings that have since been edited could show what they now hide.
        if harvest.delivery.settings == Reading::new(self.spec, run).settings {
            run.delivery = Some(harvest.delivery.clone());
            self.status.result = Some(harvest.result.clone());
        }
        run.stats = harvest.stats;
        run.secrecy = run.secrecy.or(self.spec.results.to_secret.as_ref().map(|_| Secrecy::Output));
    }

    fn read_again(&mut self, run: &Run, reading: &Reading) -> Flow {
        let progress = self.memory.progress.as_ref();
        let gone = progress.is_some_and(|it| it.gone || matches!(it.end, Some(Err(_))));
        let expired = gone || run.delivery.as_ref().is_some_and(|it| it.expired);
        let handle = match (run.handle.clone().filter(|_| !expired), self.reach(&run.target)) {
            (Some(handle), Reach::Same) => handle,
            (Some(_), Reach::Later(why)) => {
                return Err(Reason::AccountNotReady.because(why).into());
            }
            (Some(_), Reach::Elsewhere(_)) => return self.do_without(reading, false),
            (None, _) => return self.do_without(reading, true),
        };
        let polled_at = self.memory.progress_of(&run.id).polled_at;
        if polled_at.is_none_or(|at| self.has_come(at + REREAD_PAUSE)) {
            self.poll(run, handle);
        }
        Err(match self.memory.fault_of(CallKind::Poll) {
            Some(fault) => Reason::Retrying.because(format!(
                "The SQL ran, and will not run again, but its result is not stored yet: {}",
                fault.message
            )),
            None => Reason::Running.because("The SQL ran. Reading its result."),
        }
        .into())
    }

    /// The result cannot be had. That matters only if the spec asks something new of it.
    fn do_without(&mut self, reading: &Reading, expired: bool) -> Flow {
        let Some(run) = &mut self.status.run else { return Ok(()) };
        let delivery = run.delivery.get_or_insert_default();
        delivery.expired |= expired;
        if reading.needs_no_more_than(&delivery.settings) {
            let (settings, expired) = (reading.settings.clone(), delivery.expired);
            *delivery = Delivery { settings, expired, ..Delivery::default() };
            return Ok(());
        }
        if let Some(result) = self.status.result.as_mut().filter(|_| !reading.shows_rows()) {
            result.truncated = result.row_count > 0;
            result.rows.clear();
        }
        Err(result_expired().into())
    }
}

fn result_expired() -> State {
    Reason::ResultExpired.because(format!(
        "The SQL ran, but Snowflake no longer has the result that results or expect needs. If it is \
         safe to run it again, set the annotation {} to a new value.",
        keys::RUN_NOW
    ))
}
