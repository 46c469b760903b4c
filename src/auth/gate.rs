//! Decides when a credential may be presented, so that a bad one locks no user out.
//!
//! Snowflake locks a user after five refusals in 15 minutes. While a credential works, requests
//! pass freely. Otherwise one at a time goes out as a trial, and each refusal buys a longer wait.

use std::time::Duration;

use tokio::time::Instant;
use tokio_util::sync::{CancellationToken, DropGuard};

use crate::api::State;

// Seconds to wait after each refusal in a row. Any four in a row add up to over 15 minutes.
const WAITS_IF_IT_NEVER_WORKED: [u64; 4] = [3, 45, 300, 600];
// The first refusals of a working credential mostly mean an expired token or a hiccup.
const WAITS_IF_IT_WORKED: [u64; 4] = [0, 1, 20, 900];
const WAIT_EVER_AFTER: u64 = 300;

/// How long a trial that gets no answer keeps the next one waiting.
pub const TRIAL_TIME: Duration = Duration::from_secs(5);

/// Why a credential is not presented for now.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Trouble {
    pub state: State,
    /// When the next request is let through.
    pub retry_at: Instant,
}

/// What a request may do.
pub enum Admission {
    /// Go. A trial holds the guard until it ends.
    Go(Option<DropGuard>),
    /// Ask again when this trial is over.
    After(Trial),
}

/// The one request that is out while the credential is in doubt.
#[derive(Clone)]
pub struct Trial {
    over: CancellationToken,
    deadline: Instant,
}

#[derive(Default)]
pub struct Gate {
    /// Grows with each refusal, so that requests which went out together count as one.
    round: u64,
    worked: bool,
    open: bool,
    refusals: usize,
    barred_since: Option<Instant>,
    trial: Option<Trial>,
    trouble: Option<Trouble>,
}

impl Gate {
    pub fn round(&self) -> u64 {
        self.round
    }

    pub fn trouble(&self) -> Option<&Trouble> {
        self.trouble.as_ref()
    }

    /// The trouble that still holds requests back.
    pub fn hold(&self, now: Instant) -> Option<&Trouble> {
        self.trouble().filter(|trouble| now < trouble.retry_at)
    }

    /// Admits a request that nothing holds back.
    pub fn admit(&mut self, now: Instant) -> Admission {
        match &self.trial {
            _ if self.open => Admission::Go(None),
            Some(trial) if !trial.over.is_cancelled() && now < trial.deadline => {
                Admission::After(trial.clone())
            }
            _ => {
                let over = CancellationToken::new();
                self.trial = Some(Trial { over: over.clone(), deadline: now + TRIAL_TIME });
                Admission::Go(Some(over.drop_guard()))
            }
        }
    }

    pub fn accepted(&mut self) {
        self.end_trial();
        *self = Self { round: self.round, worked: true, open: true, ..Self::default() };
    }

    /// Snowflake refused the token itself, which counts toward a lock.
    pub fn refused(&mut self, state: State, now: Instant) {
        let waits = if self.worked { WAITS_IF_IT_WORKED } else { WAITS_IF_IT_NEVER_WORKED };
        let wait = waits.get(self.refusals).copied().unwrap_or(WAIT_EVER_AFTER);
        self.refusals += 1;
        self.close();
        if wait > 0 {
            self.hold_back(Trouble { state, retry_at: now + Duration::from_secs(wait) });
        }
    }

    /// A policy turned the request away, which locks nobody out.
    pub fn barred(&mut self, state: State, now: Instant) {
        let since = *self.barred_since.get_or_insert(now);
        self.close();
        self.hold_back(Trouble { state, retry_at: now + harmless_wait(now - since) });
    }

    /// Lets nothing through before `trouble.retry_at`. A longer wait that is running stands.
    pub fn hold_back(&mut self, trouble: Trouble) {
        self.open = false;
        if self.trouble.as_ref().is_none_or(|old| old.retry_at <= trouble.retry_at) {
            self.trouble = Some(trouble);
        }
    }

    fn close(&mut self) {
        self.round += 1;
        self.open = false;
        self.end_trial();
    }

    fn end_trial(&mut self) {
        if let Some(trial) = self.trial.take() {
            trial.over.cancel();
        }
    }
}

impl Trial {
    pub async fn over(self) {
        tokio::time::timeout_at(self.deadline, self.over.cancelled()).await.ok();
    }
}

/// The wait after a failure that locks nobody out. As long as it has lasted, so waits double.
pub fn harmless_wait(failing_for: Duration) -> Duration {
    failing_for.clamp(Duration::from_secs(1), Duration::from_mins(1))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::api::Reason;

    fn state() -> State {
        Reason::AuthenticationFailed.because("refused")
    }

    /// When a client that tries as early as it may is refused, in seconds from the start.
    fn refusal_times(mut gate: Gate, refuse: fn(&mut Gate, State, Instant)) -> Vec<u64> {
        let start = Instant::now();
        let attempt = |_| {
            let now = gate.trouble().map_or(start, |trouble| trouble.retry_at);
            assert!(gate.hold(now).is_none());
            refuse(&mut gate, state(), now);
            (now - start).as_secs()
        };
        (0..30).map(attempt).collect()
    }

    fn working() -> Gate {
        let mut gate = Gate::default();
        gate.accepted();
        gate
    }

    #[test]
    fn no_15_minutes_hold_five_refusals() {
        for gate in [Gate::default(), working()] {
            let times = refusal_times(gate, Gate::refused);
            assert!(times.windows(5).all(|five| five[4] - five[0] > 15 * 60), "{times:?}");
        }
    }

    #[test]
    fn a_working_credential_gets_over_two_refusals_in_a_second() {
        assert_eq!(refusal_times(working(), Gate::refused)[..3], [0, 0, 1]);
    }

    #[test]
    fn a_policy_is_tried_again_within_seconds_and_later_each_minute() {
        let times = refusal_times(Gate::default(), Gate::barred);
        assert_eq!(times[..10], [0, 1, 2, 4, 8, 16, 32, 64, 124, 184]);
    }

    #[test]
    fn a_harmless_failure_does_not_shorten_the_wait_after_a_refusal() {
        let (mut gate, now) = (Gate::default(), Instant::now());
        gate.refused(state(), now);
        gate.barred(state(), now);
        assert!(gate.hold(now + Duration::from_secs(2)).is_some());
    }

    #[test]
    fn a_trial_that_hangs_gives_way_to_the_next() {
        let (mut gate, now) = (Gate::default(), Instant::now());
        let _hanging = gate.admit(now);
        assert!(matches!(gate.admit(now), Admission::After(_)));
        assert!(matches!(gate.admit(now + TRIAL_TIME), Admission::Go(Some(_))));
    }
}
