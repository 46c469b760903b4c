//! A signed-in account, with a scratch schema.

use std::{
    collections::BTreeMap,
    ops::ControlFlow,
    sync::Arc,
    time::{Duration, Instant},
};

use anyhow::{Context as _, Result, anyhow, bail, ensure};
use futures::future::BoxFuture;
use harness::json;
use remotesql::{
    api::{Auth, Column, Reason, State},
    auth::{Credential, Secrets, ServiceAccounts, Setup, secret_refs},
    snowflake::{
        Address, Binding, Client, Context, FaultKind, Polled, Request, RowSink, Submitted, Tag,
        history::{History, Verdict},
        http_client, poll_delay,
    },
    sql::Name,
};
use secrecy::SecretString;

use super::PREFIX;

/// By the name of the environment variable, without its prefix.
pub type Settings = BTreeMap<String, String>;
pub type Rows = Vec<Vec<Option<String>>>;

/// Bounds every statement and every wait, so that a surprise costs little.
const PATIENCE: Duration = Duration::from_mins(2);

pub struct Account {
    pub client: Client,
    pub context: Context,
    history: History,
}

impl Account {
    pub async fn open(settings: &Settings) -> Result<Self> {
        let name =
            |key| anyhow::Ok(Some(Name::parse(required(settings, key)?)?.as_str().to_owned()));
        let schema = format!("REMOTESQL_LIVE_{:08X}", fastrand::u32(..));
        let create = format!("CREATE SCHEMA {schema}");
        let context = Context {
            role: name("ROLE")?,
            warehouse: name("WAREHOUSE")?,
            database: name("DATABASE")?,
            schema: Some(schema),
        };
        let client = sign_in(settings).await?;
        let account = Self { history: History::new(client.clone()), client, context };
        account.query(&create).await.context("cannot make a scratch schema")?;
        Ok(account)
    }

    pub async fn close(self) -> Result<()> {
        self.query(&format!("DROP SCHEMA {}", self.context.schema.as_deref().unwrap()))
            .await
            .map(drop)
    }

    pub async fn query(&self, sql: &str) -> Result<Rows> {
        self.query_with(sql, Vec::new()).await
    }

    pub async fn query_with(&self, sql: &str, bindings: Vec<Binding>) -> Result<Rows> {
        Ok(self.client.query(sql, bindings, &self.context, PATIENCE, usize::MAX).await?.rows)
    }

    pub async fn cell(&self, sql: &str) -> Result<String> {
        self.query(sql).await?.concat().pop().flatten().context("the query gave no value")
    }

    /// A run as the operator would send it.
    pub fn request(&self, sql: &str) -> Request {
        let id = uuid::Uuid::new_v4().to_string();
        let tag = Tag { name: "live".into(), run: id.clone(), ..Tag::default() }.to_string();
        Request {
            id,
            tag,
            sql: sql.into(),
            bindings: Vec::new(),
            context: self.context.clone(),
            timeout: Some(PATIENCE),
        }
    }

    /// Returns the handle.
    pub async fn send(&self, request: &Request) -> Result<String> {
        match self.client.submit(request, Instant::now() + PATIENCE).await {
            Submitted::Accepted { handle } | Submitted::Failed { handle: Some(handle), .. } => {
                Ok(handle)
            }
            other => bail!("the request got no handle: {other:?}"),
        }
    }

    /// Polls until the statement has ended.
    pub async fn end(&self, handle: &str) -> Result<Polled> {
        let started = Instant::now();
        loop {
            match self.client.poll(handle, self.context.role.as_deref(), NoRows).await.0? {
                Polled::Running => pause(started).await?,
                end => return Ok(end),
            }
        }
    }

    pub async fn cancel(&self, handle: &str) -> Result<bool> {
        Ok(self.client.cancel(handle, self.context.role.as_deref()).await?)
    }

    /// Asks the history until it gives a verdict that is enough, or cannot say.
    pub async fn look_up(
        &self,
        run: &Request,
        enough: impl Fn(&Verdict) -> bool,
    ) -> Result<Verdict> {
        let started = Instant::now();
        loop {
            match self
                .history
                .find(&run.id, started.elapsed(), &self.context)
                .await
                .map(|finding| finding.verdict)
            {
                Ok(Verdict::CannotSay(why)) => bail!(why),
                Ok(verdict) if enough(&verdict) => return Ok(verdict),
                Err(fault) if fault.kind != FaultKind::Passing => return Err(fault.into()),
                _ => pause(started).await?,
            }
        }
    }
}

async fn pause(started: Instant) -> Result<()> {
    ensure!(started.elapsed() < PATIENCE, "no answer within {PATIENCE:?}");
    tokio::time::sleep(poll_delay(started.elapsed())).await;
    Ok(())
}

fn required<'a>(settings: &'a Settings, key: &str) -> Result<&'a String> {
    settings
        .get(key)
        .with_context(|| format!("set {PREFIX}{key}; docs/sandbox.md lists the variables"))
}

async fn sign_in(settings: &Settings) -> Result<Client> {
    let at =
        |key: &str| settings.contains_key(key).then(|| json!({"name": "environment", "key": key}));
    let auth: Auth = serde_json::from_value(match at("TOKEN") {
        Some(token) => json!({"programmaticAccessToken": {"tokenRef": token}}),
        None => json!({"keyPair": {
            "privateKeyRef": required(settings, "PRIVATE_KEY").map(|_| at("PRIVATE_KEY"))?,
            "passphraseRef": at("PASSPHRASE"),
            "user": required(settings, "USER")?,
        }}),
    })?;
    let mut secrets = Secrets::default();
    for key in secret_refs(&auth) {
        secrets.insert(key.clone(), settings[&key.key].clone().into_bytes());
    }
    let address =
        Address::new(required(settings, "ACCOUNT")?, settings.get("URL").map(String::as_str))?;
    let http = http_client(settings.get("CA").map(String::as_bytes))?;
    let setup = Setup {
        auth: &auth,
        address: &address,
        secrets,
        http: http.clone(),
        service_accounts: Arc::new(NoCluster),
        on_fetch: Arc::new(|_| ()),
    };
    let credential = Credential::load(setup).await.map_err(|state| anyhow!(state.message))?;
    Ok(Client::new(http, address, None, credential))
}

struct NoCluster;

impl ServiceAccounts for NoCluster {
    fn token<'a>(&'a self, _: &'a str, _: &'a str) -> BoxFuture<'a, Result<SecretString, State>> {
        Box::pin(async { Err(Reason::InvalidSpec.because("there is no cluster here")) })
    }
}

struct NoRows;

impl RowSink for NoRows {
    fn columns(&mut self, _: Vec<Column>, _: u64) -> ControlFlow<()> {
        ControlFlow::Break(())
    }

    fn row(&mut self, _: Vec<Option<String>>) -> ControlFlow<()> {
        ControlFlow::Break(())
    }
}
