//! One pass over one statement: observe, plan, act, until `plan` has nothing more to do.

use std::{
    sync::{Arc, atomic::Ordering},
    time::Duration,
};

use jiff::Timestamp;
use kube::ResourceExt;

use super::{
    Key, Statements,
    cache::CachedCopy,
    observe::Observed,
    pass::Pass,
    queue::{Lane, Requeue, Ticket},
    report,
    seats::Seat,
    stored::Origin,
};
use crate::{
    api::{ObjectKey, RemoteStatement, RemoteStatementStatus},
    controller::{raw::Raw, requests::set_finalizer},
    plan::{self, Action, Crd, Now, Step, Uptime, World, plan, plan_unreadable},
};

const DEFAULT_SEATS: u32 = 8;
/// A pass takes a few steps. The limit ends one in which another writer keeps undoing our writes.
const MAX_STEPS: usize = 32;

impl Statements {
    pub(super) async fn pass(self: &Arc<Self>, ticket: &Ticket) -> Requeue {
        let (cache, key) = (&self.parts.cache, &ticket.key);
        let Some(CachedCopy { decoded, local, revision, needs_reread }) = cache.begin_pass(key)
        else {
            return Requeue::NOTHING;
        };
        let mut pass = Pass {
            ticket,
            decoded,
            revision,
            local,
            live_inputs: false,
            namespace: None,
            crd: Crd::Unknown,
        };
        let end = self.drive(&mut pass, needs_reread).await;
        let running = cache.with_seats(|seats| seats.is_running(key));
        let lane = if running { Lane::Urgent } else { Lane::Normal };
        let (failures, busy) = {
            let mut local = pass.local.lock();
            local.failed_passes = if end.is_err() { local.failed_passes + 1 } else { 0 };
            // The plan has given up on its call, or the object went during this pass.
            if !local.memory.is_busy() || local.orphaned {
                local.stop_unless();
            }
            (local.failed_passes, local.memory.is_busy())
        };
        match end {
            Ok(step) => {
                cache.end_pass(key, step.queued || busy);
                Requeue {
                    wake: step.wake,
                    lane,
                    has_wait_reason: matches!(step.action, Some(Action::WriteWaitReason(_))),
                }
            }
            Err(error) => {
                report::span(&pass.decoded.statement)
                    .in_scope(|| tracing::warn!(%error, "trying again"));
                cache.end_pass(key, busy);
                let pause = Duration::from_millis(100 << failures.min(if running { 4 } else { 8 }));
                Requeue { lane, ..Requeue::retry_in(pause) }
            }
        }
    }

    async fn drive(
        self: &Arc<Self>,
        pass: &mut Pass<'_>,
        needs_reread: bool,
    ) -> anyhow::Result<Step> {
        if needs_reread && !self.reread(pass).await? {
            return Ok(Step::default());
        }
        for _ in 0..MAX_STEPS {
            pass.local.lock().take_reply();
            let observed = self.observe(pass).await;
            let mut step = self.plan(pass, &observed);
            let is_wait_reason = matches!(step.action, Some(Action::WriteWaitReason(_)));
            // Each start checks every account, which must not rewrite the statements that wait.
            if is_wait_reason && observed.awaits_account_check() && pass.has_current_status() {
                step.action = None;
            }
            // A wait reason is written in a pass of its own, when the queue has nothing better to do.
            let is_deferred = is_wait_reason && !pass.ticket.may_write_wait_reason;
            let action = if is_deferred { None } else { step.action.take() };
            let Some(action) = action else {
                step.wake = step.wake.into_iter().chain(observed.look_again_in).min();
                return Ok(step);
            };
            if !self.act(pass, action, &observed).await? {
                return Ok(Step::default());
            }
        }
        anyhow::bail!("the object keeps changing")
    }

    pub(super) fn uptime(&self) -> Uptime {
        Uptime::START + self.started.elapsed()
    }

