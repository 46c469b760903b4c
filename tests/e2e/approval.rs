//! Statements that wait for a person.

use harness::{Credential, Fixture, Object, json};

async fn asking(approval: &str) -> Fixture {
    let t = Fixture::new().await;
    t.account("prod", Credential::KeyPair, json!({"approval": approval})).await;
    t
}

pub async fn approve(t: &Fixture, waiting: &Object) {
    let digest = waiting.status()["approvalDigest"].as_str().unwrap();
    waiting.assert_says(digest);
    t.annotate(waiting.name(), "approve", digest).await;
}

#[tokio::test]
async fn a_query_that_acts_through_a_system_function_waits() {
    let t = asking("Destructive").await;

    t.settle("acts", json!({"sql": "SELECT SYSTEM$CANCEL_ALL_QUERIES(1)"}), "AwaitingApproval")
        .await;
    t.run("reads", "SELECT SYSTEM$WAIT(0)").await;
    assert_eq!(t.times_run("CANCEL_ALL"), 0);
}

#[tokio::test]
async fn destructive_lets_through_only_what_is_known_to_remove_nothing() {
    let t = asking("Destructive").await;
    let harmless = "CREATE TABLE t (i INT); INSERT INTO t VALUES (1); SELECT 'DROP' -- ; DROP";
    assert!(t.run("harmless", harmless).await.status()["approvalDigest"].is_null());

    for spec in [
        json!({"sql": "SELECT 1; drop table t"}),
        json!({"sql": "CREATE OR REPLACE TABLE t (i INT)"}),
        json!({"sql": "INSERT OVERWRITE INTO t VALUES (2)"}),
        json!({"sql": "EXECUTE IMMEDIATE 'SELECT 1'"}),
        json!({"sql": "SELECT 1", "onDelete": {"sql": "DROP TABLE t"}}),
    ] {
        assert_eq!(t.settle("one", spec, "AwaitingApproval").await.phase(), "AwaitingApproval");
    }
    assert_eq!(t.sent(), [harmless]);
}

#[tokio::test]
async fn an_approval_covers_exactly_the_digest_the_role_unless_and_on_delete() {
    let t = asking("Always").await;
    let spec = json!({"sql": "SELECT 1", "dependsOn": [{"name": "gate"}]});
    approve(&t, &t.settle("one", spec.clone(), "AwaitingApproval").await).await;

    for (field, value) in [
        ("sql", json!("SELECT 2")),
        ("database", json!("ops")),
        ("role", json!("analyst")),
        ("unless", json!({"sql": "SELECT 0"})),
        ("onDelete", json!({"sql": "SELECT 3"})),
    ] {
        let mut edited = spec.clone();
        edited[field] = value;
        t.settle("one", edited, "AwaitingApproval").await;
    }
    assert_eq!(t.sent(), [""; 0]);

    t.settle("one", json!({"sql": "SELECT 1", "timeout": "1h"}), "Succeeded").await;
    t.annotate("one", "run", "again").await;
    t.wait_for_run("one", 2).await;
    assert_eq!(t.sent(), ["SELECT 1"; 2]);
}

#[tokio::test]
async fn unless_is_not_asked_before_approval() {
    let t = asking("Always").await;
    let spec = json!({"sql": "SELECT 'work'", "unless": {"sql": "SELECT 'question'"}});
    let waiting = t.settle("one", spec, "AwaitingApproval").await;
    assert_eq!(t.sent(), [""; 0]);

    approve(&t, &waiting).await;

    t.wait_for("one", "AlreadySatisfied").await;
    assert_eq!(t.sent(), ["SELECT 'question'"]);
}

#[tokio::test]
async fn an_on_delete_that_was_edited_after_approval_needs_its_own() {
    let t = asking("Destructive").await;
    let spec = json!({"sql": "CREATE TABLE t (i INT)", "onDelete": {"sql": "TRUNCATE TABLE t"}});
    approve(&t, &t.settle("one", spec, "AwaitingApproval").await).await;
    t.wait_for("one", "Succeeded").await;
    t.amend("one", json!({"onDelete": {"sql": "DROP TABLE t"}}), "AwaitingApproval").await;

    t.delete("one").await;
    let waiting = t.wait_for("one", "Deleting").await;
    assert_eq!(t.sent().len(), 1);
    approve(&t, &waiting).await;

    t.wait_gone("one").await;
    assert_eq!(t.sent()[1..], ["DROP TABLE t"]);
}

#[tokio::test]
async fn a_schedule_asks_before_its_first_slot_and_one_approval_serves_them_all() {
    let t = asking("Always").await;
    let spec = json!({"sql": "SELECT 1", "schedule": "@yearly"});
    approve(&t, &t.settle("one", spec, "AwaitingApproval").await).await;
    t.wait_for("one", "Scheduled").await;

    t.patch("one", json!({"spec": {"schedule": "@every 1s"}})).await;

    t.wait_past_run("one", 1).await;
}
