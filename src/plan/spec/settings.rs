//! The names, durations and schedule of a spec, parsed.

use std::{fmt::Display, time::Duration};

use super::schedule::Schedule;
use crate::{
    api::{self, DurationText, Reason, RemoteStatementSpec, State, format_duration},
    snowflake::Context,
    sql::Name,
};

const MAX_TIMEOUT: Duration = Duration::from_hours(168);

/// The session that SQL asks for.
#[derive(Clone, Debug, Default)]
pub(in crate::plan) struct SessionSettings {
    pub context: Context,
    pub timeout: Option<Duration>,
}

impl SessionSettings {
    pub fn parse(context: &api::Context) -> Result<Self, State> {
        let name = |field, text: &Option<String>| {
            let name = text.as_deref().map(Name::parse).transpose();
            Ok(name.map_err(|error| invalid(field, error))?.map(|name| name.as_str().to_owned()))
        };
        let timeout = duration("timeout", context.timeout.as_ref())?;
        if timeout.is_some_and(|timeout| timeout > MAX_TIMEOUT) {
            return Err(invalid("timeout", "Snowflake allows at most 168h; lower it"));
        }
        let context = Context {
            role: name("role", &context.role)?,
            warehouse: name("warehouse", &context.warehouse)?,
            database: name("database", &context.database)?,
            schema: name("schema", &context.schema)?,
        };
        Ok(Self { context, timeout })
    }

    /// Fills what this leaves open from an account's defaults.
    pub fn or(&self, defaults: Self) -> Self {
        let (own, fallback) = (self.context.clone(), defaults.context);
        let context = Context {
            role: own.role.or(fallback.role),
            warehouse: own.warehouse.or(fallback.warehouse),
            database: own.database.or(fallback.database),
            schema: own.schema.or(fallback.schema),
        };
        Self { context, timeout: self.timeout.or(defaults.timeout) }
    }

    /// The parts whose correction is worth another run. Stored as `run.settings`.
    pub fn correctable(&self) -> String {
        let parts = [
            self.context.role.as_ref().map(|role| format!("role={role}")),
            self.context.warehouse.as_ref().map(|warehouse| format!("warehouse={warehouse}")),
            self.timeout.map(|timeout| format!("timeout={}", format_duration(timeout))),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join(" ")
    }
}

#[derive(Clone, Debug, Default)]
pub(in crate::plan) struct Timing {
    pub schedule: Option<Box<Schedule>>,
    pub starting_deadline: Option<Duration>,
    pub retry_interval: Duration,
    pub unless_interval: Duration,
}

impl Timing {
    pub fn parse(spec: &RemoteStatementSpec) -> Result<Self, State> {
        let zone = spec.time_zone.as_deref();
        let schedule = spec.schedule.as_deref().map(|text| Schedule::parse(text, zone));
        let retry = spec.retry.as_ref().and_then(|retry| retry.interval.as_ref());
        let unless = spec.unless.as_ref().and_then(|unless| unless.interval.as_ref());
        Ok(Self {
            schedule: schedule
                .transpose()
                .map_err(|error| invalid("schedule", error))?
                .map(Box::new),
            starting_deadline: duration("startingDeadline", spec.starting_deadline.as_ref())?,
            retry_interval: duration("retry.interval", retry)?.unwrap_or(Duration::from_secs(30)),
            unless_interval: duration("unless.interval", unless)?
                .unwrap_or(Duration::from_mins(10)),
        })
    }
}

pub(in crate::plan) fn duration(
    field: &str,
    text: Option<&DurationText>,
) -> Result<Option<Duration>, State> {
    match text.map(DurationText::parse).transpose().map_err(|error| invalid(field, error))? {
        Some(short) if short < Duration::from_secs(1) => Err(invalid(field, "make it at least 1s")),
        duration => Ok(duration),
    }
}

pub(in crate::plan) fn invalid(field: impl Display, why: impl Display) -> State {
    Reason::InvalidSpec.because(format!("{field}: {why}"))
}
