//! Writes an account's status, and reports changes in Events and the log.

use std::sync::Arc;

use kube::Resource;
use tokio::time::sleep;

use super::{PAUSE_AFTER_ERROR, Shared};
use crate::{
    api::{Health, RemoteAccount, RemoteAccountStatus, State},
    controller::{events::EventType, raw::Raw, requests::is_outdated},
};

/// The status of `object`. One that cannot be read counts as none, and is replaced.
pub fn stored_status(object: &Raw<RemoteAccount>) -> RemoteAccountStatus {
    let decoded = object.status.as_ref().map(|status| serde_json::from_str(status.get()));
    decoded.and_then(Result::ok).unwrap_or_default()
}

/// How a write ended.
pub struct WriteResult {
    pub stored: bool,
    /// A version that the object has left behind, by this write or by someone else's.
    pub outdated: Option<String>,
}

pub async fn write(
    shared: Arc<Shared>,
    object: Arc<Raw<RemoteAccount>>,
    status: RemoteAccountStatus,
) -> WriteResult {
    let version = object.metadata.resource_version.clone();
    match shared.parts.status_writer.write::<RemoteAccount>(&object.metadata, &status).await {
        Ok(written) if written.metadata.resource_version == version => {
            WriteResult { stored: true, outdated: None }
        }
        Ok(_) => {
            let before = stored_status(&object);
            warn_of_another_account(&shared, &object, &before, &status);
            let was = State::of(&before.conditions);
            if let Some(state) =
                State::of(&status.conditions).filter(|now| was.as_ref() != Some(now))
            {
                announce(&shared, &object, state);
            }
            WriteResult { stored: true, outdated: version }
        }
        Err(error) if is_outdated(&error) => WriteResult { stored: false, outdated: version },
        Err(error) => {
            tracing::warn!(%error, "cannot write the account's status; trying again");
            sleep(PAUSE_AFTER_ERROR).await;
            WriteResult { stored: false, outdated: None }
        }
    }
}

/// Statements count as applied wherever their RemoteAccount leads, which a person should know.
fn warn_of_another_account(
    shared: &Shared,
    object: &Raw<RemoteAccount>,
    before: &RemoteAccountStatus,
    after: &RemoteAccountStatus,
) {
    if let (Some(old), Some(new)) = (&before.last_account, &after.last_account)
        && old != new
    {
        let message = format!(
            "It now signs in to {new}, and no longer to {old}. Statements that were applied there \
             are not run again. If this is another account, give a run token to each one that should run."
        );
        tracing::warn!("{message}");
        shared.parts.events.publish(
            object.object_ref(&()),
            EventType::Warning,
            "AccountChanged",
            message,
        );
    }
}

fn announce(shared: &Shared, object: &Raw<RemoteAccount>, State { reason, message }: State) {
    let kind = if matches!(reason.health(), Health::Ready | Health::Suspended) {
        tracing::info!(%reason, "{message}");
        EventType::Normal
    } else {
        tracing::warn!(%reason, "{message}");
        EventType::Warning
    };
    shared.parts.events.publish(object.object_ref(&()), kind, reason.as_str(), message);
}
