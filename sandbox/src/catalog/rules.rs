//! Which properties each object takes. Anything else is an error, as it is on Snowflake.

use super::{Caller, Catalog, Kind, Properties, Property};
use crate::{
    error::{Result, SqlError},
    keys::PublicKey,
    text::Cursor,
};

#[derive(Clone, Copy)]
pub enum Takes {
    /// A quoted string.
    Text,
    Texts,
    Integer,
    /// A name that need not exist yet.
    Name,
    /// One of these words, or a list of them.
    OneOf(&'static str),
    PublicKey,
    /// The names of existing objects.
    Objects(Kind),
    /// Aliases, each for an existing object.
    Aliases(Kind),
    Nested(Rules),
}

/// A `!` before a property's name makes it required.
pub type Rules = &'static [(&'static str, Takes)];

const FLAG: Takes = Takes::OneOf("TRUE FALSE");
const POLICY: (&str, Takes) = ("NETWORK_POLICY", Takes::Objects(Kind::NetworkPolicy));
const RETENTION: Rules =
    &[("DATA_RETENTION_TIME_IN_DAYS", Takes::Integer), ("CHANGE_TRACKING", FLAG)];
const AUTOCOMMIT: (&str, Takes) = ("AUTOCOMMIT", FLAG);
const ABORT_ON_ERROR: (&str, Takes) = ("TRANSACTION_ABORT_ON_ERROR", FLAG);
const ROW_CAP: (&str, Takes) = ("ROWS_PER_RESULTSET", Takes::Integer);
const ACCOUNT: Rules = &[
    POLICY,
    AUTOCOMMIT,
    ABORT_ON_ERROR,
    ROW_CAP,
    ("EXTERNAL_OAUTH_ADD_PRIVILEGED_ROLES_TO_BLOCKED_LIST", FLAG),
];
const USER: Rules = &[
    POLICY,
    AUTOCOMMIT,
    ABORT_ON_ERROR,
    ROW_CAP,
    ("TYPE", Takes::OneOf("PERSON SERVICE SERVICE_AGENT LEGACY_SERVICE")),
    ("LOGIN_NAME", Takes::Name),
    ("DISPLAY_NAME", Takes::Name),
    ("EMAIL", Takes::Text),
    ("PASSWORD", Takes::Text),
    ("DISABLED", FLAG),
    ("MINS_TO_UNLOCK", Takes::Integer),
    ("DEFAULT_ROLE", Takes::Name),
    ("DEFAULT_WAREHOUSE", Takes::Name),
    ("DEFAULT_NAMESPACE", Takes::Name),
    ("DEFAULT_SECONDARY_ROLES", Takes::OneOf("ALL")),
    ("RSA_PUBLIC_KEY", Takes::PublicKey),
    ("RSA_PUBLIC_KEY_2", Takes::PublicKey),
    ("WORKLOAD_IDENTITY", Takes::Nested(WORKLOAD_IDENTITY)),
];
const WORKLOAD_IDENTITY: Rules = &[
    ("!TYPE", Takes::OneOf("OIDC")),
    ("!ISSUER", Takes::Text),
    ("!SUBJECT", Takes::Text),
    ("OIDC_AUDIENCE_LIST", Takes::Texts),
];
pub const ACCESS_TOKEN: Rules = &[
    ("ROLE_RESTRICTION", Takes::Text),
    ("DAYS_TO_EXPIRY", Takes::Integer),
    ("MINS_TO_BYPASS_NETWORK_POLICY_REQUIREMENT", Takes::Integer),
];
pub const ROTATION: Rules = &[("EXPIRE_ROTATED_TOKEN_AFTER_HOURS", Takes::Integer)];
pub const KEY_PAIR: Rules = &[
    ("!PUBLIC_KEY", Takes::PublicKey),
    ("ROLE_RESTRICTION", Takes::Text),
    ("DAYS_TO_EXPIRY", Takes::Integer),
];
const WAREHOUSE: Rules = &[
    (
        "WAREHOUSE_SIZE",
        Takes::OneOf("XSMALL X-SMALL SMALL MEDIUM LARGE XLARGE X-LARGE XXLARGE 2X-LARGE"),
    ),
    ("WAREHOUSE_TYPE", Takes::OneOf("STANDARD SNOWPARK-OPTIMIZED")),
    ("AUTO_SUSPEND", Takes::Integer),
    ("AUTO_RESUME", FLAG),
    ("INITIALLY_SUSPENDED", FLAG),
    ("MIN_CLUSTER_COUNT", Takes::Integer),
    ("MAX_CLUSTER_COUNT", Takes::Integer),
];
const TASK: Rules = &[("WAREHOUSE", Takes::Objects(Kind::Warehouse)), ("SCHEDULE", Takes::Text)];
const NETWORK_POLICY: Rules = &[
    ("ALLOWED_IP_LIST", Takes::Texts),
    ("BLOCKED_IP_LIST", Takes::Texts),
    ("ALLOWED_NETWORK_RULE_LIST", Takes::Objects(Kind::NetworkRule)),
    ("BLOCKED_NETWORK_RULE_LIST", Takes::Objects(Kind::NetworkRule)),
];
const NETWORK_RULE: Rules = &[
    ("!TYPE", Takes::OneOf("IPV4 HOST_PORT PRIVATE_HOST_PORT AWSVPCEID AZURELINKID")),
    ("MODE", Takes::OneOf("INGRESS EGRESS INTERNAL_STAGE")),
    ("!VALUE_LIST", Takes::Texts),
];
const AUTHENTICATION_POLICY: Rules = &[
    (
        "AUTHENTICATION_METHODS",
        Takes::OneOf("ALL SAML PASSWORD OAUTH KEYPAIR PROGRAMMATIC_ACCESS_TOKEN WORKLOAD_IDENTITY"),
    ),
    ("PAT_POLICY", Takes::Nested(PAT_POLICY)),
];
const PAT_POLICY: Rules = &[
    (
        "NETWORK_POLICY_EVALUATION",
        Takes::OneOf("ENFORCED_REQUIRED ENFORCED_NOT_REQUIRED NOT_ENFORCED"),
    ),
    ("REQUIRE_ROLE_RESTRICTION_FOR_SERVICE_USERS", FLAG),
];
const EXTERNAL_OAUTH: Rules = &[
    ("!TYPE", Takes::OneOf("EXTERNAL_OAUTH")),
    ("!ENABLED", FLAG),
    ("!EXTERNAL_OAUTH_TYPE", Takes::OneOf("OKTA AZURE PING_FEDERATE CUSTOM")),
    ("!EXTERNAL_OAUTH_ISSUER", Takes::Text),
    ("!EXTERNAL_OAUTH_TOKEN_USER_MAPPING_CLAIM", Takes::Texts),
    ("!EXTERNAL_OAUTH_SNOWFLAKE_USER_MAPPING_ATTRIBUTE", Takes::OneOf("LOGIN_NAME EMAIL_ADDRESS")),
    ("EXTERNAL_OAUTH_JWS_KEYS_URL", Takes::Texts),
    ("EXTERNAL_OAUTH_RSA_PUBLIC_KEY", Takes::PublicKey),
    ("EXTERNAL_OAUTH_RSA_PUBLIC_KEY_2", Takes::PublicKey),
    ("EXTERNAL_OAUTH_AUDIENCE_LIST", Takes::Texts),
    ("EXTERNAL_OAUTH_ALLOWED_ROLES_LIST", Takes::Texts),
    ("EXTERNAL_OAUTH_BLOCKED_ROLES_LIST", Takes::Texts),
    ("EXTERNAL_OAUTH_ANY_ROLE_MODE", Takes::OneOf("DISABLE ENABLE ENABLE_FOR_PRIVILEGE")),
    ("EXTERNAL_OAUTH_SCOPE_MAPPING_ATTRIBUTE", Takes::OneOf("SCP SCOPE")),
    ("EXTERNAL_OAUTH_SCOPE_DELIMITER", Takes::Text),
];
const API_AUTHENTICATION: Rules = &[
    ("!TYPE", Takes::OneOf("API_AUTHENTICATION")),
    ("!ENABLED", FLAG),
    ("!AUTH_TYPE", Takes::OneOf("OAUTH2")),
    ("OAUTH_GRANT", Takes::OneOf("CLIENT_CREDENTIALS")),
    ("!OAUTH_CLIENT_ID", Takes::Text),
    ("!OAUTH_CLIENT_SECRET", Takes::Text),
    ("!OAUTH_TOKEN_ENDPOINT", Takes::Text),
    ("OAUTH_CLIENT_AUTH_METHOD", Takes::OneOf("CLIENT_SECRET_BASIC CLIENT_SECRET_POST")),
    ("OAUTH_ALLOWED_SCOPES", Takes::Texts),
    ("OAUTH_ACCESS_TOKEN_VALIDITY", Takes::Integer),
];
const OAUTH_SECRET: Rules = &[
    ("!TYPE", Takes::OneOf("OAUTH2")),
    ("!API_AUTHENTICATION", Takes::Objects(Kind::SecurityIntegration)),
    ("OAUTH_SCOPES", Takes::Texts),
];
const STRING_SECRET: Rules =
    &[("!TYPE", Takes::OneOf("GENERIC_STRING")), ("!SECRET_STRING", Takes::Text)];
