//! A local stand-in for a Snowflake account and an identity provider.
//!
//! It serves the SQL API over TLS on loopback, runs the SQL, and verifies every token. It shares no code with
//! the operator. `docs/sandbox.md` says what it does and what it is not.

mod account;
mod auth;
mod catalog;
mod compile;
mod engine;
mod error;
mod faults;
mod holds;
mod http;
mod incoming;
mod keys;
mod log;
mod names;
mod provider;
mod queries;
mod run;
mod seed;
mod session;
mod settings;
mod shared;
mod store;
mod text;
mod tokens;
mod value;
mod versions;

use std::{collections::BTreeMap, net::Ipv4Addr, sync::Arc};

use anyhow::Result;
use tokio::{net::TcpListener, runtime};
use tokio_util::sync::{CancellationToken, DropGuard};

use crate::{
    catalog::Caller,
    queries::Output,
    session::{Context, Session},
    shared::Shared,
};
pub use crate::{
    catalog::{Function, Secret},
    error::SqlError,
    faults::{Call, Effect, Fault, Injected, Reply},
    holds::Hold,
    log::{Request, TokenRequest},
    names::{DATABASE, ROLE, SCHEMA, USER, WAREHOUSE},
    queries::{Execution, Outcome, Usage},
    seed::Credentials,
    settings::{
        ExpiresIn, History, Options, PositionUnit, Provider, RequestIds, ScriptErrors, Settings,
    },
};

/// Long chains of UNION or OR are deep trees, which the parser walks and drops by recursion.
const STACK_SIZE: usize = 256 << 20;

/// A running account and provider. They have a thread of their own, and stop when this is dropped.
pub struct Sandbox {
    shared: Arc<Shared>,
    account: String,
    credentials: Credentials,
    runtime: runtime::Handle,
    _stop: DropGuard,
}

impl Sandbox {
    /// Starts a seeded account on a free port.
    pub async fn start() -> Result<Self> {
        Self::start_with(Options::default()).await
    }

    pub async fn start_with(options: Options) -> Result<Self> {
        let listener = {
            let socket = tokio::net::TcpSocket::new_v4()?;
            socket.set_reuseaddr(options.port != 0)?;
            socket.bind((Ipv4Addr::LOCALHOST, options.port).into())?;
            socket.listen(4096)?.into_std()?
        };
        let account = options.account.clone();
        let shared = Arc::new(Shared::new(format!("https://{}", listener.local_addr()?), options)?);
        let own = runtime::Builder::new_current_thread().enable_all().build()?;
        let (runtime, stop) = (own.handle().clone(), CancellationToken::new());
        let stopped = stop.clone().cancelled_owned();
        let stop = stop.drop_guard();
        std::thread::Builder::new()
            .name("sandbox".into())
            .stack_size(STACK_SIZE)
            .spawn(move || own.block_on(stopped))?;
        let credentials = runtime.spawn(seed::seed(shared.clone())).await??;
        let listener = runtime.spawn(async { TcpListener::from_std(listener) }).await??;
        runtime.spawn(http::serve(shared.clone(), listener));
        Ok(Self { shared, account, credentials, runtime, _stop: stop })
    }

    pub fn url(&self) -> String {
        self.shared.url.clone()
    }

    /// The address and port, which the account and the provider share.
    pub fn host(&self) -> String {
        self.shared.url.trim_start_matches("https://").into()
    }

    pub fn account(&self) -> &str {
        &self.account
    }

