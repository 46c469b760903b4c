//! Runs SQL that is safe to repeat, and waits for its rows.

use std::{ops::ControlFlow, time::Duration};

use tokio::time::{Instant, sleep, timeout_at};

use super::{
    Binding, Client, Context, Failure, Fault, FaultKind, Polled, Request, RowSink, Submitted,
    Summary, advice, cancel_on_drop::CancelOnDrop,
};
use crate::{
    api::{Column, Identity},
    sql,
};

/// Is no run's tag, so a look-up in the history never finds these queries.
const TAG: &str = r#"{"app":"remotesql-operator"}"#;
const MAX_ROWS_BYTES: usize = 16 << 20;
/// How many passing faults one query rides out.
const RETRIES: u32 = 2;
const MIN_PAUSE_WHEN_THROTTLED: Duration = Duration::from_millis(100);

/// The first rows of a result.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Rows {
    pub columns: Vec<Column>,
    pub rows: Vec<Vec<Option<String>>>,
}

/// How long to wait before the next poll of a statement that has run for `elapsed`.
pub fn poll_delay(elapsed: Duration) -> Duration {
    let early = (elapsed / 2).clamp(Duration::from_millis(10), Duration::from_secs(1));
    (elapsed / 4).clamp(early, Duration::from_secs(15))
}

impl Client {
    /// Returns the first `max_rows` rows or an error, and never fewer in silence.
    ///
    /// SQL that only reads is cancelled in Snowflake if this future is dropped.
    pub async fn query(
        &self,
        sql: &str,
        bindings: Vec<Binding>,
        context: &Context,
        timeout: Duration,
        max_rows: usize,
    ) -> Result<Rows, Fault> {
        let closing_commits = sql::closing_commits(sql);
        let sink = || Collector { found: Rows::default(), max_rows, bytes: 0, closing_commits };
        let (summary, sink) = self.scan(sql, bindings, context, timeout, sink).await?;
        sink.finish(summary.partial)
    }

    /// Gives the result to a sink. Each attempt to read it gets a new one.
    pub(super) async fn scan<S: RowSink>(
        &self,
        sql: &str,
        bindings: Vec<Binding>,
        context: &Context,
        timeout: Duration,
        new_sink: impl Fn() -> S,
    ) -> Result<(Summary, S), Fault> {
        let request = Request {
            id: uuid::Uuid::new_v4().to_string(),
            tag: TAG.to_owned(),
            sql: sql.to_owned(),
            bindings,
            context: context.clone(),
            timeout: Some(timeout),
        };
        let deadline = Instant::now() + timeout;
        let run = Box::pin(async {
            if !sql::only_reads(&request.sql) {
                let handle = self.start(&request, deadline).await?;
                return self.wait_for_rows(&request, &handle, new_sink).await;
            }
            let query = self.start_read(request.clone(), deadline).await?;
            let rows = self.wait_for_rows(&request, query.handle(), new_sink).await;
            query.disarm();
            rows
        });
        let late = |_| Fault::passing(format!("the query got no answer within {timeout:?}"));
        timeout_at(deadline, run).await.map_err(late)?
    }

    /// Who Snowflake takes us for, and which names of `context` resolved. Wakes no warehouse.
    pub async fn who_am_i(&self, context: &Context) -> Result<(Identity, Context), Fault> {
        const SQL: &str = "SELECT CURRENT_USER(), CURRENT_ROLE(), CURRENT_ACCOUNT(), \
            CURRENT_REGION(), CURRENT_WAREHOUSE(), CURRENT_DATABASE(), CURRENT_SCHEMA()";
        let mut found = self.query(SQL, Vec::new(), context, Duration::from_secs(20), 1).await?;
        let Some(Ok([Some(user), role, Some(account), region, warehouse, database, schema])) =
            found.rows.pop().map(<[_; 7]>::try_from)
        else {
            return Err(Fault::unreadable("it names no user and account"));
        };
        let identity = Identity {
            user,
            role: role.clone().unwrap_or_default(),
            account,
            region: region.unwrap_or_default(),
        };
        Ok((identity, Context { role, warehouse, database, schema }))
    }

