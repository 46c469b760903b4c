//! Whether a RemoteAccount still leads to the account and user that a run went to.

use url::Url;

use crate::{
    api::{Identity, ObjectKey, State, Target},
    plan::{AccountView, Guard, statement::facts::Facts},
    snowflake::Context,
};

pub enum TargetCheck {
    Same,
    /// It cannot be reached at the moment, for this reason.
    Unavailable(String),
    /// The RemoteAccount now means another account or user, as this says.
    Moved(String),
}

pub fn check(facts: &Facts, target: &Target) -> TargetCheck {
    let key = &target.account_ref;
    let Some(account) = facts.account(key) else {
        // Nobody is going to bring back an account that the spec no longer names.
        if *key != facts.account_key() && !facts.is_deleting() {
            return TargetCheck::Moved(missing(key));
        }
        return TargetCheck::Unavailable(missing(key));
    };
    let Some(url) = &account.url else { return TargetCheck::Unavailable(not_ready(key, account)) };
    let is_same =
        *url == target.url && account.identity.as_ref().is_none_or(|it| is_target(it, target));
    if is_same || !Guard::TargetCheck.is_on() {
        return TargetCheck::Same;
    }
    TargetCheck::Moved(moved(target))
}

pub fn is_target(identity: &Identity, target: &Target) -> bool {
    identity.account == target.account && identity.user == target.user
}

/// Whether both are in one schema of one account, as whichever user.
pub fn is_same_schema(one: &Target, other: &Target) -> bool {
    account_id(&one.url, &one.account) == account_id(&other.url, &other.account)
        && one.database == other.database
        && one.schema == other.schema
}

/// Tells accounts apart. An account has several host names, but another port is another server.
pub fn account_id(url: &str, locator: &str) -> String {
    match Url::parse(url).ok().and_then(|url| url.port()) {
        Some(port) => format!("{locator}:{port}"),
        None => locator.to_owned(),
    }
}

pub fn context_of(target: &Target) -> Context {
    let Target { role, warehouse, database, schema, .. } = target.clone();
    Context { role, warehouse, database, schema }
}

pub fn moved(target: &Target) -> String {
    let Target { account_ref, user, url, .. } = target;
    format!("RemoteAccount {account_ref} no longer signs in as {user} at {url}.")
}

pub fn missing(key: &ObjectKey) -> String {
    format!("RemoteAccount {key} does not exist. Create it.")
}

pub fn not_ready(key: &ObjectKey, account: &AccountView) -> String {
    if account.spec.suspend {
        return format!("RemoteAccount {key} is suspended. Resume it.");
    }
    match &account.state {
        Some(State { reason, .. }) => {
            format!("RemoteAccount {key} is not Ready ({reason}). Its conditions say what to do.")
        }
        None => format!("RemoteAccount {key} is being checked."),
    }
}
