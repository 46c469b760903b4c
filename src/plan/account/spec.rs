//! An account's spec, checked: where its credential may go, and what its settings mean.
//!
//! The two are apart because runs under way are still followed while a setting is wrong.

use std::{fmt::Display, time::Duration};

use kube::core::Selector;
use url::Url;

use crate::{
    api::{self, Reason, RemoteAccountSpec, State, keys},
    auth::{
        self,
        hosts::{AllowedHosts, host_is_pinned_out},
    },
    plan::spec::settings::{self, SessionSettings, duration},
    snowflake::{Address, Context},
    sql::{Name, QualifiedName},
};

const DEFAULT_INTERVAL: Duration = Duration::from_mins(10);

/// The hosts that get an account's credential, or a token made from it. All of them are allowed.
#[derive(Clone, Debug, PartialEq)]
pub struct Destinations {
    pub address: Address,
    token_url: Option<Url>,
}

impl Destinations {
    pub fn of(spec: &RemoteAccountSpec, allowed: &AllowedHosts) -> Result<Self, State> {
        let destinations =
            Self { address: address(spec)?, token_url: auth::token_url(&spec.auth)? };
        let header = spec.account_header.as_deref().unwrap_or_default();
        if !header.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(invalid("accountHeader", "must be an account's locator, such as XY12345"));
        }
        destinations.urls().try_for_each(|url| allowed.check(url))?;
        Ok(destinations)
    }

    /// Refuses a Secret or ServiceAccount whose `hosts` annotation leaves a destination out.
    ///
    /// A client's secret goes only to the provider, but the token that it buys is as good as the
    /// secret, so the account's host must be listed too.
    pub fn respect_pin(&self, kind: &str, name: &str, hosts: Option<&str>) -> Result<(), State> {
        let Some(url) = self.urls().find(|url| host_is_pinned_out(hosts, url)) else {
            return Ok(());
        };
        Err(Reason::SecretNotAllowed.because(format!(
            "{kind} {name} is pinned to other hosts than {}, which would get it or a token made \
             from it; correct the address, or have its owner add that host to the annotation {}",
            url.authority(),
            keys::HOSTS
        )))
    }

    fn urls(&self) -> impl Iterator<Item = &Url> {
        std::iter::once(self.address.url()).chain(&self.token_url)
    }
}

/// Where the spec says that the account is, allowed or not.
pub fn address(spec: &RemoteAccountSpec) -> Result<Address, State> {
    Address::new(&spec.account, spec.url.as_deref())
        .map_err(|error| Reason::InvalidSpec.because(error.to_string()))
}

/// Whether one session, with its tokens and back-off, serves both specs.
pub fn same_sign_in(a: &RemoteAccountSpec, b: &RemoteAccountSpec) -> bool {
    (&a.account, &a.url, &a.ca_from, &a.account_header, &a.auth)
        == (&b.account, &b.url, &b.ca_from, &b.account_header, &b.auth)
}

/// What an account's check and ledger go by.
#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    /// The names in `defaults`, as Snowflake stores them.
    pub context: Context,
    /// The same with `operatorWarehouse` as its warehouse, if that is set.
    pub operator_context: Option<Context>,
    /// The ledger's table, in full, and its scope.
    pub ledger: Option<(QualifiedName, String)>,
    pub interval: Duration,
}

impl Settings {
    /// Also refuses what only statements read, so that one account shows the fault and not each
    /// of its statements.
    pub fn of(spec: &RemoteAccountSpec) -> Result<Self, State> {
        let defaults = &spec.defaults;
        let context =
            SessionSettings::parse(defaults).map_err(|it| within("spec.defaults.", &it))?.context;
        check_roles("allowedRoles", &spec.allowed_roles)?;
        for (index, share) in spec.shared_with.iter().enumerate() {
            check_roles(&format!("sharedWith[{index}].roles"), &share.roles)?;
            share.namespace_selector.clone().map(Selector::try_from).transpose().map_err(
                |error| invalid(&format!("sharedWith[{index}].namespaceSelector"), error),
            )?;
        }
        let operator_context = match &spec.operator_warehouse {
            Some(name) => {
                let name =
                    Name::parse(name).map_err(|error| invalid("operatorWarehouse", error))?;
                Some(Context { warehouse: Some(name.as_str().to_owned()), ..context.clone() })
            }
            None => None,
        };
        let ledger = match &spec.ledger {
            Some(ledger) => Some((full_name(&ledger.table, defaults)?, ledger.scope.clone())),
            None => None,
        };
        let interval =
            duration("spec.interval", spec.interval.as_ref())?.unwrap_or(DEFAULT_INTERVAL);
        Ok(Self { context, operator_context, ledger, interval })
    }

