//! The stages that a statement passes, in order. The first that has to wait or act says why.
//!
//! Calls go one way, down this list:
//!
//! | Module | Decides |
//! |---|---|
//! | `step` | Which single action comes of it all |
//! | `delete`, `settled` | How a deletion ends; the state of a statement with nothing to do |
//! | `delivery` | Whether the result must be read again |
//! | `resume` | Whether a script that failed half-way must wait for a person |
//! | `run` | The never-twice protocol: a run, from its claim to its outcome |
//! | `trigger` | What asks for a run |
//! | `ledger` | Whether another object has done the work, or is doing it |
//! | `record` | What counts as applied |
//! | `place` | Where a script failed, and what the next run leaves out |
//! | `gate` | Whether SQL may go to an account |
//! | `draft`, `facts`, `effects` | Nothing: the next status, what is given, and timers and calls |
//!
//! A stage that remembers something is a type with private fields, and only [`Planner`] holds them
//! all. It hands each stage those below it and no other, so a call upwards does not compile.

mod cure;
mod delete;
mod delivery;
mod draft;
mod effects;
mod facts;
mod flow;
mod gate;
mod ledger;
mod memory;
mod place;
mod preview;
mod record;
mod resume;
mod run;
mod settled;
mod step;
mod trigger;

pub use delete::plan_unreadable;
pub use memory::Memory;
pub use preview::{Preview, preview};

use self::{
    draft::Draft,
    flow::{Flow, Stop},
    gate::Admission,
    ledger::Ledger,
    memory::Waits,
    run::Runner,
    trigger::Unless,
};
use super::{Content, Step, World};
use crate::{
    api::{Reason, RemoteStatement, State, Trigger},
    sql::digest,
};

/// Decides the next step for one statement.
///
/// A returned [`Action::Call`](super::Action::Call) is noted in `memory` as under way, so it must
/// be carried out, and its reply passed to [`Memory::receive`]. The reply to any earlier call must
/// be dropped.
pub fn plan(statement: &RemoteStatement, world: &World, memory: &mut Memory) -> Step {
    let mut planner = Planner::new(statement, world, memory);
    if planner.draft.facts.is_deleting() {
        return match planner.delete() {
            Ok(left_undone) => planner.let_go(left_undone),
            Err(stop) => planner.into_step(&stop),
        };
    }
    let stop = match planner.advance() {
        Ok(state) => state.into(),
        Err(stop) => stop,
    };
    let stop = planner.hide_wait_if_suspended(stop);
    planner.into_step(&stop)
}

struct Planner<'a> {
    draft: Draft<'a>,
    ledger: &'a mut Ledger,
    unless: &'a mut Unless,
    runner: &'a mut Runner,
    waits: &'a mut Waits,
}

impl<'a> Planner<'a> {
    /// Starts from the stored status, and notes in it what the spec says now.
    fn new(statement: &'a RemoteStatement, world: &'a World, memory: &'a mut Memory) -> Self {
        let Memory { calls, ledger, unless, runner, waits } = memory;
        let mut draft = Draft::new(statement, world, calls);
        ledger.begin_plan(&mut draft);
        record::note_spec(&mut draft);
        gate::note_approval_digest(&mut draft);
        trigger::note_spec(&mut draft);
        Self { draft, ledger, unless, runner, waits }
    }

    /// The stages of a statement that is not being deleted.
    fn advance(&mut self) -> Flow<State> {
        self.finish_last_run()?;
        self.catch_up()?;
        run::refuse_unknown(&self.draft)?;
        let content = self.content()?;
        let due = self.due(content)?;
        let draft = &mut self.draft;
        if let Some((trigger, admission)) = due {
            resume::hold(draft, trigger, content)?;
            return self.runner.claim(draft, self.ledger, trigger, content, &admission);
        }
        ledger::check_after_edit(draft)?;
        delivery::deliver(draft, self.runner, content)?;
        self.settled_state(content)
    }

    /// Takes in what the ledger knows. That needs a digest, but for a new statement's first read.
    fn catch_up(&mut self) -> Flow {
        let account = self.draft.facts.account_key();
        match self.draft.facts.world.content {
            Ok(_) => return self.ledger.catch_up(&mut self.draft, &account),
            Err(state) if state.reason == Reason::DependencyNotReady => {
                self.ledger.read_ahead(&mut self.draft);
            }
            Err(_) => {}
        }
        Ok(())
    }

    /// The run that should start now. Content may come to count as applied instead, by `adopt` or
    /// `unless`, and the ledger has the last word on that.
    fn due(&mut self, content: &Content) -> Flow<Option<(Trigger, Admission)>> {
        let draft = &mut self.draft;
        let before = draft.status.log.is_some().then(|| draft.status.clone());
        let due = trigger::note_edits(draft, content)
            .and_then(|()| trigger::due(draft, self.unless, content));
        if let Some(before) = before {
            self.ledger.record_change(draft, before)?;
        }
        due
    }

    /// Those stages of [`Self::advance`] that need no answer from the account.
    fn foresee(&mut self) -> Flow<Preview> {
        run::resolve(&mut self.draft);
        run::refuse_unknown(&self.draft)?;
        let content = self.content()?;
        trigger::note_edits(&mut self.draft, content)?;
        if let Some(trigger) = trigger::pending(&self.draft, content) {
            resume::hold(&mut self.draft, trigger, content)?;
            return Ok(self.foresee_run(trigger, content));
        }
        let state = match self.draft.run_under_way() {
            Some(run) => run::running(run),
            None => self.settled_state(content)?,
        };
        Ok(Preview { trigger: None, state })
    }

    /// Sees the run under way to its end, and into the ledger. A deletion begins with this too.
    fn finish_last_run(&mut self) -> Flow {
        self.runner.follow(&mut self.draft, self.ledger)?;
        self.draft.status.next_run_at = None;
        run::resolve(&mut self.draft);
        self.ledger.record(&mut self.draft)
    }

    /// What a run would send, or why that cannot be told.
    fn content(&mut self) -> Flow<&'a Content> {
        let status = &self.draft.status;
        let stored = [&status.last_applied_digest, &status.last_attempted_digest];
        if !stored.into_iter().flatten().all(|stored| digest::is_known_version(stored)) {
            let message = "A newer release wrote this statement's digest, so this one cannot tell \
                           whether the SQL has run. Upgrade the operator.";
            return Err(Reason::InvalidSpec.because(message).into());
        }
        match self.draft.facts.world.content {
            Ok(content) => Ok(content),
            Err(state) => {
                trigger::wait_without_content(&mut self.draft, state.reason)?;
                Err(Stop::from(state.clone()))
            }
        }
    }
}