const ACCESS_INTEGRATION: Rules = &[
    ("!ENABLED", FLAG),
    ("!ALLOWED_NETWORK_RULES", Takes::Objects(Kind::NetworkRule)),
    ("ALLOWED_AUTHENTICATION_SECRETS", Takes::Objects(Kind::Secret)),
    ("ALLOWED_API_AUTHENTICATION_INTEGRATIONS", Takes::Objects(Kind::SecurityIntegration)),
];
const FUNCTION: Rules = &[
    ("!RUNTIME_VERSION", Takes::OneOf("3.9 3.10 3.11 3.12 3.13")),
    ("!HANDLER", Takes::Text),
    ("PACKAGES", Takes::Texts),
    ("EXTERNAL_ACCESS_INTEGRATIONS", Takes::Objects(Kind::AccessIntegration)),
    ("SECRETS", Takes::Aliases(Kind::Secret)),
];

fn rules_for(kind: Kind, properties: &Properties) -> Rules {
    match kind {
        Kind::Account => ACCOUNT,
        Kind::User => USER,
        Kind::Role | Kind::View => &[],
        Kind::Warehouse => WAREHOUSE,
        Kind::Database | Kind::Schema | Kind::Table => RETENTION,
        Kind::NetworkPolicy => NETWORK_POLICY,
        Kind::SecurityIntegration if properties.is("TYPE", "API_AUTHENTICATION") => {
            API_AUTHENTICATION
        }
        Kind::SecurityIntegration => EXTERNAL_OAUTH,
        Kind::AccessIntegration => ACCESS_INTEGRATION,
        Kind::Task => TASK,
        Kind::Secret if properties.is("TYPE", "OAUTH2") => OAUTH_SECRET,
        Kind::Secret => STRING_SECRET,
        Kind::Function => FUNCTION,
        Kind::NetworkRule => NETWORK_RULE,
        Kind::AuthenticationPolicy => AUTHENTICATION_POLICY,
    }
}

