//! `query` and `results`.

use std::process::Stdio;

use harness::{Credential, Fixture, Ran, Value, json};
use sandbox::Outcome;

use super::{folder, on_terminal, path};

async fn query(t: &Fixture, args: &[&str]) -> Ran {
    let ran = t.try_plugin(&[&["query", "--account", "prod"], args].concat()).await;
    assert!(t.list("rsql").await.is_empty(), "a statement was left behind: {ran:#?}");
    ran
}

#[tokio::test]
async fn a_query_prints_its_rows_in_column_order() {
    let t = Fixture::ready().await;
    let sql = "SELECT 'x,y' AS z, NULL AS a, -1 AS m, '=1+1' AS f";

    assert_eq!(query(&t, &[sql]).await.success(), "Z     A      M    F\nx,y   NULL   -1   =1+1\n");
    let json = query(&t, &[sql, "-o", "json"]).await.success();
    assert_eq!(
        json.split_whitespace().collect::<String>(),
        r#"[{"Z":"x,y","A":null,"M":"-1","F":"=1+1"}]"#
    );
    let csv = query(&t, &[sql, "-o", "csv"]).await.success();
    assert_eq!(csv.lines().collect::<Vec<_>>(), ["Z,A,M,F", "\"x,y\",,-1,'=1+1"]);
}

#[tokio::test]
async fn a_query_comes_from_a_file_in_any_encoding_or_from_a_pipe() {
    let t = Fixture::ready().await;
    let utf16: Vec<_> =
        "\u{feff}SELECT 'é' AS e\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let files = folder(&[("q.sql", utf16)]);

    assert_eq!(query(&t, &["-f", &format!("{}/q.sql", path(&files))]).await.success(), "E\né\n");
    let mut piped = t.plugin_command(&["query", "-a", "prod", "-f", "-"]);
    assert_eq!(Ran::fed(&mut piped, "SELECT 1 AS n").await.success(), "N\n1\n");
    assert_eq!(query(&t, &["-- a comment first\nSELECT 2 AS n"]).await.success(), "N\n2\n");
}

#[tokio::test]
async fn the_same_query_runs_each_time_despite_a_ledger() {
    let t = Fixture::new().await;
    t.account("prod", Credential::AccessToken, json!({"ledger": {"table": "OPS.PUBLIC.LEDGER"}}))
        .await;
    t.wait_for("racct/prod", "Authenticated").await;
    t.sandbox.sql("CREATE TABLE hits (i INT)").await.unwrap();

    for _ in 0..2 {
        query(&t, &["INSERT INTO hits VALUES (1)"]).await.success();
    }
    assert_eq!(t.sandbox.sql("SELECT COUNT(*) FROM hits").await.unwrap(), [[Some("2".to_owned())]]);
}

#[tokio::test]
async fn a_query_that_fails_says_why_and_prints_no_rows() {
    let t = Fixture::ready().await;

    let failed = query(&t, &["SELECT 1/0"]).await;
    failed.assert_fails_with("Division by zero");
    assert_eq!(failed.stdout, "");
    query(&t, &["/* nothing */"]).await.assert_fails_with("no SQL");
    t.try_plugin(&["query", "-a", "typo", "SELECT 1"])
        .await
        .assert_fails_with("typo was not found");
}

#[tokio::test]
async fn a_query_on_an_account_that_is_not_ready_gives_up() {
    let t = Fixture::new().await;
    t.account("prod", Credential::AccessToken, json!({"defaults": {"warehouse": "typo"}})).await;

    query(&t, &["SELECT 1"]).await.assert_fails_with("AccountNotReady");
}

#[tokio::test]
async fn ctrl_c_cancels_the_query_and_removes_it() {
    let t = Fixture::ready().await;
    let hold = t.sandbox.hold("AS slow");
    let mut command = t.plugin_command(&["query", "-a", "prod", "SELECT 1 AS slow"]);
    let child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    hold.reached().await;

    let interrupt = format!("kill -INT {}", child.id().unwrap());
    Ran::of(t.command("sh").args(["-c", &interrupt])).await.success();

    Ran::from(child.wait_with_output().await.unwrap()).assert_fails_with("was cancelled");
    assert_eq!(t.sandbox.executions("AS slow")[0].outcome, Outcome::Cancelled);
    assert!(t.list("rsql").await.is_empty());
}

#[tokio::test]
async fn a_query_that_timed_out_does_not_run_when_the_operator_returns() {
    let t = Fixture::ready().await;
    t.operator.terminate().await;

    query(&t, &["SELECT 1 AS late", "--timeout", "1s"])
        .await
        .assert_fails_with("Waiting for the operator");
    t.operator.start().await;
    t.barrier().await;
    assert!(t.sandbox.executions("AS late").is_empty());
}

