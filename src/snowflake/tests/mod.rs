//! The client against the sandbox, over TLS.

mod history;
mod ledger;
mod poll;
mod query;
mod results;
mod submit;

use std::{
    ops::ControlFlow,
    sync::Arc,
    time::{Duration, Instant},
};

use futures::future::BoxFuture;
use parking_lot::Mutex;
use sandbox::{Call, Effect, Sandbox};

use super::*;
use crate::api::{Column, Reason, State};

const PATIENCE: Duration = Duration::from_mins(1);

/// A token that never changes, and the refusals that it met.
struct StoredToken {
    token: String,
    refusals: Mutex<Vec<Refusal>>,
}

impl Tokens for StoredToken {
    fn bearer<'a>(&'a self, _: Option<&'a str>) -> BoxFuture<'a, Result<Bearer, State>> {
        let (kind, token) = ("PROGRAMMATIC_ACCESS_TOKEN", self.token.as_str().into());
        Box::pin(async move { Ok(Bearer { kind, token, ..Bearer::default() }) })
    }

    fn refused(&self, _: &Bearer, _: Option<&str>, refusal: &Refusal) -> State {
        self.refusals.lock().push(refusal.clone());
        Reason::AuthenticationFailed.because("refused")
    }

    fn accepted(&self, _: &Bearer) {}
}

struct Account {
    sandbox: Sandbox,
    client: Client,
    token: Arc<StoredToken>,
}

impl Account {
    async fn start() -> Self {
        let sandbox = Sandbox::start().await.unwrap();
        let token = sandbox.credentials().pat.clone();
        let token = Arc::new(StoredToken { token, refusals: Mutex::default() });
        let client = client(&sandbox.url(), Some(sandbox.ca_pem()), &token);
        Self { sandbox, client, token }
    }

    async fn submit(&self, request: &Request) -> Submitted {
        self.client.submit(request, Instant::now() + PATIENCE).await
    }

    async fn accepted(&self, request: &Request) -> String {
        match self.submit(request).await {
            Submitted::Accepted { handle } => handle,
            other => panic!("not accepted: {other:?}"),
        }
    }

    /// Submits a request and waits for its end. Returns its handle.
    async fn finish(&self, request: &Request) -> String {
        let handle = self.accepted(request).await;
        self.end_of(&handle, Kept::up_to(0)).await;
        handle
    }

    async fn end_of(&self, handle: &str, mut sink: Kept) -> (Polled, Kept) {
        let started = Instant::now();
        loop {
            let polled;
            (polled, sink) = self.client.poll(handle, None, sink).await;
            if polled != Ok(Polled::Running) {
                return (polled.unwrap(), sink);
            }
            assert!(started.elapsed() < PATIENCE, "it still runs");
            tokio::time::sleep(poll_delay(started.elapsed())).await;
        }
    }

    /// Gives every such call this answer, in place of earlier faults.
    fn answer(&self, call: Call, status: u16, body: &str) {
        self.sandbox.clear_faults();
        self.sandbox.inject(sandbox::Fault::new(call, Effect::reply(status, body)));
    }

    fn calls(&self, call: Call) -> usize {
        self.sandbox.requests().iter().filter(|request| request.call == call).count()
    }
}

fn client(url: &str, ca: Option<&str>, token: &Arc<StoredToken>) -> Client {
    let http = http_client(ca.map(str::as_bytes)).unwrap();
    Client::new(http, Address::new("acme-prod", Some(url)).unwrap(), None, token.clone())
}

fn context() -> Context {
    Context {
        role: Some(sandbox::ROLE.into()),
        warehouse: Some(sandbox::WAREHOUSE.into()),
        database: Some(sandbox::DATABASE.into()),
        schema: Some(sandbox::SCHEMA.into()),
    }
}

fn request(sql: &str) -> Request {
    let id = uuid::Uuid::new_v4().to_string();
    let tag = Tag { run: id.clone(), ..Tag::default() }.to_string();
    Request { id, tag, sql: sql.into(), context: context(), ..Request::default() }
}

/// Keeps the first rows, each as its cells joined by `|`.
#[derive(Debug, Default)]
struct Kept {
    limit: usize,
    commits: Option<usize>,
    columns: Vec<Column>,
    rows: Vec<String>,
}

impl Kept {
    fn up_to(limit: usize) -> Self {
        Self { limit, ..Self::default() }
    }

    fn all() -> Self {
        Self::up_to(usize::MAX)
    }

    fn wants_more(&self) -> ControlFlow<()> {
        if self.rows.len() < self.limit {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    }
}

impl RowSink for Kept {
    fn columns(&mut self, columns: Vec<Column>, _: u64) -> ControlFlow<()> {
        self.columns = columns;
        self.wants_more()
    }

    fn row(&mut self, cells: Vec<Option<String>>) -> ControlFlow<()> {
        let cells: Vec<_> = cells.iter().map(|cell| cell.as_deref().unwrap_or("NULL")).collect();
        self.rows.push(cells.join("|"));
        self.wants_more()
    }

    fn closing_commits(&self) -> Option<usize> {
        self.commits
    }
}
