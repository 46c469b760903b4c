//! A statement as the cache keeps it: JSON text, far smaller than the decoded object.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};

use kube::{ResourceExt, api::ObjectMeta};
use serde_json::value::RawValue;

use crate::{
    api::{Outcome, Reason, RemoteStatement, RemoteStatementStatus, Run, State},
    controller::raw::Raw,
    plan,
};

/// A status longer than this is cached without its rows and history. The driver fetches the whole
/// object before it writes such a status.
const TRIM_ABOVE: usize = 2048;

/// Where a copy of an object came from, which says how far it can be trusted to be the latest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Watch,
    List,
    /// The reply to one of our writes.
    Write,
    Get,
}

pub struct Stored {
    metadata: Box<str>,
    spec: Option<Box<RawValue>>,
    status: Option<Box<RawValue>>,
    trimmed: bool,
}

/// A statement, ready to be planned.
pub struct Decoded {
    pub statement: RemoteStatement,
    /// Why its spec could not be read. An empty one stands in, so that a run is still followed.
    pub spec_error: Option<String>,
    /// Why its status could not be read. It must then be left alone: that may be a run's only record.
    pub status_error: Option<String>,
    pub trimmed: bool,
}

/// What other statements and the metrics need to know of one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Summary {
    pub met: bool,
    pub in_cycle: bool,
    pub unknown: bool,
    /// Changes whenever the rows in its status may have.
    pub result_stamp: u64,
}

impl Stored {
    pub fn new(raw: &Raw<RemoteStatement>, decoded: &Decoded) -> Self {
        let is_long = raw.status.as_ref().is_some_and(|status| status.get().len() > TRIM_ABOVE);
        let trimmed = if is_long { decoded.statement.status.as_ref().and_then(trim) } else { None };
        Self {
            metadata: serde_json::to_string(&raw.metadata).unwrap_or_default().as_str().into(),
            spec: raw.spec.clone(),
            trimmed: trimmed.is_some(),
            status: trimmed.or_else(|| raw.status.clone()),
        }
    }

    pub fn decode(&self) -> Decoded {
        let metadata = serde_json::from_str(&self.metadata).unwrap_or_default();
        Decoded {
            trimmed: self.trimmed,
            ..Decoded::from_parts(metadata, self.spec.as_deref(), self.status.as_deref())
        }
    }
}

impl Decoded {
    pub fn new(raw: &Raw<RemoteStatement>) -> Self {
        Self::from_parts(raw.metadata.clone(), raw.spec.as_deref(), raw.status.as_deref())
    }

    fn from_parts(
        metadata: ObjectMeta,
        spec: Option<&RawValue>,
        status: Option<&RawValue>,
    ) -> Self {
        let spec = serde_json::from_str(spec.map_or("{}", RawValue::get));
        let status = status.map(|status| serde_json::from_str(status.get())).transpose();
        Self {
            spec_error: spec.as_ref().err().map(ToString::to_string),
            status_error: status.as_ref().err().map(ToString::to_string),
            statement: RemoteStatement {
                metadata,
                spec: spec.unwrap_or_default(),
                status: status.unwrap_or_default(),
            },
            trimmed: false,
        }
    }

    pub fn summary(&self) -> Summary {
        let Some(status) = &self.statement.status else { return Summary::default() };
        let run = status.run.as_ref();
        let applied = status.applied_run();
        let delivery = applied.and_then(|run| run.delivery.as_ref()).map(|it| &it.settings);
        let result = (
            self.statement.uid(),
            &status.digest,
            [run, applied].map(|run| run.map(|run| (run.number, run.finished_at))),
            delivery,
        );
        Summary {
            met: plan::is_met(&self.statement),
            in_cycle: State::of(&status.conditions)
                .is_some_and(|it| it.reason == Reason::DependencyCycle),
            unknown: run.is_some_and(|run| run.ended(Outcome::Unknown)),
            result_stamp: stamp(result),
        }
    }
}

/// The status without its rows and history. One with a run under way is about to be written, so it
/// is left whole.
fn trim(status: &RemoteStatementStatus) -> Option<Box<RawValue>> {
    if status.run.as_ref().is_some_and(Run::is_under_way) {
        return None;
    }
    let mut status = status.clone();
    let kept = status.applied.as_mut().and_then(|applied| applied.result.as_mut());
    for result in status.result.iter_mut().chain(kept) {
        result.columns.clear();
        result.rows.clear();
    }
    status.history.clear();
    serde_json::value::to_raw_value(&status).ok()
}

/// A `resourceVersion` as a number. Those of one kind of object can be compared.
pub fn version(text: Option<&str>) -> u64 {
    text.and_then(|text| text.parse().ok()).unwrap_or_default()
}

/// Changes when someone edits the spec or an annotation.
pub fn edit_stamp(metadata: &ObjectMeta) -> u64 {
    stamp((metadata.generation, &metadata.annotations))
}

fn stamp(value: impl Hash) -> u64 {
    BuildHasherDefault::<DefaultHasher>::default().hash_one(value)
}
