//! `kubectl remotesql setup-sql`

use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, bail};

use super::{
    access::{self, Claims, Grantee, Keys, Provider, Step, TokenOptions, Trust},
    shared::{args, cluster::Cluster, disk, terminal, wait},
};
use crate::{
    api::{
        ClientCredentials, KeyRef, RemoteAccount, RemoteAccountSpec, RemoteAccountStatus,
        SelfSignedJwt, WorkloadIdentity,
    },
    auth::{self, PrivateKey, SelfSignedClaims},
    snowflake::Address,
    sql::{Name, QualifiedName},
};

#[derive(clap::Args)]
pub struct Args {
    /// The RemoteAccount
    #[arg(value_parser = args::account_name)]
    account: String,
    /// The Snowflake user [default: the one in the account's spec or status]
    #[arg(long)]
    user: Option<String>,
    /// The user's default role [default: the account's, or else REMOTESQL]
    #[arg(long, value_parser = Name::parse)]
    role: Option<Name>,
    /// Take the public key from this PEM file, and read no Secret
    #[arg(long, value_name = "FILE")]
    public_key: Option<PathBuf>,
    #[command(flatten)]
    claims: Claims,
    #[command(flatten)]
    token: TokenOptions,
}

pub async fn run(args: Args, cluster: &Cluster) -> Result<()> {
    let mut account: RemoteAccount = cluster.get(&args.account).await?;
    if account.spec.auth.client_credentials.is_some() && args.claims.subject.is_none() {
        // Only the operator sees the provider's tokens.
        account = wait::for_account(cluster, &args.account).await?;
    }
    let current = wait::account_state(&account).is_some();
    let setup = Setup {
        name: access::name_after(&format!("remotesql_{}", args.account)),
        status: account.status.filter(|_| current).unwrap_or_default(),
        spec: account.spec,
        args,
        cluster,
    };
    let steps = setup.steps().await?;
    terminal::say(&format!(
        "-- Lets RemoteAccount {}/{} sign in by {}.\n\
         -- Run it as ACCOUNTADMIN in {}.\n\n{}",
        cluster.namespace,
        setup.args.account,
        auth::method_name(&setup.spec.auth),
        setup.address()?.origin(),
        access::script(&steps).trim_end(),
    ))?;
    if let Some(token) = &setup.spec.auth.programmatic_access_token {
        let KeyRef { name, key } = &token.token_ref;
        terminal::note(&format!(
            "Store the token_secret that it returns in Secret {name}, key {key}."
        ));
    }
    Ok(())
}

struct Setup<'a> {
    args: Args,
    cluster: &'a Cluster,
    spec: RemoteAccountSpec,
    /// Empty, unless it describes this spec.
    status: RemoteAccountStatus,
    /// For the integration, or the token and its network policy.
    name: Name,
}

