//! A statement as the cache keeps it: compressed JSON, far smaller than the decoded object.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use kube::api::ObjectMeta;
use serde_json::value::RawValue;

use super::compressed::Compressed;
use crate::{
    api::{Outcome, RemoteStatement, RemoteStatementStatus},
    controller::raw::Raw,
};

/// A statement is cached without its rows and history if its status is longer than this, and it
/// does not compress to half of this. The driver fetches the whole object before it writes it.
const TRIM_ABOVE: usize = 2048;
/// However well it compresses, since every pass would unpack and decode it.
const ALWAYS_TRIM_ABOVE: usize = 8192;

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
    /// Metadata, spec and status, one after the other. Those that are absent are empty.
    json: Compressed,
    spec_at: usize,
    status_at: usize,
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

impl Stored {
    pub fn new(raw: &Raw<RemoteStatement>, decoded: &Decoded) -> Self {
        let status = decoded.statement.status.as_ref();
        let run = status.and_then(|status| status.run.as_ref());
        let is_typical = run.is_some_and(|run| run.ended(Outcome::Succeeded));
        let metadata = serde_json::to_string(&raw.metadata).unwrap_or_default();
        let spec = text(raw.spec.as_deref());
        let with_status = |status: &str, trimmed| Self {
            json: Compressed::new(&[&metadata, spec, status].concat(), is_typical),
            spec_at: metadata.len(),
            status_at: metadata.len() + spec.len(),
            trimmed,
        };
        let whole_status = text(raw.status.as_deref());
        let trimmed = || Some(with_status(status.and_then(trim)?.get(), true));
        if whole_status.len() > ALWAYS_TRIM_ABOVE
            && let Some(trimmed) = trimmed()
        {
            return trimmed;
        }
        let whole = with_status(whole_status, false);
        if whole_status.len() > TRIM_ABOVE && whole.json.size() > TRIM_ABOVE / 2 {
            return trimmed().unwrap_or(whole);
        }
        whole
    }

    pub fn decode(&self) -> Decoded {
        let json = self.json.text();
        let metadata = serde_json::from_str(&json[..self.spec_at]).unwrap_or_default();
        let (spec, status) = (&json[self.spec_at..self.status_at], &json[self.status_at..]);
        Decoded { trimmed: self.trimmed, ..Decoded::from_parts(metadata, spec, status) }
    }
}

impl Decoded {
    pub fn new(raw: &Raw<RemoteStatement>) -> Self {
        Self::from_parts(
            raw.metadata.clone(),
            text(raw.spec.as_deref()),
            text(raw.status.as_deref()),
        )
    }

    fn from_parts(metadata: ObjectMeta, spec: &str, status: &str) -> Self {
        let spec = serde_json::from_str(if spec.is_empty() { "{}" } else { spec });
        let status = serde_json::from_str(if status.is_empty() { "null" } else { status });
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
}

fn text(json: Option<&RawValue>) -> &str {
    json.map_or("", RawValue::get)
}

/// The status without its rows and history. One that is about to be written, or to go to the
/// ledger, is left whole.
fn trim(status: &RemoteStatementStatus) -> Option<Box<RawValue>> {
    let is_busy = status.run.as_ref().is_some_and(|run| run.is_under_way() || run.ledger.is_some());
    if is_busy || status.log.as_ref().is_some_and(|log| log.unrecorded) {
        return None;
    }
    let has_ledger = status.log.is_some();
    let mut status = status.clone();
    let kept = status.applied.as_mut().and_then(|applied| applied.result.as_mut());
    for result in status.result.iter_mut().chain(kept) {
        // An adoption is written to the ledger with the first row, before any status is.
        result.rows.truncate(has_ledger.into());
        if !has_ledger {
            result.columns.clear();
        }
    }
    status.history.clear();
    serde_json::value::to_raw_value(&status).ok()
}

/// Changes when someone edits the spec or an annotation.
pub fn edit_stamp(metadata: &ObjectMeta) -> u64 {
    BuildHasherDefault::<DefaultHasher>::default()
        .hash_one((metadata.generation, &metadata.annotations))
}