impl Catalog {
    /// Checks an object's properties, and makes the names among them full.
    pub fn check_properties(
        &self,
        kind: Kind,
        properties: &mut Properties,
        caller: &Caller,
    ) -> Result<()> {
        self.check_against(rules_for(kind, properties), properties, caller)?;
        self.check_consistency(kind, properties)
    }

    pub fn unset(kind: Kind, properties: &mut Properties, key: &str) -> Result<()> {
        takes(rules_for(kind, properties), key)?;
        properties.0.remove(key);
        Ok(())
    }

    /// Naming an object in a property takes the right to use it, unless `before` names it already.
    pub fn require_linked(
        &self,
        caller: &Caller,
        kind: Kind,
        properties: &Properties,
        before: &Properties,
    ) -> Result<()> {
        for (key, takes) in rules_for(kind, properties) {
            let key = key.trim_start_matches('!');
            if properties.0.get(key) == before.0.get(key) {
                continue;
            }
            let (privilege, kind, names): (_, _, Vec<_>) = match (*takes, properties.nested(key)) {
                (Takes::Objects(kind), _) => {
                    ("USAGE", kind, properties.items(key).iter().collect())
                }
                (Takes::Aliases(kind), Some(aliases)) => {
                    ("READ", kind, aliases.0.values().collect())
                }
                _ => continue,
            };
            for name in names {
                if let Property::Name(name) = name {
                    self.require(caller, privilege, kind, name)?;
                }
            }
        }
        Ok(())
    }

    pub fn check_against(
        &self,
        rules: Rules,
        properties: &mut Properties,
        caller: &Caller,
    ) -> Result<()> {
        for (key, value) in &mut properties.0 {
            if !self.accepts(takes(rules, key)?, value, caller)? {
                return Err(SqlError::invalid(format!("invalid value for parameter '{key}'")));
            }
        }
        let mut required = rules.iter().filter_map(|(name, _)| name.strip_prefix('!'));
        match required.find(|name| !properties.0.contains_key(*name)) {
            Some(name) => {
                Err(SqlError::compilation("002029", "42601", format!("Missing option(s): {name}")))
            }
            None => Ok(()),
        }
    }

