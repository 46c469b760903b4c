//! An operator: caches that lag, and a driver around the real `plan` whose effects take time.

use std::{rc::Rc, time::Duration};

use kube::ResourceExt;
use remotesql::{
    api::{Approval, Ledger, ObjectKey, Reason, RemoteAccountSpec, RemoteStatement, State, keys},
    plan::{
        AccountView, Action, Call, Content, Crd, Dependencies, Input, Inputs, Memory, Namespace,
        Now, OutputState, Reply, Seat, Source, Step, Uptime, World, dependencies, is_met, plan,
        sources,
    },
};

use crate::{
    account::Login,
    calls::{Caller, refusal, silence},
    cluster::Entry,
    judge::{Checked, Rule, Violation},
    manifest::{ACCOUNTS, NAMESPACE, cell, input},
    script::{Fault, RECOVERY_DELAY, SLOWEST_SEND_MS, pick},
    sim::{Sim, Task, millis},
};

const MAX_STEPS: usize = 32;
const ANY_EFFECT: [Fault; 3] = [Fault::CrashBefore, Fault::CrashAfter, Fault::Stall];

#[derive(Default)]
pub struct Operator {
    pub life: u32,
    pub draining: bool,
    pub frozen_until: u64,
    /// `None` while it is down.
    started: Option<u64>,
    skew: i64,
    login: Login,
    account: Rc<AccountView>,
    statements: Vec<Known>,
}

/// What an operator has of one statement.
#[derive(Default)]
struct Known {
    entry: Entry,
    memory: Memory,
    content: Option<Rc<Result<Content, State>>>,
    /// The other statement's cell, as `content` has it.
    cell: Option<Result<Input, State>>,
    inputs_are_live: bool,
    /// The account that it queues for, and when its turn comes.
    seat: Option<(ObjectKey, u64)>,
    /// Only the latest timer counts.
    timer: u64,
    /// Likewise the latest call.
    calls: u64,
    /// A write is under way, so there is no pass.
    writing: bool,
}

pub enum Work {
    Pass {
        index: usize,
        timer: Option<u64>,
    },
    /// The watches deliver this.
    See {
        index: usize,
        entry: Entry,
    },
    /// The account's new session, before and after its check.
    SeeAccount {
        checked: bool,
    },
    Commit {
        index: usize,
        version: u64,
        action: Action,
        /// What the judge made of it when it was decided, which counts only if it lands.
        verdict: Checked,
        fault: Option<Fault>,
    },
    /// A write has come back, with the object if it could be read.
    Committed {
        index: usize,
        entry: Option<Entry>,
    },
    Arrive {
        caller: Caller,
        call: Box<Call>,
        fault: Option<Fault>,
    },
    Return {
        caller: Caller,
        reply: Box<Reply>,
    },
    Exit,
}

impl Operator {
    pub fn new(skew: i64) -> Self {
        Self { skew, ..Self::default() }
    }
}

impl Known {
    /// Caches only ever move forward.
    fn see(&mut self, entry: Entry) {
        if entry.version > self.entry.version {
            let identity =
                |entry: &Entry| entry.object.as_ref().map(|it| (it.uid(), it.metadata.generation));
            let (before, after) = (identity(&self.entry), identity(&entry));
            if before != after {
                self.content = None;
            }
            if before.map(|it| it.0) != after.map(|it| it.0) {
                self.memory = Memory::default();
            }
            (self.entry.object, self.entry.version, self.inputs_are_live) =
                (entry.object, entry.version, false);
        }
    }

    fn see_input(&mut self, entry: &Entry) {
        if entry.input_version > self.entry.input_version {
            (self.entry.input, self.entry.input_version, self.content) =
                (entry.input, entry.input_version, None);
        }
    }
}

