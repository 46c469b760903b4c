//! `kubectl remotesql cross-account`: manifests that let one account run SQL on another.

mod caller;
mod target;

use std::{path::PathBuf, time::Duration};

use anyhow::{Context as _, Result};

use super::{
    access::{self, Claims, TokenOptions},
    shared::{
        args,
        cluster::Flags,
        manifest::{Manifests, after},
    },
};
use crate::{
    api::{
        AccountRef, Context, KeyRef, RemoteAccount, RemoteStatement, RemoteStatementSpec, keys,
        parse_duration,
    },
    snowflake::Address,
    sql::{Name, QualifiedName, quote_text},
};

const SMOKE_TEST: &str = "SELECT CURRENT_USER(), CURRENT_ROLE(), CURRENT_TIMESTAMP()";

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Method {
    /// OAuth client credentials. Needs --tenant, --client-id, --audience and --subject
    #[value(alias = "client-credentials", alias = "clientCredentials")]
    Entra,
    /// A self-signed JWT. Needs the service account's file, or --client-id and --subject
    #[value(alias = "self-signed-jwt", alias = "selfSignedJwt")]
    Google,
    /// A programmatic access token, which the target mints into the Secret
    #[value(alias = "programmatic-access-token", alias = "programmaticAccessToken")]
    Pat,
    /// A key pair. Needs the key, or its public half
    #[value(alias = "keyPair")]
    KeyPair,
}

