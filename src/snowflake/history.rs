//! Finds a run in the account's query history, by its tag. The search reaches back to the run's
//! claim: the moment when it was recorded, before anything was sent.
//!
//! `Absent` permits a resend, so it needs proof. The history function keeps only its newest
//! `RESULT_LIMIT` rows, before any `WHERE`, so finding nothing proves nothing. After each search
//! a second query counts all rows of the same range. Rows are only ever added: if the range is
//! not full then, it was not cut during the search. If it is full, the search goes on backwards.

use std::{
    collections::HashMap,
    sync::Arc,
    time::{Duration, Instant},
};

use jiff::{SignedDuration, Timestamp};

use super::{
    Client, Context, Failure, Fault, FaultKind, Tag,
    batch::{Batcher, Job},
    fault::{CANCELLED, CANCELLED_WORDS, TIMED_OUT, TIMED_OUT_WORDS},
    reply::{MAX_MESSAGE_BYTES, is_handle},
    value::nanoseconds,
};
use crate::{
    api::{Identity, RunError, shorten},
    sql::{Name, quote_text},
};

const RESULT_LIMIT: u64 = 10_000;
const MAX_PAGES: usize = 100;
const QUERY_TIMEOUT: Duration = Duration::from_mins(1);
/// How far before the claim a range starts. The range is relative to Snowflake's clock, so this
/// covers `QUERY_TIMEOUT` and the skew between the node that claimed and the one that looks.
const MARGIN: Duration = Duration::from_mins(5);
/// Snowflake refuses a range that starts more than seven days ago.
const MAX_REACH: Duration = Duration::from_mins(7 * 24 * 60 - 10);
/// Every account has this database.
const FALLBACK_DATABASE: &str = "SNOWFLAKE";

/// What the history says of a run, and whose history it is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Finding {
    /// The verdict counts only if this is the run's own account and user.
    pub identity: Identity,
    pub verdict: Verdict,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// `end` is `None` while it runs.
    Found {
        handle: String,
        end: Option<Result<(), Failure>>,
    },
    /// The history reaches back to the claim and does not show the run.
    Absent,
    CannotSay(String),
}

/// The query history of one account's user.
#[derive(Clone)]
pub struct History {
    look_ups: Arc<Batcher<LookUp>>,
    /// Where all look-ups run, if not where each run did. Any of its roles shows a user's queries.
    own_context: Option<Context>,
}

impl History {
    pub fn new(client: Client) -> Self {
        Self { look_ups: Batcher::new(LookUp { client }), own_context: None }
    }

    #[must_use]
    pub fn run_in(self, own_context: Option<Context>) -> Self {
        Self { own_context, ..self }
    }

    /// Looks for a run that was claimed `age` ago. Concurrent calls share their queries, which
    /// always start after the call did. An error is passing, and worth another try.
    pub async fn find(
        &self,
        run_id: &str,
        age: Duration,
        context: &Context,
    ) -> Result<Finding, Fault> {
        let context = self.own_context.as_ref().unwrap_or(context);
        // An old run may take more pages than are read, and must not drag recent ones along.
        let group = (context.clone(), age > Duration::from_hours(1));
        self.look_ups
            .ask(group, Wanted { run_id: run_id.to_owned(), age, asked: Instant::now() })
            .await
    }
}

/// A query that shows a person what became of a run. `database` is as Snowflake stores it.
pub fn query_for_people(run_id: &str, database: Option<&str>) -> String {
    format!(
        "SELECT query_id, execution_status, error_message, start_time FROM {} WHERE {} \
         ORDER BY start_time",
        history_table(database, ""),
        tagged(run_id),
    )
}

fn history_table(database: Option<&str>, range: &str) -> String {
    let database = Name::from_stored(database.unwrap_or(FALLBACK_DATABASE)).to_plain_sql();
    format!(
        "TABLE({database}.INFORMATION_SCHEMA.QUERY_HISTORY_BY_USER({range}RESULT_LIMIT => {RESULT_LIMIT}))"
    )
}

fn tagged(run_id: &str) -> String {
    format!("query_tag LIKE {}", quote_text(&format!("%{run_id}%")))
}

struct Wanted {
    run_id: String,
    age: Duration,
    asked: Instant,
}

impl Wanted {
    /// How far back from now the history must be read.
    fn reach(&self) -> Duration {
        self.age.saturating_add(self.asked.elapsed() + MARGIN)
    }
}

/// The part of the history that one search reads.
struct Page<'a> {
    database: Option<&'a str>,
    missing: Vec<&'a Wanted>,
    /// The first page has no end, for only then does it show statements that still run.
    end: Option<Timestamp>,
}

impl Page<'_> {
    fn table(&self) -> String {
        let reach = self.missing.iter().map(|wanted| wanted.reach()).max().unwrap_or(MARGIN);
        let start =
            format!("DATEADD('second', -{}, CURRENT_TIMESTAMP())", reach.min(MAX_REACH).as_secs());
        let end =
            self.end.map(|end| format!("END_TIME_RANGE_END => TO_TIMESTAMP_LTZ('{end:.3}'), "));
        let range = format!("END_TIME_RANGE_START => {start}, {}", end.unwrap_or_default());
        history_table(self.database, &range)
    }

    /// A script's parent starts first. On a tie, it is the one whose text holds the others'.
    fn search(&self) -> String {
        let tags: Vec<String> = self.missing.iter().map(|wanted| tagged(&wanted.run_id)).collect();
        format!(
            "SELECT query_id, query_tag, session_id, execution_status, error_code, error_message \
             FROM {} WHERE {} ORDER BY start_time, LENGTH(query_text) DESC",
            self.table(),
            tags.join(" OR "),
        )
    }

    /// A statement that still runs has the epoch as its end.
    fn census(&self) -> String {
        format!(
            "SELECT COUNT(*), MIN(CASE WHEN end_time >= start_time THEN end_time END) FROM {}",
            self.table()
        )
    }
}

