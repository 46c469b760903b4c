//! The invariants. They rest on what people asked for and on the account's journal, not on `plan`.

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt,
    time::Duration,
};

use jiff::Timestamp;
use kube::ResourceExt;
use remotesql::{
    api::{
        Health, Outcome, Reason, Recovery, RemoteStatement, RemoteStatementStatus, Run, State,
        Trigger, keys,
    },
    plan::is_met,
};

use crate::{
    account::{Caller, Login, Received},
    cluster::run_of,
    manifest::{CALL, sql},
    script::{History, Order, STARTING_DEADLINE, Script, Store},
    sim::{Checked, Sim},
};

/// One life of one operator.
type Process = (usize, u32);

macro_rules! require {
    ($condition:expr, $($message:tt)+) => {
        if !$condition {
            return Err(format!($($message)+));
        }
    };
}

#[derive(Default)]
pub struct Judge {
    pub tally: Tally,
    repointed: bool,
    pub adopted: bool,
    pub resolved: BTreeSet<String>,
    records: Vec<Record>,
    claims: BTreeMap<String, Claim>,
    /// Each nonce that was written, and by whom, until it is used.
    permits: BTreeMap<String, Process>,
}

/// What may justify the next execution of one statement.
#[derive(Clone, Default)]
struct Record {
    /// When people did something that asks for a run.
    requests: Vec<u64>,
    last_slot: Option<Timestamp>,
    last_cell: Option<u64>,
    retries: u32,
}

struct Claim {
    run: Run,
    uid: String,
    at: u64,
    permitted_at: u64,
    slot: Option<Timestamp>,
    /// The SQL that people wanted at the time. An input's edit may not have been seen yet.
    wanted: String,
    closed_as: Option<Outcome>,
}

impl Judge {
    pub fn new(script: &Script) -> Self {
        Self { records: vec![Record::default(); script.statements.len()], ..Self::default() }
    }

    pub fn ask_for_run(&mut self, index: usize, now: u64) {
        self.records[index].requests.push(now);
    }

    pub fn claimed_at(&self, run_id: &str) -> u64 {
        self.claims[run_id].at
    }

    pub fn last_permit_of(&self, run_id: &str) -> u64 {
        self.claims[run_id].permitted_at
    }
}

