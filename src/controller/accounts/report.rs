//! Writes an account's status, and reports changes in Events and the log.

use std::{sync::Arc, time::Duration};

use kube::Resource;
use tokio::time::sleep;

use super::Shared;
use crate::{
    api::{Health, RemoteAccount, RemoteAccountStatus, State},
    controller::{events::EventType, raw::Raw, requests::replace_status},
};

const PAUSE_AFTER_ERROR: Duration = Duration::from_secs(2);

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
    match replace_status::<RemoteAccount>(&shared.client, &object.metadata, &status).await {
        Ok(written) if written.metadata.resource_version == version => {
            WriteResult { stored: true, outdated: None }
        }
        Ok(_) => {
            let was = State::of(&stored_status(&object).conditions);
            if let Some(state) =
                State::of(&status.conditions).filter(|now| was.as_ref() != Some(now))
            {
                announce(&shared, &object, state);
            }
            WriteResult { stored: true, outdated: version }
        }
        Err(kube::Error::Api(status)) if status.is_conflict() || status.is_not_found() => {
            WriteResult { stored: false, outdated: version }
        }
        Err(error) => {
            tracing::warn!(%error, "cannot write the account's status; trying again");
            sleep(PAUSE_AFTER_ERROR).await;
            WriteResult { stored: false, outdated: None }
        }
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
    shared.events.publish(object.object_ref(&()), kind, reason.as_str(), message);
}
