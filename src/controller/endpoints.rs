//! The HTTP endpoints: `/healthz`, `/readyz` and `/metrics`.

use std::{
    net::SocketAddr,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

use anyhow::Context;
use axum::{Router, routing::get};
use http::{StatusCode, header::CONTENT_TYPE};
use prometheus_client::encoding::prometheus_text;
use tokio::net::TcpListener;
use tokio_util::task::AbortOnDropHandle;

use super::{liveness::Liveness, metrics::Metrics};

/// Serves for as long as it is kept.
pub struct Endpoints {
    ready: Arc<AtomicBool>,
    _server: AbortOnDropHandle<std::io::Result<()>>,
}

impl Endpoints {
    /// Starts to serve, as healthy and not yet ready.
    pub async fn start(
        address: SocketAddr,
        metrics: Metrics,
        liveness: Liveness,
    ) -> anyhow::Result<Self> {
        let listener = TcpListener::bind(address)
            .await
            .with_context(|| format!("cannot listen on {address}; choose another with --listen"))?;
        tracing::info!(address = %listener.local_addr()?, "serving probes and metrics");

        let ready = Arc::new(AtomicBool::new(false));
        let server = axum::serve(listener, routes(ready.clone(), metrics, liveness)).into_future();
        Ok(Self { ready, _server: AbortOnDropHandle::new(tokio::spawn(server)) })
    }

    /// Call once the caches are filled. A standby is ready too, or a rolling update would wait
    /// for ever on the lease that the old pod holds.
    pub fn set_ready(&self) {
        self.ready.store(true, Ordering::Relaxed);
    }
}

fn routes(ready: Arc<AtomicBool>, metrics: Metrics, liveness: Liveness) -> Router {
    let health = async move || match liveness.problem() {
        None => (StatusCode::OK, "ok\n".to_owned()),
        Some(problem) => {
            tracing::error!(problem, "failing /healthz");
            (StatusCode::SERVICE_UNAVAILABLE, problem + "\n")
        }
    };
    let readiness = async move || {
        if ready.load(Ordering::Relaxed) {
            (StatusCode::OK, "ok\n")
        } else {
            (StatusCode::SERVICE_UNAVAILABLE, "the caches are not filled yet\n")
        }
    };
    Router::new().route("/healthz", get(health)).route("/readyz", get(readiness)).route(
        "/metrics",
        get(async move || ([(CONTENT_TYPE, prometheus_text::CONTENT_TYPE)], metrics.render())),
    )
}
