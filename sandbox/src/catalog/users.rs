//! Users: their credentials, and the policies that apply to them.

use std::net::Ipv4Addr;

use jiff::Timestamp;

use super::{Body, Catalog, Kind, Name, Object, Properties, Property};
use crate::text::Cursor;

/// What a user, or the account on behalf of all users, has beyond properties.
#[derive(Clone, Debug, Default)]
pub struct Login {
    pub credentials: Vec<Credential>,
    pub authentication_policy: Option<Name>,
    /// Refused sign-ins since the last that succeeded.
    pub failures: Vec<Timestamp>,
}

/// A named key pair or a programmatic access token.
#[derive(Clone, Debug)]
pub struct Credential {
    pub name: String,
    pub proof: Proof,
    pub role: Option<String>,
    pub expires: Option<Timestamp>,
    pub needs_no_network_policy_until: Option<Timestamp>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Proof {
    Token(String),
    PublicKey(String),
}

impl Object {
    pub fn login_name(&self) -> &str {
        self.properties.text("LOGIN_NAME").unwrap_or(self.short_name())
    }

    pub fn login(&self) -> Option<&Login> {
        if let Body::Login(login) = &self.body { Some(login) } else { None }
    }

    pub fn credentials(&self) -> &[Credential] {
        self.login().map_or(&[], |login| &login.credentials)
    }

    /// The issuer and subject of the user's workload identity.
    pub fn workload(&self) -> Option<(&str, &str)> {
        let identity = self.properties.nested("WORKLOAD_IDENTITY")?;
        identity.text("ISSUER").zip(identity.text("SUBJECT"))
    }
}

impl Catalog {
    /// The name in one of a user's `DEFAULT_` properties, or no parts at all.
    pub fn user_default(&self, user: &str, key: &str) -> Name {
        match self.named(Kind::User, user).and_then(|user| user.properties.0.get(key)) {
            Some(Property::Name(name)) => name.clone(),
            Some(Property::Text(text)) => Cursor::parse_name(text).unwrap_or_default(),
            _ => Vec::new(),
        }
    }

    pub fn login_mut(&mut self, kind: Kind, name: &[String]) -> Option<&mut Login> {
        let object = self.objects.get_mut(&kind)?.get_mut(name)?;
        if object.login().is_none() {
            object.body = Body::Login(Login::default());
        }
        if let Body::Login(login) = &mut object.body { Some(login) } else { None }
    }

    /// A user's own setting wins over the account's.
    fn user_then_account<'a>(&'a self, user: &'a Object) -> impl Iterator<Item = &'a Object> {
        [user].into_iter().chain(self.all(Kind::Account))
    }

    /// A parameter of the user's sessions.
    pub fn parameter(&self, user: &str, key: &str) -> Option<&str> {
        let user = self.named(Kind::User, user)?;
        self.user_then_account(user).find_map(|holder| holder.properties.text(key))
    }

    pub fn network_policy<'a>(&'a self, user: &'a Object) -> Option<&'a Object> {
        self.user_then_account(user).find_map(|holder| {
            self.linked(Kind::NetworkPolicy, &holder.properties, "NETWORK_POLICY").next()
        })
    }

    pub fn authentication_policy<'a>(&'a self, user: &'a Object) -> Option<&'a Properties> {
        let name = self
            .user_then_account(user)
            .find_map(|holder| holder.login()?.authentication_policy.as_ref())?;
        self.get(Kind::AuthenticationPolicy, name).map(|policy| &policy.properties)
    }

    pub fn token_policy_is(&self, user: &Object, key: &str, value: &str) -> bool {
        self.authentication_policy(user)
            .and_then(|policy| policy.nested("PAT_POLICY"))
            .is_some_and(|policy| policy.is(key, value))
    }

    /// Whether the want of a network policy bars this user's access tokens.
    pub fn lacks_network_policy(&self, user: &Object) -> bool {
        let waived = |mode| self.token_policy_is(user, "NETWORK_POLICY_EVALUATION", mode);
        self.network_policy(user).is_none()
            && !user.properties.is("TYPE", "SERVICE_AGENT")
            && !waived("ENFORCED_NOT_REQUIRED")
            && !waived("NOT_ENFORCED")
    }

    pub fn admits(&self, policy: &Object, address: Ipv4Addr) -> bool {
        let ranges = |list, rules| {
            let rules = self.linked(Kind::NetworkRule, &policy.properties, rules);
            let mut ranges = policy.properties.texts(list);
            ranges.extend(rules.flat_map(|rule| rule.properties.texts("VALUE_LIST")));
            ranges
        };
        let covers =
            |ranges: &[&str]| ranges.iter().any(|range| contains(range, address) == Some(true));
        let allowed = ranges("ALLOWED_IP_LIST", "ALLOWED_NETWORK_RULE_LIST");
        (allowed.is_empty() || covers(&allowed))
            && !covers(&ranges("BLOCKED_IP_LIST", "BLOCKED_NETWORK_RULE_LIST"))
    }
}

fn contains(range: &str, address: Ipv4Addr) -> Option<bool> {
    let (network, prefix) = range.split_once('/').unwrap_or((range, "32"));
    let differing = network.parse::<Ipv4Addr>().ok()?.to_bits() ^ address.to_bits();
    Some(differing.leading_zeros() >= prefix.parse().ok()?)
}
