//! The SQL that lets a credential into an account. `setup-sql` and `cross-account` both write it.

mod provider;

use anyhow::{Context, Result, ensure};
use base64::{Engine, prelude::BASE64_STANDARD};

pub use self::provider::Provider;
use crate::{
    auth::PrivateKey,
    sql::{Name, quote_text},
};

/// Every account has these, and none can be created.
const SYSTEM_ROLES: [&str; 6] =
    ["ACCOUNTADMIN", "ORGADMIN", "PUBLIC", "SECURITYADMIN", "SYSADMIN", "USERADMIN"];

const ANY_ADDRESS: &str = "0.0.0.0/0";

/// One SQL statement without its `;`, and what its reader should know.
pub struct Step {
    pub remark: &'static str,
    pub sql: String,
}

fn step(sql: String) -> Step {
    Step { remark: "", sql }
}

pub fn script(steps: &[Step]) -> String {
    let mut text = String::new();
    for Step { remark, sql } in steps {
        if !remark.is_empty() && !text.is_empty() {
            text.push('\n');
        }
        text.extend(remark.lines().flat_map(|line| ["-- ", line, "\n"]));
        text.extend([sql, ";\n"]);
    }
    text
}

/// A statement's head, and then one property a line.
pub fn statement(head: &str, properties: &[(&str, String)]) -> String {
    let lines = properties.iter().flat_map(|(name, value)| ["\n  ", name, " = ", value]);
    std::iter::once(head).chain(lines).collect()
}

/// `('a', 'b')`
pub fn text_list(items: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let quoted: Vec<_> = items.into_iter().map(|item| quote_text(item.as_ref())).collect();
    format!("({})", quoted.join(", "))
}

/// A name for any text, such as an e-mail address. It keeps its case only if it came in quotes.
pub fn name_for(text: &str) -> Name {
    Name::parse(text).unwrap_or_else(|_| Name::from_stored(text.to_uppercase()))
}

/// A name made from that of a Kubernetes object: `a-to-b` gives `A_TO_B`.
pub fn name_after(object: &str) -> Name {
    name_for(&object.replace(['-', '.'], "_"))
}

/// The bare base64 of a public key, or of a private key's public half.
pub fn public_key(text: &str) -> Result<String> {
    let Some((_, rest)) = text.split_once("-----BEGIN PUBLIC KEY-----") else {
        let key = PrivateKey::read(text.as_bytes(), None);
        return Ok(key.context("it is no PEM public key, and no private key either")?.public_key());
    };
    let body: String = rest.split('-').next().unwrap_or_default().split_whitespace().collect();
    ensure!(
        !BASE64_STANDARD.decode(&body).unwrap_or_default().is_empty(),
        "its public key is damaged"
    );
    Ok(body)
}

/// Who signs in, and what they may use.
pub struct Grantee {
    pub user: Name,
    /// What the credential calls the user, where it names one.
    pub login_name: Option<String>,
    /// The default role, and any others.
    pub role: Name,
    pub other_roles: Vec<Name>,
    /// What every role may use, as `GRANT` spells it: `WAREHOUSE ETL`.
    pub usable: Vec<String>,
}

impl Grantee {
    fn roles(&self) -> impl Iterator<Item = &Name> {
        std::iter::once(&self.role).chain(&self.other_roles)
    }

    pub fn steps(&self) -> Vec<Step> {
        let user = self.user.to_plain_sql();
        let own_roles = self.roles().filter(|role| !SYSTEM_ROLES.contains(&role.as_str()));
        let mut sql: Vec<_> = own_roles
            .map(|role| format!("CREATE ROLE IF NOT EXISTS {}", role.to_plain_sql()))
            .collect();
        let default = self.role.to_plain_sql();
        sql.push(format!(
            "CREATE USER IF NOT EXISTS {user} TYPE = SERVICE DEFAULT_ROLE = {default}"
        ));
        if let Some(login) = self.login_name.as_ref().filter(|login| login.to_uppercase() != user) {
            sql.push(format!("ALTER USER {user} SET LOGIN_NAME = {}", quote_text(login)));
        }
        for role in self.roles().map(Name::to_plain_sql) {
            sql.push(format!("GRANT ROLE {role} TO USER {user}"));
            sql.extend(
                self.usable.iter().map(|object| format!("GRANT USAGE ON {object} TO ROLE {role}")),
            );
        }
        sql.into_iter().map(step).collect()
    }

    pub fn key_pair(&self, public_key: &str) -> Step {
        Step {
            remark: "This replaces the user's first key. To keep that one too, set RSA_PUBLIC_KEY_2.",
            sql: format!(
                "ALTER USER {} SET RSA_PUBLIC_KEY = {}",
                self.user.to_plain_sql(),
                quote_text(public_key)
            ),
        }
    }

    pub fn workload_identity(&self, issuer: &str, subject: &str, audience: &str) -> Step {
        let head = format!("ALTER USER {} SET WORKLOAD_IDENTITY = (", self.user.to_plain_sql());
        let properties = [
            ("TYPE", "OIDC".to_owned()),
            ("ISSUER", quote_text(issuer)),
            ("SUBJECT", quote_text(subject)),
            ("OIDC_AUDIENCE_LIST", text_list([audience])),
        ];
        Step {
            remark: "Snowflake must be able to reach the issuer's discovery document and keys.",
            sql: statement(&head, &properties) + "\n)",
        }
    }

