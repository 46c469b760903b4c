//! The two clocks, and the back-off.

use std::{ops::Add, time::Duration};

use jiff::Timestamp;

/// One moment, on two clocks.
#[derive(Clone, Copy, Debug)]
pub struct Now {
    /// For what is stored or scheduled. It may jump, and differs between processes.
    pub wall: Timestamp,
    /// Safety rests on this clock alone.
    pub uptime: Uptime,
}

impl Now {
    /// How long ago `time` was. A time to come has no age.
    pub fn age_of(self, time: Timestamp) -> Duration {
        self.wall.duration_since(time).try_into().unwrap_or_default()
    }

    /// How long until `span` has passed since `start`.
    pub fn time_left(self, start: Timestamp, span: Duration) -> Duration {
        let end = start.saturating_add(span).unwrap_or(Timestamp::MAX);
        end.duration_since(self.wall).try_into().unwrap_or_default()
    }
}

/// A moment on the clock that starts with the process and never jumps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Uptime(Duration);

impl Uptime {
    pub const START: Self = Self(Duration::ZERO);

    /// The span from `earlier` to this moment, which is empty if `earlier` is not earlier.
    pub fn since(self, earlier: Self) -> Duration {
        self.0.saturating_sub(earlier.0)
    }
}

impl Add<Duration> for Uptime {
    type Output = Self;

    fn add(self, span: Duration) -> Self {
        Self(self.0.saturating_add(span))
    }
}

/// `first`, doubled `count` times, up to `limit`.
pub(super) fn back_off(first: Duration, count: u32, limit: Duration) -> Duration {
    first.saturating_mul(2_u32.saturating_pow(count)).min(limit)
}
