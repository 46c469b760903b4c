use super::*;
use crate::api::{BindingType, Stats};

const NUMBERS: &str = "SELECT SEQ4() AS n FROM TABLE(GENERATOR(ROWCOUNT => 100)) ORDER BY n";

impl Account {
    async fn result(&self, handle: &str, sink: Kept) -> (Result<Summary, Fault>, Vec<String>) {
        match self.end_of(handle, sink).await {
            (Polled::Succeeded(summary), kept) => (summary, kept.rows),
            (other, _) => panic!("no success: {other:?}"),
        }
    }

    async fn partitioned() -> (Self, String) {
        let account = Self::start().await;
        account.sandbox.configure(|settings| settings.partition_rows = 10);
        let handle = account.finish(&request(NUMBERS)).await;
        (account, handle)
    }
}

fn shape(rows: usize) -> String {
    format!(r#""resultSetMetaData":{{"numRows":{rows},"rowType":[{{"name":"D","type":"date"}}]}}"#)
}

#[tokio::test]
async fn partitions_are_read_in_order_and_no_further_than_needed() {
    let (account, handle) = Account::partitioned().await;
    let (summary, rows) = account.result(&handle, Kept::up_to(10)).await;
    assert_eq!((summary.unwrap().row_count, rows.len()), (100, 10));
    assert_eq!(account.calls(Call::Partition), 0);

    let (_, rows) = account.result(&handle, Kept::all()).await;
    assert_eq!(rows, (0..100).map(|n| n.to_string()).collect::<Vec<_>>());
    assert_eq!(account.calls(Call::Partition), 3);
}

#[tokio::test]
async fn a_partition_that_cannot_be_read_leaves_the_statement_a_success() {
    let (account, handle) = Account::partitioned().await;
    for effect in [
        Effect::reply(503, ""),
        Effect::reply(200, r#"{"data":[]}"#),
        Effect::reply(200, r#"{"data":[["1","2"]]}"#),
        Effect::DropBefore,
        Effect::Endless,
        Effect::EndlessGzip,
    ] {
        let fault = account.sandbox.inject(sandbox::Fault::new(Call::Partition, effect));
        let (summary, _) = account.result(&handle, Kept::all()).await;
        assert!(summary.as_ref().map_or(true, |summary| summary.partial), "{summary:?}");
        fault.clear();
    }
}

#[tokio::test]
async fn column_types_may_follow_the_rows() {
    let account = Account::start().await;
    for count in [1, 10_000] {
        let rows = vec![r#"["20682"]"#; count].join(", ");
        account.answer(Call::Poll, 200, &format!(r#"{{"data": [{rows}], {}}}"#, shape(count)));
        let (summary, rows) = account.result("h", Kept::all()).await;
        assert_eq!(summary.unwrap().row_count, count as u64);
        assert_eq!(rows, vec!["2026-08-17"; count]);
    }
}

#[tokio::test]
async fn rows_that_are_withheld_make_the_result_partial() {
    let account = Account::start().await;
    let huge = format!(r#"["{}"]],"code":"090001""#, "9".repeat(3 << 20));
    for rest in [r#"["1"]],"code":"391908""#, &huge] {
        account.answer(Call::Poll, 200, &format!(r#"{{{},"data":[["0"],{rest}}}"#, shape(3)));
        let (summary, rows) = account.result("h", Kept::all()).await;
        assert_eq!(summary, Ok(Summary { row_count: 3, stats: None, partial: true }));
        assert_eq!(rows[0], "1970-01-01");
    }
}

#[tokio::test]
async fn a_script_gives_its_last_result_but_commit_and_sums_its_changes() {
    let account = Account::start().await;
    let script = "CREATE TABLE t (i INT); BEGIN; INSERT INTO t VALUES (1), (2); \
        INSERT INTO t VALUES (3); DELETE FROM t WHERE i = 1; SELECT MAX(i) FROM t; COMMIT";
    let handle = account.accepted(&request(script)).await;
    for commits in [Some(1), None] {
        let (summary, rows) = account.result(&handle, Kept { commits, ..Kept::all() }).await;
        assert_eq!(summary.unwrap().stats, Some(Stats { inserted: 3, updated: 0, deleted: 1 }));
        assert_eq!(rows, ["3"]);
    }
}

#[tokio::test]
async fn a_change_of_no_rows_has_stats_and_a_query_has_none() {
    let account = Account::start().await;
    account.sandbox.sql("CREATE TABLE t (i INT)").await.unwrap();
    for (sql, stats) in [("DELETE FROM t", Some(Stats::default())), ("SELECT i FROM t", None)] {
        let handle = account.accepted(&request(sql)).await;
        assert_eq!(account.result(&handle, Kept::all()).await.0.unwrap().stats, stats, "{sql}");
    }
}

#[tokio::test]
async fn a_bound_value_comes_back_as_it_was_written() {
    let account = Account::start().await;
    for (kind, text) in [
        (BindingType::Text, "O'Brien \\ é\n"),
        (BindingType::Number, "-42"),
        (BindingType::Number, "1.10"),
        (BindingType::Float, "1.5"),
        (BindingType::Boolean, "true"),
        (BindingType::Date, "1900-01-01"),
        (BindingType::Time, "12:34:56.5"),
        (BindingType::Timestamp, "1969-12-31T23:59:58.5"),
        (BindingType::Timestamp, "2026-10-09T12:34:56.5+07:00"),
        (BindingType::Binary, "DEADBEEF"),
    ] {
        let bindings = [Some(text), None].map(|value| Binding::new(kind, value).unwrap()).to_vec();
        let found = account.client.query("SELECT ?, ?", bindings, &context(), PATIENCE, 1).await;
        assert_eq!(found.unwrap().rows, [[Some(text.to_owned()), None]]);
    }
}
