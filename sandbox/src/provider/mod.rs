//! The identity provider: a token endpoint for the client-credentials grant, with one registered client.

mod assertion;
mod errors;

use base64::prelude::*;
use errors::Denial;
use jiff::Timestamp;
use serde_json::{Value as Json, json};

use crate::{
    faults::Reply,
    incoming::Incoming,
    log::TokenRequest,
    names::{AUDIENCE, CLIENT_ID, CLIENT_OBJECT_ID, GRANTED_ROLES, USER},
    settings::{ExpiresIn, Provider},
    shared::Shared,
};

const TENANT: &str = "5a4db0c5-7e4a-4b7e-9d0c-3f1e2a6b8c9d";

impl Provider {
    pub(crate) fn issuer(self, url: &str) -> String {
        match self {
            Self::Generic | Self::Okta => format!("{url}/oauth2"),
            Self::Entra => format!("https://sts.windows.net/{TENANT}/"),
            Self::Auth0 => format!("{url}/"),
        }
    }

    fn claims(self, scopes: &[String]) -> Json {
        match self {
            Self::Generic => json!({"sub": USER.to_lowercase(), "scp": scopes}),
            Self::Okta => json!({"sub": CLIENT_ID, "cid": CLIENT_ID, "scp": scopes}),
            Self::Entra => {
                json!({"sub": CLIENT_OBJECT_ID, "oid": CLIENT_OBJECT_ID, "appid": CLIENT_ID, "tid": TENANT, "roles": scopes})
            }
            Self::Auth0 => {
                json!({"sub": format!("{CLIENT_ID}@clients"), "azp": CLIENT_ID, "scope": scopes.join(" ")})
            }
        }
    }
}

impl Shared {
    pub async fn issue_token(&self, request: &Incoming) -> Reply {
        let form = url::form_urlencoded::parse(&request.body).into_owned().collect();
        let mut asked = TokenRequest {
            form,
            basic: request.header("authorization").and_then(basic),
            status: 0,
        };
        let provider = self.account.lock().settings.provider;
        let granted = self
            .authenticate(request, &asked, provider)
            .await
            .and_then(|()| self.grant(&asked, provider));
        let reply =
            granted.map_or_else(|denial| denial.reply(provider), |body| Reply::json(200, &body));
        asked.status = reply.status;
        self.provider.requests.lock().push(asked);
        reply
    }

    async fn authenticate(
        &self,
        request: &Incoming,
        asked: &TokenRequest,
        provider: Provider,
    ) -> Result<(), Denial> {
        if !request
            .header("content-type")
            .is_some_and(|ty| ty.starts_with("application/x-www-form-urlencoded"))
        {
            return Err(Denial::Request("The body must be a form."));
        }
        if asked.field("grant_type") != Some("client_credentials") {
            return Err(Denial::Grant);
        }
        let (id, secret) =
            match (&asked.basic, asked.field("client_secret"), asked.field("client_assertion")) {
                (Some((id, secret)), None, None) => (Some(id.as_str()), secret.as_str()),
                (None, Some(secret), None) => (asked.field("client_id"), secret),
                (None, None, Some(assertion)) => {
                    return self.check_assertion(request, asked, assertion, provider).await;
                }
                _ => {
                    return Err(Denial::Request(
                        "The client must authenticate by exactly one method.",
                    ));
                }
            };
        if id != Some(CLIENT_ID) {
            return Err(Denial::Client);
        }
        if secret == self.account.lock().settings.client_secret {
            Ok(())
        } else {
            Err(Denial::Secret)
        }
    }

    fn grant(&self, asked: &TokenRequest, provider: Provider) -> Result<Json, Denial> {
        let every_role =
            || GRANTED_ROLES.iter().map(|role| format!("session:role:{role}")).collect();
        let resource = asked
            .field("scope")
            .and_then(|scope| scope.strip_suffix("/.default"))
            .or(asked.field("resource"))
            .or(asked.field("audience"));
        let scopes: Vec<String> = match (asked.field("scope"), resource, provider) {
            (_, Some(resource), _) if resource != AUDIENCE => return Err(Denial::Resource),
            (Some(""), ..) | (_, None, Provider::Entra) => return Err(Denial::Scope),
            (_, None, Provider::Auth0) => return Err(Denial::Resource),
            (Some(scope), ..) if !scope.ends_with("/.default") => {
                scope.split(' ').map(Into::into).collect()
            }
            _ => every_role(),
        };
        let settings = self.account.lock().settings.clone();
        let (now, lifetime) = (Timestamp::now().as_second(), settings.token_lifetime.as_secs());
        let mut claims = provider.claims(&scopes);
        claims["iss"] = provider.issuer(&self.url).into();
        claims["aud"] = AUDIENCE.into();
        claims["jti"] = uuid::Uuid::new_v4().to_string().into();
        claims["iat"] = now.into();
        // `iat` was rounded down, and the token must last as long as the reply says.
        claims["exp"] = (now.saturating_add_unsigned(lifetime) + 1).into();
        let token = self
            .keys
            .provider
            .sign(&claims)
            .map_err(|_| Denial::Request("The token could not be signed."))?;
        let mut body = json!({"access_token": token, "token_type": "Bearer"});
        match settings.expires_in {
            ExpiresIn::Number => body["expires_in"] = lifetime.into(),
            ExpiresIn::Text => body["expires_in"] = lifetime.to_string().into(),
            ExpiresIn::Absent => {}
        }
        Ok(body)
    }
}

/// RFC 6749 has both parts form-encoded before they are joined.
fn basic(header: &str) -> Option<(String, String)> {
    let joined =
        String::from_utf8(BASE64_STANDARD.decode(header.strip_prefix("Basic ")?).ok()?).ok()?;
    let decode = |part: &str| {
        let field = format!("={}", part.replace('&', "%26"));
        url::form_urlencoded::parse(field.as_bytes()).map(|(_, value)| value.into_owned()).collect()
    };
    joined.split_once(':').map(|(id, secret)| (decode(id), decode(secret)))
}
