//! Watches, and the driver that carries out the plan's actions. All cluster I/O is here.

pub mod accounts;
pub mod crd_fields;
pub mod endpoints;
pub mod events;
pub mod lease;
pub mod liveness;
pub mod metrics;
pub mod preflight;
mod raw;
mod requests;
pub mod sources;
pub mod statements;
mod status_writer;
pub mod watch;

use std::{net::SocketAddr, sync::Arc, time::Duration};

use futures::future::OptionFuture;
use kube::Client;
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

use self::{
    accounts::{Accounts, Usages},
    endpoints::Endpoints,
    events::Events,
    lease::Lease,
    liveness::Liveness,
    metrics::Metrics,
    sources::Sources,
    statements::{Cache, Parts, Queue, Statements},
    status_writer::StatusWriter,
    watch::Watches,
};
use crate::auth::hosts::AllowedHosts;

/// How long a stopping leader keeps the lease while it waits for the replies to its sends.
const HAND_OVER_WITHIN: Duration = Duration::from_secs(1);
/// How much longer it waits without the lease. After that, its successor has to find the handles
/// in the query history.
const LINGER: Duration = Duration::from_secs(5);

#[derive(Clone, Debug)]
pub struct Options {
    pub allow_hosts: Vec<String>,
    /// Empty means all.
    pub namespaces: Vec<String>,
    pub leader_elect: bool,
    pub recovery_delay: Duration,
    pub cluster_name: String,
    pub listen: SocketAddr,
}

/// Runs the operator until `shutdown`, until it loses its lease, or until the CRDs prove too old.
pub async fn run(
    client: Client,
    options: Options,
    shutdown: CancellationToken,
) -> anyhow::Result<()> {
    let allowed = AllowedHosts::parse(&options.allow_hosts)?;
    let metrics = Metrics::default();
    let liveness = Liveness::default();
    let endpoints = Endpoints::start(options.listen, metrics.clone(), liveness.clone()).await?;
    let events = Events::start(client.clone(), metrics.clone());
    let status_writer = StatusWriter::new(client.clone());
    let mut lease = options.leader_elect.then(|| Lease::new(client.clone(), &options.namespaces));

    let get_ready = async {
        preflight::check(&client, &options.namespaces, options.leader_elect).await?;
        let watches = Watches { client, namespaces: options.namespaces.clone(), liveness };
        let controllers =
            fill_caches(watches, options, allowed, &status_writer, &metrics, &events).await;
        endpoints.set_ready();
        if let Some(lease) = &mut lease {
            lease.acquire().await;
        }
        anyhow::Ok(controllers)
    };
    let Some((accounts, statements)) = shutdown.run_until_cancelled(get_ready).await.transpose()?
    else {
        return Ok(());
    };
    metrics.set_leader(true);
    accounts.lead();
    statements.lead();
    tracing::info!(version = env!("CARGO_PKG_VERSION"), "the operator is at work");

    let (deposed, outdated) = tokio::select! {
        Some(deposed) = OptionFuture::from(lease.as_mut().map(Lease::keep)) => (Some(deposed), None),
        outdated = status_writer.found_outdated_crds() => (None, Some(outdated)),
        () = shutdown.cancelled() => (None, None),
    };
    metrics.set_leader(false);
    let drained = timeout(HAND_OVER_WITHIN, statements.drain()).await.is_ok();
    if let Some(lease) = lease
        && deposed.is_none()
    {
        lease.release().await;
    }
    if !drained && timeout(LINGER, statements.drain()).await.is_err() {
        tracing::warn!("stopping with sends unanswered; the next operator will look them up");
    }
    events.flush().await;
    deposed.map(anyhow::Error::from).or(outdated.map(Into::into)).map_or(Ok(()), Err)
}

async fn fill_caches(
    watches: Watches,
    options: Options,
    allowed: AllowedHosts,
    status_writer: &StatusWriter,
    metrics: &Metrics,
    events: &Events,
) -> (Arc<Accounts>, Arc<Statements>) {
    let queue = Arc::new(Queue::default());
    let usages = Usages::default();
    let cache = Cache::new(queue.clone(), usages.clone(), metrics.clone());
    let accounts = Accounts::new(accounts::Parts {
        client: watches.client.clone(),
        status_writer: status_writer.clone(),
        allowed,
        usages,
        metrics: metrics.clone(),
        events: events.clone(),
        on_change: Box::new({
            let cache = cache.clone();
            move |account| cache.account_changed(account)
        }),
    });
    let sources = Sources::start(&watches, {
        let (cache, accounts) = (cache.clone(), accounts.clone());
        move |kind, source| {
            accounts.source_changed(kind, source);
            cache.source_changed(kind, source);
        }
    });
    accounts.start(sources.clone(), &watches);
    let statements = Statements::start(Parts {
        client: watches.client.clone(),
        watches,
        status_writer: status_writer.clone(),
        options,
        cache,
        queue,
        accounts: accounts.clone(),
        sources: sources.clone(),
        events: events.clone(),
        metrics: metrics.clone(),
    });
    tokio::join!(sources.synced(), accounts.synced(), statements.synced());
    (accounts, statements)
}