impl Setup<'_> {
    async fn steps(&self) -> Result<Vec<Step>> {
        let auth = &self.spec.auth;
        let (grantee, proof) = if let Some(client) = &auth.client_credentials {
            self.client_credentials(client)?
        } else if let Some(jwt) = &auth.self_signed_jwt {
            self.self_signed(jwt).await?
        } else if let Some(pair) = &auth.key_pair {
            let key = self.public_key(&pair.private_key_ref, pair.passphrase_ref.as_ref()).await?;
            let grantee = self.grantee(Some(pair.user.clone()))?;
            let proof = vec![grantee.key_pair(&key)];
            (grantee, proof)
        } else if let Some(workload) = &auth.workload_identity {
            self.workload_identity(workload).await?
        } else {
            let grantee = self.grantee(None)?;
            let mut proof = grantee.network_policy(&self.name, &self.args.token);
            proof.push(grantee.token(&self.name, &self.args.token));
            (grantee, proof)
        };
        let mut steps = grantee.steps();
        let mut own = Vec::from_iter(self.operator_warehouse(&grantee.role)?);
        own.extend(self.ledger(&grantee.role)?);
        own.retain(|grant| steps.iter().all(|step| step.sql != grant.sql));
        steps.extend(own.into_iter().chain(proof));
        Ok(steps)
    }

    fn address(&self) -> Result<Address> {
        Ok(Address::new(&self.spec.account, self.spec.url.as_deref())?)
    }

    fn client_credentials(&self, client: &ClientCredentials) -> Result<(Grantee, Vec<Step>)> {
        let seen = self.status.credential.clone().unwrap_or_default();
        let given = self.args.claims.clone();
        let asked_for =
            ["audience", "resource"].iter().find_map(|field| client.parameters.get(*field));
        let claims = Claims {
            issuer: given.issuer.or(seen.issuer),
            audience: given.audience.or(seen.audience).or(asked_for.cloned()),
            subject: given.subject.or(seen.subject),
            ..given
        };
        let grantee = self.grantee(claims.subject.clone())?;
        if claims.subject.is_none() {
            terminal::note(
                "warning: the user's login name must be the token's `sub`; --subject sets it",
            );
        }
        let token_url = client.token_url.trim().parse().context("tokenUrl is not a URL")?;
        let trust = Provider::at(&token_url).trust(claims, &client.scopes)?;
        let proof = vec![grantee.integration(&self.name, &trust)];
        Ok((grantee, proof))
    }

    /// The key goes inline even for Google, whose address would admit the service account's other keys.
    async fn self_signed(&self, jwt: &SelfSignedJwt) -> Result<(Grantee, Vec<Step>)> {
        // A Google file supplies only what the spec leaves out.
        let stored = match (&jwt.issuer, &jwt.user, &self.args.public_key) {
            (Some(_), Some(_), Some(_)) if jwt.audience.is_some() => Vec::new(),
            _ => self.cluster.secret_value(&jwt.private_key_ref).await?,
        };
        let claims = SelfSignedClaims::resolve(jwt, &stored, self.address()?.origin());
        let claims = claims.map_err(|state| anyhow!(state.message))?;
        let keys = match &self.args.claims.jwks_url {
            Some(url) => Keys::Url(url.clone()),
            None => Keys::Inline(
                self.public_key(&jwt.private_key_ref, jwt.passphrase_ref.as_ref()).await?,
            ),
        };
        let grantee = self.grantee(Some(claims.user))?;
        let trust = Trust::self_signed(claims.issuer, claims.audience, claims.user_claim, keys);
        let proof = vec![grantee.integration(&self.name, &trust)];
        Ok((grantee, proof))
    }

    async fn workload_identity(&self, workload: &WorkloadIdentity) -> Result<(Grantee, Vec<Step>)> {
        let seen = self.status.credential.clone().unwrap_or_default();
        let issuer = match self.args.claims.issuer.clone().or(seen.issuer) {
            Some(issuer) => issuer,
            None => self
                .cluster_issuer()
                .await
                .context("the cluster's issuer is unknown; give it with --issuer")?,
        };
        let subject = format!(
            "system:serviceaccount:{}:{}",
            self.cluster.namespace, workload.service_account_name
        );
        let grantee = self.grantee(None)?;
        let proof = vec![grantee.workload_identity(&issuer, &subject, self.address()?.origin())];
        Ok((grantee, proof))
    }

    async fn cluster_issuer(&self) -> Result<String> {
        let request = http::Request::get("/.well-known/openid-configuration").body(Vec::new())?;
        let discovery: serde_json::Value = self.cluster.client.request(request).await?;
        Ok(discovery["issuer"].as_str().context("it names none")?.to_owned())
    }

    async fn public_key(&self, key: &KeyRef, passphrase: Option<&KeyRef>) -> Result<String> {
        if let Some(file) = &self.args.public_key {
            return access::public_key(&disk::read_text(file)?)
                .with_context(|| file.display().to_string());
        }
        let cure = "cannot work out the public key (--public-key FILE would give it)";
        let stored = self.cluster.secret_value(key).await.context(cure)?;
        let passphrase = match passphrase {
            Some(at) => Some(self.cluster.secret_value(at).await.context(cure)?),
            None => None,
        };
        Ok(PrivateKey::read(&stored, passphrase.as_deref()).context(cure)?.public_key())
    }

    fn grantee(&self, login_name: Option<String>) -> Result<Grantee> {
        let signed_in = self.status.identity.as_ref().map(|identity| &identity.user);
        let user = match (&self.args.user, signed_in, &login_name) {
            (None, Some(user), _) => Name::from_stored(user),
            (Some(user), ..) | (None, None, Some(user)) => access::name_for(user),
            (None, None, None) => {
                bail!("neither spec nor status names a user; give one with --user")
            }
        };
        let mut other_roles = self.roles();
        let role = other_roles.remove(0);
        let sql = |name: &Option<String>| {
            name.as_deref().map(|name| Name::parse(name).map(|name| name.to_plain_sql()))
        };
        let defaults = &self.spec.defaults;
        let mut usable = Vec::new();
        if let Some(warehouse) = sql(&defaults.warehouse).transpose()? {
            usable.push(format!("WAREHOUSE {warehouse}"));
        }
        if let Some(database) = sql(&defaults.database).transpose()? {
            usable.push(format!("DATABASE {database}"));
            usable.extend(
                sql(&defaults.schema)
                    .transpose()?
                    .map(|schema| format!("SCHEMA {database}.{schema}")),
            );
        }
        Ok(Grantee { user, login_name, role, other_roles, usable })
    }

    /// Every role that the spec names, the default first. Never empty.
    fn roles(&self) -> Vec<Name> {
        let spec = &self.spec;
        let shared = spec.shared_with.iter().flat_map(|share| &share.roles);
        let named =
            spec.defaults.role.iter().chain(&spec.allowed_roles).chain(shared).map(String::as_str);
        let scopes = spec.auth.client_credentials.iter().flat_map(|client| &client.scopes);
        let asked_for = scopes.filter_map(|scope| scope.strip_prefix("session:role:"));
        let mut roles = Vec::from_iter(self.args.role.clone());
        for role in named.chain(asked_for).map(access::name_for) {
            if !roles.contains(&role) {
                roles.push(role);
            }
        }
        if roles.is_empty() {
            let in_token = self.status.credential.as_ref().and_then(|seen| seen.roles.first());
            roles.push(match (&self.status.identity, in_token) {
                (Some(identity), _) => Name::from_stored(&identity.role),
                (None, role) => access::name_for(role.map_or("REMOTESQL", String::as_str)),
            });
        }
        roles
    }

    fn operator_warehouse(&self, role: &Name) -> Result<Option<Step>> {
        let Some(name) = &self.spec.operator_warehouse else { return Ok(None) };
        let (name, role) = (Name::parse(name)?.to_plain_sql(), role.to_plain_sql());
        Ok(Some(Step {
            remark: "",
            sql: format!("GRANT USAGE ON WAREHOUSE {name} TO ROLE {role}"),
        }))
    }

    fn ledger(&self, role: &Name) -> Result<Vec<Step>> {
        let Some(ledger) = &self.spec.ledger else { return Ok(Vec::new()) };
        let table = QualifiedName::parse(&ledger.table)?;
        let default = |name: &Option<String>| -> Result<Name> {
            Ok(Name::parse(
                name.as_deref().context("write ledger.table as DATABASE.SCHEMA.TABLE")?,
            )?)
        };
        let defaults = &self.spec.defaults;
        let (database, schema) = match table.parts() {
            [database, schema, _] => (database.clone(), schema.clone()),
            [schema, _] => (default(&defaults.database)?, schema.clone()),
            _ => (default(&defaults.database)?, default(&defaults.schema)?),
        };
        let (database, schema, role) =
            (database.to_plain_sql(), schema.to_plain_sql(), role.to_plain_sql());
        let grant =
            |remark, what: String| Step { remark, sql: format!("GRANT {what} TO ROLE {role}") };
        Ok(vec![
            grant("", format!("USAGE ON DATABASE {database}")),
            grant("", format!("USAGE ON SCHEMA {database}.{schema}")),
            grant(
                "The operator creates the ledger's table.",
                format!("CREATE TABLE ON SCHEMA {database}.{schema}"),
            ),
        ])
    }
}