#[derive(clap::Args)]
pub struct Args {
    /// How the caller signs in to the target
    #[arg(long)]
    method: Method,
    /// The RemoteAccount that gets the function. Its role must be able to create integrations
    #[arg(long, value_name = "ACCOUNT", value_parser = args::account_ref)]
    caller: AccountRef,
    /// The RemoteAccount that is called. Its role must be able to create users, roles and integrations
    #[arg(long, value_name = "ACCOUNT", value_parser = args::account_ref)]
    target: AccountRef,
    /// The target's Snowflake identifier or URL [default: read from its RemoteAccount]
    #[arg(long, value_name = "IDENTIFIER")]
    target_account: Option<String>,
    /// Starts the name of every object, in Kubernetes and in Snowflake [default: CALLER-to-TARGET]
    #[arg(long, value_parser = args::object_name)]
    prefix: Option<String>,
    /// The user to create in the target [default: the prefix]
    #[arg(long)]
    user: Option<String>,
    /// That user's role [default: the prefix]
    #[arg(long, value_parser = Name::parse)]
    role: Option<Name>,
    /// The target's warehouse, for that role to use
    #[arg(long, value_parser = Name::parse)]
    warehouse: Option<Name>,
    /// Where the function goes [default: the caller's database and schema]
    #[arg(long, value_name = "DATABASE.SCHEMA", value_parser = QualifiedName::parse)]
    schema: Option<QualifiedName>,
    /// The function's name
    #[arg(long, value_name = "NAME", default_value = "exec_remote_sql", value_parser = Name::parse)]
    function: Name,
    /// How long the target lets a statement run. It ends one that the function has stopped waiting for
    #[arg(long, value_name = "DURATION", default_value = "5m", value_parser = timeout)]
    timeout: Duration,
    #[command(flatten)]
    credential: Credential,
    #[command(flatten)]
    claims: Claims,
    #[command(flatten)]
    token: TokenOptions,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Credential")]
struct Credential {
    /// The Secret that holds it, labelled remotesql.dev/use=value [default: the prefix]
    #[arg(long, value_name = "NAME", value_parser = args::object_name)]
    secret: Option<String>,
    /// Its key in that Secret [default: client-secret, key.json, or key]
    #[arg(long, value_name = "KEY")]
    secret_key: Option<String>,
    /// The key in that Secret that holds a private key's passphrase
    #[arg(long, value_name = "KEY")]
    passphrase_key: Option<String>,
    /// A key, its public half, or a Google file. Only public parts are used [default: read from the Secret]
    #[arg(long, value_name = "FILE", visible_alias = "public-key")]
    key_file: Option<PathBuf>,
    /// The Entra tenant's id
    #[arg(long, value_name = "ID")]
    tenant: Option<String>,
    /// The token endpoint, for another provider than Entra ID
    #[arg(long, value_name = "URL", conflicts_with = "tenant")]
    token_url: Option<url::Url>,
    /// The id of the client, or of the Google service account
    #[arg(long, value_name = "ID")]
    client_id: Option<String>,
    /// A scope to ask for. Repeatable [default: AUDIENCE/.default with --tenant, else session:role:ROLE]
    #[arg(long = "scope", value_name = "SCOPE")]
    scopes: Vec<String>,
}

fn timeout(text: &str) -> Result<Duration, String> {
    let timeout = parse_duration(text).map_err(|error| error.to_string())?;
    if !(Duration::from_secs(1)..=Duration::from_hours(168)).contains(&timeout) {
        return Err("it must be between 1s and 168h".to_owned());
    }
    Ok(timeout)
}

/// The arguments, with their defaults filled in.
struct Pattern {
    args: Args,
    prefix: String,
    address: Address,
    role: Name,
    secret: KeyRef,
}

/// One manifest of a side.
struct Part {
    suffix: &'static str,
    about: &'static str,
    spec: RemoteStatementSpec,
}

impl Part {
    fn new(suffix: &'static str, about: &'static str, sql: String) -> Self {
        Self {
            suffix,
            about,
            spec: RemoteStatementSpec { sql: Some(sql), ..RemoteStatementSpec::default() },
        }
    }
}

pub async fn run(args: Args, flags: &Flags) -> Result<()> {
    let pattern = Pattern::new(args, flags).await?;
    let (target, sign_in) = target::parts(&pattern, flags).await?;
    let caller = caller::parts(&pattern, &sign_in)?;
    let Args { caller: caller_ref, target: target_ref, warehouse, .. } = &pattern.args;

    let mut manifests = Manifests::default();
    manifests.comment(&pattern.introduction());
    // The target's first statement is a script, and a script needs a warehouse.
    let on_target =
        Context { warehouse: warehouse.as_ref().map(Name::to_plain_sql), ..Context::default() };
    let sides = [(target_ref, on_target, target), (caller_ref, Context::default(), caller)];
    // One chain, so that the function is Ready only when it can be called.
    let mut previous: Option<String> = None;
    for (account, mut context, parts) in sides {
        for Part { suffix, about, spec } in parts {
            let name = args::object_name(&format!("{}-{suffix}", pattern.prefix));
            let name = name.ok().context("the names would be too long; shorten --prefix")?;
            let spec = RemoteStatementSpec {
                account_ref: account.clone(),
                context: std::mem::take(&mut context),
                depends_on: after(previous.as_deref()),
                ..spec
            };
            let mut statement = RemoteStatement::new(&name, spec);
            statement.metadata.namespace.clone_from(&flags.namespace);
            manifests.push(about, &statement)?;
            previous = Some(name);
        }
    }
    manifests.print()
}

impl Pattern {
    async fn new(args: Args, flags: &Flags) -> Result<Self> {
        let address = match &args.target_account {
            Some(identifier) => Address::new(identifier, None)?,
            None => target_address(&args.target, flags).await.context(
                "cannot read the target's address from its RemoteAccount (--target-account would give it)",
            )?,
        };
        let prefix = args
            .prefix
            .clone()
            .unwrap_or_else(|| format!("{}-to-{}", args.caller.name, args.target.name));
        let role = args.role.clone().unwrap_or_else(|| access::name_after(&prefix));
        let given = args.credential.secret_key.as_deref();
        let key = match args.method {
            Method::Entra => given.unwrap_or("client-secret"),
            Method::Google => given.unwrap_or("key.json"),
            Method::KeyPair => given.unwrap_or("key"),
            // The column that Snowflake returns it in.
            Method::Pat => "token_secret",
        };
        let name = args.credential.secret.clone().unwrap_or_else(|| prefix.clone());
        let secret = KeyRef { name, key: key.to_owned() };
        Ok(Self { args, prefix, address, role, secret })
    }

