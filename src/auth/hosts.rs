//! Where a credential may be sent.

use std::{fmt, str::FromStr};

use url::Url;

use crate::api::{Reason, State};

/// Snowflake, Entra ID, Okta and Auth0.
const DEFAULT_HOSTS: [&str; 8] = [
    "*.snowflakecomputing.com",
    "*.snowflakecomputing.cn",
    "login.microsoftonline.com",
    "login.microsoftonline.us",
    "*.okta.com",
    "*.okta-emea.com",
    "*.oktapreview.com",
    "*.auth0.com",
];

const HTTPS_PORT: u16 = 443;

/// The hosts that the cluster's administrator lets the operator call.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AllowedHosts(Vec<Pattern>);

/// Text that is no host pattern.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0:?} is not a host pattern; write host, host:port or *.suffix")]
pub struct HostError(String);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Pattern {
    /// In the spelling that [`Url`] gives hosts, so that equal hosts are equal text.
    host: String,
    /// Whether it stands for the names below `host`, and not for `host` itself.
    wildcard: bool,
    port: u16,
}

impl AllowedHosts {
    /// Reads the values of `--allow-host`. An empty list means `DEFAULT_HOSTS`.
    pub fn parse(patterns: &[String]) -> Result<Self, HostError> {
        let given = patterns.iter().flat_map(|list| list.split(','));
        let defaults = DEFAULT_HOSTS.into_iter().filter(|_| patterns.is_empty());
        given.chain(defaults).map(str::parse).collect::<Result<_, _>>().map(Self)
    }

    /// Refuses a URL that no pattern matches.
    pub fn check(&self, url: &Url) -> Result<(), State> {
        if self.0.iter().any(|pattern| pattern.matches(url)) {
            return Ok(());
        }
        let message = match Pattern::exactly(url) {
            Some(host) => format!(
                "the operator may not call {host}; correct the address, or have the cluster's \
                 administrator add --allow-host={host}"
            ),
            None => "the operator calls HTTPS addresses only; correct the address".to_owned(),
        };
        Err(Reason::HostNotAllowed.because(message))
    }
}

/// Whether a Secret's `remotesql.dev/hosts` annotation forbids sending it to `url`.
///
/// An entry that cannot be read allows nothing, so a typing mistake never widens a pin.
pub fn host_is_pinned_out(hosts: Option<&str>, url: &Url) -> bool {
    let allows = |entry: &str| entry.parse::<Pattern>().is_ok_and(|pattern| pattern.matches(url));
    hosts.is_some_and(|list| !list.split(',').any(allows))
}

impl Pattern {
    fn exactly(url: &Url) -> Option<Self> {
        let host = url.host_str().filter(|_| url.scheme() == "https")?.to_owned();
        Some(Self { host, wildcard: false, port: url.port().unwrap_or(HTTPS_PORT) })
    }

    fn matches(&self, url: &Url) -> bool {
        let Some(asked) = Self::exactly(url).filter(|asked| asked.port == self.port) else {
            return false;
        };
        match asked.host.strip_suffix(&self.host) {
            Some(below) if self.wildcard => below.len() > 1 && below.ends_with('.'),
            below => below == Some(""),
        }
    }
}

impl FromStr for Pattern {
    type Err = HostError;

    fn from_str(text: &str) -> Result<Self, HostError> {
        let pattern = text.trim().trim_start_matches("https://").trim_end_matches('/');
        let suffix = pattern.strip_prefix("*.");
        let authority = suffix.unwrap_or(pattern);
        Url::parse(&format!("https://{authority}"))
            .ok()
            .filter(|_| !authority.contains(['*', '/', '\\', '@', '?', '#']))
            .filter(|url| suffix.is_none() || url.domain().is_some())
            .and_then(|url| Self::exactly(&url))
            .map(|exact| Self { wildcard: suffix.is_some(), ..exact })
            .ok_or_else(|| HostError(text.to_owned()))
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", if self.wildcard { "*." } else { "" }, self.host)?;
        if self.port == HTTPS_PORT { Ok(()) } else { write!(f, ":{}", self.port) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn allows(patterns: &[&str], url: &str) -> bool {
        let patterns: Vec<String> = patterns.iter().map(ToString::to_string).collect();
        AllowedHosts::parse(&patterns).unwrap().check(&url.parse().unwrap()).is_ok()
    }

    #[test]
    fn the_default_list_is_snowflake_and_the_known_providers() {
        for (url, allowed) in [
            ("https://acme-prod.snowflakecomputing.com", true),
            ("https://XY1.us-east-1.privatelink.SnowflakeComputing.com:443/", true),
            ("https://login.microsoftonline.com/tenant/oauth2/v2.0/token", true),
            ("https://acme.eu.auth0.com/oauth/token", true),
            ("http://acme.snowflakecomputing.com", false),
            ("https://acme.snowflakecomputing.com:8443", false),
            ("https://snowflakecomputing.com", false),
            ("https://notsnowflakecomputing.com", false),
            ("https://acme.snowflakecomputing.com.example.com", false),
            ("https://acme.snowflakecomputing.com@example.com", false),
            ("https://example.com/.snowflakecomputing.com", false),
            ("https://x.login.microsoftonline.com", false),
            ("https://127.0.0.1", false),
        ] {
            assert_eq!(allows(&[], url), allowed, "{url}");
        }
    }

    #[test]
    fn a_given_list_replaces_the_default_one() {
        let list = ["127.0.0.1:8443", "[::1]:8443, *.Corp.Example:444", "https://idp.example/"];
        for url in ["127.0.0.1:8443", "[::1]:8443", "a.b.corp.example:444", "idp.example/token"] {
            assert!(allows(&list, &format!("https://{url}")), "{url}");
        }
        for url in ["127.0.0.1", "localhost:8443", "a.corp.example", "a.snowflakecomputing.com"] {
            assert!(!allows(&list, &format!("https://{url}")), "{url}");
        }
    }

    #[test]
    fn what_is_no_pattern_is_refused() {
        for text in ["", "*", "*.", "a.*.com", "*a.com", "a.com/x", "http://a.com", "a:b", "*.0.1"]
        {
            assert_eq!(AllowedHosts::parse(&[text.to_owned()]), Err(HostError(text.to_owned())));
        }
    }

    #[test]
    fn a_pin_allows_only_what_it_names() {
        let url = "https://acme.okta.com/token".parse().unwrap();
        for pin in [None, Some("acme.okta.com"), Some("a.example, *.okta.com,")] {
            assert!(!host_is_pinned_out(pin, &url), "{pin:?}");
        }
        for pin in ["", "*", "okta.com", "other.okta.com", "acme.okta.com:8443"] {
            assert!(host_is_pinned_out(Some(pin), &url), "{pin}");
        }
    }
}
