//! The slots of a schedule, spelled as for a CronJob.
//!
//! `croner` matches wall-clock times. Turning them into instants is done here, so that looking
//! forwards and backwards can never disagree about a change of the clocks.

use croner::{
    Cron,
    parser::{CronParser, Seconds, Year},
};
use jiff::{
    SignedDuration, Timestamp,
    civil::DateTime,
    tz::{TimeZone, TimeZoneDatabase},
};

const SECOND: SignedDuration = SignedDuration::from_secs(1);

/// Why a schedule cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ScheduleError {
    #[error(
        "schedule cannot be read ({0}); write minute, hour, day, month and weekday, \
         as in \"0 3 * * *\", or a macro such as @hourly"
    )]
    Syntax(String),
    #[error(
        "@every needs whole seconds, at least one; write it as in \"@every 90s\" or \"@every 1h30m\""
    )]
    Interval,
    #[error("schedule names a time zone; put that in timeZone")]
    InlineZone,
    #[error("timeZone {0:?} is unknown; use a name from the tz database, such as Europe/Berlin")]
    Zone(String),
    #[error("schedule names a date that never comes; correct its day or month")]
    Never,
}

/// A series of instants, in whole seconds.
#[derive(Clone, Debug, PartialEq)]
pub struct Schedule(Series);

#[derive(Clone, Debug, PartialEq)]
enum Series {
    /// The multiples of this many seconds since the epoch.
    Every(i64),
    Calendar(Box<Calendar>),
}

#[derive(Clone, Debug, PartialEq)]
struct Calendar {
    cron: Cron,
    zone: TimeZone,
    /// A schedule for every hour keeps its pace through a change of the clocks. Any other runs
    /// once for the slots that are skipped, and not again for those that are repeated.
    hourly: bool,
}

impl Schedule {
    pub fn parse(text: &str, time_zone: Option<&str>) -> Result<Self, ScheduleError> {
        // The bundled rules are the same for every replica, and need no file.
        let zone = time_zone.map_or(Ok(TimeZone::UTC), |name| {
            let zone = TimeZoneDatabase::bundled().get(name).ok().filter(|zone| !zone.is_unknown());
            zone.ok_or_else(|| ScheduleError::Zone(name.to_owned()))
        })?;
        let series = match text.trim().strip_prefix("@every") {
            Some(interval) => Series::Every(seconds(interval).ok_or(ScheduleError::Interval)?),
            None => Series::Calendar(Box::new(Calendar::parse(text.trim(), zone)?)),
        };
        Ok(Self(series))
    }

    /// The first slot later than `after`.
    pub fn next_after(&self, after: Timestamp) -> Option<Timestamp> {
        match &self.0 {
            Series::Every(step) => multiple(*step, after.as_second().div_euclid(*step) + 1),
            Series::Calendar(calendar) => {
                calendar.first_from(Timestamp::from_second(after.as_second() + 1).ok()?)
            }
        }
    }

    /// The last slot that is not later than `until`.
    pub fn latest_until(&self, until: Timestamp) -> Option<Timestamp> {
        if let Series::Every(step) = self.0 {
            return multiple(step, until.as_second().div_euclid(step));
        }
        let next = |after: &Timestamp| self.next_after(*after).filter(|slot| *slot <= until);
        // Doubling from a minute reaches past the eight years between two 29ths of February.
        let mut starts = (0..24).filter_map(|n| until.checked_sub(SECOND * (60 << n)).ok());
        std::iter::successors(starts.find_map(|start| next(&start)), next).last()
    }
}

fn seconds(text: &str) -> Option<i64> {
    let interval: SignedDuration = text.trim().parse().ok()?;
    (interval >= SECOND && interval.subsec_nanos() == 0).then(|| interval.as_secs())
}

fn multiple(step: i64, count: i64) -> Option<Timestamp> {
    Timestamp::from_second(step.checked_mul(count)?).ok()
}

impl Calendar {
    fn parse(text: &str, zone: TimeZone) -> Result<Self, ScheduleError> {
        if text.contains("TZ=") {
            return Err(ScheduleError::InlineZone);
        }
        let text = if text == "@midnight" { "@daily" } else { text };
        // A CronJob reads `?` and `*/1` as `*` in any field, which matters between day and weekday.
        let fields = text.split_whitespace().map(|field| if field == "*/1" { "*" } else { field });
        let text = fields.collect::<Vec<_>>().join(" ").replace('?', "*");
        let parser = CronParser::builder().seconds(Seconds::Disallowed).year(Year::Disallowed);
        let cron = parser.sloppy_ranges(true).build().parse(&text);
        let cron = cron.map_err(|error| ScheduleError::Syntax(error.to_string()))?;
        cron.find_next_occurrence(&DateTime::constant(2000, 1, 1, 0, 0, 0, 0), true)
            .map_err(|_| ScheduleError::Never)?;
        let hourly = (0..24).all(|hour| cron.pattern.hour_match(hour).unwrap_or(false));
        Ok(Self { cron, zone, hourly })
    }

