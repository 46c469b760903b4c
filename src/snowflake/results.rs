//! Reads the result of a statement that succeeded: its partitions, and a script's statements.

use std::ops::ControlFlow;

use futures::{StreamExt, TryStreamExt, stream};

use super::{
    Client, Fault,
    reply::{Envelope, Reply, Shape},
    splitter::RawRow,
    value::{ColumnType, columns},
};
use crate::api::{Column, Stats};

const RESULT_TOO_LARGE: &str = "391908";
const CHILDREN_AT_ONCE: usize = 4;

/// Takes a result row by row. `Break` means that it wants no more.
pub trait RowSink: Send + 'static {
    /// Called once, before any row. `row_count` is the whole result's.
    fn columns(&mut self, columns: Vec<Column>, row_count: u64) -> ControlFlow<()>;

    fn row(&mut self, cells: Vec<Option<String>>) -> ControlFlow<()>;

    /// How many `COMMIT`s the SQL ends with, if it is at hand. Their results are passed over.
    /// Snowflake does not say which statement gave a result, so without this it is a guess.
    fn closing_commits(&self) -> Option<usize> {
        None
    }
}

/// What is known of a result besides its rows.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Summary {
    pub row_count: u64,
    /// Summed over a script. `None` when no statement was of a kind that changes rows.
    pub stats: Option<Stats>,
    /// Rows were withheld from the sink: Snowflake cut the result, or one row is too large to hold.
    pub partial: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Results<'a> {
    pub client: &'a Client,
    pub role: Option<&'a str>,
}

/// Why the rows stopped before their end.
enum Stop {
    Enough,
    RowTooLarge,
}

impl Results<'_> {
    /// `reply` is the 200 for `handle`.
    pub async fn read(
        self,
        handle: &str,
        reply: Reply,
        sink: &mut dyn RowSink,
    ) -> Result<Summary, Fault> {
        let mut reply = readable(reply)?;
        match reply.envelope.statement_handles.take() {
            Some(children) if !children.is_empty() => self.script(children, sink).await,
            _ => self.statement(handle, reply, sink).await,
        }
    }

    async fn script(
        self,
        mut children: Vec<String>,
        sink: &mut dyn RowSink,
    ) -> Result<Summary, Fault> {
        let commits = match sink.closing_commits() {
            Some(commits) => commits,
            None => usize::from(self.looks_like_commit(&children[children.len() - 1]).await?),
        };
        let shown = children.len().saturating_sub(commits + 1);
        children.truncate(shown + 1);
        let last = children.remove(shown);
        let summary = self.statement(&last, self.fetch(&last, 0).await?, sink).await?;
        let stats =
            stream::iter(children)
                .map(|child| async move {
                    Ok::<_, Fault>(self.fetch(&child, 0).await?.envelope.stats())
                })
                .buffer_unordered(CHILDREN_AT_ONCE)
                .try_fold(summary.stats, |total, stats| std::future::ready(Ok(add(total, stats))))
                .await?;
        Ok(Summary { stats, ..summary })
    }

    async fn looks_like_commit(self, handle: &str) -> Result<bool, Fault> {
        let row = self.fetch(handle, 0).await?.body.next_row().await?;
        let acknowledgement = br#"["Statement executed successfully."]"#;
        Ok(matches!(row, Some(RawRow::Json(json)) if json == acknowledgement))
    }

    async fn statement(
        self,
        handle: &str,
        mut reply: Reply,
        sink: &mut dyn RowSink,
    ) -> Result<Summary, Fault> {
        let mut envelope = std::mem::take(&mut reply.envelope);
        if envelope.shape.is_none() && !reply.body.has_ended() {
            // The column types come after more rows than can be held, so it takes two passes.
            envelope = reply.body.skip_rows().await?;
            reply = self.fetch(handle, 0).await?;
        }
        let (stats, partial) = (envelope.stats(), is_cut(&envelope));
        let shape = envelope.shape.ok_or_else(|| Fault::unreadable("it describes no columns"))?;
        let row_count = row_count(&shape, &reply)?;
        let mut summary = Summary { row_count, stats, partial };
        if sink.columns(columns(&shape.row_type), row_count).is_break() {
            return Ok(summary);
        }
        let mut delivered = 0;
        for partition in 0..shape.partition_info.map_or(1, |partitions| partitions.len().max(1)) {
            if partition > 0 {
                reply = self.fetch(handle, partition).await?;
            }
            while let Some(row) = reply.body.next_row().await? {
                delivered += 1;
                if delivered > row_count {
                    return Err(Fault::unreadable("it has more rows than it announces"));
                }
                if let ControlFlow::Break(stop) = deliver(row, &shape.row_type, sink)? {
                    summary.partial |= matches!(stop, Stop::RowTooLarge);
                    return Ok(summary);
                }
            }
            summary.partial |= is_cut(&reply.body.skip_rows().await?);
        }
        if delivered < row_count && !summary.partial {
            return Err(Fault::unreadable("it has fewer rows than it announces"));
        }
        Ok(summary)
    }

    async fn fetch(self, handle: &str, partition: usize) -> Result<Reply, Fault> {
        let reply = self.client.get(handle, partition, self.role).await?;
        if reply.status == 200 { readable(reply) } else { Err(self.client.fault(&reply)) }
    }
}

fn readable(mut reply: Reply) -> Result<Reply, Fault> {
    reply.unreadable.take().map_or(Ok(reply), Err)
}

fn is_cut(envelope: &Envelope) -> bool {
    envelope.code.as_deref() == Some(RESULT_TOO_LARGE)
}

fn row_count(shape: &Shape, reply: &Reply) -> Result<u64, Fault> {
    let partitions = || {
        let mut partitions = shape.partition_info.as_ref()?.iter();
        partitions.try_fold(0_u64, |sum, partition| sum.checked_add(partition.row_count?))
    };
    let counted = || reply.body.has_ended().then(|| reply.body.held_rows() as u64);
    let count = shape.num_rows.or_else(partitions).or_else(counted);
    count.ok_or_else(|| Fault::unreadable("it does not count its rows"))
}

fn deliver(
    row: RawRow,
    types: &[ColumnType],
    sink: &mut dyn RowSink,
) -> Result<ControlFlow<Stop>, Fault> {
    let RawRow::Json(json) = row else { return Ok(ControlFlow::Break(Stop::RowTooLarge)) };
    let cells = serde_json::from_slice::<Vec<Option<String>>>(&json)
        .ok()
        .filter(|cells| cells.len() == types.len())
        .ok_or_else(|| Fault::unreadable("a row does not match its columns"))?;
    let decoded = cells.into_iter().zip(types).map(|(cell, column)| Some(column.decode(cell?)));
    Ok(sink.row(decoded.collect()).map_break(|()| Stop::Enough))
}

fn add(left: Option<Stats>, right: Option<Stats>) -> Option<Stats> {
    left.into_iter().chain(right).reduce(|left, right| Stats {
        inserted: left.inserted.saturating_add(right.inserted),
        updated: left.updated.saturating_add(right.updated),
        deleted: left.deleted.saturating_add(right.deleted),
    })
}