type Row = Vec<Option<String>>;

struct LookUp {
    client: Client,
}

impl Job for LookUp {
    type Group = (Context, bool);
    type Question = Wanted;
    type Answer = Finding;
    const MAX_BATCH: usize = 250;

    async fn run(
        &self,
        (context, _): &Self::Group,
        wanted: &[Wanted],
    ) -> Result<Vec<Finding>, Fault> {
        let (identity, resolved) = self.client.who_am_i(context).await?;
        let page = Page {
            database: resolved.database.as_deref(),
            missing: wanted.iter().collect(),
            end: None,
        };
        let mut found = HashMap::new();
        let otherwise = match self.read_pages(page, context, &mut found).await {
            Ok(verdict) => verdict,
            Err(fault) if fault.kind == FaultKind::Sql => {
                Verdict::CannotSay(format!("the query history cannot be read: {fault}"))
            }
            Err(fault) => return Err(fault),
        };
        let verdict = |wanted: &Wanted| match found.get(&wanted.run_id) {
            Some(rows) => judge(rows),
            None if wanted.reach() > MAX_REACH => cannot_say("keeps only seven days"),
            None => otherwise.clone(),
        };
        let finding = |wanted| Finding { identity: identity.clone(), verdict: verdict(wanted) };
        Ok(wanted.iter().map(finding).collect())
    }
}

impl LookUp {
    /// Fills `found` with each run's rows. Returns the verdict on the runs that have none.
    async fn read_pages(
        &self,
        mut page: Page<'_>,
        context: &Context,
        found: &mut HashMap<String, Vec<Row>>,
    ) -> Result<Verdict, Fault> {
        for _ in 0..MAX_PAGES {
            for row in self.rows(&page.search(), context).await? {
                if let Some(tag) = cell(&row, 1).and_then(Tag::parse) {
                    found.entry(tag.run).or_default().push(row);
                }
            }
            page.missing.retain(|wanted| !found.contains_key(&wanted.run_id));
            if page.missing.is_empty() {
                return Ok(Verdict::Absent);
            }
            let census = self.rows(&page.census(), context).await?.pop().unwrap_or_default();
            let count = cell(&census, 0).and_then(|count| count.parse::<u64>().ok());
            if count == Some(0) && page.end.is_none() {
                // Two queries of this very look-up have run, so it lags or is blind.
                return Ok(cannot_say("shows no queries at all, not even the operator's own"));
            }
            if count.is_some_and(|count| count < RESULT_LIMIT) {
                return Ok(Verdict::Absent);
            }
            // The next page overlaps this one, since the limit may fall among rows that end together.
            let oldest = cell(&census, 1).and_then(instant);
            let end = oldest.and_then(|at| at.checked_add(SignedDuration::from_millis(1)).ok());
            if end.is_none() || page.end.is_some() && end >= page.end {
                break;
            }
            page.end = end;
        }
        Ok(cannot_say("is too busy to be read back to the claim"))
    }

    async fn rows(&self, sql: &str, context: &Context) -> Result<Vec<Row>, Fault> {
        Ok(self.client.query(sql, Vec::new(), context, QUERY_TIMEOUT, usize::MAX).await?.rows)
    }
}

fn cannot_say(why: &str) -> Verdict {
    Verdict::CannotSay(format!("the query history {why}"))
}

fn cell(row: &Row, index: usize) -> Option<&str> {
    row.get(index)?.as_deref()
}

/// Reads a timestamp whether or not its column was typed as one.
fn instant(text: &str) -> Option<Timestamp> {
    let raw = || Timestamp::from_nanosecond(nanoseconds(text.split(' ').next()?)?).ok();
    text.parse().ok().or_else(raw)
}

/// `rows` are one run's, in the columns and order of [`Page::search`]. Each request has a session
/// of its own.
fn judge(rows: &[Row]) -> Verdict {
    let first = &rows[0];
    if rows.iter().any(|row| cell(row, 2) != cell(first, 2)) {
        return cannot_say("shows this run in several sessions");
    }
    let Some(handle) = cell(first, 0).filter(|id| is_handle(id)) else {
        return cannot_say("shows this run without a query id");
    };
    let status = cell(first, 3).unwrap_or_default().to_ascii_lowercase();
    let end = match status.as_str() {
        "success" => Some(Ok(())),
        _ if status.starts_with("fail") => Some(Err(failure(cell(first, 4), cell(first, 5)))),
        _ => None,
    };
    Verdict::Found { handle: handle.to_owned(), end }
}

/// The history has codes as numbers, and may tell of a cancellation by its message alone.
fn failure(code: Option<&str>, message: Option<&str>) -> Failure {
    let message = shorten(message.unwrap_or_default(), MAX_MESSAGE_BYTES);
    let code = match code.and_then(|code| code.parse::<u32>().ok()) {
        Some(number @ 1..) => Some(format!("{number:06}")),
        _ if message.starts_with(CANCELLED_WORDS) => Some(CANCELLED.to_owned()),
        _ if message.starts_with(TIMED_OUT_WORDS) => Some(TIMED_OUT.to_owned()),
        _ => None,
    };
    RunError { code, sql_state: None, message }.into()
}
