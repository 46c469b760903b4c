//! Where an account answers, and what it is called in a key-pair JWT.

use url::Url;

const DOMAIN: &str = ".snowflakecomputing.com";
const CHINA_DOMAIN: &str = ".snowflakecomputing.cn";

/// Why an account has no address. The text is not quoted: a URL may hold a password.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum AddressError {
    #[error(
        "account is neither an account identifier nor a Snowflake URL; write it as myorg-myaccount \
         or xy12345.us-east-2.aws, and put any other address in url"
    )]
    Account,
    #[error("url is not an HTTPS address; write it as https://host or https://host:port")]
    NotHttps,
    #[error("url has a user, a path or a query; keep only https://host or https://host:port")]
    NotAnOrigin,
}

/// An account's URL and its name in a key-pair JWT. Neither follows from the other.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Address {
    url: Url,
    jwt_account: String,
}

impl Address {
    /// `url` overrides the address that `account` implies.
    pub fn new(account: &str, url: Option<&str>) -> Result<Self, AddressError> {
        let account = account.trim().to_ascii_lowercase();
        let host = host(&account).ok_or(AddressError::Account)?;
        let url = match url {
            Some(url) => origin(url)?,
            None => implied_url(&host).ok_or(AddressError::Account)?,
        };
        Ok(Self { url, jwt_account: jwt_account(&host) })
    }

    pub fn url(&self) -> &Url {
        &self.url
    }

    /// The URL without its final slash.
    pub fn origin(&self) -> &str {
        self.url.as_str().trim_end_matches('/')
    }

    pub fn jwt_account(&self) -> &str {
        &self.jwt_account
    }
}

/// The host name, from any spelling of an account.
fn host(account: &str) -> Option<String> {
    let address = account.strip_prefix("https://").or_else(|| account.strip_prefix("http://"));
    let mut segments = address.unwrap_or(account).split(['/', '?', '#']);
    let host = segments.next()?.trim_end_matches(":443");
    let identifier = if host == "app.snowflake.com" {
        // The web interface has /organisation/account, and formerly /region/locator.
        match (segments.next()?, segments.next()?) {
            (region, locator) if region.contains(['-', '.']) => format!("{locator}.{region}"),
            (organisation, name) => format!("{organisation}.{name}"),
        }
    } else {
        let labels = host.strip_suffix(DOMAIN).or_else(|| host.strip_suffix(CHINA_DOMAIN));
        labels.or((host == account).then_some(host))?.to_owned()
    };
    let is_label = |label: &str| {
        label.starts_with(|c: char| c.is_ascii_alphanumeric())
            && label.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '-' | '_'))
    };
    let labels: Vec<&str> = identifier.split('.').collect();
    if !labels.iter().copied().all(is_label) {
        return None;
    }
    let in_china = host.ends_with(CHINA_DOMAIN) || identifier.contains(".cn-");
    Some(host_labels(&labels) + if in_china { CHINA_DOMAIN } else { DOMAIN })
}

fn host_labels(labels: &[&str]) -> String {
    match *labels {
        // Snowflake's oldest region has no label in host names.
        [locator, "us-west-2"] | [locator, "us-west-2", "aws"] => locator.to_owned(),
        // A region always has a hyphen, and an account's name never.
        [_, name] if !name.contains('-') && !matches!(name, "privatelink" | "global") => {
            labels.join("-")
        }
        _ => labels.join("."),
    }
}

/// Snowflake serves a name with underscores under hyphens too, and some TLS stacks need that.
fn implied_url(host: &str) -> Option<Url> {
    Url::parse(&format!("https://{}", host.replace('_', "-"))).ok()
}

fn jwt_account(host: &str) -> String {
    let (first, rest) = host.split_once('.').unwrap_or((host, ""));
    let name = match first.rsplit_once('-') {
        Some((name, _replica)) if rest.starts_with("global.") => name,
        _ => first,
    };
    name.to_ascii_uppercase()
}

fn origin(text: &str) -> Result<Url, AddressError> {
    let mut url = Url::parse(text)
        .ok()
        .filter(|url| url.scheme() == "https")
        .ok_or(AddressError::NotHttps)?;
    if url.path().trim_end_matches('/') == "/api/v2/statements" {
        url.set_path("/");
    }
    let bare = url.as_str().trim_end_matches('/') == url.origin().ascii_serialization();
    if bare { Ok(url) } else { Err(AddressError::NotAnOrigin) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_gives_its_host_and_its_claim() {
        for (account, labels, claim) in [
            ("acme-prod", "acme-prod", "ACME-PROD"),
            (" ACME.Prod\n", "acme-prod", "ACME-PROD"),
            ("acme-data_prod", "acme-data-prod", "ACME-DATA_PROD"),
            ("acme.data_prod", "acme-data-prod", "ACME-DATA_PROD"),
            ("xy12345", "xy12345", "XY12345"),
            ("xy12345.us-west-2", "xy12345", "XY12345"),
            ("xy12345.eu-central-1", "xy12345.eu-central-1", "XY12345"),
            ("xy12345.us-east-2.aws", "xy12345.us-east-2.aws", "XY12345"),
            ("xy12345.us-east-1.privatelink", "xy12345.us-east-1.privatelink", "XY12345"),
            ("acme-prod.privatelink", "acme-prod.privatelink", "ACME-PROD"),
            ("acct-suffix.global", "acct-suffix.global", "ACCT"),
            ("acme-prod.snowflakecomputing.com", "acme-prod", "ACME-PROD"),
            ("https://acme-prod.snowflakecomputing.com:443/console#/", "acme-prod", "ACME-PROD"),
            ("https://app.snowflake.com/acme/prod/#/homepage", "acme-prod", "ACME-PROD"),
            ("https://app.snowflake.com/us-east-2.aws/xy12345", "xy12345.us-east-2.aws", "XY12345"),
        ] {
            let address = Address::new(account, None).unwrap();
            assert_eq!(address.origin(), format!("https://{labels}{DOMAIN}"));
            assert_eq!(address.jwt_account(), claim, "{account}");
        }
    }

    #[test]
    fn china_has_its_own_domain() {
        for (account, origin) in [
            ("xy1.cn-northwest-1.aws", "https://xy1.cn-northwest-1.aws.snowflakecomputing.cn"),
            ("https://acme-prod.snowflakecomputing.cn/", "https://acme-prod.snowflakecomputing.cn"),
        ] {
            assert_eq!(Address::new(account, None).unwrap().origin(), origin);
        }
    }

    #[test]
    fn a_url_replaces_the_host_and_not_the_claim() {
        for url in ["https://127.0.0.1:8443", "https://127.0.0.1:8443/api/v2/statements"] {
            let address = Address::new("acme.prod", Some(url)).unwrap();
            assert_eq!(address.origin(), "https://127.0.0.1:8443");
            assert_eq!(address.jwt_account(), "ACME-PROD");
        }
    }

    #[test]
    fn nothing_in_an_account_can_lead_to_another_host() {
        for account in
            ["", "a b", "a..b", "example.com/", "example.com#", "a@b", "https://example.com"]
        {
            assert_eq!(Address::new(account, None), Err(AddressError::Account), "{account}");
        }
        assert_eq!(Address::new("a", Some("http://example.com")), Err(AddressError::NotHttps));
        for url in ["https://u:p@example.com", "https://example.com/a", "https://example.com?a"] {
            assert_eq!(Address::new("a", Some(url)), Err(AddressError::NotAnOrigin), "{url}");
        }
    }
}
