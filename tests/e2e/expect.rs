//! `expect`: a result as a check.

use harness::{Fixture, json};

#[tokio::test]
async fn each_expectation_judges_the_whole_result() {
    let t = Fixture::ready().await;
    let last_is_false = "SELECT SEQ4() < 4999 FROM TABLE(GENERATOR(ROWCOUNT => 5000))";
    for (expect, sql, complaint) in [
        ("NoRows", "SELECT 1 WHERE FALSE", None),
        ("NoRows", "SELECT 1", Some("has 1 row")),
        ("SomeRows", "SELECT NULL", None),
        ("SomeRows", "SELECT 2 WHERE FALSE", Some("no row")),
        ("AllTrue", "SELECT TRUE, 1, 'text'", None),
        ("AllTrue", "SELECT TRUE, NULL", Some("row 1")),
        ("AllTrue", "SELECT TRUE WHERE FALSE", Some("no row")),
        ("AllTrue", last_is_false, Some("row 5000")),
    ] {
        let spec = json!({"sql": sql, "expect": expect, "results": {"maxRows": 0}});
        let reason = complaint.map_or("Succeeded", |_| "ExpectationFailed");
        let one = t.settle("one", spec, reason).await;
        one.assert_says(complaint.unwrap_or_default());
        assert_eq!(one.run()["outcome"], "Succeeded", "the outcome is Snowflake's verdict alone");
    }
}

#[tokio::test]
async fn a_failed_expectation_is_not_retried_and_an_edited_one_needs_no_run() {
    let t = Fixture::ready().await;
    let retry = json!({"limit": 5, "interval": "1s"});
    let spec = json!({"sql": "SELECT 1 AS n", "expect": "NoRows", "retry": retry});
    let failed = t.settle("one", spec, "ExpectationFailed").await;
    assert_eq!(failed.rows(), &json!([{"N": "1"}]));
    assert!(failed.status()["nextRunAt"].is_null());

    t.amend("one", json!({"expect": "SomeRows"}), "Succeeded").await;
    t.amend("one", json!({"expect": "NoRows"}), "ExpectationFailed").await;

    t.sandbox.expire_handles();
    t.amend("one", json!({"expect": "AllTrue"}), "ResultExpired").await;
    t.amend("one", json!({"expect": null}), "Succeeded").await;
    assert_eq!(t.sent().len(), 1);
}
