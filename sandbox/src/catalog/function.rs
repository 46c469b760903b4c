//! A stored Python function, as a test needs it in order to run it.

use std::collections::BTreeMap;

use super::{Body, Catalog, Kind, Object, Properties, Property};

/// A Python function as the account stored it.
#[derive(Clone, Debug)]
pub struct Function {
    pub body: String,
    pub handler: String,
    pub packages: Vec<String>,
    /// By the alias under which the function asks for each.
    pub secrets: BTreeMap<String, Secret>,
    /// What the network rules of its enabled integrations let it reach.
    pub allowed_hosts: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Secret {
    GenericString(String),
    OAuth2 { token_endpoint: String, client_id: String, client_secret: String, scopes: Vec<String> },
}

impl Catalog {
    pub fn function(&self, name: &[String]) -> Option<Function> {
        let Object { properties, body: Body::Source(body), .. } = self.get(Kind::Function, name)?
        else {
            return None;
        };
        let aliases = properties.nested("SECRETS").into_iter().flat_map(|aliases| &aliases.0);
        let allowed_hosts = self
            .linked(Kind::AccessIntegration, properties, "EXTERNAL_ACCESS_INTEGRATIONS")
            .filter(|integration| integration.properties.is("ENABLED", "TRUE"))
            .flat_map(|integration| {
                self.linked(Kind::NetworkRule, &integration.properties, "ALLOWED_NETWORK_RULES")
            })
            .flat_map(|rule| reachable(&rule.properties));
        Some(Function {
            body: body.clone(),
            handler: properties.text("HANDLER")?.into(),
            packages: owned(properties, "PACKAGES"),
            secrets: aliases
                .filter_map(|(alias, name)| Some((alias.clone(), self.secret(name)?)))
                .collect(),
            allowed_hosts: allowed_hosts.collect(),
        })
    }

    fn secret(&self, name: &Property) -> Option<Secret> {
        let Property::Name(name) = name else { return None };
        let secret = &self.get(Kind::Secret, name)?.properties;
        if let Some(text) = secret.text("SECRET_STRING") {
            return Some(Secret::GenericString(text.into()));
        }
        let client = &self
            .linked(Kind::SecurityIntegration, secret, "API_AUTHENTICATION")
            .next()?
            .properties;
        let scopes = Some(owned(secret, "OAUTH_SCOPES")).filter(|scopes| !scopes.is_empty());
        Some(Secret::OAuth2 {
            token_endpoint: client.text("OAUTH_TOKEN_ENDPOINT")?.into(),
            client_id: client.text("OAUTH_CLIENT_ID")?.into(),
            client_secret: client.text("OAUTH_CLIENT_SECRET")?.into(),
            scopes: scopes.unwrap_or_else(|| owned(client, "OAUTH_ALLOWED_SCOPES")),
        })
    }
}

fn owned(properties: &Properties, key: &str) -> Vec<String> {
    properties.texts(key).into_iter().map(Into::into).collect()
}

/// A private link is reached by a private rule only, and any other host by a public one.
fn reachable(rule: &Properties) -> Vec<String> {
    let mut hosts = owned(rule, "VALUE_LIST");
    hosts.retain(|host| host.contains(".privatelink.") == rule.is("TYPE", "PRIVATE_HOST_PORT"));
    hosts
}
