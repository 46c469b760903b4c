//! Keeps a deleted account until the statements that were deleted with it are gone.
//!
//! An account has the finalizer only while a statement that ran on it has one too. Statements that
//! stay do not keep a deleted account, and every wait here is bounded.

use std::{sync::Arc, time::Duration};

use tokio::{
    sync::watch,
    time::{Instant, sleep_until},
};

use super::{PAUSE_AFTER_ERROR, Shared, usage::Usage};
use crate::{
    api::RemoteAccount,
    controller::{
        raw::Raw,
        requests::{is_outdated, set_finalizer},
    },
    plan::has_finalizer,
};

/// One command deletes its objects one by one, in any order. Deletions this close belong together.
pub const TOGETHER: Duration = Duration::from_secs(5);
/// How long a deleted account waits while none of its statements' deletions ends.
const LONGEST_WAIT: Duration = Duration::from_mins(10);
/// Without `onDelete` a statement has its finalizer during a run only, and most runs end sooner.
const SHORT_RUN: Duration = Duration::from_secs(3);
/// For a role that may not patch accounts. `preflight` warns of that.
const PAUSE_AFTER_REFUSAL: Duration = Duration::from_mins(10);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Situation {
    has_finalizer: bool,
    is_deleting: bool,
    usage: Usage,
    /// This process has seen a statement need the account since the finalizer was last removed.
    /// Otherwise the finalizer may be for statements that another operator watches.
    was_needed: bool,
}

impl Situation {
    /// How long it must last before the finalizer is added or removed. `None` is never.
    fn toggle_after(self) -> Option<Duration> {
        let Usage { statements, with_on_delete, deleting } = self.usage;
        match (self.has_finalizer, self.is_deleting) {
            (false, false) if with_on_delete > 0 => Some(Duration::ZERO),
            (false, false) if statements > 0 => Some(SHORT_RUN),
            (true, _) if statements == 0 && self.was_needed => Some(Duration::ZERO),
            (true, true) if deleting == 0 => Some(TOGETHER),
            (true, true) => Some(LONGEST_WAIT),
            (false, _) | (true, false) => None,
        }
    }
}

/// Adds and removes the finalizer, for as long as the account exists.
pub async fn maintain(
    shared: Arc<Shared>,
    mut objects: watch::Receiver<Arc<Raw<RemoteAccount>>>,
    mut usages: watch::Receiver<Usage>,
) {
    shared.leading.wait().await;
    let mut last = Situation::default();
    let mut since = Instant::now();
    let mut not_before = Instant::now();
    loop {
        let object = objects.borrow_and_update().clone();
        let usage = *usages.borrow_and_update();
        let has_finalizer = has_finalizer(&*object);
        let situation = Situation {
            has_finalizer,
            is_deleting: object.metadata.deletion_timestamp.is_some(),
            usage,
            was_needed: usage.statements > 0 || has_finalizer && last.was_needed,
        };
        if situation != last {
            last = situation;
            since = Instant::now();
        }
        let due = situation.toggle_after().map(|delay| not_before.max(since + delay));
        tokio::select! {
            biased;
            Ok(()) = objects.changed() => {}
            Ok(()) = usages.changed() => {}
            () = sleep_until(due.unwrap_or(since)), if due.is_some() => {
                let written =
                    set_finalizer::<RemoteAccount>(&shared.parts.client, &*object, !has_finalizer).await;
                match written {
                    Err(kube::Error::Api(status)) if status.is_forbidden() => {
                        tracing::debug!(error = status.message, "cannot change the finalizer");
                        not_before = Instant::now() + PAUSE_AFTER_REFUSAL;
                    }
                    Err(error) if !is_outdated(&error) => {
                        tracing::warn!(%error, "cannot change the account's finalizer; trying again");
                        not_before = Instant::now() + PAUSE_AFTER_ERROR;
                    }
                    // The watch is about to bring a later version.
                    _ => drop(objects.changed().await),
                }
            }
            else => return,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn when_the_finalizer_comes_and_goes() {
        let now = Some(Duration::ZERO);
        // The usage is [statements, with onDelete, deleting].
        for (case, has_finalizer, is_deleting, usage, was_needed, expected) in [
            ("unused", false, false, [0, 0, 0], false, None),
            ("an onDelete", false, false, [1, 1, 0], true, now),
            ("a run under way", false, false, [1, 0, 0], true, Some(SHORT_RUN)),
            ("in use", true, false, [1, 1, 0], true, None),
            ("no longer used", true, false, [0, 0, 0], true, now),
            ("used by another operator", true, false, [0, 0, 0], false, None),
            ("deleted too early to add it", false, true, [1, 1, 1], true, None),
            ("deleted alone", true, true, [1, 1, 0], true, Some(TOGETHER)),
            ("deleted with a statement", true, true, [2, 2, 1], true, Some(LONGEST_WAIT)),
            ("deleted, and its statements are gone", true, true, [0, 0, 0], true, now),
            ("deleted, and never seen in use", true, true, [0, 0, 0], false, Some(TOGETHER)),
        ] {
            let [statements, with_on_delete, deleting] = usage;
            let usage = Usage { statements, with_on_delete, deleting };
            let situation = Situation { has_finalizer, is_deleting, usage, was_needed };
            assert_eq!(situation.toggle_after(), expected, "{case}");
        }
    }
}
