//! A programmatic access token, which Snowflake issued and a Secret holds.

use futures::future::BoxFuture;
use secrecy::SecretString;

use super::{Method, status_of};
use crate::{
    api::{self, CredentialStatus, State},
    auth::{
        Setup,
        claims::Claims,
        saved,
        token::{NoToken, Token},
    },
};

pub const NAME: &str = "programmaticAccessToken";

pub struct AccessToken(SecretString);

impl AccessToken {
    pub fn load(spec: &api::ProgrammaticAccessToken, setup: &Setup<'_>) -> Result<Self, State> {
        Ok(Self(setup.secrets.read(&spec.token_ref, saved::token)?.into()))
    }
}

impl Method for AccessToken {
    fn token_type(&self) -> &'static str {
        "PROGRAMMATIC_ACCESS_TOKEN"
    }

    fn issue<'a>(&'a self, _role: Option<&'a str>) -> BoxFuture<'a, Result<Token, NoToken>> {
        Box::pin(async { Ok(Token::stored(self.0.clone())) })
    }

    fn status(&self) -> CredentialStatus {
        status_of(NAME)
    }

    fn cure(&self, _: &Claims) -> String {
        "check that the Secret holds the token's secret and not its name, and that SHOW USER \
         PROGRAMMATIC ACCESS TOKENS on this account lists it as active; if not, store a new one"
            .to_owned()
    }
}
