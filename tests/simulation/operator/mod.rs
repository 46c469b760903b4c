//! An operator: its life and death, and the work that reaches it.

mod driver;
mod effects;
mod known;

use std::{ops::Range, rc::Rc, time::Duration};

use remotesql::{
    api::{Approval, Ledger, Reason, RemoteAccountSpec},
    plan::{AccountView, Call, Order, Reply, Uptime},
};

use self::{effects::Write, known::Known};
use crate::{
    account::Login,
    calls::{Caller, silence},
    cluster::{Entry, Spot},
    judge::Checked,
    script::{Fault, pick},
    sim::{Sim, Task},
};

#[derive(Default)]
pub struct Operator {
    pub cluster: usize,
    pub life: u32,
    pub draining: bool,
    pub frozen_until: u64,
    /// `None` while it is down.
    started: Option<u64>,
    skew: i64,
    login: Login,
    account: Rc<AccountView>,
    statements: Vec<Known>,
    order: Order,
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
    Commit(Write),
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
    pub fn new(cluster: usize, skew: i64) -> Self {
        Self { cluster, skew, ..Self::default() }
    }
}

impl Sim<'_> {
    pub fn operators_of(&self, cluster: usize) -> Range<usize> {
        let first = self.operators.partition_point(|it| it.cluster < cluster);
        first..first + self.script.sites[cluster].operators
    }

    /// The statement with this index in the operator's cluster.
    pub fn spot(&self, id: usize, index: usize) -> Spot {
        Spot { cluster: self.operators[id].cluster, index }
    }

    pub fn start(&mut self, id: usize) {
        let cluster = &self.clusters[self.operators[id].cluster];
        if !cluster.following.is_alive || self.operators[id].started.is_some() {
            return;
        }
        let entries = cluster.entries.clone();
        let operator = &mut self.operators[id];
        (operator.started, operator.draining) = (Some(self.now), false);
        operator.statements =
            entries.iter().enumerate().map(|(index, it)| Known::new(index, it)).collect();
        operator.order = Order::default();
        for (index, entry) in entries.into_iter().enumerate() {
            self.see(id, index, entry);
        }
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
    pub fn announce(&mut self, spot: Spot) {
        for id in self.operators_of(spot.cluster) {
            let (delay, entry) = (self.watch_delay(id), self.entry(spot).clone());
            self.later(id, delay, Work::See { index: spot.index, entry });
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
            Work::Commit(write) => {
                let (index, fault) = (write.index, write.fault);
                let entry = self.commit(id, life, write)?;
                if fault != Some(Fault::WriteLate) {
                    self.reply(id, life, fault, Work::Committed { index, entry });
                }
            }
            Work::Arrive { caller, call, fault } => {
                let answer = self.answer(&caller, &call)?;
                let lost = matches!(fault, Some(Fault::SendReplyLost | Fault::CallReplyLost));
                let reply = Box::new(if lost { silence(&call) } else { answer });
                if fault != Some(Fault::CallLate) {
                    self.reply(id, life, fault, Work::Return { caller, reply });
                }
            }
            _ if !alive => {}
            Work::Pass { index, timer } => {
                if timer.is_none_or(|timer| timer == self.operators[id].statements[index].timer) {
                    self.pass(id, index)?;
                }
            }
            Work::See { index, entry } => {
                self.see_input(id, index, &entry);
                self.see(id, index, entry);
                self.pass(id, index)?;
            }
            Work::SeeAccount { checked } => self.see_account(id, checked),
            Work::Committed { index, entry } => {
                self.operators[id].statements[index].writing = false;
                if let Some(entry) = entry {
                    self.see(id, index, entry);
                }
                self.pass(id, index)?;
            }
            Work::Return { caller, reply } => {
                let uptime = self.uptime(id);
                let known = &mut self.operators[id].statements[caller.spot.index];
                let uid = known.entry.object.as_ref().and_then(|it| it.metadata.uid.as_ref());
                if uid == Some(&caller.uid) && known.calls == caller.call {
                    known.memory.receive(*reply, uptime);
                    self.pass(id, caller.spot.index)?;
                }
            }
            Work::Exit => self.crash(id),
        }
        Ok(())
    }

    fn reply(&mut self, id: usize, life: u32, fault: Option<Fault>, work: Work) {
        match fault.filter(|_| self.operators[id].life == life) {
            Some(Fault::CrashAfter) => self.crash(id),
            Some(Fault::ClusterLost) => self.lose(self.operators[id].cluster),
            _ => {}
        }
        let delay = self.rng.u64(1..20);
        self.after(delay, Task::Work { operator: id, life, work });
    }

    fn see_account(&mut self, id: usize, checked: bool) {
        if !checked {
            self.operators[id].login = self.clusters[self.operators[id].cluster].login;
            let check = pick(&mut self.rng, &[10, 10, 10, 40_000]) * u64::from(self.now > 0);
            self.later(id, check, Work::SeeAccount { checked: true });
        }
        let login = self.operators[id].login;
        let spec = RemoteAccountSpec {
            ledger: self
                .script
                .ledger
                .then(|| Ledger { table: "DB.OPS.LEDGER".into(), ..Ledger::default() }),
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

    fn uptime(&self, id: usize) -> Uptime {
        Uptime::START
            + Duration::from_millis(self.now - self.operators[id].started.unwrap_or(self.now))
    }
}
