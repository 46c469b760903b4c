//! Which warehouses and tables a request is counted against.

use crate::client::Client;

#[tokio::test]
async fn only_what_needs_a_warehouse_wakes_it() {
    let client = Client::start().await;
    let cases = [
        ("CREATE TABLE t (i INT)", 0),
        ("CREATE VIEW v AS SELECT * FROM t", 0),
        ("SELECT CURRENT_USER()", 0),
        ("SHOW GRANTS ON TABLE t", 0),
        ("DESCRIBE TABLE t", 0),
        ("SHOW TABLES; SHOW VIEWS", 1),
        ("SHOW TABLES ->> SELECT * FROM $1", 1),
        ("SELECT * FROM information_schema.tables", 1),
        ("SELECT * FROM TABLE(information_schema.query_history())", 1),
        ("INSERT INTO t SELECT * FROM v", 1),
    ];
    let count = || client.wakes().get("COMPUTE_WH").copied().unwrap_or(0);
    for (sql, wakes) in cases {
        let before = count();
        client.run(sql).await.rows();
        assert_eq!(count() - before, wakes, "{sql}");
    }
}

#[tokio::test]
async fn the_queries_on_a_table_are_listed_with_their_rows() {
    let client = Client::start().await;
    for sql in [
        "SELECT * FROM t",
        "CREATE TABLE t (i INT)",
        "INSERT INTO t VALUES (1), (2), (3)",
        "SELECT 'app.public.t'",
        "SELECT i FROM app.public.t WHERE i > 1",
    ] {
        client.run(sql).await;
    }
    let rows: Vec<_> = client.queries_on("APP.PUBLIC.T").iter().map(|query| query.rows).collect();
    assert_eq!(rows, [0, 1, 2]);
}