impl Sim<'_> {
    pub fn start(&mut self, id: usize) {
        let known = |entry: &Entry| Known { entry: entry.clone(), ..Known::default() };
        let operator = &mut self.operators[id];
        (operator.started, operator.draining) = (Some(self.now), false);
        operator.statements = self.cluster.entries.iter().map(known).collect();
        self.see_account(id, false);
    }

    pub fn crash(&mut self, id: usize) {
        if self.operators[id].started.take().is_some() {
            self.tell(format_args!("op{id} dies"));
            self.judge.tally.count("crashes");
            self.operators[id].life += 1;
            let downtime = pick(&mut self.rng, &[50, 1_000, 20_000]);
            self.after(downtime, Task::Start(id));
        }
    }

    pub fn later(&mut self, id: usize, delay: u64, work: Work) {
        self.after(delay, Task::Work { operator: id, life: self.operators[id].life, work });
    }

    /// Tells every operator's watches of a change, each in its own time.
    pub fn announce(&mut self, index: usize) {
        for id in 0..self.operators.len() {
            let (delay, entry) = (self.watch_delay(id), self.cluster.entries[index].clone());
            self.later(id, delay, Work::See { index, entry });
        }
    }

    pub fn watch_delay(&mut self, id: usize) -> u64 {
        self.operators[id].frozen_until.saturating_sub(self.now) + self.rng.u64(1..30)
    }

    pub fn wake_all(&mut self, id: usize) {
        (0..self.script.statements.len())
            .for_each(|index| self.later(id, 0, Work::Pass { index, timer: None }));
    }

    pub fn work(&mut self, id: usize, life: u32, work: Work) -> Checked {
        let alive = self.operators[id].life == life && self.operators[id].started.is_some();
        match work {
            Work::Commit { index, version, action, verdict, fault } => {
                if self.cluster.entries[index].version == version && fault != Some(Fault::WriteLost)
                {
                    verdict?;
                }
                let entry = self.commit(id, life, index, version, action, fault)?;
                if fault != Some(Fault::WriteLate) {
                    self.reply(id, life, fault, Work::Committed { index, entry });
                }
            }
            Work::Arrive { caller, call, fault } => {
                let answer = self.answer(&caller, &call)?;
                let lost = matches!(fault, Some(Fault::SendReplyLost | Fault::CallReplyLost));
                let reply = Box::new(if lost { silence(&call) } else { answer });
                self.reply(id, life, fault, Work::Return { caller, reply });
            }
            _ if !alive => {}
            Work::Pass { index, timer } => {
                if timer.is_none_or(|timer| timer == self.operators[id].statements[index].timer) {
                    self.pass(id, index)?;
                }
            }
            Work::See { index, entry } => {
                let known = &mut self.operators[id].statements[index];
                known.see_input(&entry);
                known.see(entry);
                self.pass(id, index)?;
                for other in (0..self.script.statements.len()).filter(|it| *it != index) {
                    self.pass(id, other)?;
                }
            }
            Work::SeeAccount { checked } => self.see_account(id, checked),
            Work::Committed { index, entry } => {
                let known = &mut self.operators[id].statements[index];
                known.writing = false;
                if let Some(entry) = entry {
                    known.see(entry);
                }
                self.pass(id, index)?;
            }
            Work::Return { caller, reply } => {
                let uptime = self.uptime(id);
                let known = &mut self.operators[id].statements[caller.statement];
                let uid = known.entry.object.as_ref().and_then(|it| it.metadata.uid.as_ref());
                if uid == Some(&caller.uid) && known.calls == caller.call {
                    known.memory.receive(*reply, uptime);
                    self.pass(id, caller.statement)?;
                }
            }
            Work::Exit => self.crash(id),
        }
        Ok(())
    }

    fn reply(&mut self, id: usize, life: u32, fault: Option<Fault>, work: Work) {
        if fault == Some(Fault::CrashAfter) && self.operators[id].life == life {
            self.crash(id);
        }
        let delay = self.rng.u64(1..20);
        self.after(delay, Task::Work { operator: id, life, work });
    }

    fn see_account(&mut self, id: usize, checked: bool) {
        if !checked {
            self.operators[id].login = self.cluster.login;
            let check = pick(&mut self.rng, &[10, 10, 10, 40_000]) * u64::from(self.now > 0);
            self.later(id, check, Work::SeeAccount { checked: true });
        }
        let login = self.operators[id].login;
        let spec = RemoteAccountSpec {
            ledger: self.script.ledger.then(Ledger::default),
            approval: if self.script.approval { Approval::Always } else { Approval::Never },
            ..RemoteAccountSpec::default()
        };
        self.operators[id].account = Rc::new(AccountView {
            spec,
            url: Some(login.url()),
            identity: checked.then(|| login.identity()),
            state: checked.then(|| Reason::Authenticated.because("")),
        });
        self.wake_all(id);
    }

    fn pass(&mut self, id: usize, index: usize) -> Checked {
        for _ in 0..MAX_STEPS {
            let known = &self.operators[id].statements[index];
            let Some(statement) = known.entry.object.clone().filter(|_| !known.writing) else {
                return Ok(());
            };
            let Step { action, wake, queued } = self.plan(id, index, &statement);
            let known = &mut self.operators[id].statements[index];
            if !queued {
                known.seat = None;
            }
            known.timer += 1;
            let (version, timer) = (known.entry.version, Some(known.timer));
            match action {
                None => {
                    known.inputs_are_live = false;
                    if let Some(delay) = wake {
                        self.later(id, millis(delay), Work::Pass { index, timer });
                    }
                    return Ok(());
                }
                Some(Action::TakeSeat { account }) => {
                    let wait = if self.script.theme != crate::script::Theme::Busy
                        && self.rng.u8(..12) == 0
                    {
                        self.rng.u64(1..8_000)
                    } else {
                        0
                    };
                    known.seat = Some((account, self.now + wait));
                    if wait > 0 {
                        self.later(id, wait, Work::Pass { index, timer: None });
                    }
                }
                Some(Action::RereadInputs) => {
                    known.see_input(&self.cluster.entries[index]);
                    known.inputs_are_live = true;
                }
                Some(Action::Call { call, .. }) => self.call(id, index, &statement, call)?,
                Some(action) => {
                    known.writing = true;
                    let verdict = match &action {
                        Action::Write(status) => self.judge_order(id, index, status),
                        _ => Ok(()),
                    };
                    let own = [Fault::WriteLost, Fault::WriteReplyLost, Fault::WriteLate];
                    let fault = self.fault(&[ANY_EFFECT, own].concat());
                    if fault == Some(Fault::WriteLate) {
                        let patience = self.rng.u64(1..100);
                        self.later(id, patience, Work::Committed { index, entry: None });
                    }
                    if let Some(delay) = self.set_out(id, fault) {
                        self.later(
                            id,
                            delay,
                            Work::Commit { index, version, action, verdict, fault },
                        );
                    }
                }
            }
            if self.operators[id].started.is_none() {
                return Ok(());
            }
        }
        Err(Violation::new(Rule::Settles, format!("a pass over s{index} never ends")))
    }

    fn plan(&mut self, id: usize, index: usize, statement: &RemoteStatement) -> Step {
        self.judge.tally.steps += 1;
        let now = Now { wall: self.wall(self.operators[id].skew), uptime: self.uptime(id) };
        let dependencies = self.dependencies(id, index, statement);
        let content = &self.content(id, index, statement);
        let operator = &mut self.operators[id];
        let known = &mut operator.statements[index];
        let cleanup = statement.metadata.deletion_timestamp.as_ref().and_then(|_| {
            let stored = input(index, &self.script.statements[index], known.entry.input);
            Content::cleanup(&statement.spec, &stored.into_iter().collect::<Inputs>())
        });
        let names = ACCOUNTS.map(|name| ObjectKey::new(NAMESPACE, name));
        let world = World {
            now,
            nonce: &self.rng.u64(..).to_string(),
            recovery_delay: RECOVERY_DELAY,
            cluster_name: "",
            draining: operator.draining,
            accounts: &names.each_ref().map(|key| (key, &*operator.account)),
            content,
            cleanup: cleanup.as_ref(),
            dependencies: &dependencies,
            namespace: Some(&Namespace {
                terminating: self.cluster.terminating[index],
                ..Namespace::default()
            }),
            crd: Crd::Present,
            output: &self.cluster.outputs[index]
                .clone()
                .map_or(OutputState::Absent, |(_, it)| OutputState::Written(it)),
            inputs_are_live: known.inputs_are_live || sources(&statement.spec).is_empty(),
            seat: match &known.seat {
                None => Seat::None,
                Some((account, from)) if *from <= self.now => Seat::Reserved(account),
                Some((account, _)) => Seat::Waiting(account),
            },
        };
        plan(statement, &world, &mut known.memory)
    }

    fn dependencies(&self, id: usize, index: usize, statement: &RemoteStatement) -> Dependencies {
        let _ = index;
        let object = |name: &str| {
            self.operators[id].statements[name[1..].parse::<usize>().unwrap()]
                .entry
                .object
                .as_deref()
        };
        let Some(name) =
            dependencies(&statement.spec).into_iter().find(|it| !object(it).is_some_and(is_met))
        else {
            return Dependencies::Met;
        };
        match object(name) {
            None => Dependencies::Missing(name.into()),
            Some(_) => Dependencies::Unmet(name.into()),
        }
    }

    fn content(
        &mut self,
        id: usize,
        index: usize,
        statement: &RemoteStatement,
    ) -> Rc<Result<Content, State>> {
        let known = &self.operators[id].statements;
        let read = self.script.statements[index].reads.map(|source| {
            let first = if known[index].inputs_are_live {
                &self.cluster.entries[source]
            } else {
                &known[source].entry
            };
            match first.object.as_deref().filter(|it| is_met(it)).and_then(|it| it.status.as_ref())
            {
                Some(status) => Input::from_cell(status, &cell(source)),
                None => Err(Reason::DependencyNotReady.because("Waiting for s0.")),
            }
        });
        let known = &mut self.operators[id].statements[index];
        if known.cell != read {
            (known.cell, known.content) = (read, None);
        }
        let content = known.content.get_or_insert_with(|| {
            let stored = input(index, &self.script.statements[index], known.entry.input);
            let read = known.cell.clone().map(|input| {
                (Source::Cell(cell(self.script.statements[index].reads.unwrap())), input)
            });
            let inputs = stored.into_iter().chain(read).collect();
            Content::compile(&ObjectKey::of(statement), &statement.spec, &inputs).into()
        });
        content.clone()
    }

    /// How long an effect takes to leave the process, if it ever does.
    fn set_out(&mut self, id: usize, fault: Option<Fault>) -> Option<u64> {
        match fault {
            Some(Fault::CrashBefore) => {
                self.crash(id);
                None
            }
            Some(Fault::Stall) => Some(self.rng.u64(..2 * millis(RECOVERY_DELAY))),
            Some(Fault::WriteLate) => Some(self.rng.u64(1..300)),
            _ => Some(self.rng.u64(1..20)),
        }
    }

    /// Returns the object as the writer gets to see it afterwards, if it does.
    fn commit(
        &mut self,
        id: usize,
        life: u32,
        index: usize,
        version: u64,
        action: Action,
        fault: Option<Fault>,
    ) -> Checked<Option<Entry>> {
        let is_current = self.cluster.entries[index].version == version;
        if is_current && fault != Some(Fault::WriteLost) {
            self.last_activity = self.now;
            match action {
                Action::Write(status) | Action::WriteWaitReason(status) => {
                    self.judge_write((id, life), index, &status)?;
                    self.update(index, |it| it.status = Some(*status));
                    self.after(3_000, Task::Attend);
                }
                Action::AddFinalizer => {
                    self.update(index, |it| it.finalizers_mut().push(keys::FINALIZER.into()));
                }
                _ => self.update(index, |it| it.finalizers_mut().clear()),
            }
        }
        let unread = fault == Some(Fault::WriteReplyLost) && self.rng.bool();
        Ok((!unread).then(|| self.cluster.entries[index].clone()))
    }

    fn call(
        &mut self,
        id: usize,
        index: usize,
        statement: &RemoteStatement,
        call: Box<Call>,
    ) -> Checked {
        let operator = &mut self.operators[id];
        operator.statements[index].calls += 1;
        let (login, number) = (operator.login, operator.statements[index].calls);
        let caller =
            Caller { statement: index, uid: statement.uid().unwrap(), login, call: number };
        let not_after = match &*call {
            Call::Send { not_after, .. } => Some(*not_after),
            _ => None,
        };
        let own = if not_after.is_some() {
            self.judge_send((id, self.operators[id].life), statement)?;
            self.last_activity = self.now;
            &[Fault::SendLost, Fault::SendReplyLost, Fault::SendRefused][..]
        } else {
            &[Fault::CallLost, Fault::CallReplyLost]
        };
        let fault = self.fault(&[&ANY_EFFECT[..], own].concat());
        let Some(delay) = self.set_out(id, fault) else { return Ok(()) };
        // The client looks at the clock once more, just before the request leaves.
        let too_late =
            not_after.is_some_and(|it| self.uptime(id) + Duration::from_millis(delay) > it);
        let lost = matches!(fault, Some(Fault::SendLost | Fault::CallLost))
            || self.script.statements[index].on_broken_account;
        if too_late || fault == Some(Fault::SendRefused) {
            self.later(id, delay, Work::Return { caller, reply: Box::new(refusal()) });
        } else if lost {
            self.later(id, delay + 5_000, Work::Return { caller, reply: Box::new(silence(&call)) });
        } else {
            let slow = not_after.is_some() && self.rng.u8(..8) == 0;
            let travel = if slow { self.rng.u64(..SLOWEST_SEND_MS) } else { 0 };
            self.later(id, delay + travel, Work::Arrive { caller, call, fault });
        }
        Ok(())
    }

    fn uptime(&self, id: usize) -> Uptime {
        Uptime::START
            + Duration::from_millis(self.now - self.operators[id].started.unwrap_or(self.now))
    }
}
