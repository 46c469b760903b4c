//! From a spec and the Secrets that it names to a client that can sign in, and the check of it.

use std::{sync::Arc, time::Duration};

use aws_lc_rs::digest;
use tokio::time::timeout;

use super::{AccountClients, Shared, load_error::LoadError, service_account::Minter};
use crate::{
    api::{KeyRef, Reason, RemoteAccountSpec, State, keys},
    auth::{self, Credential, Secrets, Setup},
    controller::sources::{SourceError, SourceKind, SourceMeta, Sources},
    plan::account::{
        CheckAnswer, CheckResult,
        spec::{Destinations, Settings},
    },
    snowflake::{self, Fault, FaultKind, history::History, ledger::Ledger},
};

const CHECK_DEADLINE: Duration = Duration::from_secs(20);

/// A loaded credential, and the client that presents it.
pub struct Connection {
    pub url: String,
    pub credential: Arc<Credential>,
    client: snowflake::Client,
    /// A hash of every byte that came from a Secret or ConfigMap.
    material: digest::Digest,
}

/// Whether loading `spec` reads this Secret or ConfigMap.
pub fn reads(spec: &RemoteAccountSpec, kind: SourceKind, name: &str) -> bool {
    let secrets = auth::secret_refs(&spec.auth).into_iter().map(|key| (SourceKind::Secret, key));
    secrets.chain(roots_source(spec)).any(|source| source.0 == kind && source.1.name == name)
}

fn roots_source(spec: &RemoteAccountSpec) -> Option<(SourceKind, &KeyRef)> {
    let from = spec.ca_from.as_ref()?;
    let secret = from.secret_key_ref.as_ref().map(|key| (SourceKind::Secret, key));
    secret.or(from.config_map_key_ref.as_ref().map(|key| (SourceKind::ConfigMap, key)))
}

/// Loads an account's credential once.
pub struct Loader {
    pub shared: Arc<Shared>,
    pub sources: Arc<Sources>,
    pub namespace: String,
    pub spec: RemoteAccountSpec,
    /// The connection in use, if its sign-in settings are the same. It is kept, with its tokens
    /// and its back-off, unless the Secrets behind it have changed.
    pub current: Option<Arc<Connection>>,
}

impl Loader {
    /// Every opt-in and pin is checked each time, since any may have been withdrawn.
    pub async fn load(self) -> Result<Arc<Connection>, LoadError> {
        let destinations = Destinations::of(&self.spec, &self.shared.parts.allowed)?;
        let minter = Minter::new(&self.shared.parts.client, &self.namespace, destinations.clone());
        if let Some(name) = auth::service_account(&self.spec.auth) {
            minter.check_opt_in(name).await?;
        }
        let mut material = digest::Context::new(&digest::SHA256);
        let mut secrets = Secrets::default();
        for reference in auth::secret_refs(&self.spec.auth) {
            let (bytes, meta) = self.read(SourceKind::Secret, reference, &mut material).await?;
            destinations.respect_pin("Secret", &reference.name, meta.hosts.as_deref())?;
            secrets.insert(reference.clone(), bytes);
        }
        let roots = match roots_source(&self.spec) {
            Some((kind, reference)) => Some(self.read(kind, reference, &mut material).await?.0),
            None => None,
        };
        let material = material.finish();
        if let Some(current) = self.current.filter(|c| c.material.as_ref() == material.as_ref()) {
            return Ok(current);
        }

        let http = http_client(roots.as_deref())?;
        let metrics = self.shared.parts.metrics.clone();
        let credential = Credential::load(Setup {
            auth: &self.spec.auth,
            address: &destinations.address,
            secrets,
            http: http.clone(),
            service_accounts: Arc::new(minter),
            on_fetch: Arc::new(move |succeeded| metrics.token_fetched(succeeded)),
        })
        .await?;
        let url = destinations.address.origin().to_owned();
        let header = self.spec.account_header;
        let client = snowflake::Client::new(http, destinations.address, header, credential.clone());
        Ok(Arc::new(Connection { url, credential, client, material }))
    }

    async fn read(
        &self,
        kind: SourceKind,
        reference: &KeyRef,
        material: &mut digest::Context,
    ) -> Result<(Vec<u8>, SourceMeta), SourceError> {
        let (bytes, meta) =
            self.sources.read(kind, &self.namespace, reference, keys::USE_CREDENTIAL).await?;
        material.update(&bytes.len().to_be_bytes());
        material.update(&bytes);
        Ok((bytes, meta))
    }
}

fn http_client(roots: Option<&[u8]>) -> Result<reqwest::Client, State> {
    let roots = roots.map(auth::read_roots).transpose()?;
    snowflake::http_client(roots.as_deref())
        .map_err(|error| Reason::InvalidCredential.because(format!("caFrom: {error}")))
}

impl Connection {
    pub fn clients(&self, settings: Option<&Settings>) -> Arc<AccountClients> {
        let client =
            self.client.with_default_role(settings.and_then(|it| it.context.role.as_deref()));
        let ledger = settings.map(|it| Ledger::new(client.clone(), it.ledger_context().clone()));
        let history = History::new(client.clone())
            .run_in(settings.and_then(|it| it.operator_context.clone()));
        Arc::new(AccountClients { client, history, ledger })
    }

    pub async fn check(self: Arc<Self>, settings: Settings) -> CheckResult {
        match timeout(CHECK_DEADLINE, self.ask(&settings)).await {
            Ok(answer) => CheckResult::of_check(&settings, answer),
            Err(_) => CheckResult::unanswered(&self.url, CHECK_DEADLINE),
        }
    }

    /// If a token that used to work is refused, it asks again with a new one.
    async fn ask(&self, settings: &Settings) -> Result<CheckAnswer, Fault> {
        let context = &settings.context;
        let client = self.client.with_default_role(context.role.as_deref());
        let first = client.who_am_i(context).await;
        let again = matches!(&first, Err(Fault { kind: FaultKind::SignIn(_), .. }))
            && self.credential.retry_at(context.role.as_deref()).is_none();
        let (identity, resolved) = if again { client.who_am_i(context).await? } else { first? };
        let operator_warehouse = match &settings.operator_context {
            Some(context) => client.who_am_i(context).await?.1.warehouse,
            None => None,
        };
        let inherited = client.inherited_settings(context).await?;
        Ok(CheckAnswer { identity, resolved, operator_warehouse, inherited })
    }
}
