//! Tokens of ServiceAccounts that have opted in.

use futures::future::BoxFuture;
use k8s_openapi::api::{
    authentication::v1::{TokenRequest, TokenRequestSpec},
    core::v1::ServiceAccount,
};
use kube::{Api, Client, api::PostParams};
use secrecy::SecretString;

use super::load_error::LoadError;
use crate::{
    api::{Reason, State, keys},
    auth::ServiceAccounts,
    controller::{requests::with_deadline, sources::SourceMeta},
    plan::account::spec::Destinations,
};

const TOKEN_SECONDS: i64 = 3600;

/// Mints tokens for one account, in that account's namespace.
pub struct Minter {
    api: Api<ServiceAccount>,
    destinations: Destinations,
}

impl Minter {
    pub fn new(client: &Client, namespace: &str, destinations: Destinations) -> Self {
        Self { api: Api::namespaced(client.clone(), namespace), destinations }
    }

    pub async fn check_opt_in(&self, name: &str) -> Result<(), LoadError> {
        let found = with_deadline(self.api.get_metadata_opt(name)).await.map_err(explain)?;
        let found = found.ok_or_else(|| {
            Reason::SecretNotFound.because(format!(
                "there is no ServiceAccount {name} in this namespace; create it with the label {}={}",
                keys::USE,
                keys::USE_CREDENTIAL
            ))
        })?;
        let meta = SourceMeta::from(&found.metadata);
        meta.require_usage("ServiceAccount", name, keys::USE_CREDENTIAL)?;
        Ok(self.destinations.respect_pin("ServiceAccount", name, meta.hosts.as_deref())?)
    }

    async fn mint(&self, name: &str, audience: &str) -> Result<SecretString, LoadError> {
        self.check_opt_in(name).await?;
        let spec = TokenRequestSpec {
            audiences: vec![audience.to_owned()],
            expiration_seconds: Some(TOKEN_SECONDS),
            bound_object_ref: None,
        };
        let (params, request) =
            (PostParams::default(), TokenRequest { spec, ..Default::default() });
        let minted = with_deadline(self.api.create_token_request(name, &params, &request)).await;
        let status = minted.map_err(explain)?.status.ok_or_else(|| failed("an empty reply"))?;
        Ok(status.token.into())
    }
}

impl ServiceAccounts for Minter {
    fn token<'a>(
        &'a self,
        name: &'a str,
        audience: &'a str,
    ) -> BoxFuture<'a, Result<SecretString, State>> {
        Box::pin(async move {
            self.mint(name, audience).await.map_err(|error| match error {
                LoadError::Refused(state) => state,
                LoadError::Passing(kube::Error::Api(status)) => failed(&status.message),
                LoadError::Passing(_) => failed("no answer"),
            })
        })
    }
}

fn explain(error: kube::Error) -> LoadError {
    match error {
        kube::Error::Api(status) if status.is_forbidden() => {
            LoadError::Refused(Reason::TokenRequestFailed.because(format!(
                "the operator may not mint this ServiceAccount's tokens ({}); set the chart's \
                 rbac.mintTokens to true and see rbac.mintTokensFor, or grant get on \
                 serviceaccounts and create on serviceaccounts/token",
                status.message
            )))
        }
        error => LoadError::Passing(error),
    }
}

fn failed(cause: &str) -> State {
    Reason::TokenRequestFailed.because(format!(
        "the API server gave no ServiceAccount token ({cause}); it is asked again"
    ))
}
