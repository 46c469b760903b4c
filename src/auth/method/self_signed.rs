//! An External OAuth token that the operator signs itself, one for each role.

use std::time::Duration;

use futures::future::BoxFuture;
use jsonwebtoken::{Algorithm, Header};
use serde_json::json;

use super::{Method, status_of};
use crate::{
    api::{self, CredentialStatus, DurationText, Reason, State},
    auth::{
        PrivateKey, Setup,
        claims::Claims,
        key::google_file,
        token::{NoToken, Token},
    },
};

pub const NAME: &str = "selfSignedJwt";
const DEFAULT_LIFE: Duration = Duration::from_mins(30);
const GOOGLE_AUDIENCE: &str = "https://oauth2.googleapis.com/token";
const GOOGLE_KEYS: &str = "https://www.googleapis.com/service_accounts/v1/jwk";

/// What a self-signed token says, with every default filled in.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SelfSignedClaims {
    pub issuer: String,
    pub audience: String,
    pub user: String,
    pub user_claim: String,
    pub key_id: Option<String>,
    /// Where Google publishes the key, if it is Google's.
    pub jwks_url: Option<String>,
}

pub struct SelfSigned {
    key: PrivateKey,
    claims: SelfSignedClaims,
    life: Duration,
}

impl SelfSignedClaims {
    /// Takes each from the spec, or else from a Google service-account file in `stored_key`.
    pub fn resolve(
        spec: &api::SelfSignedJwt,
        stored_key: &[u8],
        account_url: &str,
    ) -> Result<Self, State> {
        let google = google_file(stored_key);
        let audience = if google.is_some() { GOOGLE_AUDIENCE } else { account_url };
        let (key_id, email, client_id) = google
            .map(|file| (file.private_key_id, file.client_email, file.client_id))
            .unwrap_or_default();
        let issuer = client_id.map(|id| format!("{id}@developer.gserviceaccount.com"));
        let missing = |field| invalid(field, "is not set, and no Google file supplies it; set it");
        let user_claim = spec.user_claim.as_deref().unwrap_or("name");
        if ["iss", "aud", "iat", "exp", "nbf", "scp"].contains(&user_claim) {
            return Err(invalid(
                "userClaim",
                "names a claim with another meaning; use name or sub",
            ));
        }
        Ok(Self {
            jwks_url: email.as_ref().map(|email| format!("{GOOGLE_KEYS}/{email}")),
            issuer: spec.issuer.clone().or(issuer).ok_or_else(|| missing("issuer"))?,
            audience: spec.audience.as_deref().unwrap_or(audience).to_owned(),
            user: spec.user.clone().or(email).ok_or_else(|| missing("user"))?,
            user_claim: user_claim.to_owned(),
            key_id: spec.key_id.clone().or(key_id),
        })
    }
}

impl SelfSigned {
    pub async fn load(spec: &api::SelfSignedJwt, setup: &Setup<'_>) -> Result<Self, State> {
        let Setup { secrets, address, .. } = setup;
        let key = secrets.private_key(&spec.private_key_ref, spec.passphrase_ref.as_ref()).await?;
        let stored = secrets.get(&spec.private_key_ref)?;
        let claims = SelfSignedClaims::resolve(spec, stored, address.origin())?;
        let life = spec.lifetime.as_ref().map_or(Ok(DEFAULT_LIFE), DurationText::parse);
        let life = life.ok().filter(|life| life.as_secs() > 0).ok_or_else(|| {
            invalid("lifetime", "is not a duration of at least 1s; write it like 30m")
        })?;
        Ok(Self { key, claims, life })
    }
}

fn invalid(field: &str, fault: &str) -> State {
    Reason::InvalidSpec.because(format!("auth.{NAME}.{field} {fault}"))
}

impl Method for SelfSigned {
    fn token_type(&self) -> &'static str {
        "OAUTH"
    }

    fn issue<'a>(&'a self, role: Option<&'a str>) -> BoxFuture<'a, Result<Token, NoToken>> {
        Box::pin(async move {
            let SelfSignedClaims { issuer, audience, user, user_claim, key_id, .. } = &self.claims;
            // Snowflake refuses a token without a scope, and only it knows the default role.
            let scope =
                role.map_or("session:role-any".into(), |role| format!("session:role:{role}"));
            let claims = json!({"iss": issuer, "aud": audience, user_claim: user, "scp": [scope]});
            let mut header = Header::new(Algorithm::RS256);
            header.kid.clone_from(key_id);
            Ok(Token::signed(&self.key, &header, claims, self.life)?)
        })
    }

    fn has_token_per_role(&self) -> bool {
        true
    }

    fn status(&self) -> CredentialStatus {
        CredentialStatus {
            subject: Some(self.claims.user.clone()),
            fingerprint: Some(self.key.fingerprint()),
            issuer: Some(self.claims.issuer.clone()),
            audience: Some(self.claims.audience.clone()),
            ..status_of(NAME)
        }
    }

    fn cure(&self, _: &Claims) -> String {
        let SelfSignedClaims { issuer, audience, user, user_claim, .. } = &self.claims;
        format!(
            "check that an enabled security integration has the issuer {issuer}, the audience \
             {audience} and this key, that it maps the claim `{user_claim}`, and that one user has \
             the login name {user}"
        )
    }
}
