//! Calls to an account. Each runs in a task of its own, and its reply wakes the statement.

use std::{
    collections::{BTreeMap, HashMap},
    sync::{Arc, Weak},
    time::Duration,
};

use k8s_openapi::apimachinery::pkg::apis::meta::v1::OwnerReference;
use parking_lot::Mutex;
use tokio::sync::Semaphore;
use tracing::Instrument;

use super::{
    Key, Statements,
    cache::Entry,
    local::{Local, RunningCall},
    output,
    pass::Pass,
    queue::Lane,
    report,
};
use crate::{
    api::ObjectKey,
    controller::accounts::{Account, AccountClients},
    plan::{Call, PollResult, Reply, ResultCollector, ResultRequest, Uptime, is_true},
    snowflake::{Client, Context, Fault, FaultKind, Polled, Submitted, ledger::Ledger},
};

/// An `unless` query takes no seat. Without this limit, a restart would send them all at once.
const UNLESS_QUERIES_PER_ACCOUNT: usize = 8;
/// How many rows of `unless` are searched for one that holds.
const UNLESS_ROWS: usize = 1000;

/// For each account, the limit on `unless` queries at a time.
#[derive(Default)]
pub struct UnlessLimits(Mutex<HashMap<ObjectKey, Weak<Semaphore>>>);

impl UnlessLimits {
    fn of(&self, account: &ObjectKey) -> Arc<Semaphore> {
        let mut all = self.0.lock();
        all.retain(|_, limit| limit.strong_count() > 0);
        let limit = all
            .get(account)
            .and_then(Weak::upgrade)
            .unwrap_or_else(|| Semaphore::new(UNLESS_QUERIES_PER_ACCOUNT).into());
        all.insert(account.clone(), Arc::downgrade(&limit));
        limit
    }
}

/// What one call needs in the background.
struct CallTask {
    statements: Arc<Statements>,
    key: Key,
    owner: OwnerReference,
    local: Arc<Mutex<Local>>,
    account: ObjectKey,
    /// Those that `plan` saw, even if the account has been edited since.
    clients: Option<Arc<AccountClients>>,
}

impl Statements {
    pub(super) fn start_call(
        self: &Arc<Self>,
        pass: &Pass,
        seen: Option<Arc<Account>>,
        account: ObjectKey,
        call: Call,
    ) {
        let statement = &pass.decoded.statement;
        let task = CallTask {
            statements: self.clone(),
            key: pass.ticket.key.clone(),
            owner: output::owner_of(statement),
            local: pass.local.clone(),
            account,
            clients: seen.and_then(|account| account.clients.clone()),
        };
        let is_unless = matches!(call, Call::EvaluateUnless { .. });
        let sending = matches!(call, Call::Send { .. }).then(|| self.sends.token());
        let work = async move {
            let reply = task.make(call).await;
            task.local.lock().reply = Some(Box::new((reply, task.statements.uptime())));
            task.statements.parts.queue.wake(&task.key, Lane::Urgent);
            drop(sending);
        };
        let spawned = tokio::spawn(work.instrument(report::span(statement)));
        let mut local = pass.local.lock();
        if let Some(abandoned) =
            local.call.replace(RunningCall { task: spawned.abort_handle(), is_unless })
        {
            abandoned.task.abort();
            local.reply = None;
        }
    }

    /// Cancels the run of a statement that was deleted without a finalizer. With the object gone,
    /// nothing checks that the cancellation worked.
    pub(super) fn cancel_orphan(&self, gone: &Entry) {
        let handle = gone.local.as_ref().and_then(|local| {
            let mut local = local.lock();
            local.orphaned = true;
            local.take_reply();
            local.stop_unless();
            local.memory.handle().map(str::to_owned)
        });
        let statement = gone.stored.decode().statement;
        let span = report::span(&statement);
        let had_finalizer = statement.metadata.deletion_timestamp.is_some();
        let Some(run) = statement
            .status
            .and_then(|it| it.run)
            .filter(|run| run.is_under_way() && !run.is_taken_over() && !had_finalizer)
        else {
            return;
        };
        let account = self.parts.accounts.get(&run.target.account_ref);
        let clients = account
            .filter(|it| it.view.url.as_ref() == Some(&run.target.url))
            .and_then(|it| it.clients.clone());
        if let Some((clients, handle)) = clients.zip(run.handle.or(handle)) {
            let cancel = async move {
                cancel_unconfirmed(&clients, &handle, run.target.role.as_deref()).await;
            };
            tokio::spawn(cancel.instrument(span));
        }
    }
}

