//! A statement's state as a reply: running, failed, or a result in partitions.

use std::ops::Range;

use serde::Serialize;
use serde_json::{Value as Json, json};

use super::STATEMENTS;
use crate::{
    error::SqlError,
    faults::Reply,
    incoming::Incoming,
    queries::{Cells, Output, Query, Stats},
    value::{Column, Type, Value},
};

/// Below this, compressing costs a benchmark more than it shows a test.
const WORTH_COMPRESSING: usize = 2048;

/// In Snowflake's order: the handle and the code come after the rows.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct ResultSet<'a> {
    #[serde(rename = "resultSetMetaData")]
    meta_data: MetaData<'a>,
    data: Cells,
    code: &'a str,
    statement_status_url: String,
    request_id: &'a str,
    sql_state: &'a str,
    statement_handle: &'a str,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    statement_handles: &'a [String],
    message: &'a str,
    created_on: i64,
    #[serde(skip_serializing_if = "Option::is_none")]
    stats: Option<Json>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct MetaData<'a> {
    num_rows: usize,
    format: &'a str,
    partition_info: Vec<Json>,
    row_type: Vec<RowType<'a>>,
}

#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
struct RowType<'a> {
    name: &'a str,
    database: &'a str,
    schema: &'a str,
    table: &'a str,
    r#type: &'a str,
    precision: Option<u32>,
    scale: Option<u32>,
    length: Option<u32>,
    byte_length: Option<u32>,
    nullable: bool,
    collation: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    ext_type_name: Option<&'a str>,
}

impl<'a> From<&'a Column> for RowType<'a> {
    fn from(Column { name, ty }: &'a Column) -> Self {
        let (precision, scale, length) = match *ty {
            Type::Number { precision, scale } => (Some(precision), Some(scale), None),
            Type::Text { length } => (None, None, Some(length)),
            Type::Null => (None, None, Some(Type::MAX_LENGTH)),
            Type::Binary => (None, None, Some(Type::MAX_LENGTH / 2)),
            Type::Time | Type::Ntz | Type::Ltz | Type::Tz => (Some(0), Some(9), None),
            _ => (None, None, None),
        };
        let ext_type_name = (*ty == Type::Geography).then_some("GEOGRAPHY");
        Self {
            name,
            r#type: ty.wire_name(),
            precision,
            scale,
            length,
            byte_length: length,
            nullable: true,
            ext_type_name,
            ..Self::default()
        }
    }
}

pub fn running(query: &Query) -> Reply {
    let handle = &query.facts.handle;
    let message = "Asynchronous execution in progress. Use provided query id to perform query monitoring and management.";
    let url = format!("{STATEMENTS}/{handle}");
    Reply::json(
        202,
        &json!({"code": "333334", "message": message, "statementHandle": handle, "statementStatusUrl": url}),
    )
}

pub fn error_body(error: &SqlError, handle: Option<&str>) -> Json {
    json!({"code": error.code, "message": error.message, "sqlState": error.sql_state, "statementHandle": handle})
}

pub fn status(query: &Query, request: &Incoming, partition_rows: usize) -> Reply {
    match query.result() {
        None => running(query),
        Some(Ok(output)) => {
            result(query, output, request, &partitions(output.rows.len(), partition_rows))
        }
        Some(Err(error)) if query.is_async && error.is_run_time() => {
            Reply::error(422, error.code, &error.message)
        }
        Some(Err(error)) => {
            let status = if error.code == SqlError::TIMED_OUT { 408 } else { 422 };
            Reply::json(status, &error_body(error, Some(&query.facts.handle)))
        }
    }
}

fn partitions(rows: usize, first: usize) -> Vec<Range<usize>> {
    let (mut ranges, mut start, mut size) = (Vec::new(), 0, first.max(1));
    while ranges.is_empty() || start < rows {
        let end = rows.min(size.saturating_add(start));
        ranges.push(start..end);
        (start, size) = (end, size.saturating_mul(2));
    }
    ranges
}

fn result(
    query: &Query,
    output: &Output,
    request: &Incoming,
    partitions: &[Range<usize>],
) -> Reply {
    let handle = &query.facts.handle;
    let number = request.parameter("partition").map_or(Some(0), |number| number.parse().ok());
    let Some(number) = number.filter(|number| *number < partitions.len()) else {
        let error = SqlError::new("391922", "22023", "Invalid partition number.");
        return Reply::json(400, &error_body(&error, Some(handle)));
    };
    let mut data = query.encode(&output.columns, &output.rows[partitions[number].clone()]);
    if request.method == hyper::Method::POST && request.flag("nullable") == Some(false) {
        data.iter_mut()
            .flatten()
            .filter(|cell| cell.is_none())
            .for_each(|cell| *cell = Some("null".into()));
    }
    let reply = if number > 0 {
        encode(&std::collections::BTreeMap::from([("data", data)]))
    } else {
        Reply {
            code: Some("090001".into()),
            ..encode(&first_partition(query, output, data, partitions))
        }
    };
    let last = partitions.len() - 1;
    let links = [
        ("first", Some(0)),
        ("prev", number.checked_sub(1)),
        ("next", (number < last).then_some(number + 1)),
        ("last", Some(last)),
    ];
    let links = links.iter().filter_map(|(relation, number)| {
        Some(format!("<{STATEMENTS}/{handle}?partition={}>; rel=\"{relation}\"", (*number)?))
    });
    let reply = reply.header("link", &links.collect::<Vec<_>>().join(","));
    let asks_for_gzip =
        request.header("accept-encoding").is_some_and(|codings| codings.contains("gzip"));
    if number > 0 || (asks_for_gzip && reply.body.len() >= WORTH_COMPRESSING) {
        reply.gzipped()
    } else {
        reply
    }
}

fn first_partition<'a>(
    query: &'a Query,
    output: &'a Output,
    data: Cells,
    partitions: &[Range<usize>],
) -> ResultSet<'a> {
    let (handle, request_id) = (&query.facts.handle, &query.facts.request_id);
    let describe = |rows: &Range<usize>| {
        // An estimate, so that a poll need not encode every partition.
        let size = |cell: &Value| if let Value::Text(text) = cell { text.len() + 3 } else { 12 };
        let bytes: usize = output.rows[rows.clone()].iter().flatten().map(size).sum();
        json!({"rowCount": rows.len(), "uncompressedSize": bytes})
    };
    let Stats { inserted, updated, deleted } = output.stats;
    ResultSet {
        meta_data: MetaData {
            num_rows: output.rows.len(),
            format: "jsonv2",
            partition_info: partitions.iter().map(describe).collect(),
            row_type: output.columns.iter().map(Into::into).collect(),
        },
        data,
        code: "090001",
        statement_status_url: format!("{STATEMENTS}/{handle}?requestId={request_id}"),
        request_id,
        sql_state: "00000",
        statement_handle: handle,
        statement_handles: &output.children,
        message: "Statement executed successfully.",
        created_on: query.started.as_millisecond(),
        stats: (output.stats != Stats::default())
            .then(|| json!({"numRowsInserted": inserted, "numRowsDeleted": deleted, "numRowsUpdated": updated, "numDmlDuplicates": 0})),
    }
}

fn encode(body: &impl Serialize) -> Reply {
    serde_json::to_vec(body)
        .map_or_else(|error| Reply::new(500, error.to_string()), |body| Reply::new(200, body))
}