    /// Goes through the stretches of time in which the zone's offset stays the same.
    fn first_from(&self, start: Timestamp) -> Option<Timestamp> {
        // Starting a second early notices a gap that ends exactly at `start`.
        let mut stretch = start.checked_sub(SECOND).ok()?;
        let mut from = start;
        loop {
            let offset = self.zone.to_offset(stretch);
            let local = self.cron.find_next_occurrence(&offset.to_datetime(from), true).ok()?;
            let slot = offset.to_timestamp(local).ok()?;
            match self.zone.following(stretch).next().filter(|change| change.timestamp() <= slot) {
                Some(change) => {
                    let at = change.timestamp();
                    if !self.hourly && local < change.offset().to_datetime(at) {
                        return Some(at);
                    }
                    (stretch, from) = (at, at);
                }
                None if self.hourly || self.is_first_pass(local, slot) => return Some(slot),
                None => from = slot.checked_add(SECOND).ok()?,
            }
        }
    }

    fn is_first_pass(&self, local: DateTime, slot: Timestamp) -> bool {
        self.zone.to_ambiguous_timestamp(local).earlier().is_ok_and(|first| first == slot)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Checks the slots that follow `start`, and that looking back from each finds the same.
    #[track_caller]
    fn assert_slots(text: &str, zone: Option<&str>, start: &str, expected: &[&str]) {
        let schedule = Schedule::parse(text, zone).unwrap();
        let mut at: Timestamp = start.parse().unwrap();
        let mut previous = schedule.latest_until(at);
        for slot in expected {
            let slot: Timestamp = slot.parse().unwrap();
            let just_before = slot - SignedDuration::from_millis(1);
            assert_eq!(schedule.next_after(at), Some(slot), "{text}");
            assert_eq!(schedule.next_after(just_before), Some(slot), "{text}");
            assert_eq!(schedule.latest_until(just_before), previous, "{text}");
            assert_eq!(schedule.latest_until(slot), Some(slot), "{text}");
            (at, previous) = (slot, Some(slot));
        }
    }

    #[test]
    fn it_reads_what_a_cron_job_reads() {
        // The start is a Friday.
        for (text, expected) in [
            ("0 3 * * *", ["2026-10-10T03:00Z", "2026-10-11T03:00Z"]),
            ("5/30 * ? * ?", ["2026-10-09T12:05Z", "2026-10-09T12:35Z"]),
            ("0 0 * oct Mon-Tue", ["2026-10-12T00:00Z", "2026-10-13T00:00Z"]),
            ("0 0 13 * 0", ["2026-10-11T00:00Z", "2026-10-13T00:00Z"]),
            ("0 0 */1 * 0", ["2026-10-11T00:00Z", "2026-10-18T00:00Z"]),
            ("0 0 29 2 *", ["2028-02-29T00:00Z", "2032-02-29T00:00Z"]),
            ("@hourly", ["2026-10-09T13:00Z", "2026-10-09T14:00Z"]),
            ("@midnight", ["2026-10-10T00:00Z", "2026-10-11T00:00Z"]),
            ("@weekly", ["2026-10-11T00:00Z", "2026-10-18T00:00Z"]),
            ("@annually", ["2027-01-01T00:00Z", "2028-01-01T00:00Z"]),
            ("@every 1m30s", ["2026-10-09T12:01:30Z", "2026-10-09T12:03Z"]),
        ] {
            assert_slots(text, None, "2026-10-09T12:00Z", &expected);
        }
    }

    #[test]
    fn slots_in_a_gap_run_once_when_it_ends() {
        let (berlin, start) = (Some("Europe/Berlin"), "2026-03-29T01:00+01");
        assert_slots("30 2 * * *", berlin, start, &["2026-03-29T03:00+02", "2026-03-30T02:30+02"]);
        assert_slots(
            "0,30 2,3 * * *",
            berlin,
            start,
            &["2026-03-29T03:00+02", "2026-03-29T03:30+02"],
        );
        assert_slots("30 * * * *", berlin, start, &["2026-03-29T01:30+01", "2026-03-29T03:30+02"]);
        let midnights = ["2026-09-06T01:00-03", "2026-09-07T00:00-03"];
        assert_slots("@daily", Some("America/Santiago"), "2026-09-05T12:00-04", &midnights);
    }

    #[test]
    fn only_an_hourly_schedule_runs_twice_in_an_overlap() {
        let (berlin, start) = (Some("Europe/Berlin"), "2026-10-25T01:45+02");
        assert_slots("30 2 * * *", berlin, start, &["2026-10-25T02:30+02", "2026-10-26T02:30+01"]);
        assert_slots("0 3 * * *", berlin, start, &["2026-10-25T03:00+01", "2026-10-26T03:00+01"]);
        let both = ["2026-10-25T02:30+02", "2026-10-25T02:30+01", "2026-10-25T03:30+01"];
        assert_slots("30 * * * *", berlin, start, &both);
    }

    #[test]
    fn what_cannot_run_is_refused_with_its_cause() {
        let error = |text, zone| Schedule::parse(text, zone).unwrap_err();
        for text in
            ["", "* * * *", "0 0 3 * * *", "60 * * * *", "*/0 * * * *", "@reboot", "é * * * *"]
        {
            assert!(matches!(error(text, None), ScheduleError::Syntax(_)), "{text}");
        }
        for text in ["@every", "@every 0s", "@every -1m", "@every 1500ms", "@every soon"] {
            assert_eq!(error(text, None), ScheduleError::Interval, "{text}");
        }
        assert_eq!(error("0 0 30 2 *", None), ScheduleError::Never);
        assert_eq!(error("CRON_TZ=UTC 0 0 * * *", None), ScheduleError::InlineZone);
        assert_eq!(error("@daily", Some("Local")), ScheduleError::Zone("Local".into()));
    }
}
