//! One pass over one statement: observe, plan, act, until `plan` has nothing more to do.

use std::{
    sync::{Arc, atomic::Ordering},
    time::Duration,
};

use jiff::Timestamp;
use kube::{
    Api, ResourceExt,
    api::{Patch, PatchParams},
};
use parking_lot::Mutex;
use serde_json::json;
use tokio::task::AbortHandle;

use super::{
    Key, Statements,
    cache::Snapshot,
    observe::{Observed, Remembered},
    queue::{Lane, Parting, Ticket},
    seats::Seat,
    stored::{Decoded, Origin},
    story,
};
use crate::{
    api::{ObjectKey, RemoteStatement, RemoteStatementStatus, keys},
    controller::watch::{Raw, replace_status, with_deadline},
    plan::{Action, Memory, Namespace, Now, Reply, Step, World, plan, plan_unreadable},
};

const DEFAULT_SEATS: u32 = 8;
/// A pass takes a handful. This only ends a fight with another writer.
const MAX_STEPS: usize = 32;

/// What this process keeps of a statement between passes.
#[derive(Default)]
pub struct Local {
    pub memory: Memory,
    /// The reply to the last call, and its uptime, until a pass takes it in.
    pub reply: Option<Box<(Reply, Duration)>>,
    /// The task that makes the last call.
    pub call: Option<AbortHandle>,
    pub inputs: Remembered,
    /// The object is gone.
    pub orphaned: bool,
    failed_passes: u32,
}

impl Local {
    pub fn take_reply(&mut self) {
        if let Some(reply) = self.reply.take() {
            self.call = None;
            self.memory.record(reply.0, reply.1);
        }
    }

    pub fn is_blank(&self) -> bool {
        self.memory.is_blank() && self.inputs.is_empty() && self.failed_passes == 0
    }
}

pub(super) struct Pass<'a> {
    pub ticket: &'a Ticket,
    pub decoded: Decoded,
    pub local: Arc<Mutex<Local>>,
    /// Read the inputs from the API server, as long as `decoded` stays the same.
    pub live_inputs: bool,
    pub namespace: Option<Arc<Namespace>>,
}

/// How a pass ended.
struct Rest {
    step: Step,
    /// Whether status has the digest that the inputs give.
    confirmed: bool,
}

impl Statements {
    pub(super) async fn pass(self: &Arc<Self>, ticket: &Ticket) -> Parting {
        let (cache, key) = (&self.parts.cache, &ticket.key);
        let Some(Snapshot { decoded, local, moves, suspect }) = cache.snapshot(key) else {
            return Parting::NOTHING;
        };
        let mut pass = Pass { ticket, decoded, local, live_inputs: false, namespace: None };
        let rest = self.drive(&mut pass, suspect).await;
        let running = cache.with_seats(|seats| seats.is_running(key));
        let lane = if running { Lane::Urgent } else { Lane::Normal };
        let (failures, busy) = {
            let mut local = pass.local.lock();
            local.failed_passes = if rest.is_err() { local.failed_passes + 1 } else { 0 };
            (local.failed_passes, local.memory.is_busy())
        };
        match rest {
            Ok(Rest { step, confirmed }) => {
                cache.part(key, confirmed.then_some(moves), step.queued || busy);
                Parting {
                    wake: step.wake,
                    lane,
                    wants_note: matches!(step.action, Some(Action::Note(_))),
                }
            }
            Err(error) => {
                story::span(&pass.decoded.statement)
                    .in_scope(|| tracing::warn!(%error, "trying again"));
                cache.part(key, None, busy);
                let pause = Duration::from_millis(100 << failures.min(if running { 4 } else { 8 }));
                Parting { lane, ..Parting::retry_in(pause) }
            }
        }
    }

