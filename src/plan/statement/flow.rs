//! How a stage passes a statement on, or stops it.

use std::time::Duration;

use crate::api::{Health, Reason, State};

/// Most waits are over sooner than this, and then cost no write.
const WRITE_WAIT_AFTER: Duration = Duration::from_secs(2);

/// `Ok` passes the statement to the next stage. `Err` stops it here, for now.
pub type Flow<T = ()> = Result<T, Stop>;

/// The state that a statement is left in.
#[derive(Debug)]
pub struct Stop {
    pub state: State,
    pub write: WriteWhen,
}

/// When a state is worth a write of its own. It goes along with any other write regardless.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WriteWhen {
    Now,
    /// Once it has lasted this long.
    After(Duration),
    Never,
}

impl From<State> for Stop {
    fn from(state: State) -> Self {
        let may_pass = state.reason.health() == Health::Reconciling
            && state.reason != Reason::AwaitingApproval;
        let write = if may_pass { WriteWhen::After(WRITE_WAIT_AFTER) } else { WriteWhen::Now };
        Self { state, write }
    }
}

impl Stop {
    /// A state that is not worth a write.
    pub fn quiet(state: State) -> Self {
        Self { state, write: WriteWhen::Never }
    }

    pub fn about_to_start() -> Self {
        Self::quiet(Reason::Running.because("The next run is about to start."))
    }

    pub fn suspended() -> Self {
        Reason::Suspended.because("Nothing runs until spec.suspend is false.").into()
    }

    /// Lets a wait pass, but not what a person must fix.
    pub fn only_if_stalled(self) -> Flow {
        if self.state.reason.health() == Health::Stalled { Err(self) } else { Ok(()) }
    }
}
