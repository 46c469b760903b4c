//! Workload identity federation: a ServiceAccount's token goes to Snowflake as it is.

use std::sync::Arc;

use futures::future::BoxFuture;
use secrecy::ExposeSecret;

use super::{Method, shown, status_of};
use crate::{
    api::{self, CredentialStatus},
    auth::{
        ServiceAccounts, Setup,
        claims::Claims,
        token::{NoToken, Token},
    },
};

pub const NAME: &str = "workloadIdentity";

pub struct WorkloadIdentity {
    service_account: String,
    /// Always the account's URL. A free choice would let a tenant mint a cluster credential.
    audience: String,
    service_accounts: Arc<dyn ServiceAccounts>,
    on_fetch: Arc<dyn Fn(bool) + Send + Sync>,
}

impl WorkloadIdentity {
    pub fn new(spec: &api::WorkloadIdentity, setup: &Setup<'_>) -> Self {
        Self {
            service_account: spec.service_account_name.clone(),
            audience: setup.address.origin().to_owned(),
            service_accounts: setup.service_accounts.clone(),
            on_fetch: setup.on_fetch.clone(),
        }
    }
}

impl Method for WorkloadIdentity {
    fn token_type(&self) -> &'static str {
        "WORKLOAD_IDENTITY_FEDERATION"
    }

    fn issue<'a>(&'a self, _role: Option<&'a str>) -> BoxFuture<'a, Result<Token, NoToken>> {
        Box::pin(async {
            let minted = self.service_accounts.token(&self.service_account, &self.audience).await;
            (self.on_fetch)(minted.is_ok());
            let minted = minted?;
            let jwt = minted.expose_secret();
            Ok(Token { secret: format!("WIF.OIDC.{jwt}").into(), ..Token::issued(jwt, None) })
        })
    }

    fn status(&self) -> CredentialStatus {
        CredentialStatus { audience: Some(self.audience.clone()), ..status_of(NAME) }
    }

    fn cure(&self, claims: &Claims) -> String {
        format!(
            "check that a user has WORKLOAD_IDENTITY = (TYPE = OIDC ISSUER = '{}' SUBJECT = '{}' \
             OIDC_AUDIENCE_LIST = ('{}')), and that Snowflake can reach that issuer",
            shown(claims.issuer.as_ref()),
            shown(claims.subject.as_ref()),
            self.audience,
        )
    }
}
