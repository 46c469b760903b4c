//! What one session sees of another's rows.

use serde_json::{Value, json};

use crate::client::Client;

const READ: &str = "SELECT LISTAGG(i, ' ') WITHIN GROUP (ORDER BY i) FROM t";

/// What a session reads after `own`, when others commit `meanwhile` between its start and that.
async fn seen(client: &Client, meanwhile: &str, own: &str) -> Value {
    client.administer("CREATE OR REPLACE TABLE t (i INT); INSERT INTO t VALUES (1), (2)").await;
    let hold = client.hold("-- held");
    let any = json!({"parameters": {"MULTI_STATEMENT_COUNT": "0"}});
    let sent = client.submit("?async=true", &format!("{own}; {READ} -- held"), any).await;
    client.administer(meanwhile).await;
    hold.release();
    let children = client.settle(sent.handle()).await.body["statementHandles"].clone();
    let last = children.as_array().and_then(|all| all.last()?.as_str()).expect("a statement");
    client.get(last).await.rows()[0][0].clone()
}

#[tokio::test]
async fn a_session_sees_what_was_committed_before_it_started_and_its_own_writes() {
    let client = Client::start().await;
    let add_3 =
        "MERGE INTO t USING (SELECT 3 AS i) n ON t.i = n.i WHEN NOT MATCHED THEN INSERT VALUES (3)";
    let cases = [
        ("INSERT INTO t VALUES (3)", "INSERT INTO t VALUES (4)", "1 2 4", "1 2 3 4"),
        ("BEGIN; INSERT INTO t VALUES (3); COMMIT", "SELECT 1", "1 2", "1 2 3"),
        ("UPDATE t SET i = i + 10; UPDATE t SET i = i + 10", "SELECT 1", "1 2", "21 22"),
        ("DELETE FROM t WHERE i = 1", "UPDATE t SET i = 5 WHERE i = 2", "1 5", "5"),
        ("INSERT INTO t VALUES (3)", "DELETE FROM t", "", "3"),
        ("INSERT INTO t VALUES (3)", add_3, "1 2 3", "1 2 3 3"),
    ];
    for (meanwhile, own, inside, afterwards) in cases {
        assert_eq!(seen(&client, meanwhile, own).await, inside, "{meanwhile}, {own}");
        assert_eq!(client.run(READ).await.rows()[0][0], afterwards, "{meanwhile}, {own}");
    }
}

#[tokio::test]
async fn a_switch_shows_it_later_commits_too() {
    let client = Client::start().await;
    client.configure(|settings| settings.sees_later_commits = true);
    assert_eq!(seen(&client, "INSERT INTO t VALUES (3)", "SELECT 1").await, "1 2 3");
}
