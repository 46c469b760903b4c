//! One write, one send: a run's SQL leaves only the process whose nonce status shows, and only once.

use std::time::Duration;

use super::{
    Call, Content,
    access::{Launch, context_of},
    follow::running,
    memory::Permit,
    planner::{Flow, Planner, Stop},
};
use crate::{
    api::{Run, SendRecord, Trigger},
    snowflake::{Request, Tag},
};

impl<'a> Planner<'a> {
    /// Sees a run that has no handle through its send. `Ok` means that it has been closed.
    pub fn send(&mut self, run: &Run) -> Flow {
        let Some(send) = &run.send else {
            return match self.sendable(run) {
                Ok(_) => self.record_and_permit(run),
                Err(why) => self.close_unsent(why),
            };
        };
        let permit = self.memory.permit.as_ref().filter(|permit| permit.nonce == send.nonce);
        if let Some(not_after) = permit.map(|permit| permit.expires) {
            let in_time = !self.world.draining && !self.has_come(not_after);
            let sendable = match self.sendable(run) {
                Ok(_) if !in_time => Err("The send could not start in time."),
                sendable => sendable,
            };
            match sendable {
                Ok((content, launch)) => {
                    let request = self.request(run, content, &launch);
                    self.call(&run.target.account_ref, &run.id, Call::Send { request, not_after });
                    return Err(Stop::quiet(running(run)));
                }
                Err(why) => {
                    // The write that follows may land unseen, so no later pass may send after all.
                    if let Some(permit) = &mut self.memory.permit {
                        permit.expires = Duration::ZERO;
                    }
                    // With more than one, an earlier send may still have arrived.
                    if send.count == 1 {
                        return self.close_unsent(why);
                    }
                }
            }
        }
        if self.memory.is_sending() {
            return Err(Stop::quiet(running(run)));
        }
        self.recover(run, send)
    }

    /// Puts the start row in the ledger, and then a new nonce in status.
    pub fn record_and_permit(&mut self, run: &Run) -> Flow {
        self.record()?;
        if !self.world.draining {
            self.permit_send();
        }
        Err(running(run).into())
    }

    /// Puts a new nonce in status. If that write lands, this process alone may send, and not for long.
    pub fn permit_send(&mut self) {
        let (now, nonce) = (self.world.now, self.world.nonce.to_owned());
        let Some(run) = &mut self.status.run else { return };
        let count = run.send.as_ref().map_or(0, |send| send.count) + 1;
        run.send = Some(SendRecord { count, nonce: nonce.clone(), at: now.wall });
        // The other two thirds are for the request to arrive, and for the history to show it.
        let expires = now.uptime + self.world.recovery_delay / 3;
        self.memory.permit = Some(Permit { nonce, expires });
    }

    pub fn spend_permit(&mut self, run_id: &str) {
        let nonce = self.memory.permit.take().map(|permit| permit.nonce);
        let progress = self.memory.progress_of(run_id);
        (progress.sent, progress.refusal, progress.doubt) = (nonce, None, None);
    }

    /// What the run would send now, or why it must not be sent any more.
    pub fn sendable(&mut self, run: &Run) -> Result<(&'a Content, Launch), &'static str> {
        if self.is_stopping(run) {
            return Err("It was cancelled first.");
        }
        if self.spec.suspend {
            return Err("The statement was suspended first.");
        }
        let content = self.content_of(run).ok_or("The statement changed first.")?;
        let is_cleanup = run.trigger == Trigger::Delete;
        let launch = if is_cleanup {
            self.launch_cleanup(content, &run.target)
        } else {
            self.launch(content)
        };
        let launch = launch.ok().filter(|launch| launch.target == run.target);
        Ok((content, launch.ok_or("The account, or what it allows, changed first.")?))
    }

    /// What the run was claimed for, unless that has been edited since.
    pub fn content_of(&self, run: &Run) -> Option<&'a Content> {
        let content =
            if run.trigger == Trigger::Delete { self.world.cleanup? } else { self.world.content };
        content.as_ref().ok().filter(|content| content.digest == run.digest)
    }

    fn request(&self, run: &Run, content: &Content, launch: &Launch) -> Request {
        let tag = Tag {
            cluster: self.world.cluster_name.to_owned(),
            namespace: self.key.namespace.clone(),
            name: self.key.name.clone(),
            run: run.id.clone(),
        };
        Request {
            id: run.id.clone(),
            tag: tag.to_string(),
            sql: content.sql.clone(),
            bindings: content.bindings.clone(),
            context: context_of(&run.target),
            timeout: launch.timeout,
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use crate::{
        api::Outcome,
        plan::{
            Action, Memory,
            fixtures::{select_one, step},
        },
    };

    #[test]
    fn a_run_is_not_sent_once_a_write_that_calls_it_unsent_may_have_landed() {
        let (mut statement, memory) = (select_one(), &mut Memory::default());
        let Some(Action::Write(claim)) = step(&statement, &json!({}), memory) else { panic!() };
        let id = claim.run.as_ref().unwrap().id.clone();
        statement.status = Some(*claim);

        // The account is suspended for a moment, and the write that follows gets no reply.
        for account in [json!({"suspend": true}), json!({})] {
            let action = step(&statement, &account, memory);
            let Some(Action::Write(status)) = action else { panic!("{action:?}") };
            let run = status.run.unwrap();
            assert!(run.id != id || run.ended(Outcome::NotSent), "{run:?}");
        }
    }
}