    pub fn ledger_context(&self) -> &Context {
        self.operator_context.as_ref().unwrap_or(&self.context)
    }
}

fn check_roles(field: &str, roles: &[String]) -> Result<(), State> {
    for (index, role) in roles.iter().enumerate() {
        Name::parse(role).map_err(|error| invalid(&format!("{field}[{index}]"), error))?;
    }
    Ok(())
}

/// A table that went by the user's default namespace could move without anyone editing the spec.
pub fn full_name(table: &str, defaults: &api::Context) -> Result<QualifiedName, State> {
    let parse = |text: &str| QualifiedName::parse(text).map_err(|e| invalid("ledger.table", e));
    let name = parse(table)?;
    let missing = [&defaults.database, &defaults.schema].into_iter().take(3 - name.parts().len());
    let Some(mut parts) = missing.cloned().collect::<Option<Vec<String>>>() else {
        return Err(invalid(
            "ledger.table",
            "names no database or no schema, and `defaults` does not supply it; \
             write it as DATABASE.SCHEMA.TABLE",
        ));
    };
    parts.push(name.to_sql());
    parse(&parts.join("."))
}

fn invalid(field: &str, problem: impl Display) -> State {
    settings::invalid(format_args!("spec.{field}"), problem)
}

fn within(parent: &str, invalid: &State) -> State {
    invalid.reason.because(format!("{parent}{}", invalid.message))
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn spec(mut fields: Value) -> RemoteAccountSpec {
        fields["account"] = "acme-prod".into();
        fields["auth"] = json!({"clientCredentials": {"tokenUrl": "https://idp.test:8443/token"}});
        serde_json::from_value(fields).unwrap()
    }

    fn destinations(allowed: &[&str]) -> Result<Destinations, State> {
        let allowed: Vec<String> = allowed.iter().map(ToString::to_string).collect();
        Destinations::of(&spec(json!({})), &AllowedHosts::parse(&allowed).unwrap())
    }

    #[test]
    fn a_wrong_setting_is_named_by_its_field() {
        let selector = json!({"matchExpressions": [{"key": "a", "operator": "Near"}]});
        for (fields, field) in [
            (json!({"defaults": {"schema": "two words"}}), "defaults.schema"),
            (json!({"defaults": {"timeout": "168h1s"}}), "defaults.timeout"),
            (json!({"defaults": {"timeout": "0s"}}), "defaults.timeout"),
            (json!({"interval": "soon"}), "interval"),
            (json!({"operatorWarehouse": "x-small"}), "operatorWarehouse"),
            (json!({"allowedRoles": ["a", "\"b"]}), "allowedRoles[1]"),
            (json!({"sharedWith": [{"roles": ["a;b"]}]}), "sharedWith[0].roles[0]"),
            (
                json!({"sharedWith": [{"namespaceSelector": selector}]}),
                "sharedWith[0].namespaceSelector",
            ),
            (json!({"ledger": {"table": "a.b.c.d"}}), "ledger.table"),
            (json!({"ledger": {"table": "t"}, "defaults": {"database": "d"}}), "ledger.table"),
        ] {
            let state = Settings::of(&spec(fields)).unwrap_err();
            assert_eq!(state.reason, Reason::InvalidSpec);
            assert!(state.message.starts_with(&format!("spec.{field}: ")), "{}", state.message);
        }
        assert!(Settings::of(&spec(json!({"defaults": {"timeout": "168h"}}))).is_ok());
    }

    #[test]
    fn the_defaults_complete_the_ledgers_name() {
        let defaults = json!({"database": "app", "schema": "\"a.b\""});
        for (table, full) in [("t", "APP.\"a.b\".T"), ("s.t", "APP.S.T"), ("d.s.t", "D.S.T")] {
            let spec = spec(json!({"ledger": {"table": table}, "defaults": defaults}));
            let (name, _) = Settings::of(&spec).unwrap().ledger.unwrap();
            assert_eq!(name, QualifiedName::parse(full).unwrap());
        }
    }

    #[test]
    fn both_hosts_must_be_allowed_and_both_must_be_in_a_pin() {
        let hosts = ["acme-prod.snowflakecomputing.com", "idp.test:8443"];
        let both = destinations(&hosts).unwrap();
        assert_eq!(both.respect_pin("Secret", "s", None), Ok(()));
        assert_eq!(both.respect_pin("Secret", "s", Some(&hosts.join(","))), Ok(()));
        for (listed, left_out) in [(hosts[0], hosts[1]), (hosts[1], hosts[0])] {
            assert_eq!(destinations(&[listed]).unwrap_err().reason, Reason::HostNotAllowed);
            let state = both.respect_pin("Secret", "s", Some(listed)).unwrap_err();
            assert!(state.message.contains(left_out), "{}", state.message);
        }
    }
}