impl CallTask {
    async fn make(&self, call: Call) -> Reply {
        match call {
            Call::Send { request, not_after } => {
                let clients = match self.clients() {
                    Ok(clients) => clients,
                    Err(fault) => return Reply::Send(Submitted::NotSent(fault)),
                };
                let submitted = clients
                    .client
                    .submit(&request, self.statements.started + not_after.since(Uptime::START))
                    .await;
                let orphaned = self.local.lock().orphaned;
                match &submitted {
                    Submitted::Accepted { handle } if orphaned => {
                        cancel_unconfirmed(clients, handle, request.context.role.as_deref()).await;
                    }
                    Submitted::InDoubt(fault) => {
                        tracing::warn!(error = fault.message, "the send is in doubt");
                    }
                    _ => {}
                }
                Reply::Send(submitted)
            }
            Call::Poll { handle, role, request } => {
                Reply::Poll(self.poll(&handle, role.as_deref(), request).await)
            }
            Call::Cancel { handle, role } => Reply::Cancel(
                async { self.clients()?.client.cancel(&handle, role.as_deref()).await }.await,
            ),
            Call::SearchHistory { run_id, age, context } => Reply::SearchHistory(
                async { self.clients()?.history.find(&run_id, age, &context).await }.await,
            ),
            Call::EvaluateUnless { sql, cells, context, timeout } => {
                let limit = self.statements.unless_limits.of(&self.account);
                let _admitted = limit.acquire().await;
                let holds =
                    async { holds(&self.clients()?.client, &sql, &cells, &context, timeout).await };
                Reply::EvaluateUnless(holds.await)
            }
            Call::AppendLedger { location, entries } => {
                Reply::AppendLedger(async { self.ledger()?.append(location, entries).await }.await)
            }
            Call::ReadLedger { location, query } => {
                Reply::ReadLedger(async { self.ledger()?.read(location, query).await }.await)
            }
        }
    }

    async fn poll(
        &self,
        handle: &str,
        role: Option<&str>,
        request: ResultRequest,
    ) -> Result<PollResult, Fault> {
        let destination = request.destination.clone();
        let (polled, collector) =
            self.clients()?.client.poll(handle, role, ResultCollector::new(request)).await;
        let summary = match polled? {
            Polled::Running => return Ok(PollResult::Running),
            Polled::Failed(failure) => return Ok(PollResult::Failed(failure)),
            Polled::Gone => return Ok(PollResult::Gone),
            Polled::Succeeded(summary) => summary,
        };
        let collected = async {
            let (collected, data) = collector.finish(&summary?);
            if let Some((output, data)) = destination.zip(data) {
                let published =
                    self.statements.publish(&self.key, &self.owner, &output, data).await;
                published
                    .map_err(|error| passing(format!("{output} could not be written: {error}")))?;
            }
            Ok(collected)
        };
        Ok(PollResult::Succeeded(collected.await))
    }

    fn clients(&self) -> Result<&AccountClients, Fault> {
        self.clients.as_deref().ok_or_else(|| {
            passing(format!("RemoteAccount {} has no usable credential", self.account))
        })
    }

    fn ledger(&self) -> Result<&Ledger, Fault> {
        let ledger = self.clients()?.ledger.as_ref();
        ledger.ok_or_else(|| {
            passing(format!("the ledger of RemoteAccount {} is not valid", self.account))
        })
    }
}

async fn holds(
    client: &Client,
    sql: &str,
    cells: &BTreeMap<String, String>,
    context: &Context,
    timeout: Duration,
) -> Result<bool, Fault> {
    if !cells.is_empty() {
        return client.has_row(sql, cells, context, timeout).await;
    }
    let found = client.query(sql, Vec::new(), context, timeout, UNLESS_ROWS).await?;
    Ok(found.rows.iter().any(|row| is_true(row.first().and_then(Option::as_deref))))
}

async fn cancel_unconfirmed(clients: &AccountClients, handle: &str, role: Option<&str>) {
    match clients.client.cancel(handle, role).await {
        Ok(_) => tracing::info!(handle, "asked to cancel the run of a deleted statement"),
        Err(fault) => tracing::warn!(
            handle,
            error = fault.message,
            "could not cancel the run of a deleted statement"
        ),
    }
}

fn passing(message: String) -> Fault {
    Fault::new(FaultKind::Passing, message)
}
