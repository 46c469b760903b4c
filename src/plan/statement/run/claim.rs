//! Writing a new run into status, which comes before anything is sent.

use std::time::Duration;

use super::{Runner, memory::RefusalRetry, running};
use crate::{
    api::{ObjectKey, Reason, Run, Secrecy, State, Target, Trigger, keys},
    plan::{
        Content, Source,
        action::CallKind,
        sources,
        statement::{
            draft::Draft,
            flow::{Flow, Stop},
            gate::Admission,
            ledger::{Clearance, Ledger},
            place, record, trigger,
        },
        time::back_off,
    },
    sql,
};

const FIRST_PAUSE_AFTER_REFUSAL: Duration = Duration::from_secs(1);
const LONGEST_PAUSE_AFTER_REFUSAL: Duration = Duration::from_mins(5);

impl Runner {
    /// Starts a run and returns its state, or says what it waits for.
    pub fn claim(
        &mut self,
        draft: &mut Draft,
        ledger: &mut Ledger,
        trigger: Trigger,
        content: &Content,
        admission: &Admission,
    ) -> Flow<State> {
        let target = admission.target();
        self.back_off_after_refusal(draft, content)?;
        take_seat(draft, &target.account_ref)?;
        let run = new_run(draft, trigger, content, target);
        let is_cleanup = trigger == Trigger::Delete;
        // A run that was never sent has marked its slot as acted on, and leaves it to this one.
        let owed_slot = draft.unsent_run().and(draft.status.last_schedule_time);
        let slot = trigger::due_slot(draft, content).or(owed_slot).filter(|_| !is_cleanup);
        let Clearance::Granted { run, since } = ledger.clear_send(draft, run, slot)? else {
            return Err(Stop::about_to_start());
        };
        let state = running(&run);
        if !is_cleanup {
            trigger::consume(draft, content);
        }
        record::note_begun(&mut draft.status, &run);
        record::make_way(&mut draft.status, *run);
        draft.status.restored = false;
        self.refusal_retry = RefusalRetry::Idle;
        self.permit_send(draft, since);
        Ok(state)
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
    // It keeps its seat while it asks the ledger.
    let is_busy = draft.effects.calls.is_busy() && !draft.is_asking_ledger;
    if draft.facts.world.draining || is_busy || last_run_is_unsaved {
        return Err(Stop::about_to_start());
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
    Run {
        id: record::run_id(facts.uid(), number, &content.digest),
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
        sets_query_tag: sql::may_set_query_tag(&content.sql),
        target: target.clone(),
        started_at: facts.world.now.wall,
        ..Run::default()
    }
}