#[tokio::test]
async fn a_query_that_needs_approval_runs_only_with_yes() {
    let t = Fixture::new().await;
    t.account("prod", Credential::AccessToken, json!({"approval": "Always"})).await;
    t.wait_for("racct/prod", "Authenticated").await;

    query(&t, &["SELECT 1 AS n"]).await.assert_fails_with("--yes");
    assert!(t.sandbox.executions("AS n").is_empty());
    assert_eq!(query(&t, &["SELECT 1 AS n", "--yes"]).await.success(), "N\n1\n");
}

#[tokio::test]
async fn rows_that_are_cut_are_called_so() {
    let t = Fixture::ready().await;
    let sql = "SELECT 1 AS n UNION ALL SELECT 2 UNION ALL SELECT 3";

    let cut = query(&t, &[sql, "--max-rows", "2"]).await;
    assert!(cut.stderr.contains("2 of 3 rows"), "{cut:#?}");
    t.statement("three", json!({"sql": sql, "results": {"maxRows": 1}})).await;
    t.wait_for("three", "Succeeded").await;
    let cut = t.try_plugin(&["results", "three", "-o", "json"]).await;
    assert!(cut.stderr.contains("1 of 3 rows"), "{cut:#?}");
    assert_eq!(cut.success().parse::<Value>().unwrap(), json!([{"N": "1"}]));
}

#[tokio::test]
async fn all_gets_more_rows_than_status_holds() {
    let t = Fixture::ready().await;
    let wide = "x".repeat(10_000);
    let sql = format!("SELECT '{wide}' AS w UNION ALL SELECT '{wide}'");

    assert!(query(&t, &[&sql]).await.stderr.contains("1 of 2 rows"));
    assert_eq!(query(&t, &[&sql, "--all"]).await.success(), format!("W\n{wide}\n{wide}\n"));
    assert!(t.list("configmap").await.iter().all(|map| !map.name().starts_with("query-")));
}

#[tokio::test]
async fn control_characters_never_reach_the_terminal() {
    let t = Fixture::ready().await;
    let hostile = "a\u{1b}[2J\u{7}\u{9b}\u{202e}b";
    let spec = json!({"sql": "SELECT ? AS \"c\u{1b}\"", "bindings": [{"value": hostile}]});
    // Only a JSON patch can carry these, since YAML forbids them.
    t.statement("hostile", json!({"sql": "SELECT 1"})).await;
    t.patch("hostile", json!({"spec": spec})).await;
    t.wait_for("hostile", "Succeeded").await;

    for format in ["table", "csv", "json"] {
        let text = t.plugin(&["results", "hostile", "-o", format]).await;
        assert!(
            text.contains("[2J") && text.is_ascii() && !text.contains(['\u{1b}', '\u{7}']),
            "{text:?}"
        );
        if format == "json" {
            assert_eq!(text.parse::<Value>().unwrap(), json!([{"c\u{1b}": hostile}]));
        }
    }
}

#[tokio::test]
async fn results_says_why_it_has_no_rows_to_show() {
    let t = Fixture::ready().await;
    t.statement(
        "hidden",
        json!({"sql": "SELECT 1 AS n", "results": {"toSecret": {"name": "out"}}}),
    )
    .await;
    t.statement("failed", json!({"sql": "SELECT 1/0"})).await;
    t.wait_for("hidden", "Succeeded").await;
    t.wait_for("failed", "SqlError").await;

    t.try_plugin(&["results", "hidden"]).await.assert_fails_with("in Secret out");
    t.try_plugin(&["results", "failed"]).await.assert_fails_with("Division by zero");
    t.try_plugin(&["results", "absent"]).await.assert_fails_with("absent was not found");
}

#[tokio::test]
async fn a_terminal_gets_a_spinner_and_colour_unless_no_color_is_set() {
    const BOLD_HEADING: &str = "\x1b[1mWAITED\x1b[0m";
    let t = Fixture::ready().await;
    let args = ["query", "-a", "prod", "SELECT SYSTEM$WAIT(1) AS waited"];

    let (coloured, plain) = tokio::join!(
        on_terminal(&t, &args, &[], ""),
        on_terminal(&t, &args, &[("NO_COLOR", "1")], "")
    );
    assert!(coloured.contains("s Running: ") && coloured.contains(BOLD_HEADING), "{coloured:?}");
    assert!(plain.contains("WAITED") && !plain.contains("\x1b[0m"), "{plain:?}");
}
