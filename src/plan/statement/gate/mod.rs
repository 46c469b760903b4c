//! Whether SQL may go to an account, and where exactly it would go.

mod access;
mod approval;
pub mod dependencies;
pub mod target;

use std::time::Duration;

pub use access::check_access;
pub use approval::{note_approval_digest, wait_for_cleanup_approval};

use super::{draft::Draft, flow::Flow};
use crate::{
    api::{Identity, ObjectKey, Reason, State, Target},
    plan::{AccountView, Content, Crd},
    snowflake::Context,
};

/// Namespaces are not watched, so a refusal that rests on their labels is looked at this often.
const RECHECK_LABELS: Duration = Duration::from_secs(10);

/// Where SQL would go if it were sent now. Only the gates make one.
pub struct Admission {
    target: Target,
    timeout: Option<Duration>,
}

impl Admission {
    pub fn target(&self) -> &Target {
        &self.target
    }

    pub fn timeout(&self) -> Option<Duration> {
        self.timeout
    }
}

/// Passes every gate between the statement and the account in its spec.
pub fn admit(draft: &mut Draft, content: &Content) -> Flow<Admission> {
    let key = draft.facts.account_key();
    admit_to(draft, key, content)
}

/// The same with no run due. An account that is not Ready then leaves a settled statement as it is.
pub fn admit_while_idle(draft: &mut Draft, content: &Content) -> Flow<Admission> {
    match admit(draft, content) {
        Err(stop) if stop.state.reason == Reason::AccountNotReady => {
            Err(draft.keep_if_settled(stop.state))
        }
        admitted => admitted,
    }
}

/// `onDelete` goes where the run that it undoes went, whatever the spec says by now.
pub fn admit_cleanup(draft: &mut Draft, content: &Content, applied: &Target) -> Flow<Admission> {
    if draft.facts.world.namespace.is_none() {
        let message = "The namespace cannot be read, so it may be going too. Let the operator get namespaces.";
        return Err(Reason::Deleting.because(message).into());
    }
    if draft.facts.world.crd == Crd::Unknown {
        let message = "Checking that the statement is not deleted only because its CRD is.";
        return Err(Reason::Deleting.because(message).into());
    }
    let Admission { target, timeout } = admit_to(draft, applied.account_ref.clone(), content)?;
    let is_same_sign_in = target.url == applied.url
        && target.account == applied.account
        && target.user == applied.user;
    if !is_same_sign_in {
        return Err(Reason::Deleting.because(target::moved(applied)).into());
    }
    let target = Target { role: target.role, warehouse: target.warehouse, ..applied.clone() };
    Ok(Admission { target, timeout })
}

fn admit_to(draft: &mut Draft, key: ObjectKey, content: &Content) -> Flow<Admission> {
    let account = open_account(draft, &key, content)?;
    approval::wait(draft, account, content)?;
    let target = target_on(key, account, content)?;
    access::check_pinned_secrets(content, &target.url)?;
    Ok(Admission { target, timeout: account.session_for(content).timeout })
}

/// Where the content would go on the account in the spec. This admits nothing.
pub fn locate(draft: &mut Draft, content: &Content) -> Flow<Target> {
    let key = draft.facts.account_key();
    let account = open_account(draft, &key, content)?;
    Ok(target_on(key, account, content)?)
}

fn target_on(key: ObjectKey, account: &AccountView, content: &Content) -> Result<Target, State> {
    let (url, identity) = signed_in(&key, account)?;
    let Context { role, warehouse, database, schema } = account.session_for(content).context;
    Ok(Target {
        account_ref: key,
        url: url.to_owned(),
        account: identity.account.clone(),
        user: identity.user.clone(),
        role,
        warehouse,
        database,
        schema,
    })
}

/// The account, if it exists and lets this statement in.
pub fn open_account<'a>(
    draft: &mut Draft<'a>,
    key: &ObjectKey,
    content: &Content,
) -> Flow<&'a AccountView> {
    let Some(account) = draft.facts.account(key) else {
        return Err(Reason::AccountNotReady.because(target::missing(key)).into());
    };
    if let Err(refusal) = check_access(&draft.facts, key, account, content) {
        if account.spec.shared_with.iter().any(|share| share.namespace_selector.is_some()) {
            draft.effects.wake_in(RECHECK_LABELS);
        }
        return Err(refusal.into());
    }
    Ok(account)
}

/// The address and identity of an account on which new runs may start.
pub fn signed_in<'a>(
    key: &ObjectKey,
    account: &'a AccountView,
) -> Result<(&'a str, &'a Identity), State> {
    let is_ready = account.state.as_ref().is_some_and(|it| it.reason == Reason::Authenticated);
    match (&account.url, &account.identity) {
        (Some(url), Some(identity)) if is_ready && !account.spec.suspend => Ok((url, identity)),
        _ => Err(Reason::AccountNotReady.because(target::not_ready(key, account))),
    }
}
