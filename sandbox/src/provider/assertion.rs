//! A signed token in place of the client's secret: its own (`private_key_jwt`), or a federated one.

use aws_lc_rs::digest;
use base64::prelude::*;
use jiff::Timestamp;

use super::Denial;
use crate::{
    incoming::Incoming, log::TokenRequest, names::CLIENT_ID, settings::Provider, shared::Shared,
    tokens::Jwt,
};

const ASSERTION_TYPE: &str = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";
const FEDERATED_AUDIENCE: &str = "api://AzureADTokenExchange";

impl Shared {
    pub(super) async fn check_assertion(
        &self,
        request: &Incoming,
        asked: &TokenRequest,
        assertion: &str,
        provider: Provider,
    ) -> Result<(), Denial> {
        if asked.field("client_assertion_type") != Some(ASSERTION_TYPE) {
            return Err(Denial::Request("The client_assertion_type is missing or wrong."));
        }
        let jwt = Jwt::parse(assertion).ok_or(Denial::Assertion("is malformed"))?;
        let is_own = jwt.text("iss") == jwt.text("sub");
        let client = asked
            .field("client_id")
            .or(jwt.text("sub").filter(|_| is_own && provider != Provider::Entra));
        if client != Some(CLIENT_ID) {
            return Err(Denial::Client);
        }
        if jwt.has_expired(Timestamp::now()) || jwt.is_early(Timestamp::now()) {
            return Err(Denial::Assertion("is not within its valid time range"));
        }
        if !is_own {
            return self.check_federated(&jwt).await;
        }
        let origin = format!("https://{}", request.header("host").unwrap_or_default());
        let audience = origin + if provider == Provider::Auth0 { "/" } else { request.uri.path() };
        let longest = match provider {
            Provider::Auth0 => 300,
            Provider::Entra => 600,
            Provider::Generic | Provider::Okta => 3600,
        };
        let fault = if jwt.text("sub") != client {
            "names another client"
        } else if !jwt.texts("aud").contains(&audience.as_str()) {
            "has the wrong audience"
        } else if jwt
            .time("exp")
            .is_some_and(|expiry| expiry > Timestamp::now().as_second() + longest)
        {
            "lasts too long"
        } else if !self.names_client_key(&jwt, provider)
            || !jwt.is_signed_by(&self.keys.client.public)
        {
            "is not signed by a registered key"
        } else if !jwt
            .text("jti")
            .is_some_and(|id| self.provider.used_assertions.lock().insert(id.into()))
        {
            "has no jti, or was used before"
        } else {
            return Ok(());
        };
        Err(Denial::Assertion(fault))
    }

    /// Entra finds the key by its certificate's thumbprint, and the others by an optional `kid`.
    fn names_client_key(&self, jwt: &Jwt, provider: Provider) -> bool {
        let certificate = self.keys.client_certificate.der();
        let names = |header: &str, algorithm| {
            jwt.header[header]
                == BASE64_URL_SAFE_NO_PAD.encode(digest::digest(algorithm, certificate))
        };
        match provider {
            Provider::Entra => {
                names("x5t#S256", &digest::SHA256)
                    || names("x5t", &digest::SHA1_FOR_LEGACY_USE_ONLY)
            }
            Provider::Okta if jwt.algorithm().starts_with("PS") => false,
            _ => jwt.header["kid"].as_str().is_none_or(|id| id == self.keys.client.id),
        }
    }

    async fn check_federated(&self, jwt: &Jwt) -> Result<(), Denial> {
        let is_it = |(issuer, subject): &(String, String)| {
            jwt.claims["iss"] == *issuer && jwt.claims["sub"] == *subject
        };
        if !self.provider.federated.lock().iter().any(is_it)
            || !jwt.texts("aud").contains(&FEDERATED_AUDIENCE)
        {
            return Err(Denial::Federation);
        }
        let is_signed =
            jwt.algorithm() == "RS256" && self.issuers.verify(jwt, None).await.unwrap_or(false);
        if is_signed { Ok(()) } else { Err(Denial::Assertion("is not signed by its issuer")) }
    }
}
