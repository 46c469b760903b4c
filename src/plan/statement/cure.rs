//! The grant or the field that would mend a run's error.

use super::{facts::Facts, gate::target::context_of};
use crate::{api::Run, snowflake::advice};

/// `error` is the run's error in words. The cure follows it, where one is known.
pub fn after(error: String, facts: &Facts, run: &Run) -> String {
    let sql = facts.content_of(run).map_or("", |content| &content.sql);
    match run.error.as_ref().and_then(|it| advice(it, sql, &context_of(&run.target))) {
        Some(cure) => format!("{error} | {cure}"),
        None => error,
    }
}
