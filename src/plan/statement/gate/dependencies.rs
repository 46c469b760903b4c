//! The waits for the statements above, and for the rest of a commit.

use std::collections::BTreeMap;

use jiff::Timestamp;

use crate::{
    api::{Reason, State},
    plan::{
        Guard,
        order::{Obstacle, Place, Wait},
        statement::{draft::Draft, flow::Flow},
    },
};

/// Stops a trigger that `arose` then, while anything above has to go first.
pub fn wait(draft: &mut Draft, place: Place, arose: Timestamp) -> Flow {
    let Some(mut wait) = place.wait(arose).filter(|_| Guard::Order.is_on()) else { return Ok(()) };
    let mut state = if let Some(names) = place.cycle() {
        wait.in_cycle = true;
        wait.failure = None;
        let message = format!("Remove one link of this cycle: {}", names.join(" -> "));
        Reason::DependencyCycle.because(message)
    } else {
        describe(&wait)
    };
    // An operator that started at another time may name another obstacle. Each says its own once.
    let stored = draft.facts.stored_status().and_then(|status| State::of(&status.conditions));
    if let Some(stored) = stored.filter(|stored| stored.reason == state.reason)
        && (stored == state || place.has_written(&wait))
    {
        wait.is_written = true;
        state = stored;
    }
    draft.outlook.wait = Some(wait);
    Err(state.into())
}

/// Stops a statement until its dependencies show these heads of their logs. A settled one never
/// looks by itself, so it would hand out an old value, or hide a failure in another cluster.
pub fn wait_for_lagging(draft: &mut Draft, heads: &BTreeMap<String, String>) -> Flow {
    let Some(place) = draft.facts.world.place else { return Ok(()) };
    for lag in heads.iter().filter_map(|(name, head)| place.lag(name, head)) {
        if !lag.is_told {
            draft.outlook.lagging = Some(lag);
            return Err(draft.keep_if_settled(Reason::Running.because("Reading the ledger.")));
        }
        wait(draft, place, draft.facts.world.now.wall)?;
    }
    Ok(())
}

/// Stops a statement that has been edited until the edits in its namespace pause.
pub fn wait_for_quiet(draft: &mut Draft, place: Place) -> Flow {
    let now = draft.facts.world.now.wall;
    let Some(left) = place.time_until_quiet(now).filter(|_| Guard::QuietSecond.is_on()) else {
        return Ok(());
    };
    draft.effects.wake_in(left);
    // The longer wait says more, and then need not be written a second time.
    let message = "Waiting for the edits in this namespace to pause for a second, so that a \
                   commit is seen whole. That takes 30 seconds at most.";
    let state = place.wait(now).map_or_else(|| Reason::Queued.because(message), |it| describe(&it));
    Err(state.into())
}

fn describe(wait: &Wait) -> State {
    let name = &wait.on.name;
    let why = match (&wait.failure, wait.obstacle) {
        (Some(failed), _) if *failed == wait.on => {
            format!("{name}, which has failed. Fix it, run it again, or adopt it")
        }
        (Some(failed), _) => {
            format!("{}, which has failed, and then for {name}", failed.name)
        }
        (None, Obstacle::Missing) => format!("{name}, which does not exist. Create it"),
        (None, Obstacle::NotApplied) => format!("{name} to be applied"),
        (None, Obstacle::NoOutput) => format!(
            "{name} to write its output. Only a run does that, and its spec.unless holds. Remove \
             that, or the output"
        ),
        (None, Obstacle::Unfinished) => format!("{name}, which has a run due or under way"),
    };
    Reason::DependencyNotReady.because(format!("Waiting for RemoteStatement {why}."))
}
