//! The switches for the worse answers to what public sources leave open.

use serde_json::{Value, json};

use crate::{client::Client, provider::by_secret};

#[tokio::test]
async fn a_users_parameters_can_roll_changes_back_and_cut_results() {
    let client = Client::start().await;
    let set_up = "CREATE TABLE t (i INT); INSERT INTO t VALUES (1), (2);
                  ALTER USER svc SET AUTOCOMMIT = FALSE ROWS_PER_RESULTSET = 1";
    client.administer(set_up).await;
    client.run("INSERT INTO t VALUES (3)").await.rows();
    assert_eq!(client.run("SELECT * FROM t").await.rows(), json!([["1"], ["2"], ["3"]]));

    client.configure(|settings| settings.inherits_parameters = true);
    assert_eq!(client.run("DELETE FROM t").await.rows(), json!([["3"]]));
    assert_eq!(client.run("SELECT * FROM t").await.rows(), json!([["1"]]));
    assert_eq!(client.run("SHOW PARAMETERS LIKE 'autocommit'").await.rows()[0][1], "false");
    let uncapped = json!({"parameters": {"ROWS_PER_RESULTSET": 0}});
    assert_eq!(client.submit("", "SELECT * FROM t", uncapped).await.rows()[2][0], "3");
}

#[tokio::test]
async fn a_script_can_take_its_tag_out_of_the_history() {
    let client = Client::start().await;
    for (tag, replaces, rows) in [("a", false, "2"), ("b", true, "0")] {
        client.configure(|settings| settings.script_tag_replaces_all = replaces);
        let tagged = json!({"parameters": {"MULTI_STATEMENT_COUNT": "0", "QUERY_TAG": tag}});
        client.submit("", "ALTER SESSION SET QUERY_TAG = 'own'; SELECT 1", tagged).await.rows();
        let count = format!(
            "SELECT COUNT(*) FROM TABLE(information_schema.query_history()) WHERE query_tag = '{tag}'"
        );
        assert_eq!(client.run(&count).await.rows(), json!([[rows]]));
    }
}

#[tokio::test]
async fn a_poll_can_answer_429_while_it_runs_and_391917_after_a_success() {
    let client = Client::start().await;
    client.configure(|settings| {
        settings.running_status = 429;
        settings.poll_refuses_nested_results = true;
    });
    let slow = client.submit("?async=true", "SELECT SYSTEM$WAIT(600)", Value::Null).await;
    assert_eq!(client.get(slow.handle()).await.status, 429);
    let block = client.run("BEGIN RETURN 1; END").await;
    assert_eq!(client.get(block.handle()).await.verdict(), (400, "391917"));
    assert_eq!(client.get(client.run("SELECT 1").await.handle()).await.status, 200);
}

#[tokio::test]
async fn a_poll_can_need_the_default_role_in_its_token() {
    let mut client = Client::start().await;
    let secret = &client.credentials().client_secret;
    let issued = by_secret(&client, secret, ("scope", "session:role:analyst")).await;
    client.token = issued.text("access_token").into();
    let ran = client.submit("", "SELECT 1", json!({"role": "ANALYST"})).await;
    assert_eq!(client.get(ran.handle()).await.status, 200);
    client.configure(|settings| settings.poll_checks_role = true);
    assert_eq!(client.get(ran.handle()).await.verdict(), (400, "390317"));
    assert_eq!(client.cancel(ran.handle()).await.verdict(), (400, "390317"));
}
