//! The user that a credential signs in as, and each statement that sets it up.

use super::{
    Keys, Step, TokenOptions, Trust, options::ANY_ADDRESS, provider, script::step, statement,
    text_list,
};
use crate::{
    auth::{BLOCKED_ROLES, UNBLOCK_ROLES},
    cli::shared::terminal,
    sql::{Name, quote_text},
};

/// Every account has these, and none can be created.
const SYSTEM_ROLES: [&str; 6] =
    ["ACCOUNTADMIN", "ORGADMIN", "PUBLIC", "SECURITYADMIN", "SYSADMIN", "USERADMIN"];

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
        let mut steps: Vec<_> = sql.into_iter().map(step).collect();
        steps.push(Step {
            remark: "With secondary roles, each role would have the rights of all the others. The SQL API\n\
                     needs AUTOCOMMIT, and a transaction that has failed should not keep its locks.",
            sql: format!(
                "ALTER USER {user} SET DEFAULT_SECONDARY_ROLES = ()\n  \
                 AUTOCOMMIT = TRUE TRANSACTION_ABORT_ON_ERROR = TRUE"
            ),
        });
        let mut sql = Vec::new();
        if let Some(login) = self.login_name.as_ref().filter(|login| login.to_uppercase() != user) {
            sql.push(format!("ALTER USER {user} SET LOGIN_NAME = {}", quote_text(login)));
        }
        for role in self.roles().map(Name::to_plain_sql) {
            sql.push(format!("GRANT ROLE {role} TO USER {user}"));
            sql.extend(
                self.usable.iter().map(|object| format!("GRANT USAGE ON {object} TO ROLE {role}")),
            );
        }
        steps.extend(sql.into_iter().map(step));
        steps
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
        for role in self.roles().map(Name::as_str).filter(|role| BLOCKED_ROLES.contains(role)) {
            terminal::note(&format!(
                "warning: External OAuth blocks the role {role}. Use another, or run {UNBLOCK_ROLES}"
            ));
        }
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
