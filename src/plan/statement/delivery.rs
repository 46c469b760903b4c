//! Keeping the rows in status, `expect` and the output in step with the run that was applied.

use std::time::Duration;

use super::{
    draft::Draft,
    flow::Flow,
    gate::target::{self, TargetCheck},
    record,
    run::Runner,
};
use crate::{
    api::{Delivery, Reason, Run, keys},
    plan::{Content, OutputState, ResultRequest, action::CallKind, applied},
};

/// A Secret of someone else's is not watched, so it is looked at this often to see if it has gone.
const RECHECK_CONFLICT: Duration = Duration::from_secs(10);

/// Shows the applied run's result, and reads it again if an output was lost, or `results` or
/// `expect` were edited.
pub fn deliver(draft: &mut Draft, runner: &mut Runner, content: &Content) -> Flow {
    if delivered_run(draft, content).is_none() {
        return Ok(());
    }
    if let Some(result) = draft.status.applied.as_mut().and_then(|it| it.result.take()) {
        draft.status.result = Some(result);
    }
    let verdict = |draft: &Draft| {
        let delivery = draft.status.applied_run()?.delivery.as_ref()?;
        Some((delivery.settings.clone(), delivery.reason.clone()))
    };
    let before = verdict(draft);
    runner.store_result(draft);
    if verdict(draft) != before {
        record::note_unrecorded(&mut draft.status);
    }
    let Some(run) = draft.status.applied_run().cloned() else { return Ok(()) };
    let request = ResultRequest::new(draft.facts.spec, &run);
    let Some(delivery) = run.delivery.as_ref().filter(|it| it.settings == request.settings) else {
        return read_again(draft, runner, &run, &request);
    };
    if delivery.incomplete && !delivery.expired {
        return read_again(draft, runner, &run, &request);
    }
    let is_too_large = delivery.reason.as_deref() == Some(Reason::OutputTooLarge.as_str());
    let (Some(output), false) = (&request.destination, is_too_large) else { return Ok(()) };
    match draft.facts.world.output {
        OutputState::Written(mark) if output.is_up_to_date(mark) => Ok(()),
        OutputState::Orphaned(mark) if *mark == output.mark => {
            draft.effects.take_back(output.clone());
            Err(draft.keep_if_settled(Reason::Running.because(format!("Taking {output} back."))))
        }
        OutputState::Written(_) | OutputState::Orphaned(_) | OutputState::Absent => {
            read_again(draft, runner, &run, &request)
        }
        OutputState::Foreign => {
            draft.effects.wake_in(RECHECK_CONFLICT);
            let message =
                format!("{output} belongs to something else. Choose another name, or delete it.");
            Err(Reason::OutputConflict.because(message).into())
        }
    }
}

/// The applied run, if its result is the one that status and the output should show.
pub fn delivered_run<'d>(draft: &'d Draft, content: &Content) -> Option<&'d Run> {
    let status = &draft.status;
    if applied::failed_run(status, &content.digest).is_some()
        || applied::is_partly_applied(status, &content.digest)
    {
        return None;
    }
    // An edit of a scheduled statement waits for its slot, and the last result stands until then.
    let is_scheduled = draft.facts.spec.schedule.is_some();
    status.applied_run().filter(|run| run.digest == content.digest || is_scheduled)
}

fn read_again(draft: &mut Draft, runner: &mut Runner, run: &Run, request: &ResultRequest) -> Flow {
    let is_gone = runner.found_result_gone(run) || run.handle.is_none();
    if is_gone && let Some(delivery) = delivery_mut(draft) {
        delivery.expired = true;
    }
    let delivery = draft.status.applied_run().and_then(|run| run.delivery.as_ref());
    let (Some(handle), false) = (&run.handle, delivery.is_some_and(|it| it.expired)) else {
        return do_without(draft, request);
    };
    match target::check(&draft.facts, &run.target) {
        TargetCheck::Same => runner.read_result(draft, run, handle.clone()),
        TargetCheck::Unavailable(why) => return Err(Reason::AccountNotReady.because(why).into()),
        TargetCheck::Moved(_) => return do_without(draft, request),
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

/// The result cannot be had. That matters only if the spec asks for more of it than status kept.
fn do_without(draft: &mut Draft, request: &ResultRequest) -> Flow {
    let has_all_rows = draft.status.result.as_ref().is_none_or(|result| !result.truncated);
    if let Some(result) = &mut draft.status.result
        && result.rows.len() > request.rows_shown()
    {
        result.rows.truncate(request.rows_shown());
        result.truncated = true;
    }
    let has_output = match (&request.destination, draft.facts.world.output) {
        (None, _) => true,
        (Some(output), OutputState::Written(mark)) => output.is_up_to_date(mark),
        (Some(output), OutputState::Orphaned(mark)) => *mark == output.mark,
        (Some(_), OutputState::Absent | OutputState::Foreign) => false,
    };
    let Some(delivery) = delivery_mut(draft) else { return Ok(()) };
    if has_output && let Some(narrowed) = request.narrow(delivery, has_all_rows) {
        *delivery = narrowed;
        return Ok(());
    }
    let message = format!(
        "The SQL ran, but Snowflake no longer has the result that spec.results or spec.expect \
         needs. If it is safe to run it again, set the annotation {} to a new value.",
        keys::RUN_NOW
    );
    Err(Reason::ResultExpired.because(message).into())
}

fn delivery_mut<'d>(draft: &'d mut Draft) -> Option<&'d mut Delivery> {
    Some(draft.status.applied_run_mut()?.delivery.get_or_insert_default())
}
