//! Writes and calls, which take time, and which faults strike on their way.

use std::time::Duration;

use kube::ResourceExt;
use remotesql::{
    api::{RemoteStatement, keys},
    plan::{Action, Call, Guard},
};

use super::Work;
use crate::{
    calls::{Caller, refusal, silence},
    cluster::Entry,
    judge::Checked,
    script::{Fault, SLOWEST_HISTORY_MS},
    sim::{Sim, Task, millis},
};

const ANY_EFFECT: [Fault; 4] =
    [Fault::CrashBefore, Fault::CrashAfter, Fault::Stall, Fault::ClusterLost];

const LATEST_CALL_MS: u64 = 60_000;

/// A write on its way to the API server.
pub struct Write {
    pub index: usize,
    pub fault: Option<Fault>,
    /// The version that it is conditional on.
    version: u64,
    action: Action,
    /// What the judge made of it when it was decided, which counts only if it lands.
    verdict: Checked,
}

impl Sim<'_> {
    pub(super) fn write(&mut self, id: usize, index: usize, action: Action) {
        let known = &mut self.operators[id].statements[index];
        known.writing = true;
        let version = known.entry.version;
        let verdict = match &action {
            Action::Write(status) if !self.script.theme.has_git() => {
                self.judge_order(id, index, status)
            }
            _ => Ok(()),
        };
        let own = [Fault::WriteLost, Fault::WriteReplyLost, Fault::WriteLate];
        let fault = self.fault(&[&ANY_EFFECT[..], &own].concat());
        if fault == Some(Fault::WriteLate) {
            let patience = self.rng.u64(1..100);
            self.later(id, patience, Work::Committed { index, entry: None });
        }
        if let Some(delay) = self.set_out(id, fault) {
            self.later(id, delay, Work::Commit(Write { index, fault, version, action, verdict }));
        }
    }

    fn recovery_delay(&self, id: usize) -> u64 {
        millis(self.script.sites[self.operators[id].cluster].recovery_delay)
    }

    /// How long an effect takes to leave the process, if it ever does.
    fn set_out(&mut self, id: usize, fault: Option<Fault>) -> Option<u64> {
        match fault {
            Some(Fault::CrashBefore) => {
                self.crash(id);
                None
            }
            Some(Fault::Stall) => {
                let stall = self.rng.u64(..2 * self.recovery_delay(id));
                self.stalled_until = self.stalled_until.max(self.now + stall + LATEST_CALL_MS);
                Some(stall)
            }
            Some(Fault::WriteLate) => Some(self.rng.u64(1..300)),
            _ => Some(self.rng.u64(1..20)),
        }
    }

    /// Returns the object as the writer gets to see it afterwards, if it does.
    pub(super) fn commit(&mut self, id: usize, life: u32, write: Write) -> Checked<Option<Entry>> {
        let Write { index, fault, version, action, verdict } = write;
        let spot = self.spot(id, index);
        let is_current = self.entry(spot).version == version || !Guard::ConditionalWrite.is_on();
        if is_current && fault != Some(Fault::WriteLost) {
            verdict?;
            self.last_activity = self.now;
            match action {
                Action::Write(status) | Action::WriteWaitReason(status) => {
                    self.judge_write((id, life), spot, &status)?;
                    self.update(spot, |it| it.status = Some(*status));
                    self.after(3_000, Task::Attend);
                }
                Action::AddFinalizer => {
                    self.update(spot, |it| it.finalizers_mut().push(keys::FINALIZER.into()));
                }
                _ => self.update(spot, |it| it.finalizers_mut().clear()),
            }
        }
        let unread = fault == Some(Fault::WriteReplyLost) && self.rng.bool();
        Ok((!unread).then(|| self.entry(spot).clone()))
    }

    pub(super) fn call(
        &mut self,
        id: usize,
        index: usize,
        statement: &RemoteStatement,
        call: Box<Call>,
    ) -> Checked {
        let operator = &mut self.operators[id];
        operator.statements[index].calls += 1;
        let (login, number) = (operator.login, operator.statements[index].calls);
        let caller = Caller {
            spot: self.spot(id, index),
            uid: statement.uid().unwrap(),
            login,
            call: number,
            at: self.now,
        };
        let not_after = match &*call {
            Call::Send { not_after, .. } => Some(*not_after),
            _ => None,
        };
        let own = if not_after.is_some() {
            self.judge_send((id, self.operators[id].life), statement)?;
            self.last_activity = self.now;
            &[Fault::SendLost, Fault::SendReplyLost, Fault::SendRefused][..]
        } else {
            &[Fault::CallLost, Fault::CallReplyLost, Fault::CallLate]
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
        } else if fault == Some(Fault::CallLate) {
            let (reply, late) = (Box::new(silence(&call)), self.rng.u64(..LATEST_CALL_MS));
            self.later(id, delay + 5_000, Work::Return { caller: caller.clone(), reply });
            self.later(id, delay + late, Work::Arrive { caller, call, fault });
        } else {
            let slowest = self.recovery_delay(id) * 2 / 3 - SLOWEST_HISTORY_MS - 1_000;
            let slow = not_after.is_some() && self.rng.u8(..8) == 0;
            let travel = if slow { self.rng.u64(..slowest) } else { 0 };
            self.later(id, delay + travel, Work::Arrive { caller, call, fault });
        }
        Ok(())
    }
}
