//! Writing a new run into status, which comes before anything is sent.

use std::time::Duration;

use super::{Runner, memory::RefusalRetry, running};
use crate::{
    api::{ObjectKey, Outcome, Reason, Run, Secrecy, Target, Trigger, keys},
    plan::{
        Content, Source,
        action::CallKind,
        sources,
        statement::{
            draft::Draft,
            flow::{Flow, Stop},
            gate::Admission,
            place, record, trigger,
        },
        time::back_off,
    },
    sql::{self, digest::Digest},
};

const HISTORY_LENGTH: usize = 5;
const FIRST_PAUSE_AFTER_REFUSAL: Duration = Duration::from_secs(1);
const LONGEST_PAUSE_AFTER_REFUSAL: Duration = Duration::from_mins(5);

impl Runner {
    /// Starts a run, or says what it waits for.
    pub fn claim(
        &mut self,
        draft: &mut Draft,
        trigger: Trigger,
        content: &Content,
        admission: &Admission,
    ) -> Stop {
        let target = admission.target();
        let waited = self.back_off_after_refusal(draft, content);
        if let Err(stop) = waited.and_then(|()| take_seat(draft, &target.account_ref)) {
            return stop;
        }
        let run = new_run(draft, trigger, content, target);
        let state = running(&run);
        if trigger != Trigger::Delete {
            trigger::consume(draft, content);
        }
        replace_run(draft, run);
        self.refusal_retry = RefusalRetry::Idle;
        // With a ledger, the start row must be in before the send is permitted.
        if !draft.facts.has_ledger(&target.account_ref) {
            self.permit_send(draft);
        }
        state.into()
    }

    fn back_off_after_refusal(&mut self, draft: &mut Draft, content: &Content) -> Flow {
        let Some(run) = draft.unsent_run() else { return Ok(()) };
        // Any change may have removed the cause, so it is tried at once.
        let is_edited = run.generation != draft.facts.generation() || run.digest != content.digest;
        if is_edited || self.refusal_retry == RefusalRetry::RetryNow {
            return Ok(());
        }
        self.refusal_retry = RefusalRetry::BackingOff;
        let why = run.error.as_ref().map_or("", |error| &error.message);
        let message = format!("Nothing ran, and it will be sent again. {why}");
        let pause = back_off(FIRST_PAUSE_AFTER_REFUSAL, run.refusals, LONGEST_PAUSE_AFTER_REFUSAL);
        let refused_at = run.finished_at.unwrap_or(run.started_at);
        if !draft.effects.elapsed_or_wake(refused_at, pause) {
            return Err(Reason::RequestRefused.because(message).into());
        }
        // Snowflake may have asked for a longer pause.
        if !draft.effects.backed_off_or_wake(CallKind::Send) {
            return Err(Reason::RequestRefused.because(message).into());
        }
        Ok(())
    }
}

fn take_seat(draft: &mut Draft, account: &ObjectKey) -> Flow {
    draft.effects.calls.abandon_unless();
    // The last run's outcome gets a write of its own, so that no watcher misses it.
    let stored_run = draft.facts.stored_status().and_then(|stored| stored.run.as_ref());
    let last_run_is_unsaved = stored_run != draft.status.run.as_ref();
    if draft.facts.world.draining || draft.effects.calls.is_busy() || last_run_is_unsaved {
        return Err(Stop::quiet(Reason::Running.because("The next run is about to start.")));
    }
    if draft.effects.seated_or_queue(account) {
        return Ok(());
    }
    let message =
        format!("Waiting its turn: RemoteAccount {account} has maxConcurrentRuns runs under way.");
    Err(Reason::Queued.because(message).into())
}

fn new_run(draft: &Draft, trigger: Trigger, content: &Content, target: &Target) -> Run {
    let facts = &draft.facts;
    let (last, unsent) = (draft.status.run.as_ref(), draft.unsent_run());
    let number = last.map_or(0, |run| run.number) + 1;
    let retries = match last {
        // A retry that was never sent is made again, and counts once.
        Some(last) if trigger == Trigger::Retry => last.retries + u32::from(unsent.is_none()),
        _ => 0,
    };
    // This holds for `onDelete` too, whose errors may quote what the statement stored.
    let reads_secret = sources(facts.spec).iter().any(|it| matches!(it, Source::Secret(_)));
    let secrecy = if reads_secret {
        Some(Secrecy::Input)
    } else if facts.spec.results.to_secret.is_some() {
        Some(Secrecy::Output)
    } else {
        None
    };
    // An obstacle that gets this far has been overruled by a token.
    let skipped = place::skipped(draft, trigger, content, Some(target))
        .unwrap_or_else(place::Obstacle::skipped_on_request);
    let atomic = place::text_of(content, skipped).is_some_and(|text| sql::is_atomic(&text));
    let mut id = Digest::new("run");
    id.text(facts.uid()).text(&number.to_string()).text(&content.digest);
    Run {
        id: id.finish_as_uuid(),
        number,
        trigger,
        digest: content.digest.clone(),
        generation: facts.generation(),
        settings: content.session.correctable(),
        token: facts.annotation(keys::RUN).map(str::to_owned),
        token_now: facts.annotation(keys::RUN_NOW).map(str::to_owned),
        retries,
        refusals: unsent.map_or(0, |run| run.refusals + 1),
        secrecy,
        atomic,
        skipped,
        margin: if atomic { String::new() } else { place::margin(&content.sql) },
        on_delete: content.on_delete_hash.clone(),
        sets_query_tag: crate::sql::may_set_query_tag(&content.sql),
        target: target.clone(),
        started_at: draft.next_moment(),
        ..Run::default()
    }
}

fn replace_run(draft: &mut Draft, run: Run) {
    let status = &mut draft.status;
    record::note_start(status, &run);
    status.unless = None;
    status.adopted_at = None;
    status.restored = false;
    let Some(last) = status.run.replace(run) else { return };
    // A long outage must not push the runs that really happened out of the history.
    let is_unsent = |run: &Run| run.ended(Outcome::NotSent);
    if is_unsent(&last) && status.history.first().is_some_and(is_unsent) {
        status.history.remove(0);
    }
    status.history.insert(0, last);
    status.history.truncate(HISTORY_LENGTH);
}