    pub fn integration(&self, name: &Name, trust: &Trust) -> Step {
        let mut properties = vec![
            ("TYPE", "EXTERNAL_OAUTH".to_owned()),
            ("ENABLED", "TRUE".to_owned()),
            ("EXTERNAL_OAUTH_TYPE", trust.kind.to_owned()),
            ("EXTERNAL_OAUTH_ISSUER", quote_text(&trust.issuer)),
            match &trust.keys {
                Keys::Url(url) => ("EXTERNAL_OAUTH_JWS_KEYS_URL", quote_text(url)),
                Keys::Inline(key) => ("EXTERNAL_OAUTH_RSA_PUBLIC_KEY", quote_text(key)),
            },
            ("EXTERNAL_OAUTH_AUDIENCE_LIST", text_list(&trust.audiences)),
            ("EXTERNAL_OAUTH_TOKEN_USER_MAPPING_CLAIM", quote_text(&trust.user_claim)),
            ("EXTERNAL_OAUTH_SNOWFLAKE_USER_MAPPING_ATTRIBUTE", quote_text("LOGIN_NAME")),
        ];
        if trust.kind == provider::CUSTOM {
            properties
                .push(("EXTERNAL_OAUTH_SCOPE_MAPPING_ATTRIBUTE", quote_text(&trust.scope_claim)));
            if trust.scope_claim == "scope" {
                properties.push(("EXTERNAL_OAUTH_SCOPE_DELIMITER", quote_text(" ")));
            }
        }
        properties
            .push(("EXTERNAL_OAUTH_ALLOWED_ROLES_LIST", text_list(self.roles().map(Name::as_str))));
        properties.push(("EXTERNAL_OAUTH_ANY_ROLE_MODE", "DISABLE".to_owned()));
        Step {
            remark: "A token's issuer selects the integration. If one already has this issuer,\n\
                     add the audience and the roles to that one instead.",
            sql: statement(
                &format!("CREATE OR REPLACE SECURITY INTEGRATION {}", name.to_plain_sql()),
                &properties,
            ),
        }
    }

    /// Snowflake gives a service user no token unless a network policy applies to it.
    pub fn network_policy(&self, name: &Name, options: &TokenOptions) -> Vec<Step> {
        let attach = |policy: &str| {
            step(format!("ALTER USER {} SET NETWORK_POLICY = {policy}", self.user.to_plain_sql()))
        };
        if let Some(existing) = &options.network_policy {
            return vec![attach(&existing.to_plain_sql())];
        }
        let (name, list) = (name.to_plain_sql(), text_list(&options.allow_ip));
        let create = format!("CREATE NETWORK POLICY IF NOT EXISTS {name} ALLOWED_IP_LIST = {list}");
        if options.allow_ip == [ANY_ADDRESS] {
            let remark = "A token needs a network policy. This one lets the user in from ANY address,\n\
                          whatever the account's policy says. --allow-ip or --network-policy narrows it.";
            return vec![Step { remark, sql: create }, attach(&name)];
        }
        let narrow = step(format!("ALTER NETWORK POLICY {name} SET ALLOWED_IP_LIST = {list}"));
        vec![Step { remark: "A token needs a network policy.", sql: create }, narrow, attach(&name)]
    }

    pub fn token(&self, name: &Name, options: &TokenOptions) -> Step {
        let head = format!(
            "ALTER USER {} ADD PROGRAMMATIC ACCESS TOKEN {}",
            self.user.to_plain_sql(),
            name.to_plain_sql()
        );
        let properties = [
            ("ROLE_RESTRICTION", quote_text(self.role.as_str())),
            ("DAYS_TO_EXPIRY", options.days.to_string()),
        ];
        Step { remark: "Its token_secret is shown only once.", sql: statement(&head, &properties) }
    }
}

/// Whose OAuth tokens an account accepts.
pub struct Trust {
    /// `EXTERNAL_OAUTH_TYPE`.
    pub kind: &'static str,
    pub issuer: String,
    pub keys: Keys,
    pub audiences: Vec<String>,
    pub user_claim: String,
    pub scope_claim: String,
}

pub enum Keys {
    Url(String),
    Inline(String),
}

impl Trust {
    pub fn self_signed(issuer: String, audience: String, user_claim: String, keys: Keys) -> Self {
        let scope_claim = "scp".to_owned();
        Self {
            kind: provider::CUSTOM,
            issuer,
            keys,
            audiences: vec![audience],
            user_claim,
            scope_claim,
        }
    }
}

/// What an OAuth token says, for where that cannot be found out.
#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Claims")]
pub struct Claims {
    /// The token's `iss`
    #[arg(long)]
    pub issuer: Option<String>,
    /// The token's `aud`
    #[arg(long)]
    pub audience: Option<String>,
    /// Whom the token names, and so the login name. For Entra ID, the service principal's object id
    #[arg(long)]
    pub subject: Option<String>,
    /// Where the issuer publishes its keys
    #[arg(long, value_name = "URL")]
    pub jwks_url: Option<String>,
    /// The claim in which a custom provider lists scopes
    #[arg(long, value_name = "CLAIM", value_parser = ["scp", "scope"])]
    pub scope_claim: Option<String>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Programmatic access token")]
pub struct TokenOptions {
    /// How many days the token lasts
    #[arg(long, default_value_t = 90, value_parser = clap::value_parser!(u16).range(1..=365))]
    days: u16,
    /// Where the token may be used from. Repeatable
    #[arg(long, value_name = "CIDR", default_value = ANY_ADDRESS)]
    allow_ip: Vec<String>,
    /// Put the user under this existing network policy instead
    #[arg(long, value_name = "NAME", value_parser = Name::parse, conflicts_with = "allow_ip")]
    network_policy: Option<Name>,
}