    fn plan(&self, pass: &Pass, observed: &Observed) -> Step {
        if let Some(error) = &pass.decoded.status_error {
            report::unreadable(&self.parts, &pass.decoded.statement, error);
            return plan_unreadable(&pass.decoded.statement, Timestamp::now());
        }
        let options = &self.parts.options;
        let seat = self.parts.cache.with_seats(|seats| {
            for (key, account) in &observed.accounts {
                seats.set_limit(key, seat_limit(account.view.spec.max_concurrent_runs));
            }
            seats.of(&pass.ticket.key).cloned()
        });
        let wall = Timestamp::now();
        let world = World {
            now: Now {
                wall: Timestamp::from_millisecond(wall.as_millisecond()).unwrap_or(wall),
                uptime: self.uptime(),
            },
            nonce: &uuid::Uuid::new_v4().simple().to_string(),
            recovery_delay: options.recovery_delay,
            cluster_name: &options.cluster_name,
            draining: self.draining.load(Ordering::Relaxed),
            accounts: &observed
                .accounts
                .iter()
                .map(|(key, it)| (key, &it.view))
                .collect::<Vec<_>>(),
            content: &observed.content,
            cleanup: observed.cleanup.as_ref(),
            place: None,
            namespace: pass.namespace.as_deref(),
            crd: pass.crd,
            output: &observed.output,
            inputs_are_live: observed.inputs_are_live,
            seat: match &seat {
                None => plan::Seat::None,
                Some((account, Seat::Waiting)) => plan::Seat::Waiting(account),
                Some((account, _)) => plan::Seat::Reserved(account),
            },
        };
        self.parts.cache.plan_in_place(&pass.ticket.key, pass.revision, world.now, |place| {
            let world = World { place: Some(place), ..world };
            plan(&pass.decoded.statement, &world, &mut pass.local.lock().memory)
        })
    }

    /// Carries out one action. `false` means that the object is gone.
    async fn act(
        self: &Arc<Self>,
        pass: &mut Pass<'_>,
        action: Action,
        observed: &Observed,
    ) -> anyhow::Result<bool> {
        let written = match action {
            Action::Write(_) | Action::WriteWaitReason(_) if pass.decoded.trimmed => {
                return self.reread(pass).await;
            }
            Action::Write(status) => {
                self.parts.queue.delay_wait_reasons();
                self.write(pass, &status).await
            }
            Action::WriteWaitReason(status) => self.write(pass, &status).await,
            Action::AddFinalizer => {
                set_finalizer(&self.parts.client, &pass.decoded.statement, true).await
            }
            Action::RemoveFinalizer(left_undone) => {
                let statement = &pass.decoded.statement;
                let released = set_finalizer(&self.parts.client, statement, false).await;
                if released.is_ok() && statement.metadata.deletion_timestamp.is_some() {
                    report::released(&self.parts, statement, left_undone);
                    return Ok(false);
                }
                released
            }
            Action::RereadInputs => {
                pass.live_inputs = true;
                return Ok(true);
            }
            Action::TakeBackOutput(output) => {
                self.take_back(&pass.decoded.statement, &output).await?;
                return Ok(true);
            }
            Action::TakeSeat { account } => {
                self.take_seat(&pass.ticket.key, &account, observed);
                return Ok(true);
            }
            Action::Call { account, call } => {
                self.start_call(pass, observed.account(&account), account, *call);
                return Ok(true);
            }
        };
        match written {
            Ok(raw) => {
                pass.replace(self.parts.cache.store(&raw, Origin::Write));
                Ok(true)
            }
            // Whatever the error, the write may have landed. A fresh copy tells.
            Err(error) => {
                let before = pass.decoded.statement.resource_version();
                let exists = self.reread(pass).await?;
                if exists && pass.decoded.statement.resource_version() == before {
                    return Err(error.into());
                }
                Ok(exists)
            }
        }
    }

    async fn write(
        &self,
        pass: &Pass<'_>,
        status: &RemoteStatementStatus,
    ) -> kube::Result<Raw<RemoteStatement>> {
        let before = &pass.decoded.statement;
        let written = self.parts.status_writer.write(&before.metadata, status).await?;
        report::written(&self.parts, before, status, &pass.local.lock().memory);
        Ok(written)
    }

    fn take_seat(&self, key: &Key, account: &ObjectKey, observed: &Observed) {
        let limit =
            seat_limit(observed.account(account).and_then(|it| it.view.spec.max_concurrent_runs));
        self.parts.cache.with_seats(|seats| seats.request(key, account, limit));
    }

    /// Replaces the pass's copy with the API server's. `false` means that the object is gone.
    async fn reread(&self, pass: &mut Pass<'_>) -> anyhow::Result<bool> {
        let Some(raw) = self.fetch(&pass.ticket.key).await? else { return Ok(false) };
        // A new object of the same name is the watch's to announce.
        let same = raw.metadata.uid == pass.decoded.statement.metadata.uid;
        if same {
            pass.replace(self.parts.cache.store(&raw, Origin::Get));
        }
        Ok(same)
    }
}

fn seat_limit(max_concurrent_runs: Option<u32>) -> usize {
    max_concurrent_runs.unwrap_or(DEFAULT_SEATS).max(1) as usize
}
