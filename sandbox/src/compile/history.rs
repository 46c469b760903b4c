//! `QUERY_HISTORY` and `QUERY_HISTORY_BY_USER`.

use std::{cmp::Reverse, sync::Arc};

use jiff::{SignedDuration, Timestamp};

use super::{Compiler, Relation, table_functions::Arguments};
use crate::{
    catalog::ACCOUNTADMIN,
    error::{Result, SqlError},
    queries::Query,
    settings::History,
    text::Cursor,
    value::{Column, Type, Value},
};

const RETENTION: SignedDuration = SignedDuration::from_hours(7 * 24);

type Cell = fn(&Query) -> Value;

const COLUMNS: [(&str, Type, Cell); 14] = [
    ("QUERY_ID", Type::TEXT, |query| query.facts.handle.as_str().into()),
    ("QUERY_TEXT", Type::TEXT, |query| query.facts.sql.as_str().into()),
    ("DATABASE_NAME", Type::TEXT, |query| query.facts.database.as_deref().into()),
    ("SCHEMA_NAME", Type::TEXT, |query| query.facts.schema.as_deref().into()),
    ("SESSION_ID", Type::INTEGER, |query| Value::integer(query.session)),
    ("USER_NAME", Type::TEXT, |query| query.facts.user.as_str().into()),
    ("ROLE_NAME", Type::TEXT, |query| query.facts.role.as_str().into()),
    ("WAREHOUSE_NAME", Type::TEXT, |query| query.facts.warehouse.as_deref().into()),
    ("QUERY_TAG", Type::TEXT, |query| {
        let later = query.usage.lock().later_tag.clone();
        later.or_else(|| query.facts.tag.clone()).unwrap_or_default().into()
    }),
    ("EXECUTION_STATUS", Type::TEXT, |query| match query.result() {
        None => "RUNNING".into(),
        Some(Ok(_)) => "SUCCESS".into(),
        Some(Err(_)) => "FAILED_WITH_ERROR".into(),
    }),
    // A number, so it lacks the leading zeros that the API's codes have.
    ("ERROR_CODE", Type::INTEGER, |query| {
        query.error().and_then(|error| error.code.parse::<u32>().ok()).map(Value::integer).into()
    }),
    ("ERROR_MESSAGE", Type::TEXT, |query| query.error().map(|error| error.message.as_str()).into()),
    ("START_TIME", Type::Ltz, |query| to_millisecond(query.started).into()),
    ("END_TIME", Type::Ltz, |query| {
        query.ended().map_or(Timestamp::UNIX_EPOCH, to_millisecond).into()
    }),
];

impl Compiler<'_> {
    pub(super) fn history(&mut self, arguments: &mut Arguments, by_user: bool) -> Result<Relation> {
        let session = self.session;
        let mut bound = |name| -> Result<Option<Timestamp>> {
            let Some(value) = arguments.take(name) else { return Ok(None) };
            // Snowflake has been seen to refuse even a TIMESTAMP_TZ here.
            if value.natural_type() != Type::Ltz {
                return Err(value.mistyped("a TIMESTAMP_LTZ"));
            }
            Ok(Some(Timestamp::from_nanosecond(value.moment()?.nanos)?))
        };
        let (from, to) = (bound("END_TIME_RANGE_START")?, bound("END_TIME_RANGE_END")?);
        if from.into_iter().chain(to).any(|bound| bound < self.now - RETENTION) {
            return Err(SqlError::new(
                "090270",
                "22023",
                "Cannot retrieve data from more than 7 days ago.",
            ));
        }
        let limit = arguments.take("RESULT_LIMIT").map_or(Ok(100), |limit| limit.int())?;
        let limit = usize::try_from(limit).ok().filter(|limit| (1..=10_000).contains(limit));
        let limit =
            limit.ok_or_else(|| SqlError::invalid("RESULT_LIMIT must be between 1 and 10000"))?;
        let user = match by_user.then(|| arguments.take("USER_NAME")) {
            Some(Some(name)) => Some(Cursor::parse_name(name.text()?)?.concat()),
            Some(None) => Some(session.caller.user.clone()),
            None => None,
        };
        let newest = match self.account.settings.history {
            History::On => Timestamp::MAX,
            History::Off => return Err(SqlError::forbidden("the query history")),
            History::Lagging(lag) => self.now.checked_sub(lag)?,
            History::Empty => Timestamp::MIN,
        };
        let visible = |query: &&Arc<Query>| {
            let in_range = query.ended().map(to_millisecond).map_or(to.is_none(), |end| {
                end >= from.unwrap_or(self.now - RETENTION) && to.is_none_or(|to| end <= to)
            });
            in_range
                && query.started <= newest
                && (query.facts.user == session.caller.user || session.caller.role == ACCOUNTADMIN)
                && user.as_ref().is_none_or(|user| query.facts.user == *user)
        };
        let mut rows: Vec<_> =
            self.account.queries.history.iter().rev().filter(visible).cloned().collect();
        // The running ones are kept, and then those that ended last.
        rows.sort_by_cached_key(|query| Reverse(query.ended().unwrap_or(Timestamp::MAX)));
        rows.truncate(limit);
        let columns = COLUMNS.iter().map(|(name, ty, _)| Column::new(*name, *ty)).collect();
        Ok(self.rows(columns, rows.len(), move |row, column| COLUMNS[column].2(&rows[row])))
    }
}

fn to_millisecond(at: Timestamp) -> Timestamp {
    Timestamp::from_millisecond(at.as_millisecond()).unwrap_or(at)
}
