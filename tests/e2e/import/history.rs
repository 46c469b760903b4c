//! `--history`: the old tool's table, read through the operator.

use harness::Fixture;

use super::{Project, adopted, assert_has};

/// Checksums of `SELECT 1;`, as the tools' own code gave them.
const SHA: &str = "cf10d24b9fdfe97deed2616e91ce08dc4491bbc0d556a1f518647de5";
const SHA_OF_4_3_0: &str = "b4fe9ef4eaa93f136984761f92552bb4d4978ff02403ae8aab3ff8c6";
const CRC: i32 = 78_787_420;
const ONE: &str = "SELECT 1;\n";

/// Each row is a version, a file, a checksum and a status.
async fn schemachange_history(t: &Fixture, rows: &[(&str, &str, &str, &str)]) {
    let rows = rows.iter().enumerate().map(|(second, (version, script, checksum, status))| {
        let (kind, minute, second) = (&script[..1], second / 60, second % 60);
        format!(
            "('{version}', '{script}', '{kind}', '{checksum}', '{status}', \
             '2026-01-01 00:{minute:02}:{second:02}')"
        )
    });
    let sql = format!(
        "CREATE DATABASE metadata; CREATE SCHEMA metadata.schemachange;
         CREATE TABLE metadata.schemachange.change_history (version VARCHAR, script VARCHAR,
           script_type VARCHAR, checksum VARCHAR, status VARCHAR, installed_on TIMESTAMP_LTZ);
         INSERT INTO metadata.schemachange.change_history VALUES {}",
        rows.collect::<Vec<_>>().join(", ")
    );
    t.sandbox.sql(&sql).await.unwrap();
}

/// Each row is a version or nothing, a description, a type, a checksum and whether it succeeded.
async fn flyway_history(t: &Fixture, rows: &[(&str, &str, &str, i32, bool)]) {
    let rows = rows.iter().enumerate().map(|(rank, (version, text, kind, checksum, success))| {
        let version = if version.is_empty() { "NULL".into() } else { format!("'{version}'") };
        format!("({rank}, {version}, '{text}', '{kind}', '{text}.sql', {checksum}, {success})")
    });
    let sql = format!(
        r#"CREATE OR REPLACE TABLE app.public."flyway_schema_history" ("installed_rank" NUMBER,
             "version" VARCHAR, "description" VARCHAR, "type" VARCHAR, "script" VARCHAR,
             "checksum" NUMBER, "success" BOOLEAN);
           INSERT INTO app.public."flyway_schema_history" VALUES {}"#,
        rows.collect::<Vec<_>>().join(", ")
    );
    t.sandbox.sql(&sql).await.unwrap();
}

/// What the statements ran. Of the history there must have been only reads.
fn ran(t: &Fixture) -> Vec<String> {
    let is_history = |sql: &String| sql.to_lowercase().contains("_history");
    let (reads, others): (Vec<_>, _) = t.sent().into_iter().partition(is_history);
    assert!(reads.iter().all(|sql| sql.starts_with("SELECT ")), "{reads:?}");
    others
}

#[tokio::test]
async fn exactly_what_schemachange_has_applied_is_adopted() {
    let t = Fixture::ready().await;
    let mut rows = vec![("", "R__same.sql", "older", "Success"); 1100];
    rows.extend([
        ("1", "V1__a.sql", SHA, "Success"),
        ("2", "V2__lost.sql", SHA, "Success"),
        ("3", "V3__drifted.sql", SHA, "Success"),
        ("4", "V4__failed.sql", SHA, "Failed"),
        ("", "R__same.sql", SHA_OF_4_3_0, "Success"),
        ("", "R__same.sql", "newer", "Failed"),
        ("", "R__reverted.sql", SHA, "Success"),
        ("", "R__reverted.sql", "newer", "Success"),
        ("", "A__always.sql", SHA, "Success"),
    ]);
    schemachange_history(&t, &rows).await;
    let project = Project::new(&[
        ("V1__a.sql", ONE),
        ("V3__drifted.sql", "SELECT 3"),
        ("V4__failed.sql", "SELECT 4"),
        ("R__same.sql.jinja", "SELECT {{ 1 }};\r\n"),
        ("R__reverted.sql", ONE),
        ("A__always.sql", "SELECT 'always'"),
    ]);

    let remarks = project.deploy(&t, &["--history", "change_history"]).await;
    t.wait_for("a-always", "Succeeded").await;
    t.wait_for("r-reverted", "Succeeded").await;

    let named = ["V2__lost.sql: the history", "V3__drifted.sql: drift", "V4__failed.sql: its last"];
    assert_has(&remarks, &named);
    assert_eq!(adopted(&project.output()), ["v1-a", "v3-drifted", "r-same"]);
    let mut sent = ran(&t);
    sent.sort();
    assert_eq!(sent, ["SELECT 'always'", ONE, "SELECT 4"]);

    // The table is stale from now on, and an R file that returns to what it shows must run.
    for (run, sql) in [(1, "SELECT 2"), (2, ONE)] {
        project.write("R__same.sql.jinja", sql);
        project.deploy(&t, &["--history", "change_history"]).await;
        t.wait_for_run("r-same", run).await;
    }
}

