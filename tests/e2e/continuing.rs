//! With `afterFailure: Continue`, what a failed script has committed is not sent again.

use harness::{Fixture, Value, json};
use sandbox::{Call, Effect, Fault, PositionUnit, RequestIds, ScriptErrors};

const SCRIPT: &str = "INSERT INTO t VALUES (1);\nINSERT INTO typo VALUES (2);";

async fn with_table(t: Fixture) -> Fixture {
    t.sandbox.configure(|settings| settings.request_ids = RequestIds::Never);
    t.by_hand("CREATE TABLE t (i INT)").await;
    t
}

fn spec(sql: &str) -> Value {
    json!({"sql": sql, "afterFailure": "Continue", "runPolicy": "Once"})
}

fn mended(sql: &str) -> Value {
    json!({"sql": sql.replace("typo", "t")})
}

/// Empties the table, and returns what it held.
async fn take_rows(t: &Fixture) -> String {
    let rows = t.by_hand("SELECT i FROM t ORDER BY i").await;
    t.by_hand("DELETE FROM t").await;
    rows.join(" ")
}

#[tokio::test]
async fn each_row_goes_in_once_through_two_typos_however_snowflake_words_the_place() {
    let t = with_table(Fixture::ready().await).await;
    let script = "\nUSE SCHEMA public;\r\nINSERT INTO t SELECT 1 WHERE '🦀é' > ''; /* b */ INSERT INTO \
                  typo VALUES (2);\n-- c\nINSERT INTO t VALUES (3);\n-- d\nINSRT INTO t VALUES (4);";
    for (n, (starts_at_comment, position_unit)) in [
        (false, PositionUnit::Characters),
        (true, PositionUnit::Utf16),
        (true, PositionUnit::Bytes),
    ]
    .into_iter()
    .enumerate()
    {
        let name = &format!("s{n}");
        t.sandbox.configure(|settings| {
            settings.script_errors = ScriptErrors {
                starts_at_comment,
                position_unit,
                wraps_syntax_errors: true,
                wraps_timeouts: true,
            };
        });

        let first = t.settle(name, spec(script), "SqlError").await;
        let second = t.amend(name, mended(script), "SqlError").await;
        t.amend(name, mended(&script.replace("INSRT", "INSERT")), "Succeeded").await;

        first.assert_says(
            "(at line 3): SQL compilation error: Table 'APP.PUBLIC.TYPO' does not exist",
        );
        second.assert_says("goes on from line 7");
        assert!(!first.status().to_string().contains("MULTISTMT"), "{first:?}");
        assert_eq!(take_rows(&t).await, "1 2 3 4");
    }
    assert_eq!(t.sent().last().unwrap(), "USE SCHEMA public;\nINSERT INTO t VALUES (4);");
}

#[tokio::test]
async fn the_place_survives_crashes_and_lost_replies() {
    let t = with_table(Fixture::setup().recovery_delay("3s").ready().await).await;
    let hold = t.sandbox.hold("INTO typo");
    t.sandbox.inject(Fault::new(Call::Submit, Effect::HangAfter).containing("INTO typo").times(1));
    t.statement("one", spec(SCRIPT)).await;
    hold.reached().await;
    t.operator.restart().await;
    hold.release();
    t.wait_for("one", "SqlError").await;

    t.operator.kill();
    t.patch("one", json!({"spec": mended(SCRIPT)})).await;
    t.sandbox
        .inject(Fault::new(Call::Submit, Effect::DropBefore).containing("VALUES (2)").times(1));
    t.operator.start().await;

    assert_eq!(t.wait_for("one", "Succeeded").await.run()["send"]["count"], 2);
    assert_eq!(take_rows(&t).await, "1 2");
}

#[tokio::test]
async fn a_transaction_goes_on_from_its_begin() {
    let t = with_table(Fixture::ready().await).await;
    let script = "INSERT INTO t VALUES (1);\nBEGIN;\nINSERT INTO t VALUES (2);\n\
                  INSERT INTO typo VALUES (3);\nCOMMIT;";

    t.settle("one", spec(script), "SqlError").await.assert_says("goes on from line 2");
    t.amend("one", mended(script), "Succeeded").await;

    assert_eq!(take_rows(&t).await, "1 2 3");
}

