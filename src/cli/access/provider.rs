//! What a token endpoint's address gives away about its provider.

use anyhow::{Context, Result};
use url::Url;

use super::{Claims, Keys, Trust};
use crate::cli::shared::terminal;

pub const CUSTOM: &str = "CUSTOM";
pub const AZURE: &str = "AZURE";

/// What Entra ID appends to a resource's id to make a scope of it.
pub const DEFAULT_SCOPE: &str = "/.default";

pub struct Provider {
    kind: &'static str,
    issuer: Option<String>,
    /// Absent where the address fits no known layout.
    jwks_url: Option<String>,
    scope_claim: &'static str,
}

impl Provider {
    pub fn at(token_url: &Url) -> Self {
        let origin = token_url.origin().ascii_serialization();
        let path = token_url.path().trim_end_matches('/');
        let base = |end: &str| path.strip_suffix(end).map(|start| format!("{origin}{start}"));
        let known = |kind, issuer, jwks_url, scope_claim| Self {
            kind,
            issuer,
            jwks_url: Some(jwks_url),
            scope_claim,
        };
        if let Some(base) = base("/oauth2/v2.0/token")
            .or_else(|| base("/oauth2/token").filter(|base| *base != origin))
        {
            // The issuer of v1 tokens, which an app gets by default. It holds a tenant's id, never its domain.
            let tenant = base.rsplit('/').next().filter(|tenant| !tenant.contains('.'));
            let issuer = tenant.map(|tenant| format!("https://sts.windows.net/{tenant}/"));
            known(AZURE, issuer, format!("{base}/discovery/v2.0/keys"), "scp")
        } else if let Some(base) = base("/v1/token") {
            known("OKTA", Some(base.clone()), format!("{base}/v1/keys"), "scp")
        } else if let Some(base) = base("/as/token.oauth2") {
            known("PING_FEDERATE", None, format!("{base}/pf/JWKS"), "scp")
        } else if let Some(realm) = base("/protocol/openid-connect/token") {
            known(
                CUSTOM,
                Some(realm.clone()),
                format!("{realm}/protocol/openid-connect/certs"),
                "scope",
            )
        } else if token_url.host_str().is_some_and(|host| host.ends_with(".auth0.com")) {
            known(
                CUSTOM,
                Some(format!("{origin}/")),
                format!("{origin}/.well-known/jwks.json"),
                "scope",
            )
        } else {
            Self { kind: CUSTOM, issuer: None, jwks_url: None, scope_claim: "scp" }
        }
    }

    /// What is known of the tokens comes first, and the provider's habits fill the gaps.
    pub fn trust(self, claims: Claims, scopes: &[String]) -> Result<Trust> {
        let issuer = claims
            .issuer
            .or(self.issuer)
            .context("the token's issuer is unknown; give it with --issuer")?;
        let resource = scopes.iter().find_map(|scope| scope.strip_suffix(DEFAULT_SCOPE));
        let audience = claims.audience.as_deref().or(resource);
        let audience =
            audience.context("the token's audience is unknown; give it with --audience")?;
        let from_entra = ["https://sts.windows.net/", "https://login.microsoftonline.com/"]
            .iter()
            .any(|start| issuer.starts_with(start));
        let kind = if from_entra { AZURE } else { self.kind };
        // Only a custom integration may list several.
        let most = if kind == CUSTOM { usize::MAX } else { 1 };
        let jwks_url = claims.jwks_url.or(self.jwks_url).unwrap_or_else(|| {
            let guess = format!("{}/.well-known/jwks.json", issuer.trim_end_matches('/'));
            terminal::note(&format!(
                "warning: {guess} is a guess at the keys' address; --jwks-url sets it"
            ));
            guess
        });
        Ok(Trust {
            kind,
            issuer,
            keys: Keys::Url(jwks_url),
            audiences: audience.split(',').take(most).map(|one| one.trim().to_owned()).collect(),
            // A client's own token has no `upn`.
            user_claim: "sub".to_owned(),
            scope_claim: claims.scope_claim.unwrap_or_else(|| self.scope_claim.to_owned()),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(token_url: &str) -> String {
        let Provider { kind, issuer, jwks_url, scope_claim } =
            Provider::at(&token_url.parse().unwrap());
        format!(
            "{kind} {} {} {scope_claim}",
            issuer.unwrap_or("?".into()),
            jwks_url.unwrap_or("?".into())
        )
    }

    #[test]
    fn each_vendor_is_known_by_its_token_endpoint() {
        for (token_url, expected) in [
            (
                "https://e/t1/oauth2/v2.0/token",
                "AZURE https://sts.windows.net/t1/ https://e/t1/discovery/v2.0/keys scp",
            ),
            (
                "https://e/acme.com/oauth2/token",
                "AZURE ? https://e/acme.com/discovery/v2.0/keys scp",
            ),
            (
                "https://o/oauth2/s/v1/token",
                "OKTA https://o/oauth2/s https://o/oauth2/s/v1/keys scp",
            ),
            ("https://p/as/token.oauth2", "PING_FEDERATE ? https://p/pf/JWKS scp"),
            (
                "https://a.auth0.com/oauth/token",
                "CUSTOM https://a.auth0.com/ https://a.auth0.com/.well-known/jwks.json scope",
            ),
            (
                "https://k/realms/r/protocol/openid-connect/token",
                "CUSTOM https://k/realms/r https://k/realms/r/protocol/openid-connect/certs scope",
            ),
            ("https://c/oauth2/token", "CUSTOM ? ? scp"),
        ] {
            assert_eq!(read(token_url), expected);
        }
    }
}