    fn accepts(&self, takes: Takes, value: &mut Property, caller: &Caller) -> Result<bool> {
        Ok(match (takes, value) {
            (Takes::Text, Property::Text(_))
            | (Takes::Name, Property::Text(_) | Property::Name(_)) => true,
            (Takes::Texts, value) => {
                value.items().iter().all(|item| matches!(item, Property::Text(_)))
            }
            (Takes::Integer, Property::Text(text)) => text.parse::<u32>().is_ok(),
            (Takes::PublicKey, Property::Text(text)) => PublicKey::from_base64(text).is_some(),
            (Takes::OneOf(words), value) => value.items().iter().all(|item| {
                item.text().is_some_and(|text| {
                    words.split(' ').any(|word| word.eq_ignore_ascii_case(text))
                })
            }),
            (Takes::Nested(rules), Property::Nested(nested)) => {
                self.check_against(rules, nested, caller).map(|()| true)?
            }
            (Takes::Objects(kind), Property::List(items)) => {
                self.link(kind, items.iter_mut(), caller)?
            }
            (Takes::Objects(kind), value) => self.link(kind, [value], caller)?,
            (Takes::Aliases(kind), Property::Nested(aliases)) => {
                self.link(kind, aliases.0.values_mut(), caller)?
            }
            _ => false,
        })
    }

    fn link<'a>(
        &self,
        kind: Kind,
        names: impl IntoIterator<Item = &'a mut Property>,
        caller: &Caller,
    ) -> Result<bool> {
        for name in names {
            let parts = match name {
                Property::Name(parts) => parts.clone(),
                Property::Text(text) => Cursor::parse_name(text)?,
                _ => return Ok(false),
            };
            *name = Property::Name(self.resolve(kind, parts, caller)?.name.clone());
        }
        Ok(true)
    }

    /// The rules that concern more than one property.
    fn check_consistency(&self, kind: Kind, properties: &Properties) -> Result<()> {
        let has = |key: &str| properties.0.contains_key(key);
        let linked = |kind, key| self.linked(kind, properties, key);
        let fault = match kind {
            Kind::SecurityIntegration if properties.is("TYPE", "EXTERNAL_OAUTH") => {
                let needs_custom = has("EXTERNAL_OAUTH_SCOPE_MAPPING_ATTRIBUTE")
                    || has("EXTERNAL_OAUTH_SCOPE_DELIMITER")
                    || properties.items("EXTERNAL_OAUTH_AUDIENCE_LIST").len() > 1;
                if needs_custom && !properties.is("EXTERNAL_OAUTH_TYPE", "CUSTOM") {
                    Some(
                        "a scope attribute, a delimiter or several audiences need EXTERNAL_OAUTH_TYPE = CUSTOM",
                    )
                } else {
                    (has("EXTERNAL_OAUTH_JWS_KEYS_URL") == has("EXTERNAL_OAUTH_RSA_PUBLIC_KEY"))
                        .then_some("give either EXTERNAL_OAUTH_JWS_KEYS_URL or EXTERNAL_OAUTH_RSA_PUBLIC_KEY")
                }
            }
            Kind::User => (has("WORKLOAD_IDENTITY")
                && !properties.is("TYPE", "SERVICE")
                && !properties.is("TYPE", "SERVICE_AGENT"))
            .then_some("WORKLOAD_IDENTITY needs a service user"),
            Kind::Secret => linked(Kind::SecurityIntegration, "API_AUTHENTICATION")
                .any(|integration| {
                    let allowed = integration.properties.texts("OAUTH_ALLOWED_SCOPES");
                    !integration.properties.is("TYPE", "API_AUTHENTICATION")
                        || properties
                            .texts("OAUTH_SCOPES")
                            .iter()
                            .any(|scope| !allowed.contains(scope))
                })
                .then_some("the integration does not allow these OAUTH_SCOPES"),
            Kind::AccessIntegration => linked(Kind::NetworkRule, "ALLOWED_NETWORK_RULES")
                .any(|rule| !rule.properties.is("MODE", "EGRESS"))
                .then_some("ALLOWED_NETWORK_RULES must have MODE = EGRESS"),
            Kind::Function => {
                let allowed: Vec<_> =
                    linked(Kind::AccessIntegration, "EXTERNAL_ACCESS_INTEGRATIONS")
                        .flat_map(|integration| {
                            integration.properties.items("ALLOWED_AUTHENTICATION_SECRETS")
                        })
                        .collect();
                let mut secrets =
                    properties.nested("SECRETS").into_iter().flat_map(|aliases| aliases.0.values());
                secrets
                    .any(|secret| !allowed.contains(&secret))
                    .then_some("the integrations do not allow a secret in SECRETS")
            }
            _ => None,
        };
        fault.map_or(Ok(()), |fault| Err(SqlError::invalid(fault)))
    }
}

fn takes(rules: Rules, key: &str) -> Result<Takes> {
    let mut known = rules.iter().chain(&[("COMMENT", Takes::Text)]);
    match known.find(|(name, _)| name.trim_start_matches('!') == key) {
        Some((_, takes)) => Ok(*takes),
        None => Err(SqlError::compilation("001420", "22023", format!("invalid property '{key}'"))),
    }
}