impl Sim<'_> {
    /// A new object asks for a run, unless the ledger knows better.
    pub fn judge_creation(&mut self, index: usize) {
        let is_first = self.cluster.entries[index].version == 0;
        if is_first || !self.script.ledger || self.judge.repointed {
            self.judge.ask_for_run(index, self.now);
        }
    }

    /// The other account has another ledger, which knows nothing of an object that is still new.
    pub fn judge_repointing(&mut self) {
        self.judge.repointed = true;
        for (index, entry) in self.cluster.entries.iter().enumerate() {
            if entry.object.as_deref().and_then(run_of).is_none() {
                self.judge.ask_for_run(index, self.now);
            }
        }
    }

    pub fn judge_write(
        &mut self,
        writer: Process,
        index: usize,
        status: &RemoteStatementStatus,
    ) -> Checked {
        let before = self.cluster.entries[index].object.clone().unwrap();
        let state = well_formed(&before, status)?;
        self.judge_secrecy(index, status)?;
        let run = status.run.as_ref();
        self.tell(format_args!(
            "op{} writes s{index}: {} {:?}",
            writer.0,
            state.reason,
            run.map(|it| (
                &it.id[..4],
                it.trigger,
                it.send.as_ref().map(|send| send.count),
                &it.handle,
                it.outcome
            ))
        ));
        self.judge.tally.count(state.reason.as_str());
        let Some(run) = run else { return Ok(()) };
        if !self.judge.claims.contains_key(&run.id) {
            self.judge_claim(index, &before, status, run)?;
        }
        let (judge, earlier) = (&mut self.judge, run_of(&before).filter(|it| it.id == run.id));
        let claim = judge.claims.get_mut(&run.id).unwrap();
        claim.closed_as = run.outcome;
        if let Some(send) =
            run.send.as_ref().filter(|it| earlier.is_none_or(|run| run.send.as_ref() != Some(it)))
        {
            require!(send.count <= 3, "run {} was permitted a fourth send", run.id);
            judge.permits.insert(send.nonce.clone(), writer);
            claim.permitted_at = self.now;
            judge.tally.count(if send.count > 1 { "resends" } else { "first sends" });
        }
        require!(
            earlier.is_none_or(|it| it.handle.is_none() || it.handle == run.handle),
            "run {} lost its handle",
            run.id
        );
        let shape = &self.script.statements[index];
        let could_know = shape.recovery == Recovery::Verify
            && self.script.history != History::Off
            && !judge.repointed;
        let gave_up = before.metadata.deletion_timestamp.is_some() || status.restored;
        require!(
            !(run.ended(Outcome::Unknown) && could_know && !gave_up),
            "run {} needs a person for no reason",
            run.id
        );
        Ok(())
    }

    /// The account quotes the SQL in its rows and errors, so whatever shows it shows the Secret.
    pub fn judge_secrecy(&self, index: usize, written: &impl fmt::Debug) -> Checked {
        let is_secret = self.script.statements[index].store == Some(Store::Secret);
        require!(!is_secret || !format!("{written:?}").contains(CALL), "s{index} shows its Secret");
        Ok(())
    }

    fn judge_claim(
        &mut self,
        index: usize,
        before: &RemoteStatement,
        status: &RemoteStatementStatus,
        run: &Run,
    ) -> Checked {
        let last = run_of(before);
        require!(
            run.number == last.map_or(0, |it| it.number) + 1,
            "run {} has the wrong number",
            run.id
        );
        require!(
            last.is_none_or(|it| it.outcome.is_some_and(|it| it != Outcome::Unknown)),
            "a run began before the last was settled"
        );
        require!(!before.spec.suspend, "a suspended statement began a run");
        require!(
            (run.trigger == Trigger::Delete) == before.metadata.deletion_timestamp.is_some(),
            "the wrong SQL for a deletion"
        );
        require!(!self.cluster.terminating[index], "a run began in a namespace that is going");
        // The write may have stalled, so this goes by the operator's own clock.
        let late = status
            .last_schedule_time
            .is_some_and(|slot| run.started_at > slot + STARTING_DEADLINE + Duration::from_secs(5));
        require!(run.trigger != Trigger::Schedule || !late, "a slot ran after its deadline");
        let approved = status.approval_digest.is_some()
            && status.approval_digest.as_ref() == before.annotations().get(keys::APPROVE);
        require!(approved || !self.script.approval, "a run began without approval");
        let other = (1 - index).to_string();
        let other_began =
            self.judge.claims.values().any(|it| it.uid.starts_with(&other)) || self.judge.adopted;
        let reads = self.script.order == Order::Reads && index == 1;
        require!(
            other_began || before.spec.depends_on.is_empty() && !reads,
            "a run began before its dependency"
        );
        let claim = Claim {
            run: run.clone(),
            uid: before.uid().unwrap(),
            at: self.now,
            permitted_at: self.now,
            slot: status.last_schedule_time,
            wanted: sql(index, self.cluster.entries[index].sql),
            closed_as: None,
        };
        self.judge.claims.insert(run.id.clone(), claim);
        Ok(())
    }

    /// No send without a write of its own.
    pub fn judge_send(&mut self, sender: Process, statement: &RemoteStatement) -> Checked {
        let nonce = run_of(statement).and_then(|run| Some(&run.send.as_ref()?.nonce));
        let writer = nonce.and_then(|nonce| self.judge.permits.remove(nonce));
        require!(writer == Some(sender), "op{} sent without a write of its own", sender.0);
        Ok(())
    }

    pub fn judge_look_up(&self, run_id: &str, login: Login) -> Checked {
        require!(
            self.judge.claims[run_id].run.target.url == login.url(),
            "run {run_id} was looked for on another account"
        );
        Ok(())
    }

    /// Never twice: not under one id, and not under two without a reason for each.
    pub fn judge_execution(&mut self, caller: &Caller, request: &Received) -> Checked {
        let (shape, journal) = (&self.script.statements[caller.statement], &self.snowflake.journal);
        let (claim, record) =
            (&self.judge.claims[&request.run_id], &mut self.judge.records[caller.statement]);
        let target = &claim.run.target;
        let at_home =
            target.url == caller.login.url() && target.user == caller.login.identity().user;
        require!(at_home, "run {} went to another account", request.run_id);
        self.judge.tally.count("executions");
        let repeats = journal.iter().any(|it| it.run_id == request.run_id);
        if shape.recovery == Recovery::Resend {
            return Ok(());
        }
        require!(!repeats, "run {} was executed twice", request.run_id);
        let own = || journal.iter().rev().filter(|it| it.statement == caller.statement);
        if claim.run.trigger == Trigger::Delete {
            require!(
                own().any(|it| it.outcome == Outcome::Succeeded),
                "onDelete ran with nothing to undo"
            );
            let again =
                own().any(|it| it.is_cleanup() && self.judge.claims[&it.run_id].uid == claim.uid);
            require!(!again, "onDelete was executed twice");
            self.judge.tally.count("clean-ups");
            record.requests.push(self.now);
            return Ok(());
        }
        // A run answers every request before its claim. Sends may arrive out of order.
        let claimed =
            own().filter(|it| !it.is_cleanup()).map(|it| self.judge.claims[&it.run_id].at);
        let answered = claimed.filter(|at| *at < claim.at).max().unwrap_or(0);
        let requested = record.requests.iter().any(|at| (answered..=claim.at).contains(at));
        let latest = own().max_by_key(|it| self.judge.claims[&it.run_id].at);
        let failed = latest.is_some_and(|it| it.outcome != Outcome::Succeeded)
            || !self.judge.resolved.is_empty();
        let is_retry =
            claim.run.trigger == Trigger::Retry && failed && record.retries < shape.retries;
        let has_new_cell = request.cell > record.last_cell;
        require!(
            requested || is_retry || has_new_cell || claim.slot > record.last_slot,
            "nobody asked for run {} of {}",
            request.run_id,
            request.sql
        );

        record.requests.extend((claim.wanted != request.sql).then_some(claim.at));
        record.retries =
            if is_retry && !requested && !has_new_cell { record.retries + 1 } else { 0 };
        record.last_slot = record.last_slot.max(claim.slot);
        record.last_cell = record.last_cell.max(request.cell);
        if has_new_cell {
            self.judge.tally.count("cells");
        }
        Ok(())
    }

    pub fn has_succeeded(&self, run_id: &str) -> bool {
        self.snowflake
            .journal
            .iter()
            .any(|it| it.run_id == run_id && it.outcome == Outcome::Succeeded)
    }

    /// Once all is quiet: status told the truth, and nothing is left undone without a reason.
    pub fn judge_the_end(&self) -> Checked {
        for (id, claim) in &self.judge.claims {
            let executed = self.snowflake.journal.iter().any(|it| it.run_id == *id);
            let truthful = match claim.closed_as {
                Some(Outcome::NotSent) => !executed,
                Some(Outcome::Succeeded) => self.has_succeeded(id),
                Some(Outcome::Failed | Outcome::Cancelled) => {
                    executed || self.judge.resolved.contains(id)
                }
                _ => true,
            };
            require!(truthful, "status said {:?} of run {id}", claim.closed_as);
        }
        let entries = self.cluster.entries.iter().enumerate();
        entries
            .filter_map(|(index, entry)| Some((index, entry.object.as_ref()?)))
            .try_for_each(|(index, it)| self.judge_settled(index, it))
    }

    fn judge_settled(&self, index: usize, statement: &RemoteStatement) -> Checked {
        require!(statement.metadata.deletion_timestamp.is_none(), "the deletion of s{index} hangs");
        let shape = &self.script.statements[index];
        let status = statement.status.as_ref().ok_or("a statement has no status")?;
        let State { reason, message } = well_formed(statement, status)?;
        if shape.on_broken_account {
            return Ok(());
        }
        // A reader also needs rows, and a failed run leaves none.
        let has_failed =
            |it: &RemoteStatement| run_of(it).is_some_and(|run| !run.ended(Outcome::Succeeded));
        let reads = self.script.order == Order::Reads;
        let blocked = reason == Reason::DependencyNotReady
            && self.cluster.entries[0]
                .object
                .as_deref()
                .is_none_or(|it| !is_met(it) || reads && has_failed(it));
        let waits = reason.health() == Health::Reconciling || reason == Reason::OutcomeUnknown;
        require!(!waits || blocked, "s{index} is stuck at {reason}: {message}");
        if reason.health() != Health::Ready || statement.spec.suspend {
            return Ok(());
        }
        require!(
            status.last_handled_run.as_ref() == statement.annotations().get(keys::RUN),
            "s{index} ignored its run token"
        );
        let wanted = sql(index, self.cluster.entries[index].sql);
        let first = self.cluster.entries[0].object.as_deref().and_then(run_of);
        let cell = first
            .filter(|_| self.script.order == Order::Reads && index == 1)
            .map(|run| self.judge.claimed_at(&run.id));
        let mut journal = self.snowflake.journal.iter();
        let ran = journal
            .any(|it| it.sql == wanted && it.cell == cell && it.outcome == Outcome::Succeeded);
        let excused = self.judge.adopted || reason == Reason::AlreadySatisfied;
        require!(ran || excused, "s{index} is Ready, but its SQL never ran");
        let shown = run_of(statement).filter(|run| {
            run.ended(Outcome::Succeeded) && Some(&run.digest) == status.digest.as_ref()
        });
        let has_no_rows = shape.expects_rows && wanted.ends_with("(1)");
        require!(!has_no_rows || shown.is_none(), "s{index} is Ready, but its check failed");
        let is_published = |run: &Run| {
            self.cluster.outputs[index].as_ref().is_some_and(|(_, mark)| mark.contains(&run.id))
        };
        require!(
            !shape.output || shown.is_none_or(is_published),
            "s{index} is Ready without its output"
        );
        let held = !statement.finalizers().is_empty();
        require!(held == shape.on_delete, "the finalizer of s{index} is wrong");
        Ok(())
    }
}

