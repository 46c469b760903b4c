//! Permitting a send, and making it.

use std::time::Duration;

use super::{
    Runner,
    memory::{Permit, SendWindow},
    running,
};
use crate::{
    api::{Run, SendRecord, Trigger},
    plan::{
        Call, Content, Guard, Uptime,
        statement::{
            draft::Draft,
            effects::Subject,
            flow::Flow,
            gate::{self, Admission, target::context_of},
            ledger::{Clearance, Ledger},
            place,
        },
    },
    snowflake::{Request, Tag},
};

/// Why a run must not be sent any more, as a sentence.
pub type Obstacle = &'static str;

impl Runner {
    /// Permits a send of a run that is in status, once the ledger has cleared it.
    pub(super) fn clear_and_permit(
        &mut self,
        draft: &mut Draft,
        ledger: &mut Ledger,
        run: &Run,
    ) -> Flow {
        if draft.facts.world.draining {
            return Err(running(run).into());
        }
        let slot = run.ledger.as_ref().and_then(|entry| entry.slot);
        match ledger.clear_send(draft, run.clone(), slot)? {
            Clearance::Granted { run, since } => {
                draft.status.run = Some(*run);
                self.permit_send(draft, since);
            }
            Clearance::Lost => {
                self.progress_of(&run.id).has_lost = true;
                draft.effects.wake_in(Duration::ZERO);
            }
        }
        Err(running(run).into())
    }

    /// Why the run must not be sent by this process, if there is a reason.
    pub(super) fn obstacle(&self, draft: &mut Draft, run: &Run) -> Option<Obstacle> {
        if run.is_taken_over() {
            return Some("The object that started it did not send it.");
        }
        if self.progress.as_ref().is_some_and(|it| it.run_id == run.id && it.has_lost) {
            return Some("The ledger has changed since it was planned.");
        }
        check(draft, run).err()
    }

    /// Puts a new nonce in status. If that write lands, this process alone may send, and not for long.
    pub(super) fn permit_send(&mut self, draft: &mut Draft, since: Uptime) {
        let world = draft.facts.world;
        let Some(run) = &mut draft.status.run else { return };
        let count = run.send.as_ref().map_or(0, |send| send.count) + 1;
        run.send = Some(SendRecord { count, nonce: world.nonce.to_owned(), at: world.now.wall });
        let allowed =
            if Guard::SendWindow.is_on() { world.send_window() } else { Duration::from_hours(24) };
        let window = SendWindow::Until(since + allowed);
        self.permit = Some(Permit { nonce: world.nonce.to_owned(), window });
    }
}

/// What the run would send now. All that allowed its claim must still hold.
fn check<'a>(draft: &mut Draft<'a>, run: &Run) -> Result<(&'a Content, Admission), Obstacle> {
    if draft.facts.is_stopping(run) || draft.facts.is_deleting() && draft.facts.is_anothers(run) {
        return Err("It was cancelled first.");
    }
    if draft.facts.spec.suspend {
        return Err("The statement was suspended first.");
    }
    let content = draft.facts.content_of(run).ok_or("The statement changed first.")?;
    let admitted = if run.trigger == Trigger::Delete {
        gate::admit_cleanup(draft, content, &run.target)
    } else {
        gate::admit(draft, content)
    };
    match admitted {
        Ok(admission) if *admission.target() == run.target => Ok((content, admission)),
        Ok(_) | Err(_) => Err("The account, or what it allows, changed first."),
    }
}

/// Asks for the request to go out, if the permit's window is still open.
pub(super) fn start(draft: &mut Draft, run: &Run, window: SendWindow) -> Result<(), Obstacle> {
    const TOO_LATE: Obstacle = "The send could not start in time.";
    let deadline = match window {
        SendWindow::Until(_) if draft.facts.world.draining => Err(TOO_LATE),
        SendWindow::Until(end) if !draft.effects.due_or_wake(end) => Ok(end),
        SendWindow::Until(_) | SendWindow::Revoked => Err(TOO_LATE),
    };
    let (content, admission) = check(draft, run)?;
    let sql = place::text_of(content, run.skipped).ok_or("The statement changed first.")?;
    let not_after = deadline?;
    let tag = Tag {
        cluster: draft.facts.world.cluster_name.to_owned(),
        namespace: draft.facts.key.namespace.clone(),
        name: draft.facts.key.name.clone(),
        run: run.id.clone(),
    };
    let request = Request {
        id: run.id.clone(),
        tag: tag.to_string(),
        sql: sql.into_owned(),
        bindings: content.bindings.clone(),
        context: context_of(&run.target),
        timeout: admission.timeout(),
    };
    let subject = Subject::Run(run.id.clone());
    draft.effects.call(&run.target.account_ref, subject, Call::Send { request, not_after });
    Ok(())
}