    async fn drive(self: &Arc<Self>, pass: &mut Pass<'_>, suspect: bool) -> anyhow::Result<Rest> {
        let ended = || Rest { step: Step::default(), confirmed: false };
        if suspect && !self.reread(pass).await? {
            return Ok(ended());
        }
        for _ in 0..MAX_STEPS {
            pass.local.lock().take_reply();
            let observed = self.observe(pass).await;
            let mut step = self.plan(pass, &observed);
            let is_its_turn =
                |it: &mut Action| pass.ticket.may_note || !matches!(it, Action::Note(_));
            let Some(action) = step.action.take_if(is_its_turn) else {
                step.wake = step.wake.into_iter().chain(observed.look_again_in).min();
                let stored =
                    pass.decoded.statement.status.as_ref().and_then(|it| it.digest.as_ref());
                let confirmed = stored == observed.content.as_ref().ok().map(|it| &it.digest);
                return Ok(Rest { step, confirmed });
            };
            if !self.act(pass, action, &observed).await? {
                return Ok(ended());
            }
        }
        anyhow::bail!("the object keeps changing")
    }

    fn plan(&self, pass: &Pass, observed: &Observed) -> Step {
        if let Some(error) = &pass.decoded.status_error {
            story::unreadable(&self.parts, &pass.decoded.statement, error);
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
                uptime: self.started.elapsed(),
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
            dependencies: &observed.dependencies,
            namespace: pass.namespace.as_deref(),
            output: &observed.output,
            inputs_are_live: observed.inputs_are_live,
            seat: seat.as_ref().map(|(account, seat)| (&**account, *seat != Seat::Waiting)),
        };
        plan(&pass.decoded.statement, &world, &mut pass.local.lock().memory)
    }

    /// Carries out one action. `false` means that the object is gone.
    async fn act(
        self: &Arc<Self>,
        pass: &mut Pass<'_>,
        action: Action,
        observed: &Observed,
    ) -> anyhow::Result<bool> {
        let written = match action {
            Action::Write(_) | Action::Note(_) if pass.decoded.trimmed => {
                return self.reread(pass).await;
            }
            Action::Write(status) => {
                self.parts.cache.queue.writing();
                self.write(pass, &status).await
            }
            Action::Note(status) => self.write(pass, &status).await,
            Action::Hold => self.set_finalizer(&pass.decoded.statement, true).await,
            Action::Release(release) => {
                let statement = &pass.decoded.statement;
                let released = self.set_finalizer(statement, false).await;
                if released.is_ok() && statement.metadata.deletion_timestamp.is_some() {
                    story::released(&self.parts, statement, release);
                    return Ok(false);
                }
                released
            }
            Action::RereadInputs => {
                pass.live_inputs = true;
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
        let written = replace_status(&self.parts.client, &before.metadata, status).await?;
        story::written(&self.parts, before, status, &pass.local.lock().memory);
        Ok(written)
    }

    async fn set_finalizer(
        &self,
        statement: &RemoteStatement,
        held: bool,
    ) -> kube::Result<Raw<RemoteStatement>> {
        let others =
            statement.finalizers().iter().map(String::as_str).filter(|it| *it != keys::FINALIZER);
        let finalizers: Vec<_> = others.chain(held.then_some(keys::FINALIZER)).collect();
        let metadata =
            json!({"resourceVersion": statement.resource_version(), "finalizers": finalizers});
        let params =
            PatchParams { field_manager: Some("remotesql".into()), ..PatchParams::default() };
        let key = ObjectKey::of(statement);
        with_deadline(self.api(&key).patch(
            &key.name,
            &params,
            &Patch::Merge(json!({"metadata": metadata})),
        ))
        .await
    }

    fn take_seat(&self, key: &Key, account: &ObjectKey, observed: &Observed) {
        let limit =
            seat_limit(observed.account(account).and_then(|it| it.view.spec.max_concurrent_runs));
        self.parts.cache.with_seats(|seats| seats.ask(key, account, limit));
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

    pub(super) async fn fetch(
        &self,
        key: &ObjectKey,
    ) -> kube::Result<Option<Raw<RemoteStatement>>> {
        with_deadline(self.api(key).get_opt(&key.name)).await
    }

    fn api(&self, key: &ObjectKey) -> Api<Raw<RemoteStatement>> {
        Api::namespaced(self.parts.client.clone(), &key.namespace)
    }
}

impl Pass<'_> {
    fn replace(&mut self, decoded: Decoded) {
        (self.decoded, self.live_inputs) = (decoded, false);
    }
}

fn seat_limit(max_concurrent_runs: Option<u32>) -> usize {
    max_concurrent_runs.unwrap_or(DEFAULT_SEATS).max(1) as usize
}