    /// The name of one of the pattern's objects in Snowflake.
    fn name(&self, suffix: &str) -> Name {
        access::name_after(&format!("{}{suffix}", self.prefix))
    }

    /// An object in the caller's schema.
    fn in_schema(&self, name: &Name) -> String {
        let schema = self.args.schema.as_ref().map(|schema| schema.to_plain_sql() + ".");
        schema.unwrap_or_default() + &name.to_plain_sql()
    }

    /// What the two accounts must allow before the manifests can turn Ready.
    fn needs(&self) -> String {
        let Args { caller, target, method, warehouse, schema, .. } = &self.args;
        let for_the_method = match (method, &self.args.token.network_policy) {
            (Method::Entra | Method::Google, _) => ", CREATE INTEGRATION",
            (Method::Pat, None) => ", CREATE NETWORK POLICY",
            (Method::Pat | Method::KeyPair, _) => "",
        };
        let mut on_target = vec![format!("CREATE ROLE, CREATE USER{for_the_method} ON ACCOUNT")];
        if let (Method::Pat, Some(policy)) = (method, &self.args.token.network_policy) {
            on_target.push(format!("USAGE ON NETWORK POLICY {}", policy.to_plain_sql()));
        }
        on_target.push(match warehouse {
            Some(name) => format!("USAGE ON WAREHOUSE {}, WITH GRANT OPTION", name.to_plain_sql()),
            None => "USAGE on its default warehouse".to_owned(),
        });
        let schema = match schema {
            Some(name) => format!("ON SCHEMA {}", name.to_plain_sql()),
            None => "on its default schema".to_owned(),
        };
        let mut needs = format!(
            "The role of RemoteAccount {} needs:\n  {}\n\
             The role of RemoteAccount {} needs:\n  CREATE INTEGRATION ON ACCOUNT\n  \
             CREATE NETWORK RULE, CREATE SECRET, CREATE FUNCTION {schema}\n\
             The caller needs external access, which trial accounts lack.",
            target.name,
            on_target.join("\n  "),
            caller.name,
        );
        if self.is_private_link() {
            needs += "\nIt also needs a private endpoint for the target, from \
                      SYSTEM$PROVISION_PRIVATELINK_ENDPOINT.";
        }
        needs
    }

    fn is_private_link(&self) -> bool {
        self.address.url().host_str().is_some_and(|host| host.contains(".privatelink."))
    }

    fn introduction(&self) -> String {
        let KeyRef { name, key } = &self.secret;
        let create = if self.args.method == Method::Pat {
            format!(
                "The target mints its token into Secret {name}. Once that exists, let the caller read it:"
            )
        } else {
            format!(
                "The credential stays out of these manifests. Put it in a Secret, which is used byte\n\
                 for byte, so let no line break follow a client secret:\n  \
                 kubectl create secret generic {name} --from-file={key}=FILE"
            )
        };
        let needs = self.needs();
        format!(
            "Lets account {} run SQL on {}. Written by `kubectl remotesql cross-account`.\n\n\
             {needs}\n\n\
             {create}\n  kubectl label secret {name} {}={} --overwrite\n\n\
             When every statement is Ready, try it in the caller:\n  SELECT {}({}, NULL, NULL);",
            self.args.caller.name,
            self.args.target.name,
            keys::USE,
            keys::USE_VALUE,
            self.in_schema(&self.args.function),
            quote_text(SMOKE_TEST),
        )
    }
}

async fn target_address(target: &AccountRef, flags: &Flags) -> Result<Address> {
    let cluster = flags.connect().await?;
    let key = target.key(&cluster.namespace);
    let account: RemoteAccount = cluster.within(&key.namespace).get(&key.name).await?;
    Ok(Address::new(&account.spec.account, account.spec.url.as_deref())?)
}
