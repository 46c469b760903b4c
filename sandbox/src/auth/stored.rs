//! The credentials that are stored with a user: key pairs and programmatic access tokens.

use base64::prelude::*;

use super::{Identity, Refusal, Roles};
use crate::{
    account::Account,
    catalog::{Credential, Kind, Object, Proof},
    keys::PublicKey,
    tokens::Jwt,
};

pub const ACCESS_TOKEN: &str = "PROGRAMMATIC_ACCESS_TOKEN";

impl Account {
    /// Nothing, for a token that was never issued.
    pub(super) fn identify_access_token(&self, token: &str) -> Option<Result<Identity, Refusal>> {
        let is_it = |credential: &&Credential| matches!(&credential.proof, Proof::Token(secret) if secret == token);
        let (user, credential) = self
            .catalog
            .all(Kind::User)
            .find_map(|user| Some((user, user.credentials().iter().find(is_it)?)))?;
        let (name, now) = (user.short_name(), self.now());
        let is_excused = credential.needs_no_network_policy_until.is_some_and(|until| now < until);
        let refusal = if credential.expires.is_some_and(|expiry| expiry <= now) {
            Refusal::token_expired()
        } else if user.properties.is("DISABLED", "TRUE")
            || credential
                .role
                .as_ref()
                .is_some_and(|role| !self.catalog.roles_of(Kind::User, name).contains(role))
        {
            Refusal::token_invalid()
        } else if self.catalog.lacks_network_policy(user) && !is_excused {
            Refusal::no_network_policy()
        } else {
            return Some(Ok(Identity {
                user: name.into(),
                method: ACCESS_TOKEN,
                roles: roles(credential.role.as_ref()),
            }));
        };
        Some(Err(refusal.against(name)))
    }

    pub(super) fn identify_key_pair(&self, jwt: &Jwt) -> Result<Identity, Refusal> {
        let invalid = || Refusal::key_pair("INVALID");
        let issuer = jwt.text("iss").ok_or_else(invalid)?;
        // A login name may hold dots, and an account never does.
        let (subject, digest) = issuer
            .split_once(".SHA256:")
            .filter(|(subject, _)| jwt.text("sub") == Some(subject))
            .ok_or_else(invalid)?;
        let (account, login) = subject.split_once('.').ok_or_else(invalid)?;
        if account != self.options.account.to_uppercase() && account != self.options.locator {
            return Err(Refusal::key_pair("ACCOUNT_MISMATCH"));
        }
        let user =
            self.catalog.all(Kind::User).find(|user| user.login_name().to_uppercase() == login);
        let user = user.ok_or_else(|| Refusal::key_pair("INVALID_USER_IN_ISSUER"))?;
        let name = user.short_name();
        match self.check_key_pair(jwt, user, &format!("SHA256:{digest}")) {
            Ok(roles) => Ok(Identity { user: name.into(), method: "KEYPAIR", roles }),
            Err(reason) => Err(Refusal::key_pair(reason).against(name)),
        }
    }

    fn check_key_pair(
        &self,
        jwt: &Jwt,
        user: &Object,
        fingerprint: &str,
    ) -> Result<Roles, &'static str> {
        let now = self.now();
        let (issued, _) =
            jwt.time("iat").zip(jwt.time("exp")).ok_or("MISSING_ISSUE_OR_EXPIRATION_TIME")?;
        let age = now.as_second() - issued;
        if jwt.has_expired(now) || age >= 3600 {
            return Err("INVALID_EXPIRATION_TIME");
        }
        if jwt.is_early(now) || (self.settings.sixty_second_rule && age > 60) {
            return Err("INVALID_ISSUE_TIME");
        }
        if !jwt.algorithm().starts_with("RS") {
            return Err("INVALID_ALGORITHM");
        }
        let slots = ["RSA_PUBLIC_KEY", "RSA_PUBLIC_KEY_2"]
            .into_iter()
            .filter_map(|slot| Some((user.properties.text(slot)?, None)));
        let named = user.credentials().iter().filter_map(|credential| match &credential.proof {
            Proof::PublicKey(key) if credential.expires.is_none_or(|expiry| now < expiry) => {
                Some((key.as_str(), credential.role.as_ref()))
            }
            _ => None,
        });
        // The keys were checked when they were stored.
        let decode = |key: &str| {
            BASE64_STANDARD.decode(key.split_whitespace().collect::<String>()).unwrap_or_default()
        };
        let mut keys = slots
            .chain(named)
            .map(|(key, role)| (PublicKey { id: None, bytes: decode(key) }, role));
        let (key, role) = keys
            .find(|(key, _)| key.fingerprint() == fingerprint)
            .ok_or("INVALID_PUBLIC_KEY_FINGERPRINT_MISMATCH")?;
        if jwt.is_signed_by(&key) { Ok(roles(role)) } else { Err("INVALID_SIGNATURE") }
    }
}

fn roles(restriction: Option<&String>) -> Roles {
    restriction.cloned().map_or(Roles::Any, Roles::Only)
}
