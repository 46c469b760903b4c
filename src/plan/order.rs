//! Waiting for dependencies.

use std::time::Duration;

use super::{
    Dependencies,
    planner::{Flow, Planner, Stop},
};
use crate::api::Reason;

/// A dependency is confirmed within moments, unless statements read each other's rows in a circle.
const CONFIRM_WITHIN: Duration = Duration::from_secs(30);

impl Planner<'_> {
    pub fn dependencies_met(&self) -> Flow {
        let waiting =
            |why: String| Reason::DependencyNotReady.because(format!("Waiting for {why}."));
        let unmet = |name| waiting(format!("RemoteStatement {name} to be applied"));
        Err(match self.world.dependencies {
            Dependencies::Met => return Ok(()),
            Dependencies::Missing(name) => {
                waiting(format!("RemoteStatement {name}, which does not exist. Create it")).into()
            }
            Dependencies::Unmet(name) => unmet(name).into(),
            Dependencies::Unconfirmed(name) => {
                Stop { state: unmet(name), patience: Some(CONFIRM_WITHIN) }
            }
            Dependencies::Cycle(names) => {
                let message = format!("Remove one link of this cycle: {}", names.join(" -> "));
                Reason::DependencyCycle.because(message).into()
            }
        })
    }
}