#[tokio::test]
async fn an_obstacle_stalls_it_until_a_token_does_what_the_message_says() {
    let t = with_table(Fixture::ready().await).await;
    let (whole, rest) = ("to run the whole text again", "to go on from line 2");
    let block = "INSERT INTO t VALUES (1);\nBEGIN INSERT INTO t VALUES (2); DELETE FROM typo WHERE i = 0; END;";
    let mixed = format!("BEGIN;\nINSERT INTO t VALUES (0);\nDROP TABLE IF EXISTS u;\n{SCRIPT}");
    for (name, script, why, token, rows) in [
        ("variable", &*format!("SET v = 1;\n{SCRIPT}"), "session variable", whole, "1 1 2"),
        ("mixed", &mixed, "is in a transaction", whole, "0 0 1 1 2"),
        ("block", block, "part of its own work", rest, "1 2 2"),
    ] {
        t.settle(name, spec(script), "PartlyApplied").await;
        let stalled = t.amend(name, mended(script), "PartlyApplied").await;
        for words in ["TYPO' does not exist", why, token] {
            stalled.assert_says(words);
        }

        t.annotate(name, "run", "again").await;

        assert_eq!(t.wait_for(name, "Succeeded").await.run()["number"], 2);
        assert_eq!(take_rows(&t).await, rows, "{name}");
    }
}

#[tokio::test]
async fn an_edit_of_what_is_committed_holds_the_dependents_until_it_is_undone() {
    let t = with_table(Fixture::ready().await).await;
    t.settle("one", spec(SCRIPT), "SqlError").await;
    t.statement("two", json!({"sql": "INSERT INTO t VALUES (3)", "dependsOn": [{"name": "one"}]}))
        .await;

    let edited = t.amend("one", mended(&SCRIPT.replace('1', "7")), "PartlyApplied").await;
    let moved = json!({"sql": mended(SCRIPT)["sql"], "schema": "other"});
    let moved = t.amend("one", moved, "PartlyApplied").await;
    t.amend("one", json!({"schema": null}), "Succeeded").await;
    t.wait_for("two", "Succeeded").await;

    edited.assert_says("has changed");
    moved.assert_says("account, database or schema");
    assert_eq!(take_rows(&t).await, "1 2 3");
}

#[tokio::test]
async fn a_timeout_names_no_place_even_where_snowflake_gives_one() {
    let t = with_table(Fixture::ready().await).await;
    t.sandbox.configure(|settings| settings.script_errors.wraps_timeouts = true);
    let mut slow = spec("INSERT INTO t VALUES (1);\nSELECT SYSTEM$WAIT(600)");
    slow["timeout"] = json!("1s");

    t.settle("one", slow, "PartlyApplied").await;
    let stalled = t.amend("one", mended(SCRIPT), "PartlyApplied").await;

    stalled.assert_says("a timeout names no place");
    assert_eq!(take_rows(&t).await, "1");
}

#[tokio::test]
async fn a_retry_and_a_token_go_on_and_a_slot_starts_from_the_top() {
    let t = with_table(Fixture::ready().await).await;
    let mut retried = spec(SCRIPT);
    retried["retry"] = json!({"limit": 1, "interval": "1s"});
    t.statement("retried", retried).await;
    t.wait_for_run("retried", 2).await;
    t.annotate("retried", "run", "again").await;
    t.wait_for_run("retried", 4).await;
    assert_eq!(take_rows(&t).await, "1");

    let slots = json!({"sql": SCRIPT, "afterFailure": "Continue", "schedule": "@every 1s"});
    t.statement("slots", slots).await;
    t.wait_past_run("slots", 2).await;
    assert!(take_rows(&t).await.starts_with("1 1"));
}

#[tokio::test]
async fn a_script_in_a_secret_goes_on_and_shows_only_its_line() {
    let t = with_table(Fixture::ready().await).await;
    t.secret("sql", Some("value"), &[("a", SCRIPT)]).await;
    let from = json!({"secretKeyRef": {"name": "sql", "key": "a"}});

    let failed =
        t.settle("one", json!({"sqlFrom": from, "afterFailure": "Continue"}), "SqlError").await;
    t.secret("sql", Some("value"), &[("a", SCRIPT.replace("typo", "t"))]).await;
    t.wait_for("one", "Succeeded").await;

    failed.assert_says("failed at line 2.");
    assert!(!failed.status().to_string().to_lowercase().contains("typo"), "{failed:?}");
    assert_eq!(take_rows(&t).await, "1 2");
}
