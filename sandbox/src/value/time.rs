//! Timestamps, and the units in which they are counted.

use jiff::{
    Span, Timestamp, Zoned,
    civil::Time,
    fmt::temporal::{Pieces, PiecesOffset},
    tz::{Offset, TimeZone},
};

use crate::error::{Result, SqlError};

pub const SECOND: i128 = 1_000_000_000;
pub const DAY: i128 = 86_400 * SECOND;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Moment {
    /// Since the epoch. A wall-clock time counts as if it were in UTC.
    pub nanos: i128,
    pub zone: Zone,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Zone {
    None,
    Session,
    Minutes(i32),
}

impl Moment {
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim().replace(" +", "+").replace(" -", "-").replace(" Z", "Z");
        let pieces = Pieces::parse(&text).ok()?;
        let wall = pieces.date().to_datetime(pieces.time().unwrap_or(Time::MIN));
        let nanos = wall.duration_since(jiff::civil::date(1970, 1, 1).into()).as_nanos();
        let offset = pieces.offset().as_ref().map(PiecesOffset::to_numeric_offset);
        Some(match offset.map(Offset::seconds) {
            None => Self { nanos, zone: Zone::None },
            Some(seconds) => Self {
                nanos: nanos - i128::from(seconds) * SECOND,
                zone: Zone::Minutes(seconds / 60),
            },
        })
    }

    pub fn zoned(self, session: &TimeZone) -> Result<Zoned> {
        let zone = match self.zone {
            Zone::None => TimeZone::UTC,
            Zone::Session => session.clone(),
            Zone::Minutes(minutes) => TimeZone::fixed(Offset::from_seconds(minutes * 60)?),
        };
        Ok(Timestamp::from_nanosecond(self.nanos)?.to_zoned(zone))
    }

    /// What a clock on the wall shows at this moment.
    pub fn wall(self, session: &TimeZone) -> Result<Self> {
        if self.zone == Zone::None {
            return Ok(self);
        }
        let offset = i128::from(self.zoned(session)?.offset().seconds());
        Ok(Self { nanos: self.nanos + offset * SECOND, zone: Zone::None })
    }

    /// The instant, with the offset it has; a wall-clock time is read in the session's zone.
    pub fn with_offset(self, session: &TimeZone) -> Result<Self> {
        let zoned = match self.zone {
            Zone::Minutes(_) => return Ok(self),
            Zone::Session => self.zoned(session)?,
            Zone::None => self.zoned(session)?.datetime().to_zoned(session.clone())?,
        };
        Ok(Self {
            nanos: zoned.timestamp().as_nanosecond(),
            zone: Zone::Minutes(zoned.offset().seconds() / 60),
        })
    }

    pub fn add(self, unit: Unit, count: i64, session: &TimeZone) -> Result<Self> {
        let span = match unit {
            Unit::Fixed(nanos) => {
                return Ok(Self { nanos: self.nanos + nanos * i128::from(count), ..self });
            }
            Unit::Days(days) => Span::new().try_days(days.saturating_mul(count))?,
            Unit::Months(months) => Span::new().try_months(months.saturating_mul(count))?,
        };
        Ok(Self {
            nanos: self.zoned(session)?.checked_add(span)?.timestamp().as_nanosecond(),
            ..self
        })
    }

    /// How many of the unit's boundaries lie between the epoch and this moment.
    pub fn boundaries(self, unit: Unit, session: &TimeZone) -> Result<i128> {
        Ok(match unit {
            Unit::Fixed(nanos) => self.nanos.div_euclid(nanos),
            // The epoch was a Thursday, and weeks start on Monday.
            Unit::Days(days) => {
                (self.wall(session)?.nanos.div_euclid(DAY) + 3).div_euclid(days.into())
            }
            Unit::Months(months) => {
                let zoned = self.zoned(session)?;
                (i128::from(zoned.year()) * 12 + i128::from(zoned.month()) - 1)
                    .div_euclid(months.into())
            }
        })
    }

    pub fn part(self, name: &str, session: &TimeZone) -> Result<i128> {
        if let Some(unit) = name.strip_prefix("EPOCH") {
            let unit = unit.strip_prefix('_').map_or(Ok(Unit::Fixed(SECOND)), Unit::named)?;
            return self.boundaries(unit, session);
        }
        let zoned = self.zoned(session)?;
        Ok(match name {
            "YEAR" => zoned.year().into(),
            "MONTH" => zoned.month().into(),
            "DAY" => zoned.day().into(),
            "HOUR" => zoned.hour().into(),
            "MINUTE" => zoned.minute().into(),
            "SECOND" => zoned.second().into(),
            _ => return Err(SqlError::unsupported(format!("date part {name}"))),
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unit {
    /// This many nanoseconds.
    Fixed(i128),
    Days(i64),
    Months(i64),
}

impl Unit {
    pub fn named(name: &str) -> Result<Self> {
        Ok(match name {
            "NANOSECOND" | "NANOSECONDS" | "NS" => Self::Fixed(1),
            "MICROSECOND" | "MICROSECONDS" | "US" => Self::Fixed(1_000),
            "MILLISECOND" | "MILLISECONDS" | "MS" => Self::Fixed(1_000_000),
            "SECOND" | "SECONDS" | "SEC" | "S" => Self::Fixed(SECOND),
            "MINUTE" | "MINUTES" | "MIN" | "M" => Self::Fixed(60 * SECOND),
            "HOUR" | "HOURS" | "H" => Self::Fixed(3_600 * SECOND),
            "DAY" | "DAYS" | "D" => Self::Days(1),
            "WEEK" | "WEEKS" | "W" => Self::Days(7),
            "MONTH" | "MONTHS" | "MON" => Self::Months(1),
            "YEAR" | "YEARS" | "Y" => Self::Months(12),
            _ => {
                return Err(SqlError::invalid(format!(
                    "['{name}'] is not a valid date/time component."
                )));
            }
        })
    }
}
