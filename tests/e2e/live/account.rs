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
        Address, Bearer, Binding, Client, Context, FaultKind, Polled, Refusal, Request, RowSink,
        Submitted, Tag, Tokens,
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
    /// With `OAUTH_TOKEN`: a client that presents it, and the one role that it has.
    pub oauth: Option<(Client, String)>,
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
        let oauth = match settings.get("OAUTH_TOKEN") {
            Some(token) => {
                let (http, address) = connect(settings)?;
                let token = Arc::new(OAuthToken(token.trim().to_owned()));
                Some(Client::new(http, address, None, token)).zip(name("OAUTH_ROLE")?)
            }
            None => None,
        };
        let account = Self { history: History::new(client.clone()), client, context, oauth };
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
            match self.client.poll(handle, self.context.role.as_deref(), NoRows).await.0 {
                Ok(Polled::Running) => pause(started).await?,
                Err(fault) if fault.kind == FaultKind::Passing => pause(started).await?,
                end => return Ok(end?),
            }
        }
    }

    /// Sends SQL as a run, and waits for its end.
    pub async fn run(&self, sql: &str) -> Result<Polled> {
        self.end(&self.send(&self.request(sql)).await?).await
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

fn connect(settings: &Settings) -> Result<(reqwest::Client, Address)> {
    let address =
        Address::new(required(settings, "ACCOUNT")?, settings.get("URL").map(String::as_str))?;
    let http = http_client(settings.get("CA").map(String::as_bytes))?;
    Ok((http, address))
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
    let (http, address) = connect(settings)?;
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

struct OAuthToken(String);

impl Tokens for OAuthToken {
    fn bearer<'a>(&'a self, _: Option<&'a str>) -> BoxFuture<'a, Result<Bearer, State>> {
        Box::pin(async {
            Ok(Bearer { kind: "OAUTH", token: self.0.as_str().into(), ..Bearer::default() })
        })
    }

    fn refused(&self, _: &Bearer, _: Option<&str>, refusal: &Refusal) -> State {
        Reason::AuthenticationFailed.because(format!("refused with the code {:?}", refusal.code))
    }

    fn accepted(&self, _: &Bearer) {}
}

struct NoCluster;

impl ServiceAccounts for NoCluster {
    fn token<'a>(&'a self, _: &'a str, _: &'a str) -> BoxFuture<'a, Result<SecretString, State>> {
        Box::pin(async { Err(Reason::InvalidSpec.because("there is no cluster here")) })
    }
}

pub struct NoRows;

impl RowSink for NoRows {
    fn columns(&mut self, _: Vec<Column>, _: u64) -> ControlFlow<()> {
        ControlFlow::Break(())
    }

    fn row(&mut self, _: Vec<Option<String>>) -> ControlFlow<()> {
        ControlFlow::Break(())
    }
}
