//! All that one test needs: a namespace, a sandbox and an operator of its own.

use std::{ffi::OsString, ops::Deref, sync::Arc};

use sandbox::{Call, Sandbox};
use serde_json::json;

use crate::{ApiCall, Cluster, Credential, Namespace, Operator, OrFail, unique};

const BARRIER: &str = "barrier";
/// Only the operator's check of an account asks for these.
const ACCOUNT_CHECK: [&str; 3] =
    ["CURRENT_REGION()", "LIKE 'AUTOCOMMIT'", "SELECT CURRENT_SECONDARY_ROLES()"];

/// Derefs to its [`Namespace`].
pub struct Fixture {
    pub operator: Operator,
    pub sandbox: Sandbox,
    /// Further namespaces that the operator watches.
    pub others: Vec<Namespace>,
    namespace: Namespace,
}

impl Fixture {
    /// With no account yet.
    pub async fn new() -> Self {
        Self::setup().start().await
    }

    /// With a Ready account named `prod`.
    pub async fn ready() -> Self {
        Self::setup().ready().await
    }

    pub async fn ready_with(credential: Credential) -> Self {
        Self::new().await.signed_in(credential).await
    }

    pub fn setup() -> Setup {
        Setup::default()
    }

    async fn signed_in(self, credential: Credential) -> Self {
        self.account("prod", credential, json!({})).await;
        self.wait_for("racct/prod", "Authenticated").await;
        self
    }

    /// Runs a sentinel statement on `prod`. The operator has by then seen all that was applied
    /// before it, and had the time to act on it, so a test can assert that it did not.
    pub async fn barrier(&self) {
        let name = unique(BARRIER);
        let sql = format!("SELECT '{name}'");
        self.statement(&name, json!({"sql": sql})).await;
        self.wait_for(&name, "Succeeded").await;
        self.delete(&name).await;
    }

    /// A barrier that needs no account, and takes the two seconds after which a wait is reported.
    pub async fn slow_barrier(&self) {
        let name = unique(BARRIER);
        self.statement(&name, json!({"sql": "SELECT 1", "accountRef": {"name": name}})).await;
        self.wait_for(&name, "AccountNotReady").await;
        self.delete(&name).await;
    }

    /// The SQL of every submit that reached the sandbox, but for barriers and account checks.
    pub fn sent(&self) -> Vec<String> {
        let submits = self.sandbox.requests().into_iter().filter(|sent| sent.call == Call::Submit);
        let barrier = format!("SELECT '{BARRIER}-");
        submits
            .filter_map(|submit| submit.sql)
            .filter(|sql| !sql.starts_with(&barrier))
            .filter(|sql| !ACCOUNT_CHECK.iter().any(|words| sql.contains(words)))
            .collect()
    }

    /// The operator's calls to the API server in this namespace.
    pub fn api_calls(&self) -> Vec<ApiCall> {
        self.cluster.api_calls(self.name())
    }

    /// Asserts that `action` makes the operator send nothing and write nothing, Events aside.
    pub async fn assert_quiet(&self, action: impl Future<Output = ()>) {
        let writes = || {
            let mut calls = self.api_calls();
            calls.retain(|call| {
                let harmless = matches!(call.resource.as_str(), "events" | "serviceaccounts/token");
                call.is_write() && !harmless && !call.name.starts_with(BARRIER)
            });
            calls
        };
        self.barrier().await;
        let (sent_before, writes_before) = (self.sent().len(), writes().len());
        action.await;
        self.barrier().await;
        assert_eq!(self.sent()[sent_before..], [""; 0], "the operator sent SQL");
        assert_eq!(writes()[writes_before..], [], "the operator wrote");
    }
}

impl Deref for Fixture {
    type Target = Namespace;

    fn deref(&self) -> &Namespace {
        &self.namespace
    }
}

/// How a [`Fixture`] differs from the usual one.
#[derive(Default)]
#[must_use]
pub struct Setup {
    cluster: Option<Arc<Cluster>>,
    own_cluster: bool,
    controller_manager: bool,
    sandbox: Option<Sandbox>,
    namespace: Option<String>,
    others: usize,
    flags: Vec<String>,
    env: Vec<(String, OsString)>,
    recovery_delay: Option<String>,
    stopped: bool,
}

impl Setup {
    /// A cluster that no other test uses, which takes seconds. The operator watches all of it.
    pub fn own_cluster(self) -> Self {
        Self { own_cluster: true, ..self }
    }

    pub fn on(self, cluster: Arc<Cluster>) -> Self {
        Self { cluster: Some(cluster), ..self }
    }

    /// For deleting namespaces, and for garbage collection.
    pub fn controller_manager(self) -> Self {
        Self { controller_manager: true, ..self }
    }

    pub fn sandbox(self, sandbox: Sandbox) -> Self {
        Self { sandbox: Some(sandbox), ..self }
    }

    /// Lets the operator reach a further sandbox.
    pub fn allow(self, sandbox: &Sandbox) -> Self {
        self.flag(format!("--allow-host={}", sandbox.host()))
    }

    /// Names the fixture's namespace, which is safe only on a cluster of its own.
    pub fn named(self, namespace: &str) -> Self {
        Self { namespace: Some(namespace.to_owned()), ..self }
    }

    /// This many further namespaces.
    pub fn namespaces(self, others: usize) -> Self {
        Self { others, ..self }
    }

    pub fn flag(mut self, flag: impl Into<String>) -> Self {
        self.flags.push(flag.into());
        self
    }

    pub fn env(mut self, name: &str, value: impl Into<OsString>) -> Self {
        self.env.push((name.to_owned(), value.into()));
        self
    }

    /// For tests that wait it out. A send must start within a third of it, however loaded the machine.
    pub fn recovery_delay(self, delay: &str) -> Self {
        Self { recovery_delay: Some(delay.to_owned()), ..self }
    }

    /// Leaves it to the test to start the operator.
    pub fn stopped(self) -> Self {
        Self { stopped: true, ..self }
    }

    /// Starts it, with a Ready account named `prod`.
    pub async fn ready(self) -> Fixture {
        self.start().await.signed_in(Credential::AccessToken).await
    }

    pub async fn start(self) -> Fixture {
        let cluster =
            self.cluster.unwrap_or_else(|| match (self.own_cluster, self.controller_manager) {
                (false, false) => Cluster::shared(),
                (false, true) => Cluster::shared_with_controller_manager(),
                (true, false) => Cluster::start(),
                (true, true) => Cluster::start_with_controller_manager(),
            });
        let sandbox = match self.sandbox {
            Some(given) => given,
            None => Sandbox::start().await.or_fail("start the sandbox"),
        };
        let name = self.namespace.unwrap_or_else(|| unique("test"));
        let namespace = Namespace::named(&cluster, &name).await;
        namespace.trust(&sandbox).await;
        let mut others = Vec::new();
        for _ in 0..self.others {
            others.push(Namespace::create(&cluster).await);
        }

        // The list of hosts replaces the default one, so no test can reach a real account.
        let mut operator = Operator::new(&cluster)
            .flag(format!("--allow-host={}", sandbox.host()))
            .flag(format!("--recovery-delay={}", self.recovery_delay.as_deref().unwrap_or("30s")));
        if !self.own_cluster {
            let watched = std::iter::once(&namespace).chain(&others).map(Namespace::name);
            operator = watched.fold(operator, Operator::watching);
        }
        operator = self.flags.into_iter().fold(operator, Operator::flag);
        for (name, value) in self.env {
            operator = operator.env(&name, value);
        }
        if !self.stopped {
            operator.start().await;
        }
        Fixture { operator, sandbox, others, namespace }
    }
}
