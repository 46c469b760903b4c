//! How often each thing happened, to show that the seeds reach what they are meant to.

use std::{collections::BTreeMap, fmt};

#[derive(Clone, Debug, Default)]
pub struct Tally {
    pub steps: u64,
    counts: BTreeMap<&'static str, u64>,
}

impl Tally {
    pub fn count(&mut self, what: &'static str) {
        *self.counts.entry(what).or_default() += 1;
    }

    fn has(&self, what: &str) -> bool {
        self.counts.contains_key(what)
    }

    pub fn add(&mut self, other: &Self) {
        self.steps += other.steps;
        other
            .counts
            .iter()
            .for_each(|(what, count)| *self.counts.entry(what).or_default() += count);
    }

    pub fn assert_everything_was_tried(&self) {
        let expected = "crashes faults executions resends clean-ups Recovering OutcomeUnknown RequestRefused Adopted \
                        Retrying AlreadySatisfied Modified Scheduled AwaitingApproval DependencyNotReady Deleting \
                        ExpectationFailed Queued DependencyCycle PartlyApplied InputUnavailable cells \
                        continued rows restores retirements Restored";
        let missing: Vec<_> = expected.split_whitespace().filter(|what| !self.has(what)).collect();
        assert!(missing.is_empty(), "no seed reached {missing:?}");
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} steps", self.steps)?;
        self.counts.iter().try_for_each(|(what, count)| write!(f, ", {count} {what}"))
    }
}
