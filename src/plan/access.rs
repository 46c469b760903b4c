//! Whether SQL may go to an account.

use std::time::Duration;

use kube::core::{Selector, SelectorExt};

use super::{
    AccountView, Content,
    planner::{Flow, Planner},
    settings::Session,
};
use crate::{
    api::{Identity, ObjectKey, Reason, Share, State, Target, keys},
    auth::hosts::host_is_pinned_out,
    snowflake::Context,
    sql::Name,
};

/// Namespaces are not watched, so a refusal that rests on their labels is looked at this often.
const RECHECK_LABELS: Duration = Duration::from_secs(10);

/// Where SQL would go if it were sent now.
pub(super) struct Launch {
    pub target: Target,
    pub timeout: Option<Duration>,
}

impl<'a> Planner<'a> {
    /// Passes every gate between the statement and the account in its spec.
    pub fn launch(&mut self, content: &Content) -> Flow<Launch> {
        self.launch_on(self.account_key(), content)
    }

    /// The same with no run due, when an account that is not Ready is no news.
    pub fn launch_in_routine(&mut self, content: &Content) -> Flow<Launch> {
        self.launch(content).map_err(|stop| match stop.state.reason {
            Reason::AccountNotReady => self.routine(stop.state),
            _ => stop,
        })
    }

    pub fn launch_on(&mut self, key: ObjectKey, content: &Content) -> Flow<Launch> {
        let account = self.usable_account(&key, content)?;
        self.approved(account, content)?;
        let (url, identity) = ready(&key, account)?;
        check_pins(content, url)?;
        let Session { context, timeout } = session(account, content);
        let Context { role, warehouse, database, schema } = context;
        let (url, account, user) =
            (url.to_owned(), identity.account.clone(), identity.user.clone());
        let target =
            Target { account_ref: key, url, account, user, role, warehouse, database, schema };
        Ok(Launch { target, timeout })
    }

    /// The account, if it exists and lets this statement in.
    pub fn usable_account(&mut self, key: &ObjectKey, content: &Content) -> Flow<&'a AccountView> {
        let account =
            self.account(key).ok_or_else(|| Reason::AccountNotReady.because(missing(key)))?;
        if let Err(refusal) = self.permitted(key, account, content) {
            if account.spec.shared_with.iter().any(|share| share.namespace_selector.is_some()) {
                self.wake_in(RECHECK_LABELS);
            }
            return Err(refusal.into());
        }
        Ok(account)
    }

    pub fn permitted(
        &self,
        key: &ObjectKey,
        account: &AccountView,
        content: &Content,
    ) -> Result<(), State> {
        let role = session(account, content).context.role;
        // With no role named anywhere, the SQL runs as the user's default role.
        let role = role.as_deref().or(account.identity.as_ref().map(|it| it.role.as_str()));
        let lists = |roles: &[String]| {
            let is_role =
                |listed: &String| Name::parse(listed).is_ok_and(|it| Some(it.as_str()) == role);
            // An unknown role means that the account is not Ready, which stops the run anyway.
            roles.is_empty() || role.is_none() || roles.iter().any(is_role)
        };
        let refuse = |message| Err(Reason::NotAllowed.because(message));
        let (namespace, role) = (&self.key.namespace, role.unwrap_or_default());
        if key.namespace != *namespace {
            let shares = account.spec.shared_with.iter();
            let shares: Vec<_> = shares.filter(|share| self.is_covered_by(share)).collect();
            if shares.is_empty() {
                return refuse(format!(
                    "RemoteAccount {key} is not shared with namespace {namespace}. Its owner can add that to sharedWith."
                ));
            }
            if !shares.iter().any(|share| lists(&share.roles)) {
                return refuse(format!(
                    "RemoteAccount {key} does not share role {role} with namespace {namespace}. Set role to one in its sharedWith."
                ));
            }
        }
        if !lists(&account.spec.allowed_roles) {
            return refuse(format!(
                "RemoteAccount {key} does not allow role {role}. Set role to one of its allowedRoles: {}.",
                account.spec.allowed_roles.join(", ")
            ));
        }
        Ok(())
    }

    fn is_covered_by(&self, share: &Share) -> bool {
        let selector = share.namespace_selector.clone().and_then(|it| Selector::try_from(it).ok());
        share.namespaces.contains(&self.key.namespace)
            || selector.zip(self.world.namespace).is_some_and(|(it, ns)| it.matches(&ns.labels))
    }
}

pub(super) fn context_of(target: &Target) -> Context {
    let Target { role, warehouse, database, schema, .. } = target.clone();
    Context { role, warehouse, database, schema }
}

/// The address and identity of an account on which new runs may start.
pub(super) fn ready<'a>(
    key: &ObjectKey,
    account: &'a AccountView,
) -> Result<(&'a str, &'a Identity), State> {
    let signed_in = account.state.as_ref().is_some_and(|it| it.reason == Reason::Authenticated);
    let ready = account.url.as_deref().zip(account.identity.as_ref());
    ready
        .filter(|_| signed_in && !account.spec.suspend)
        .ok_or_else(|| Reason::AccountNotReady.because(not_ready(key, account)))
}

pub(super) fn session(account: &AccountView, content: &Content) -> Session {
    // Defaults that do not parse keep the account from being Ready.
    content.session.or(Session::parse(&account.spec.defaults).unwrap_or_default())
}

fn check_pins(content: &Content, url: &str) -> Result<(), State> {
    let is_pinned_out = |hosts: &Option<String>| {
        hosts.is_some()
            && url.parse().map_or(true, |url| host_is_pinned_out(hosts.as_deref(), &url))
    };
    match content.secrets.iter().find(|(_, hosts)| is_pinned_out(hosts)) {
        Some((name, _)) => Err(Reason::SecretNotAllowed.because(format!(
            "Secret {name} may not be sent to {url}. Its owner can add that host to its annotation {}.",
            keys::HOSTS
        ))),
        None => Ok(()),
    }
}

pub(super) fn missing(key: &ObjectKey) -> String {
    format!("RemoteAccount {key} does not exist. Create it.")
}

pub(super) fn not_ready(key: &ObjectKey, account: &AccountView) -> String {
    match &account.state {
        _ if account.spec.suspend => format!("RemoteAccount {key} is suspended. Resume it."),
        Some(State { reason, .. }) => {
            format!("RemoteAccount {key} is not Ready ({reason}). Its conditions say what to do.")
        }
        None => format!("RemoteAccount {key} is being checked."),
    }
}