#[tokio::test]
async fn a_version_that_the_tool_passed_over_fails_unless_it_may_run_out_of_order() {
    let t = Fixture::ready().await;
    schemachange_history(&t, &[("2", "V2__old_name.sql", SHA, "Success")]).await;
    let project = Project::new(&[("V1__late.sql", ONE), ("V2__b.sql", ONE)]);
    let flags = ["--history", "metadata.schemachange.change_history"];

    project.import_with(&t, &flags).await.assert_fails_with("V1__late.sql: not converted: late");
    project.write("schemachange-config.yml", "out-of-order: true");
    project.import_with(&t, &flags).await.assert_fails_with("has run as V2__old_name.sql");

    std::fs::rename(project.path("V2__b.sql"), project.path("V2__old_name.sql")).unwrap();
    assert_eq!(adopted(&project.import_with(&t, &flags).await.success()), ["v2-old-name"]);
}

#[tokio::test]
async fn an_r_file_with_a_secret_is_compared_and_adopted_without_showing_it() {
    let t = Fixture::ready().await;
    t.secret("db", Some("value"), &[("key", "hunter2")]).await;
    let checksum = "c0b7c5e029eab1967d009a5f7463eaa2acc2a5227086f977f5f938eb";
    schemachange_history(&t, &[("", "R__a.sql", checksum, "Success")]).await;
    let project = Project::new(&[("R__a.sql", "SELECT '{{ key }}'")]);
    let flags = ["--history", "change_history", "--secret", "key=db/key", "--var", "key=hunter2"];

    project.import_with(&t, &flags[..4]).await.assert_fails_with("covers a secret");
    project.deploy(&t, &flags).await;

    t.wait_for("r-a", "Adopted").await;
    assert!(!project.output().contains("hunter2"));
    project.import(&["--output", "out.yaml", "--check", "--secret", "key=db/key"]).await.success();
}

#[tokio::test]
async fn exactly_what_flyway_has_applied_is_adopted() {
    let t = Fixture::ready().await;
    let rows = [
        ("", "created", "SCHEMA", 0, true),
        ("1", "baseline", "BASELINE", 0, true),
        ("2.0", "b", "SQL", CRC, true),
        ("2.5", "lost", "SQL", CRC, true),
        ("3", "drifted", "SQL", CRC, true),
        ("4", "retired", "SQL", CRC, true),
        ("4", "retired", "DELETE", CRC, true),
        ("", "filled in", "SQL", -2_117_929_914, true),
        ("", "reverted", "SQL", CRC, true),
        ("", "reverted", "SQL", 7, true),
    ];
    flyway_history(&t, &rows).await;
    let project = Project::new(&[
        ("B1__all.sql", "SELECT 'all'"),
        ("V1__a.sql", "SELECT 'covered'"),
        ("V2__renamed.sql", ONE),
        ("V3__drifted.sql", "SELECT 3"),
        ("V4__again.sql", "SELECT 4"),
        ("R__filled_in.sql", "CREATE SCHEMA app_${env};\n"),
        ("R__reverted.sql", ONE),
    ]);

    let flags = ["--history", "app.public.flyway_schema_history", "--var", "env=prod"];
    let remarks = project.deploy(&t, &flags).await;
    t.wait_for("r-reverted", "Succeeded").await;

    assert_has(&remarks, &["lost.sql: the history", "V3__drifted.sql: drift"]);
    assert!(!remarks.contains("V2__renamed"), "{remarks}");
    assert_eq!(adopted(&project.output()), ["v1-a", "v2-renamed", "v3-drifted", "r-filled-in"]);
    assert_eq!(ran(&t), ["SELECT 4", ONE]);
}

#[tokio::test]
async fn a_history_that_leaves_doubt_fails_the_import() {
    let t = Fixture::ready().await;
    let project = Project::new(&[("V1__a.sql", ONE)]);
    let import = async |table| project.import_with(&t, &["--history", table]).await;

    import("flyway_schema_history").await.assert_fails_with("does not exist");
    flyway_history(&t, &[("1", "a", "SQL", CRC, false)]).await;
    import("flyway_schema_history").await.assert_fails_with("V1__a.sql: not converted: its last");
    flyway_history(&t, &[("1", "a", "SQL", CRC, true), ("1", "a", "UNDO_SQL", 1, true)]).await;
    import("flyway_schema_history").await.assert_fails_with("has the type UNDO_SQL");

    let renamed = r#"CREATE TABLE app.public.log AS SELECT "installed_rank" AS installed_rank,
        "version" AS version, "type" AS type, "success" AS success
        FROM app.public."flyway_schema_history" WHERE "type" = 'SQL'"#;
    t.sandbox.sql(renamed).await.unwrap();
    assert_eq!(adopted(&import("log").await.success()), ["v1-a"]);
    assert!(t.list("rsql").await.is_empty());
}