    /// In a task of its own, so that the handle is cancelled even if it comes after the caller left.
    async fn start_read(&self, request: Request, deadline: Instant) -> Result<CancelOnDrop, Fault> {
        let client = self.clone();
        let started = tokio::spawn(async move {
            let handle = client.start(&request, deadline).await?;
            Ok(CancelOnDrop::new(client, handle, request.context.role))
        });
        started.await.map_err(|error| Fault::passing(error.to_string()))?
    }

    async fn start(&self, request: &Request, deadline: Instant) -> Result<String, Fault> {
        let mut faults = 0;
        loop {
            match self.submit_new(request, deadline.into_std()).await {
                Submitted::Accepted { handle } => return Ok(handle),
                Submitted::Failed { failure, .. } => return Err(explained(failure, request)),
                Submitted::InDoubt(fault) if !sql::only_reads(&request.sql) => return Err(fault),
                Submitted::InDoubt(fault) | Submitted::NotSent(fault) => {
                    ride_out(fault, &mut faults).await?;
                }
            }
        }
    }

    async fn wait_for_rows<S: RowSink>(
        &self,
        request: &Request,
        handle: &str,
        new_sink: impl Fn() -> S,
    ) -> Result<(Summary, S), Fault> {
        let (started, mut faults) = (Instant::now(), 0);
        loop {
            let (polled, sink) =
                self.poll(handle, request.context.role.as_deref(), new_sink()).await;
            match polled {
                Ok(Polled::Running) => sleep(poll_delay(started.elapsed())).await,
                Ok(Polled::Succeeded(Ok(summary))) => return Ok((summary, sink)),
                Ok(Polled::Failed(failure)) => return Err(explained(failure, request)),
                Ok(Polled::Gone) => {
                    return Err(Fault::passing("Snowflake lost track of the query"));
                }
                // Snowflake's guide lists 429 as an answer for a statement that has not finished.
                Err(fault) if fault.is_throttling() => {
                    let pause = poll_delay(started.elapsed()).max(MIN_PAUSE_WHEN_THROTTLED);
                    sleep(fault.retry_after.unwrap_or_default().max(pause)).await;
                }
                Ok(Polled::Succeeded(Err(fault))) | Err(fault) => {
                    ride_out(fault, &mut faults).await?;
                }
            }
        }
    }
}

/// The cure goes with Snowflake's words, since it repeats names from them.
fn explained(mut failure: Failure, request: &Request) -> Fault {
    if let Some(cure) = advice(&failure.error, &request.sql, &request.context) {
        failure.error.message = format!("{}. {cure}", failure.error.message.trim_end_matches('.'));
    }
    failure.into()
}

/// Waits out a short fault. Any other goes to the caller, who backs off for longer.
async fn ride_out(fault: Fault, faults: &mut u32) -> Result<(), Fault> {
    *faults += 1;
    let pause =
        fault.retry_after.unwrap_or(Duration::from_millis(fastrand::u64(50..100)) * *faults);
    if fault.kind != FaultKind::Passing || *faults > RETRIES || pause > Duration::from_secs(2) {
        return Err(fault);
    }
    sleep(pause).await;
    Ok(())
}

struct Collector {
    found: Rows,
    max_rows: usize,
    bytes: usize,
    closing_commits: usize,
}

impl Collector {
    fn wants_more(&self) -> ControlFlow<()> {
        let full = self.found.rows.len() >= self.max_rows || self.bytes > MAX_ROWS_BYTES;
        if full { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn finish(self, partial: bool) -> Result<Rows, Fault> {
        if self.found.rows.len() < self.max_rows && (partial || self.bytes > MAX_ROWS_BYTES) {
            return Err(Fault::too_large());
        }
        Ok(self.found)
    }
}

impl RowSink for Collector {
    fn columns(&mut self, columns: Vec<Column>, _row_count: u64) -> ControlFlow<()> {
        self.found.columns = columns;
        self.wants_more()
    }

    fn row(&mut self, cells: Vec<Option<String>>) -> ControlFlow<()> {
        let text: usize = cells.iter().flatten().map(String::len).sum();
        self.bytes += text + size_of_val(&cells) + size_of_val(&cells[..]);
        self.found.rows.push(cells);
        self.wants_more()
    }

    fn closing_commits(&self) -> Option<usize> {
        Some(self.closing_commits)
    }
}
