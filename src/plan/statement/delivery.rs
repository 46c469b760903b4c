//! Keeping the rows in status, `expect` and the output in step with a run that has succeeded.

use std::time::Duration;

use super::{
    draft::Draft,
    flow::Flow,
    gate::target::{self, TargetCheck},
    run::Runner,
};
use crate::{
    api::{Delivery, Outcome, Reason, Run, Trigger, keys},
    plan::{Content, OutputState, ResultRequest, action::CallKind},
};

/// A Secret of someone else's is not watched, so it is looked at this often to see if it has gone.
const RECHECK_CONFLICT: Duration = Duration::from_secs(10);

/// Reads the result again if an output was lost, or `results` or `expect` were edited.
pub fn deliver(draft: &mut Draft, runner: &mut Runner, content: &Content) -> Flow {
    if delivered_run(draft, content).is_none() {
        return Ok(());
    }
    runner.store_result(draft);
    let Some(run) = draft.status.run.clone() else { return Ok(()) };
    let request = ResultRequest::new(draft.facts.spec, &run);
    let Some(delivery) = run.delivery.as_ref().filter(|it| it.settings == request.settings) else {
        return read_again(draft, runner, &run, &request);
    };
    let Some(output) = &request.destination else { return Ok(()) };
    if delivery.reason.as_deref() == Some(Reason::OutputTooLarge.as_str()) {
        return Ok(());
    }
    match draft.facts.world.output {
        OutputState::Written(mark) if output.is_up_to_date(mark) => Ok(()),
        OutputState::Written(_) | OutputState::Absent => read_again(draft, runner, &run, &request),
        OutputState::Foreign => {
            draft.effects.wake_in(RECHECK_CONFLICT);
            let message =
                format!("{output} belongs to something else. Choose another name, or delete it.");
            Err(Reason::OutputConflict.because(message).into())
        }
    }
}

/// The last run, if its result is the one that status and the output should show.
pub fn delivered_run<'d>(draft: &'d Draft, content: &Content) -> Option<&'d Run> {
    draft.status.run.as_ref().filter(|run| {
        run.ended(Outcome::Succeeded)
            && run.trigger != Trigger::Delete
            && (run.digest == content.digest || draft.facts.spec.schedule.is_some())
    })
}

fn read_again(draft: &mut Draft, runner: &mut Runner, run: &Run, request: &ResultRequest) -> Flow {
    let expired = runner.found_result_gone() || run.delivery.as_ref().is_some_and(|it| it.expired);
    let (Some(handle), false) = (&run.handle, expired) else {
        return do_without(draft, request, true);
    };
    match target::check(&draft.facts, &run.target) {
        TargetCheck::Same => runner.read_result(draft, run, handle.clone()),
        TargetCheck::Unavailable(why) => return Err(Reason::AccountNotReady.because(why).into()),
        TargetCheck::Moved(_) => return do_without(draft, request, false),
    }
    let state = match draft.effects.calls.fault_of(CallKind::Poll) {
        Some(fault) => Reason::Retrying.because(format!(
            "The SQL ran, and will not run again, but its result is not stored yet: {}",
            fault.message
        )),
        None => Reason::Running.because("The SQL ran. Reading its result."),
    };
    Err(state.into())
}

/// The result cannot be had. That matters only if the spec asks something new of it.
fn do_without(draft: &mut Draft, request: &ResultRequest, expired: bool) -> Flow {
    let Some(run) = &mut draft.status.run else { return Ok(()) };
    let delivery = run.delivery.get_or_insert_default();
    delivery.expired |= expired;
    let was_read = !delivery.settings.is_empty();
    if request.needs_no_more_than(was_read.then_some(&delivery.settings)) {
        let settings = request.settings.clone();
        *delivery = Delivery { settings, expired: delivery.expired, ..Delivery::default() };
        return Ok(());
    }
    if !request.shows_rows()
        && let Some(result) = &mut draft.status.result
    {
        result.truncated = result.row_count > 0;
        result.rows.clear();
    }
    let message = format!(
        "The SQL ran, but Snowflake no longer has the result that results or expect needs. If it is \
         safe to run it again, set the annotation {} to a new value.",
        keys::RUN_NOW
    );
    Err(Reason::ResultExpired.because(message).into())
}
