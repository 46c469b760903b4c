//! Turns a bearer token into a user and a role, or refuses it as Snowflake would.

mod oauth;
mod refusal;
mod stored;
mod workload;

use std::net::Ipv4Addr;

use jiff::SignedDuration;
pub use refusal::Refusal;

use crate::{
    account::Account,
    catalog::{Catalog, Kind, PUBLIC},
    shared::Shared,
};

const LOCK_AFTER_FAILURES: usize = 5;
const LOCK_TIME: SignedDuration = SignedDuration::from_mins(15);

pub struct Identity {
    pub user: String,
    /// As an authentication policy names it.
    method: &'static str,
    roles: Roles,
}

/// Which of the user's roles a credential permits.
enum Roles {
    Any,
    Only(String),
    Scoped(oauth::Scopes),
}

impl Identity {
    /// The role of a request that asks for this one, or for none.
    pub fn role(&self, catalog: &Catalog, asked: Option<String>) -> Result<String, Refusal> {
        let granted = catalog.roles_of(Kind::User, &self.user);
        let default = || match &self.roles {
            Roles::Only(role) => Some(role.clone()),
            _ => catalog
                .user_default(&self.user, "DEFAULT_ROLE")
                .pop()
                .filter(|role| granted.contains(role)),
        };
        let role = asked.or_else(default).unwrap_or_else(|| PUBLIC.into());
        match &self.roles {
            Roles::Only(only) if *only != role => return Err(Refusal::role_not_granted(&role)),
            Roles::Scoped(scopes) => scopes.permit(&role)?,
            _ => {}
        }
        match catalog.named(Kind::Role, &role) {
            None => Err(Refusal::no_such_role(&role)),
            Some(_) if !granted.contains(&role) => Err(Refusal::role_not_granted(&role)),
            Some(_) => Ok(role),
        }
    }

    pub fn is_oauth(&self) -> bool {
        matches!(self.roles, Roles::Scoped(_))
    }

    pub fn is_confined(&self) -> bool {
        match &self.roles {
            Roles::Any => false,
            Roles::Only(_) => true,
            Roles::Scoped(scopes) => !scopes.any_role,
        }
    }
}

impl Shared {
    pub async fn sign_in(
        &self,
        authorization: Option<&str>,
        token_type: Option<&str>,
    ) -> Result<Identity, Refusal> {
        let identified = self.identify(authorization, token_type).await;
        let mut account = self.account.lock();
        let admitted = identified.and_then(|identity| account.admit(&identity).map(|()| identity));
        account.count_attempt(admitted)
    }

    /// The token's type is only a hint: the token itself decides how it is checked.
    async fn identify(
        &self,
        authorization: Option<&str>,
        token_type: Option<&str>,
    ) -> Result<Identity, Refusal> {
        let token = authorization
            .and_then(|value| value.strip_prefix("Bearer "))
            .ok_or_else(Refusal::no_bearer)?;
        if let (Some(token), Some("WORKLOAD_IDENTITY_FEDERATION")) =
            (token.strip_prefix("WIF.OIDC."), token_type)
        {
            return self.identify_workload(token).await;
        }
        let Some(jwt) = self.seen.parse(token) else {
            return self.account.lock().identify_access_token(token).unwrap_or_else(|| {
                match token_type {
                    Some("KEYPAIR_JWT") => Err(Refusal::key_pair("INVALID")),
                    _ => Err(Refusal::oauth("JWS_INVALID_FORMAT", token)),
                }
            });
        };
        if token_type == Some("KEYPAIR_JWT")
            || jwt.text("iss").is_some_and(|issuer| issuer.contains(".SHA256:"))
        {
            return self.account.lock().identify_key_pair(&jwt);
        }
        self.identify_oauth(&jwt, token).await
    }
}

impl Account {
    /// The policies that apply whatever the credential.
    fn admit(&self, identity: &Identity) -> Result<(), Refusal> {
        let catalog = &self.catalog;
        let user = catalog
            .named(Kind::User, &identity.user)
            .filter(|user| !user.properties.is("DISABLED", "TRUE"));
        let user = user.ok_or_else(Refusal::disabled)?;
        if let Some(policy) = catalog.authentication_policy(user) {
            let listed = |method| policy.lists("AUTHENTICATION_METHODS", method);
            if policy.0.contains_key("AUTHENTICATION_METHODS")
                && !listed("ALL")
                && !listed(identity.method)
            {
                return Err(Refusal::method_barred().against(&identity.user));
            }
        }
        let is_exempt = identity.method == stored::ACCESS_TOKEN
            && catalog.token_policy_is(user, "NETWORK_POLICY_EVALUATION", "NOT_ENFORCED");
        match catalog.network_policy(user) {
            Some(policy) if !is_exempt && !catalog.admits(policy, Ipv4Addr::LOCALHOST) => {
                Err(Refusal::address(Ipv4Addr::LOCALHOST).against(&identity.user))
            }
            _ => Ok(()),
        }
    }

    fn count_attempt(&mut self, attempt: Result<Identity, Refusal>) -> Result<Identity, Refusal> {
        let user = attempt
            .as_ref()
            .map_or_else(|refusal| refusal.user.clone(), |identity| Some(identity.user.clone()));
        let (now, locks) = (self.now(), self.settings.lock_out);
        let Some(login) =
            user.filter(|_| locks).and_then(|user| self.catalog.login_mut(Kind::User, &[user]))
        else {
            return attempt;
        };
        if let Some(locked_at) = login.failures.get(LOCK_AFTER_FAILURES - 1) {
            if now < *locked_at + LOCK_TIME {
                return Err(Refusal::locked());
            }
            login.failures.clear();
        }
        if attempt.is_ok() {
            login.failures.clear();
        } else {
            login.failures.push(now);
        }
        attempt
    }
}
