//! External OAuth: tokens of an identity provider, and self-signed ones.

use super::{Identity, Refusal, Roles};
use crate::{
    account::Account,
    catalog::{Caller, Kind, Object, Properties},
    keys::PublicKey,
    shared::Shared,
    tokens::Jwt,
};

const PRIVILEGED_ROLES: [&str; 4] = ["ACCOUNTADMIN", "ORGADMIN", "GLOBALORGADMIN", "SECURITYADMIN"];

/// The roles that a token and its integration permit, all in upper case.
pub struct Scopes {
    listed: Vec<String>,
    pub any_role: bool,
    blocked: Vec<String>,
    /// An empty list allows every role.
    allowed: Vec<String>,
}

impl Scopes {
    pub fn permit(&self, role: &str) -> Result<(), Refusal> {
        let upper = role.to_uppercase();
        if !self.any_role && !self.listed.contains(&upper) {
            return Err(Refusal::role_not_in_token(role));
        }
        if self.blocked.contains(&upper)
            || !(self.allowed.is_empty() || self.allowed.contains(&upper))
        {
            return Err(Refusal::role_not_granted(role));
        }
        Ok(())
    }
}

impl Shared {
    pub(super) async fn identify_oauth(&self, jwt: &Jwt, token: &str) -> Result<Identity, Refusal> {
        let invalid = |reason| Refusal::oauth(reason, token);
        let integration = self.account.lock().integration_of(jwt).map_err(invalid)?;
        let rules = &integration.properties;
        self.check_signature(jwt, rules).await.map_err(invalid)?;
        let account = self.account.lock();
        let now = account.now();
        if jwt.has_expired(now) {
            return Err(Refusal::oauth_expired());
        }
        if jwt.is_early(now) || jwt.time("iat").is_none() {
            return Err(invalid("ACCESS_TOKEN_NOT_YET_VALID"));
        }
        let public_url =
            format!("https://{}.snowflakecomputing.com", account.options.account.to_lowercase());
        let mut accepted = rules.texts("EXTERNAL_OAUTH_AUDIENCE_LIST");
        accepted.extend([self.url.as_str(), &public_url]);
        match jwt.texts("aud").as_slice() {
            [] => return Err(invalid("MISSING_AUDIENCE")),
            audiences if !audiences.iter().any(|audience| accepted.contains(audience)) => {
                return Err(invalid("AUDIENCE_VALIDATION_FAILED"));
            }
            _ => {}
        }
        let user = account.mapped_user(jwt, rules)?;
        let scopes = account.scopes(jwt, &integration, &user);
        Ok(Identity { user, method: "OAUTH", roles: Roles::Scoped(scopes) })
    }

    async fn check_signature(&self, jwt: &Jwt, rules: &Properties) -> Result<(), &'static str> {
        let slots = ["EXTERNAL_OAUTH_RSA_PUBLIC_KEY", "EXTERNAL_OAUTH_RSA_PUBLIC_KEY_2"];
        if slots
            .iter()
            .filter_map(|slot| PublicKey::from_base64(rules.text(slot)?))
            .any(|key| jwt.is_signed_by(&key))
        {
            return Ok(());
        }
        let mut reason = "INVALID_SIGNATURE";
        for url in rules.texts("EXTERNAL_OAUTH_JWS_KEYS_URL") {
            match self.issuers.verify(jwt, Some(url)).await {
                Ok(true) => return Ok(()),
                Ok(false) => {}
                Err(_) => reason = "JWS_CANT_RETRIEVE_PUBLIC_KEY",
            }
        }
        Err(reason)
    }
}

impl Account {
    fn integration_of(&self, jwt: &Jwt) -> Result<Object, &'static str> {
        let issuer = jwt.text("iss").ok_or("MISSING_ISSUER")?;
        let mut integrations = self.catalog.all(Kind::SecurityIntegration);
        let found = integrations.find(|integration| {
            integration.properties.text("EXTERNAL_OAUTH_ISSUER") == Some(issuer)
        });
        let found = found.ok_or("ACCESS_TOKEN_ISSUER_NOT_FOUND")?;
        found
            .properties
            .is("ENABLED", "TRUE")
            .then(|| found.clone())
            .ok_or("ACCESS_TOKEN_ISSUER_NOT_ENABLED")
    }

    fn mapped_user(&self, jwt: &Jwt, rules: &Properties) -> Result<String, Refusal> {
        let claims = rules.texts("EXTERNAL_OAUTH_TOKEN_USER_MAPPING_CLAIM");
        let names: Vec<_> = claims.iter().flat_map(|claim| jwt.texts(claim)).collect();
        let by_email = rules.is("EXTERNAL_OAUTH_SNOWFLAKE_USER_MAPPING_ATTRIBUTE", "EMAIL_ADDRESS");
        let is_named = |user: &&Object| {
            let own =
                if by_email { user.properties.text("EMAIL") } else { Some(user.login_name()) };
            own.is_some_and(|own| names.iter().any(|name| name.eq_ignore_ascii_case(own)))
        };
        match self.catalog.all(Kind::User).filter(is_named).collect::<Vec<_>>().as_slice() {
            [user] => Ok(user.short_name().into()),
            _ if names.is_empty() => {
                Err(Refusal::no_such_user("EXTERNAL_OAUTH_USER_CLAIM_MISSING"))
            }
            _ => Err(Refusal::no_such_user("INCORRECT_USERNAME_PASSWORD")),
        }
    }

    fn scopes(&self, jwt: &Jwt, integration: &Object, user: &str) -> Scopes {
        let rules = &integration.properties;
        let mut scopes = if rules.is("EXTERNAL_OAUTH_SCOPE_MAPPING_ATTRIBUTE", "scope") {
            let delimiter = rules.text("EXTERNAL_OAUTH_SCOPE_DELIMITER").unwrap_or(",");
            jwt.text("scope").unwrap_or_default().split(delimiter).collect()
        } else {
            jwt.texts("scp")
        };
        if rules.is("EXTERNAL_OAUTH_TYPE", "AZURE") {
            scopes.extend(jwt.texts("roles"));
        }
        let upper = |texts: Vec<&str>| texts.into_iter().map(str::to_uppercase).collect::<Vec<_>>();
        let scopes = upper(scopes);
        let is_privileged = |role: &String| {
            self.catalog.may(
                &Caller::new(user, role),
                "USE_ANY_ROLE",
                Kind::SecurityIntegration,
                &integration.name,
            )
        };
        let takes_any = rules.is("EXTERNAL_OAUTH_ANY_ROLE_MODE", "ENABLE")
            || (rules.is("EXTERNAL_OAUTH_ANY_ROLE_MODE", "ENABLE_FOR_PRIVILEGE")
                && self.catalog.roles_of(Kind::User, user).iter().any(is_privileged));
        let mut blocked = rules.texts("EXTERNAL_OAUTH_BLOCKED_ROLES_LIST");
        if !self.catalog.all(Kind::Account).any(|account| {
            account.properties.is("EXTERNAL_OAUTH_ADD_PRIVILEGED_ROLES_TO_BLOCKED_LIST", "FALSE")
        }) {
            blocked.extend(PRIVILEGED_ROLES);
        }
        Scopes {
            listed: scopes
                .iter()
                .filter_map(|scope| scope.strip_prefix("SESSION:ROLE:"))
                .map(Into::into)
                .collect(),
            any_role: takes_any && scopes.iter().any(|scope| scope == "SESSION:ROLE-ANY"),
            blocked: upper(blocked),
            allowed: upper(rules.texts("EXTERNAL_OAUTH_ALLOWED_ROLES_LIST")),
        }
    }
}
