//! OAuth's client-credentials grant: an identity provider issues the token.

use std::{collections::BTreeMap, sync::Arc};

use base64::{Engine, engine::general_purpose::STANDARD};
use futures::future::BoxFuture;
use secrecy::{ExposeSecret, SecretString};
use url::{Url, form_urlencoded::byte_serialize};

use super::{Method, assertion::Assertions, shown, status_of};
use crate::{
    api::{self, AuthMethod, CredentialStatus, Reason, State},
    auth::{
        ServiceAccounts, Setup,
        claims::Claims,
        provider, saved,
        setup::parse_token_url,
        token::{NoToken, Token},
    },
};

pub const NAME: &str = "clientCredentials";
/// The audience of a ServiceAccount token that serves as a federated credential.
const FEDERATION_AUDIENCE: &str = "api://AzureADTokenExchange";

const ASSERTION_TYPE: &str = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";
const OWN_FIELDS: [&str; 5] =
    ["grant_type", "client_id", "client_secret", "client_assertion", "client_assertion_type"];

pub struct ClientCredentials {
    http: reqwest::Client,
    url: Url,
    client_id: String,
    /// An id that is kept in a Secret is left out of messages, like the secret itself.
    id_is_secret: bool,
    proof: Proof,
    /// The form, but for the client's id and proof.
    fields: BTreeMap<String, String>,
    on_fetch: Arc<dyn Fn(bool) + Send + Sync>,
}

/// How the client shows who it is.
enum Proof {
    Secret(SecretString, AuthMethod),
    Signed(Box<Assertions>),
    Federated(String, Arc<dyn ServiceAccounts>),
}

impl ClientCredentials {
    pub async fn load(spec: &api::ClientCredentials, setup: &Setup<'_>) -> Result<Self, State> {
        let (url, fields) = (parse_token_url(&spec.token_url)?, token_form(spec)?);
        let client_id = match (&spec.client_id, &spec.client_id_ref) {
            (Some(id), _) => id.trim().to_owned(),
            (None, Some(key)) => setup.secrets.read(key, saved::value)?,
            (None, None) => return Err(invalid("names no client; set clientId or clientIdRef")),
        };
        let proof = if let Some(key) = &spec.client_secret_ref {
            Proof::Secret(setup.secrets.read(key, saved::value)?.into(), spec.auth_method)
        } else if let Some(jwt) = &spec.private_key_jwt {
            Proof::Signed(
                Assertions::load(jwt, spec.token_url.trim(), &setup.secrets).await?.into(),
            )
        } else if let Some(name) = &spec.service_account_name {
            Proof::Federated(name.clone(), setup.service_accounts.clone())
        } else {
            return Err(invalid("needs clientSecretRef, privateKeyJwt or serviceAccountName"));
        };
        Ok(Self {
            http: setup.http.clone(),
            url,
            client_id,
            id_is_secret: spec.client_id.is_none(),
            proof,
            fields,
            on_fetch: setup.on_fetch.clone(),
        })
    }

    async fn fetch(&self) -> Result<Token, NoToken> {
        let proof = match &self.proof {
            Proof::Secret(secret, _) => secret.clone(),
            Proof::Signed(assertions) => assertions.sign(&self.client_id)?,
            Proof::Federated(name, accounts) => accounts.token(name, FEDERATION_AUDIENCE).await?,
        };
        let (id, proof) = (self.client_id.as_str(), proof.expose_secret());
        let mut form: Vec<(&str, &str)> = self.fields.iter().map(|(k, v)| (&**k, &**v)).collect();
        let mut request = self.http.post(self.url.clone());
        match self.proof {
            Proof::Secret(_, AuthMethod::Basic) => {
                request = request.basic_auth(encode(id), Some(encode(proof)));
            }
            Proof::Secret(..) => form.extend([("client_id", id), ("client_secret", proof)]),
            Proof::Signed(_) | Proof::Federated(..) => form.extend([
                ("client_id", id),
                ("client_assertion_type", ASSERTION_TYPE),
                ("client_assertion", proof),
            ]),
        }
        // Every spelling in which a careless provider could echo the request.
        let basic = STANDARD.encode(format!("{}:{}", encode(id), encode(proof)));
        let mut secrets = vec![proof.to_owned(), encode(proof), basic];
        secrets.extend(self.id_is_secret.then(|| id.to_owned()));
        provider::exchange(request.form(&form), &self.url, &secrets).await
    }
}

/// The form of a token request, but for the client's id and proof.
pub fn token_form(spec: &api::ClientCredentials) -> Result<BTreeMap<String, String>, State> {
    let mut fields = spec.parameters.clone();
    if let Some(name) = OWN_FIELDS.iter().find(|name| fields.contains_key(**name)) {
        return Err(invalid(&format!(
            "has {name} in parameters, but the operator sets it; remove it"
        )));
    }
    if !spec.scopes.is_empty() && fields.insert("scope".to_owned(), spec.scopes.join(" ")).is_some()
    {
        return Err(invalid("has both scopes and a scope in parameters; remove one"));
    }
    fields.insert("grant_type".to_owned(), "client_credentials".to_owned());
    Ok(fields)
}

/// RFC 6749 has both parts of a Basic header form-encoded first.
fn encode(text: &str) -> String {
    byte_serialize(text.as_bytes()).collect()
}

fn invalid(fault: &str) -> State {
    Reason::InvalidSpec.because(format!("auth.{NAME} {fault}"))
}

impl Method for ClientCredentials {
    fn token_type(&self) -> &'static str {
        "OAUTH"
    }

    fn issue<'a>(&'a self, _role: Option<&'a str>) -> BoxFuture<'a, Result<Token, NoToken>> {
        Box::pin(async {
            let result = self.fetch().await;
            (self.on_fetch)(result.is_ok());
            result
        })
    }

    fn status(&self) -> CredentialStatus {
        let fingerprint = match &self.proof {
            Proof::Signed(assertions) => Some(assertions.fingerprint()),
            Proof::Secret(..) | Proof::Federated(..) => None,
        };
        CredentialStatus { fingerprint, ..status_of(NAME) }
    }

    fn cure(&self, claims: &Claims) -> String {
        let Some(issuer) = &claims.issuer else {
            return "have the provider issue a JWT with an issuer, since Snowflake cannot check an \
                    opaque token (Auth0 needs `audience` in `parameters`)"
                .to_owned();
        };
        let Some(audience) = &claims.audience else {
            return "have the provider add an audience (`aud`) to its tokens, which Snowflake \
                    requires"
                .to_owned();
        };
        let upn = if claims.lacks_upn { " (an application's token has no `upn`)" } else { "" };
        let roles = if claims.roles.is_empty() {
            ". The token also allows no role: give the client a scope or app role session:role:<name>"
        } else {
            ""
        };
        format!(
            "check that an enabled security integration has the issuer {issuer} and the audience \
             {audience}, that it maps `sub` with EXTERNAL_OAUTH_TOKEN_USER_MAPPING_CLAIM = 'sub'{upn}, \
             and that one user has the login name {}{roles}",
            shown(claims.subject.as_ref()),
        )
    }
}
