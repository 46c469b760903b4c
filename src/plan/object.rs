//! Questions about a stored object that several parts of the planner, or the driver, ask.

use kube::{Resource, ResourceExt};

use crate::api::{RemoteStatement, keys};

pub fn has_finalizer(object: &impl Resource) -> bool {
    object.finalizers().iter().any(|it| it == keys::FINALIZER)
}

/// Whether its status was copied from another object, as by a restore. It then names that object as
/// the last to have read the ledger.
pub fn has_copied_status(statement: &RemoteStatement) -> bool {
    let reader = statement.status.as_ref().and_then(|status| status.log.as_ref()?.reader.as_ref());
    reader.is_some() && reader != statement.metadata.uid.as_ref()
}
