//! Which namespaces and roles may use an account, and which hosts a Secret's value may go to.

use kube::core::{Selector, SelectorExt};

use crate::{
    api::{ObjectKey, Reason, Share, State, keys},
    auth::hosts::host_is_pinned_out,
    plan::{AccountView, Content, statement::facts::Facts},
    sql::Name,
};

pub fn check_access(
    facts: &Facts,
    key: &ObjectKey,
    account: &AccountView,
    content: &Content,
) -> Result<(), State> {
    let role = account.session_for(content).context.role;
    // With no role named anywhere, the SQL runs as the user's default role.
    let role = role.as_deref().or(account.identity.as_ref().map(|it| it.role.as_str()));
    let lists_role = |roles: &[String]| {
        let is_role =
            |listed: &String| Name::parse(listed).is_ok_and(|it| Some(it.as_str()) == role);
        // An unknown role means that the account is not Ready, which stops the run anyway.
        roles.is_empty() || role.is_none() || roles.iter().any(is_role)
    };
    let refuse = |message| Err(Reason::NotAllowed.because(message));
    let (namespace, role) = (&facts.key.namespace, role.unwrap_or_default());
    if key.namespace != *namespace {
        let shares = account.spec.shared_with.iter();
        let shares: Vec<_> = shares.filter(|share| covers_namespace(share, facts)).collect();
        if shares.is_empty() {
            return refuse(format!(
                "RemoteAccount {key} is not shared with namespace {namespace}. Its owner can add that to sharedWith."
            ));
        }
        if !shares.iter().any(|share| lists_role(&share.roles)) {
            return refuse(format!(
                "RemoteAccount {key} does not share role {role} with namespace {namespace}. Set role to one in its sharedWith."
            ));
        }
    }
    if !lists_role(&account.spec.allowed_roles) {
        return refuse(format!(
            "RemoteAccount {key} does not allow role {role}. Set role to one of its allowedRoles: {}.",
            account.spec.allowed_roles.join(", ")
        ));
    }
    Ok(())
}

fn covers_namespace(share: &Share, facts: &Facts) -> bool {
    let selector = share.namespace_selector.clone().and_then(|it| Selector::try_from(it).ok());
    share.namespaces.contains(&facts.key.namespace)
        || selector.zip(facts.world.namespace).is_some_and(|(it, ns)| it.matches(&ns.labels))
}

pub(super) fn check_pinned_secrets(content: &Content, url: &str) -> Result<(), State> {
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
