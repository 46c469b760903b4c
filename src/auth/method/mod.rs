//! The ways to sign in, one file each.

pub mod access_token;
mod assertion;
pub mod client_credentials;
pub mod key_pair;
pub mod self_signed;
pub mod workload_identity;

use std::sync::Arc;

use futures::future::BoxFuture;

use super::{
    Setup,
    claims::Claims,
    token::{NoToken, Token},
};
use crate::api::{Auth, CredentialStatus, Reason, State};

pub trait Method: Send + Sync {
    /// The value of `X-Snowflake-Authorization-Token-Type`.
    fn token_type(&self) -> &'static str;

    /// Makes or fetches a new token.
    fn issue<'a>(&'a self, role: Option<&'a str>) -> BoxFuture<'a, Result<Token, NoToken>>;

    fn has_token_per_role(&self) -> bool {
        false
    }

    /// What is known of the credential before it has a token.
    fn status(&self) -> CredentialStatus;

    /// What to check when Snowflake refuses a token that had these claims.
    fn cure(&self, claims: &Claims) -> String;
}

pub async fn load(setup: &Setup<'_>) -> Result<Arc<dyn Method>, State> {
    Ok(match setup.auth {
        Auth { client_credentials: Some(spec), .. } => {
            Arc::new(client_credentials::ClientCredentials::load(spec, setup).await?)
        }
        Auth { self_signed_jwt: Some(spec), .. } => {
            Arc::new(self_signed::SelfSigned::load(spec, setup).await?)
        }
        Auth { programmatic_access_token: Some(spec), .. } => {
            Arc::new(access_token::AccessToken::load(spec, setup)?)
        }
        Auth { key_pair: Some(spec), .. } => Arc::new(key_pair::KeyPair::load(spec, setup).await?),
        Auth { workload_identity: Some(spec), .. } => {
            Arc::new(workload_identity::WorkloadIdentity::new(spec, setup))
        }
        _ => return Err(Reason::InvalidSpec.because("auth names no sign-in method; set one")),
    })
}

/// The field of `auth` that is set.
pub fn method_name(auth: &Auth) -> &'static str {
    match auth {
        Auth { client_credentials: Some(_), .. } => client_credentials::NAME,
        Auth { self_signed_jwt: Some(_), .. } => self_signed::NAME,
        Auth { programmatic_access_token: Some(_), .. } => access_token::NAME,
        Auth { key_pair: Some(_), .. } => key_pair::NAME,
        Auth { workload_identity: Some(_), .. } => workload_identity::NAME,
        _ => "",
    }
}

fn status_of(method: &str) -> CredentialStatus {
    CredentialStatus { method: method.to_owned(), ..CredentialStatus::default() }
}

/// A claim, for a message.
fn shown(claim: Option<&String>) -> &str {
    claim.map_or("(none)", String::as_str)
}
