//! Whether an account is still the one that a run went to.

use super::{
    access::{missing, not_ready},
    planner::Planner,
};
use crate::api::{Identity, Target};

/// How a run's account can be reached.
pub(super) enum Reach {
    Same,
    /// Not at the moment, for this reason.
    Later(String),
    /// The RemoteAccount now means another account or user.
    Elsewhere(String),
}

impl Planner<'_> {
    pub fn reach(&self, target: &Target) -> Reach {
        let key = &target.account_ref;
        let Some(account) = self.account(key) else {
            let given_up = *key != self.account_key() && !self.is_deleting();
            return if given_up {
                Reach::Elsewhere(missing(key))
            } else {
                Reach::Later(missing(key))
            };
        };
        let Some(url) = &account.url else { return Reach::Later(not_ready(key, account)) };
        if *url == target.url && account.identity.as_ref().is_none_or(|it| is_target(it, target)) {
            return Reach::Same;
        }
        Reach::Elsewhere(moved(target))
    }
}

pub(super) fn is_target(identity: &Identity, target: &Target) -> bool {
    identity.account == target.account && identity.user == target.user
}

pub(super) fn moved(target: &Target) -> String {
    let Target { account_ref, user, url, .. } = target;
    format!("RemoteAccount {account_ref} no longer signs in as {user} at {url}.")
}
