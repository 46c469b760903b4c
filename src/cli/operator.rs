//! `remotesql operator`: flags, logging, signals and the cluster's client.

use std::{io::IsTerminal, net::SocketAddr, process::ExitCode, time::Duration};

use anyhow::Context;
use clap::ValueEnum;
use kube::{Client, client::ClientBuilder};
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;
use tower::timeout::TimeoutLayer;
use tracing_subscriber::EnvFilter;

use super::shared::{args::is_namespace, cluster::Flags};
use crate::{api, controller};

/// Until the reply's head is in, so a watch is not cut. It bounds kube's own retries too, which
/// would otherwise go on for minutes.
const API_DEADLINE: Duration = Duration::from_secs(15);

/// kube's client logs each failure that its caller reports anyway.
const DEFAULT_LOG_FILTER: &str = "warn,remotesql=info,kube_client=off";

#[derive(clap::Args)]
#[command(after_help = "RUST_LOG sets what is logged, as in RUST_LOG=remotesql=debug.")]
pub struct Args {
    /// A host that accounts may point at: `host`, `host:port` or `*.suffix`. Repeatable
    /// [default: the domains of Snowflake, Entra, Okta and Auth0]
    #[arg(long = "allow-host", value_name = "HOST")]
    allow_hosts: Vec<String>,

    /// Watch only this namespace. Repeatable [default: all]
    // Its id is that of the plugin's --namespace, which it thereby replaces.
    #[arg(id = "namespace", long, value_name = "NAME", value_parser = namespace)]
    namespaces: Vec<String>,

    /// Work only while holding a Lease, so that further replicas stand by
    #[arg(long, num_args = 0..=1, require_equals = true, value_name = "BOOL")]
    #[arg(default_value_t = false, default_missing_value = "true", hide_possible_values = true)]
    #[arg(action = clap::ArgAction::Set)]
    leader_elect: bool,

    /// How long a run in doubt must be absent from the query history before it is sent again
    #[arg(long, value_name = "DURATION", default_value = "30s", value_parser = recovery_delay)]
    recovery_delay: Duration,

    /// This cluster's name, for the tag on each query
    #[arg(long, value_name = "NAME", default_value = "", hide_default_value = true)]
    cluster_name: String,

    /// Where to serve /metrics, /healthz and /readyz
    #[arg(long, value_name = "IP:PORT", default_value = "0.0.0.0:8080")]
    listen: SocketAddr,

    /// How to write log lines [default: text on a terminal, else json]
    #[arg(long, value_name = "FORMAT")]
    log_format: Option<LogFormat>,
}

#[derive(Clone, Copy, ValueEnum)]
enum LogFormat {
    Text,
    Json,
}

fn namespace(name: &str) -> Result<String, &'static str> {
    if is_namespace(name) {
        Ok(name.to_owned())
    } else {
        Err(
            "a namespace's name has lower-case letters, digits and '-'; repeat the flag for several",
        )
    }
}

fn recovery_delay(text: &str) -> Result<Duration, String> {
    match api::parse_duration(text) {
        Ok(Duration::ZERO) => Err("it must be more than zero, or nothing is ever sent".to_owned()),
        parsed => parsed.map_err(|error| error.to_string()),
    }
}

/// A failure is logged, so that it comes in the format that collectors expect.
pub async fn run(args: Args, flags: &Flags) -> ExitCode {
    start_logging(args.log_format);
    match operate(args, flags).await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            tracing::error!("{error:#}");
            ExitCode::FAILURE
        }
    }
}

async fn operate(args: Args, flags: &Flags) -> anyhow::Result<()> {
    let shutdown = shutdown_on_signal()?;
    let client = connect(flags).await?;
    let Args {
        allow_hosts,
        mut namespaces,
        leader_elect,
        recovery_delay,
        cluster_name,
        listen,
        ..
    } = args;
    namespaces.sort();
    namespaces.dedup();
    let options = controller::Options {
        allow_hosts,
        namespaces,
        leader_elect,
        recovery_delay,
        cluster_name,
        listen,
    };
    controller::run(client, options, shutdown).await
}

async fn connect(flags: &Flags) -> anyhow::Result<Client> {
    let config = flags.config().await?;
    tracing::info!(version = env!("CARGO_PKG_VERSION"), cluster = %config.cluster_url, "starting");
    let builder = ClientBuilder::try_from(config).context("cannot use the kubeconfig")?;
    Ok(builder.with_layer(&TimeoutLayer::new(API_DEADLINE)).build())
}

fn start_logging(format: Option<LogFormat>) {
    let terminal = std::io::stderr().is_terminal();
    let wanted = std::env::var("RUST_LOG").ok().filter(|filter| !filter.trim().is_empty());
    let logs = tracing_subscriber::fmt()
        .with_env_filter(EnvFilter::new(wanted.as_deref().unwrap_or(DEFAULT_LOG_FILTER)))
        .with_writer(std::io::stderr)
        .with_target(false);
    match format.unwrap_or(if terminal { LogFormat::Text } else { LogFormat::Json }) {
        LogFormat::Text => logs.with_ansi(terminal).init(),
        LogFormat::Json => logs.json().flatten_event(true).with_span_list(false).init(),
    }
}

/// The first SIGTERM or SIGINT asks for an orderly stop, and a second one does not wait for it.
fn shutdown_on_signal() -> anyhow::Result<CancellationToken> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    let shutdown = CancellationToken::new();
    let trigger = shutdown.clone();
    tokio::spawn(async move {
        loop {
            tokio::select! {
                _ = terminate.recv() => {}
                _ = interrupt.recv() => {}
            }
            if trigger.is_cancelled() {
                tracing::warn!("stopping at once");
                std::process::exit(1);
            }
            tracing::info!("stopping");
            trigger.cancel();
        }
    });
    Ok(shutdown)
}
