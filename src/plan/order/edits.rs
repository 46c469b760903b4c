//! The quiet second. One commit arrives as many writes, in any order, so an edit counts only once
//! its namespace's edits have paused.

use std::collections::HashMap;

use super::Moment;

const QUIET_MS: i64 = 1_000;
/// A namespace that is edited all the time must still get its work done.
const LONGEST_WAIT_MS: i64 = 30_000;

/// The latest burst of edits in each namespace.
#[derive(Debug, Default)]
pub struct Edits {
    bursts: HashMap<String, Burst>,
    /// When `bursts` is next rid of namespaces that nobody is waiting in.
    sweep_at: usize,
}

/// Edits with less than a second between each and the next.
#[derive(Clone, Copy, Debug)]
struct Burst {
    first: Moment,
    last: Moment,
    /// When the burst before it had been quiet for a second.
    earlier_end: Moment,
}

impl Edits {
    /// Notes an edit of a statement that has waited since `asked`. Returns since when it waits now.
    pub fn note(&mut self, namespace: &str, asked: Moment, now: Moment) -> Moment {
        let goes_on = asked != Moment::NEVER && self.quiet_at(namespace, asked) > now;
        if let Some(burst) = self.bursts.get_mut(namespace) {
            let end = burst.last.plus(QUIET_MS);
            // The clock may also have been set back.
            if !(burst.last..end).contains(&now) {
                burst.earlier_end = end.min(now);
                burst.first = now;
            }
            burst.last = now;
        } else {
            self.sweep(now);
            let burst = Burst { first: now, last: now, earlier_end: now };
            self.bursts.insert(namespace.to_owned(), burst);
        }
        if goes_on { asked.min(now) } else { now }
    }

    /// When a wait that began at `asked` ends, if there are no more edits.
    pub fn quiet_at(&self, namespace: &str, asked: Moment) -> Moment {
        if asked == Moment::NEVER {
            return Moment::LONG_AGO;
        }
        let end = match self.bursts.get(namespace) {
            Some(burst) if asked >= burst.first => burst.last.plus(QUIET_MS),
            Some(burst) => burst.earlier_end,
            None => asked.plus(QUIET_MS),
        };
        end.min(asked.plus(LONGEST_WAIT_MS))
    }

    /// How long that is from `now`. More than a second means that the clock was set back.
    pub fn time_left(quiet_at: Moment, now: Moment) -> Option<u64> {
        let left = quiet_at.0.saturating_sub(now.0);
        (1..=QUIET_MS).contains(&left).then_some(left.unsigned_abs())
    }

    fn sweep(&mut self, now: Moment) {
        if self.bursts.len() >= self.sweep_at {
            self.bursts.retain(|_, burst| burst.last.plus(LONGEST_WAIT_MS) > now);
            self.sweep_at = 2 * self.bursts.len() + 1;
        }
    }
}
