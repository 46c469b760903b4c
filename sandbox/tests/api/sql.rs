//! Queries and changes really run, and what is not understood fails.

use serde_json::json;

use crate::client::Client;

const PEOPLE: &str = "CREATE TABLE people (id INT NOT NULL, name VARCHAR(5), team STRING DEFAULT 'a', pay NUMBER(10,2));
    INSERT INTO people (id, name, pay) VALUES (1, 'Ann', 10.5), (2, 'Bo', NULL);
    INSERT INTO people SELECT column1, column2, 'b', $3 FROM VALUES (3, 'Cy', 7), (4, 'Di', 9.25)";

#[tokio::test]
async fn queries_give_what_snowflake_would() {
    let client = Client::start().await;
    client.run(PEOPLE).await.rows();
    let cases = [
        (
            "SELECT pay FROM app.public.people ORDER BY pay",
            json!([["7.00"], ["9.25"], ["10.50"], [null]]),
        ),
        (
            "SELECT team, COUNT(*) n, SUM(pay) FROM people GROUP BY 1 HAVING n > 1 ORDER BY 1 DESC",
            json!([["b", "2", "16.25"], ["a", "2", "10.50"]]),
        ),
        (
            "SELECT name FROM people QUALIFY ROW_NUMBER() OVER (PARTITION BY team ORDER BY id DESC) = 1 ORDER BY id",
            json!([["Bo"], ["Di"]]),
        ),
        (
            "SELECT p.name FROM people p JOIN (SELECT MAX(id) m FROM people) x ON p.id = x.m",
            json!([["Di"]]),
        ),
        (
            "WITH t (n) AS (SELECT 1 UNION ALL SELECT 2.5) SELECT * FROM t ORDER BY n DESC LIMIT 1",
            json!([["2.5"]]),
        ),
        ("SELECT 2 UNION SELECT 1 UNION SELECT 2 ORDER BY 1", json!([["1"], ["2"]])),
        (
            "SELECT id FROM people WHERE (team, name) IN (('a', 'Bo'), ('b', 'Ann')) OR name ILIKE 'c%'",
            json!([["2"], ["3"]]),
        ),
        (
            "SELECT COUNT(*) = 0 FROM people p WHERE NOT EXISTS (SELECT 1 FROM people q WHERE q.id = p.id)",
            json!([["true"]]),
        ),
        (
            "SELECT (SELECT name FROM people WHERE id = '3'), AVG(id), LISTAGG(name, '+') WITHIN GROUP (ORDER BY id DESC) FROM people",
            json!([["Cy", "2.500000", "Di+Cy+Bo+Ann"]]),
        ),
        ("SELECT SEQ4() * 2 FROM TABLE(GENERATOR(ROWCOUNT => 3))", json!([["0"], ["2"], ["4"]])),
        (
            "SELECT 7 / 2, -1.5 * 2, CASE WHEN FALSE THEN 1 / 0 ELSE 1 END, TRY_CAST('x' AS INT)",
            json!([["3.500000", "-3.0", "1.000000", null]]),
        ),
        (
            r"SELECT 'O''B \\ \' \x41', $$a\'$$, STARTSWITH('abc', 'ab'), SUBSTR('abc', 2)",
            json!([[r"O'B \ ' A", r"a\'", "true", "bc"]]),
        ),
        (
            r#"SELECT PARSE_JSON('{"a":[{"b":7}]}'):a[0].b::INT, OBJECT_CONSTRUCT('k', NULL)"#,
            json!([["7", "{}"]]),
        ),
        (
            "SELECT DATEADD(month, 1, '2026-01-31'::DATE)::STRING, DATE_PART(epoch_millisecond, TO_TIMESTAMP_LTZ(1500, 3))",
            json!([["2026-02-28", "1500"]]),
        ),
        (
            "SELECT CURRENT_TIMESTAMP() - INTERVAL '1 day' < CURRENT_TIMESTAMP, TO_CHAR('2026-10-09'::DATE, 'DD/MM/YYYY')",
            json!([["true", "09/10/2026"]]),
        ),
        ("SELECT table_name FROM information_schema.tables", json!([["PEOPLE"]])),
        (r#"SHOW TABLES LIKE 'peo%' ->> SELECT "name" FROM $1"#, json!([["PEOPLE"]])),
    ];
    for (sql, rows) in cases {
        let answer = client.run(sql).await;
        assert_eq!(answer.body["data"], rows, "{sql}: {}", answer.body);
    }
}

#[tokio::test]
async fn sql_that_is_wrong_or_not_understood_fails_and_changes_nothing() {
    let client = Client::start().await;
    client.run(PEOPLE).await.rows();
    let cases = [
        ("SELEC 1", "001003"),
        ("SELECT 1 FROM people people people", "001003"),
        ("SELECT 1/0", "100051"),
        ("SELECT 'x'::INT", "100038"),
        ("SELECT * FROM nobody", "002003"),
        (r#"SELECT "id" FROM people"#, "000904"),
        ("SELECT rowid FROM people", "000904"),
        ("SELECT id FROM people a, people b", "002028"),
        ("SELECT name, COUNT(*) FROM people GROUP BY team", "000979"),
        ("SELECT name, COUNT(*) FROM people", "000979"),
        ("SELECT sqlite_version()", "002140"),
        ("SELECT (SELECT id FROM people)", "090150"),
        ("SELECT * FROM people SAMPLE (10)", "000002"),
        ("SELECT * EXCLUDE id FROM people", "000002"),
        ("CREATE TABLE people (i INT)", "002002"),
        ("CREATE TABLE t (i WHOLE)", "002040"),
        ("CREATE STREAM s ON TABLE people", "001003"),
        ("INSERT INTO people (id) VALUES (5), (NULL)", "100072"),
        ("INSERT INTO people (id, name) VALUES (5, 'Eleanor')", "100078"),
        ("INSERT INTO people VALUES (5)", "002020"),
        ("INSERT INTO people (id) VALUES (5) LIMIT 0", "001003"),
        ("UPDATE people SET id = 10 / (4 - id)", "100051"),
        ("CREATE OR REPLACE TABLE people AS SELECT 1 / 0 AS x", "100051"),
    ];
    for (sql, code) in cases {
        let answer = client.run(sql).await;
        assert_eq!(answer.verdict(), (422, code), "{sql}: {}", answer.body);
    }
    assert_eq!(client.run("SELECT SUM(id) FROM people").await.rows(), json!([["10"]]));
}

#[tokio::test]
async fn changes_are_counted_in_stats() {
    let client = Client::start().await;
    client.run(PEOPLE).await.rows();
    let merge =
        "MERGE INTO people p USING (SELECT * FROM VALUES (1), (3), (9)) s ON p.id = s.column1
        WHEN MATCHED AND p.id = 3 THEN DELETE WHEN MATCHED THEN UPDATE SET name = 'Al'
        WHEN NOT MATCHED THEN INSERT (id) VALUES (s.column1)";
    let cases = [
        ("UPDATE people SET pay = pay + 1 WHERE team = 'b'", [0, 2, 0]),
        ("DELETE FROM people WHERE pay IS NULL", [0, 0, 1]),
        (merge, [1, 1, 1]),
        ("INSERT OVERWRITE INTO people SELECT * FROM people WHERE id < 9", [2, 0, 0]),
    ];
    for (sql, counts) in cases {
        let answer = client.run(sql).await;
        let stats = ["numRowsInserted", "numRowsUpdated", "numRowsDeleted"]
            .map(|name| &answer.body["stats"][name]);
        assert_eq!(json!(stats), json!(counts), "{sql}: {}", answer.body);
    }
    assert_eq!(
        client.run("SELECT name, pay FROM people ORDER BY id").await.rows(),
        json!([["Al", "10.50"], ["Di", "10.25"]])
    );
    assert!(client.run("DELETE FROM people WHERE FALSE").await.body.get("stats").is_none());
}

#[tokio::test]
async fn tables_are_altered_emptied_and_dropped() {
    let client = Client::start().await;
    let script = "CREATE SCHEMA IF NOT EXISTS s; CREATE TABLE s.t AS SELECT 1 AS a, 2 AS b;
        CREATE TABLE IF NOT EXISTS s.t (other INT); ALTER TABLE s.t ADD COLUMN c STRING DEFAULT 'x' NOT NULL;
        ALTER TABLE s.t DROP COLUMN a; ALTER TABLE s.t RENAME TO s.u; CREATE VIEW v AS SELECT * FROM s.u";
    client.run(script).await.rows();
    assert_eq!(client.run("SELECT * FROM v").await.rows(), json!([["2", "x"]]));
    client.run("TRUNCATE TABLE s.u").await.rows();
    assert_eq!(client.run("SELECT * FROM s.u").await.rows(), json!([]));
    client.run("DROP SCHEMA s; CREATE SCHEMA s; DROP TABLE IF EXISTS s.u").await.rows();
    assert_eq!(client.run("DROP TABLE s.u").await.verdict(), (422, "002003"));
}

#[tokio::test]
async fn long_chains_of_unions_and_conditions_run() {
    let client = Client::start().await;
    let union: Vec<_> = (0..1200).map(|n| format!("SELECT {n} AS n")).collect();
    let any: Vec<_> = (0..1100).map(|n| format!("n = {n}")).collect();
    let unions = format!("SELECT COUNT(*) FROM ({})", union.join(" UNION ALL "));
    assert_eq!(client.run(&unions).await.rows(), json!([["1200"]]));
    let conditions = format!("SELECT n FROM (SELECT 1099 AS n) WHERE {}", any.join(" OR "));
    assert_eq!(client.run(&conditions).await.rows(), json!([["1099"]]));
}