    /// The same for every sandbox of a process.
    pub fn ca_pem(&self) -> &'static str {
        &self.shared.keys.ca_pem
    }

    pub fn credentials(&self) -> &Credentials {
        &self.credentials
    }

    pub fn token_url(&self) -> String {
        self.url() + names::TOKEN_PATH
    }

    /// The `iss` of the provider's tokens, in the shape that it is set to.
    pub fn issuer(&self) -> String {
        self.shared.account.lock().settings.provider.issuer(&self.shared.url)
    }

    pub fn jwks_url(&self) -> String {
        self.url() + names::KEYS_PATH
    }

    pub fn jwks(&self) -> String {
        self.shared.keys.provider.jwks().to_string()
    }

    pub fn google_jwks_url(&self) -> String {
        self.url() + names::GOOGLE_KEYS_PATH
    }

    pub fn google_jwks(&self) -> String {
        self.shared.keys.google.jwks().to_string()
    }

    /// Runs SQL as the administrator in `APP.PUBLIC`, and returns the last statement's cells as the API encodes
    /// them. It meets no fault or hold, and leaves no trace in the journal or the history.
    pub async fn sql(&self, sql: &str) -> Result<Vec<Vec<Option<String>>>, SqlError> {
        let output = self.runtime.spawn(run::administer(self.shared.clone(), sql.into())).await;
        output.map_err(|panic| SqlError::new("000603", "XX000", panic))?
    }

    /// Every request that was executed, oldest first. A recognised resend adds nothing.
    pub fn journal(&self) -> Vec<Execution> {
        self.executions("")
    }

    /// The part of the journal whose SQL contains the text.
    pub fn executions(&self, text: &str) -> Vec<Execution> {
        let journal = &self.shared.account.lock().queries.journal;
        journal
            .iter()
            .filter(|query| query.facts.sql.contains(text))
            .map(|query| query.execution())
            .collect()
    }

    /// The part of the journal that read or wrote a table, or tried to. `table` is its full name in
    /// stored spelling.
    pub fn queries_on(&self, table: &str) -> Vec<Execution> {
        let mut journal = self.journal();
        journal.retain(|execution| execution.usage.tables.contains(table));
        journal
    }

    /// For each warehouse, how many requests have needed it awake.
    pub fn wakes(&self) -> BTreeMap<String, usize> {
        let mut counts = BTreeMap::new();
        for warehouse in self.journal().into_iter().flat_map(|run| run.usage.warehouses) {
            *counts.entry(warehouse).or_default() += 1;
        }
        counts
    }

    pub fn requests(&self) -> Vec<Request> {
        self.shared.requests.lock().clone()
    }

    /// The requests that reached the provider. `requests` also has those that a fault kept from it.
    pub fn token_requests(&self) -> Vec<TokenRequest> {
        self.shared.provider.requests.lock().clone()
    }

    /// The reason for each refusal, such as `JWT_TOKEN_INVALID_SIGNATURE`.
    pub fn refused_sign_ins(&self) -> Vec<String> {
        self.shared.refusals.lock().clone()
    }

    /// A Python function, by its full name in stored spelling.
    pub fn function(&self, name: &str) -> Option<Function> {
        self.shared
            .account
            .lock()
            .catalog
            .function(&name.split('.').map(Into::into).collect::<Vec<_>>())
    }

    pub fn configure(&self, change: impl FnOnce(&mut Settings)) {
        change(&mut self.shared.account.lock().settings);
    }

    pub fn inject(&self, fault: Fault) -> Injected {
        self.shared.faults.add(fault)
    }

    pub fn clear_faults(&self) {
        self.shared.faults.clear();
    }

    /// Holds the requests whose SQL contains the text.
    pub fn hold(&self, text: &str) -> Hold {
        self.shared.holds.add(text.into())
    }

    /// Forgets the handles of all finished statements. The history keeps them.
    pub fn expire_handles(&self) {
        self.shared.account.lock().queries.by_handle.retain(|_, query| query.ended().is_none());
    }

    pub fn forget_history(&self) {
        self.shared.account.lock().queries.history.clear();
    }

    /// Adds finished, untagged statements of `SVC` to the history. They end over the next moments, a hundred to
    /// the millisecond, and this returns once the last has.
    pub fn pad_history(&self, count: usize) {
        let mut account = self.shared.account.lock();
        let session = Session::open(&account, Caller::new(USER, ROLE), Context::default());
        let output = Arc::new(Output::default());
        for at in 0..count {
            if at % 100 == 0 {
                std::thread::sleep(std::time::Duration::from_millis(1));
            }
            let query = session.query("SELECT 1".into(), account.now());
            query.finish(Ok(output.clone()), query.started);
            account.queries.history.push(Arc::new(query));
        }
    }

    /// Trusts a CA when fetching an issuer's keys, which happens on loopback only.
    pub fn trust_ca(&self, pem: &str) -> Result<()> {
        self.shared.issuers.trust_ca(pem)
    }

    /// Takes an issuer's keys as given, wherever its integration or discovery document would point.
    pub fn trust_issuer(&self, issuer: &str, jwks: &str) -> Result<()> {
        self.shared.issuers.trust(issuer, jwks)
    }

    /// Lets the provider accept that issuer's token for that subject in place of the client's secret.
    pub fn federate(&self, issuer: &str, subject: &str) {
        self.shared.provider.federated.lock().push((issuer.into(), subject.into()));
    }
}