fn well_formed(statement: &RemoteStatement, status: &RemoteStatementStatus) -> Checked<State> {
    let state = State::of(&status.conditions).ok_or("there is no Ready condition")?;
    let conditions: Vec<_> =
        status.conditions.iter().map(|it| (it.type_.as_str(), it.status.as_str())).collect();
    let under_way = status.run.as_ref().is_some_and(Run::is_under_way);
    let fits = match conditions[..] {
        [("Ready", "True")] | [("Ready", "False"), ("Stalled", "True")] => !under_way,
        [("Ready", "False")] => statement.spec.suspend && !under_way,
        [("Ready", "False" | "Unknown"), ("Reconciling", "True")] => true,
        _ => false,
    };
    require!(fits && !state.message.is_empty(), "ill-formed conditions: {conditions:?}, {state:?}");
    require!(
        Some(status.observed_generation) == statement.metadata.generation,
        "the generation is not observed"
    );
    require!(status.history.len() <= 5, "the history is too long");
    require!(
        status.run.iter().all(|run| run.outcome.is_some() == run.finished_at.is_some()),
        "an outcome without a time"
    );
    Ok(state)
}

/// How often each thing happened, to show that the seeds reach what they are meant to.
#[derive(Clone, Debug, Default)]
pub struct Tally {
    pub steps: u64,
    counts: BTreeMap<&'static str, u64>,
}

impl Tally {
    pub fn count(&mut self, what: &'static str) {
        *self.counts.entry(what).or_default() += 1;
    }

    fn has(&self, what: &str) -> bool {
        self.counts.contains_key(what)
    }

    pub fn add(&mut self, other: &Self) {
        self.steps += other.steps;
        other
            .counts
            .iter()
            .for_each(|(what, count)| *self.counts.entry(what).or_default() += count);
    }

    pub fn assert_everything_was_tried(&self) {
        let expected = "crashes faults executions resends clean-ups Recovering OutcomeUnknown RequestRefused Adopted \
                        Retrying AlreadySatisfied Modified Scheduled AwaitingApproval DependencyNotReady Deleting \
                        ExpectationFailed Queued DependencyCycle InputUnavailable cells";
        let missing: Vec<_> = expected.split_whitespace().filter(|what| !self.has(what)).collect();
        assert!(missing.is_empty(), "no seed reached {missing:?}");
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} steps", self.steps)?;
        self.counts.iter().try_for_each(|(what, count)| write!(f, ", {count} {what}"))
    }
}
