//! SQL and values that come from files, Secrets, ConfigMaps and other statements.

use std::fs;

use harness::{Credential, Fixture, Value, json};
use sandbox::{Options, Sandbox};

const SQL: &str = "SELECT 'Zoë 東京' AS who,\n  1 AS n;\n";

fn from_config_map(name: &str) -> Value {
    json!({"sqlFrom": {"configMapKeyRef": {"name": name, "key": "q.sql"}}})
}

fn reading(statement: &str, column: &str) -> Value {
    let cell = json!({"statementRef": {"name": statement, "column": column}});
    json!({"sql": "SELECT ? AS got", "bindings": [{"valueFrom": cell}]})
}

/// The same SQL, as editors save it.
fn files() -> [(&'static str, Vec<u8>); 5] {
    let windows = format!("\u{feff}{}", SQL.replace('\n', "\r\n"));
    [
        ("plain", SQL.into()),
        ("bom-crlf", windows.clone().into()),
        ("utf-16le", windows.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("utf-16be", windows.encode_utf16().flat_map(u16::to_be_bytes).collect()),
        ("utf-16-unmarked", SQL.encode_utf16().flat_map(u16::to_le_bytes).collect()),
    ]
}

async fn store_with_kubectl(t: &Fixture, name: &str, bytes: &[u8]) {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    let from = format!("--from-file=q.sql={}", file.path().display());
    t.kubectl(&["create", "configmap", name, &from]).await;
}

#[tokio::test]
async fn a_file_has_one_digest_and_runs_however_it_was_saved_and_stored() {
    let t = Fixture::ready().await;
    let inline = t.run("inline", SQL).await;
    assert_eq!(inline.rows(), &json!([{"WHO": "Zoë 東京", "N": "1"}]));
    let folder = tempfile::tempdir().unwrap();
    let (mut names, mut generators) = (Vec::new(), Vec::new());
    for (name, bytes) in files() {
        store_with_kubectl(&t, name, &bytes).await;
        fs::write(folder.path().join(name), bytes).unwrap();
        let generated = format!("kustomized-{name}");
        generators.push(json!({"name": generated, "files": [format!("q.sql={name}")]}));
        names.extend([name.to_owned(), generated]);
    }
    let options = json!({"disableNameSuffixHash": true});
    let kustomization = json!({"configMapGenerator": generators, "generatorOptions": options});
    fs::write(folder.path().join("kustomization.yaml"), kustomization.to_string()).unwrap();
    t.kubectl(&["apply", "--kustomize", folder.path().to_str().unwrap()]).await;

    for name in names {
        let from_file = t.settle(&name, from_config_map(&name), "Succeeded").await;
        assert_eq!(from_file.rows(), inline.rows(), "{name}");
        assert_eq!(from_file.status()["digest"], inline.status()["digest"], "{name}");
    }
}

#[tokio::test]
async fn a_file_in_a_legacy_code_page_is_refused_until_it_is_saved_as_utf_8() {
    let t = Fixture::ready().await;
    store_with_kubectl(&t, "sql", b"SELECT\n'Zo\xeb'").await;

    let refused = t.settle("one", from_config_map("sql"), "InvalidSpec").await;
    refused.assert_says("key q.sql of ConfigMap sql: line 2");
    refused.assert_says("code page");

    t.patch("configmap/sql", json!({"binaryData": null, "data": {"q.sql": SQL}})).await;
    t.wait_for("one", "Succeeded").await;
    assert_eq!(t.sent(), [SQL]);
}

#[tokio::test]
async fn a_changed_input_runs_it_again_and_one_that_is_only_touched_or_lost_does_not() {
    let t = Fixture::ready().await;
    let bindings = json!([
        {"valueFrom": {"configMapKeyRef": {"name": "values", "key": "a"}}},
        {"valueFrom": {"secretKeyRef": {"name": "values", "key": "b"}}},
    ]);
    let spec = json!({"sql": "INSERT INTO seen SELECT ? || ?", "bindings": bindings});
    t.by_hand("CREATE TABLE seen (v STRING)").await;
    t.secret("values", Some("value"), &[("b", "1")]).await;
    t.settle("one", spec, "InputNotFound").await.assert_says("values");

    t.config_map("values", &[("a", "x")]).await;
    t.wait_for_run("one", 1).await;
    t.config_map("values", &[("a", "y")]).await;
    t.wait_for_run("one", 2).await;
    t.secret("values", Some("value"), &[("b", "2")]).await;
    t.wait_for_run("one", 3).await;

    t.assert_quiet(async {
        t.config_map("values", &[("a", "y"), ("other", "key")]).await;
        t.secret("values", Some("value"), &[("b", "2"), ("other", "key")]).await;
    })
    .await;
    t.delete("secret/values").await;
    t.wait_for("one", "InputNotFound").await;
    t.secret("values", Some("value"), &[("b", "2")]).await;
    t.wait_for("one", "Succeeded").await;
    assert_eq!(t.by_hand("SELECT v FROM seen ORDER BY v").await, ["x1", "y1", "y2"]);
}

#[tokio::test]
async fn sql_from_a_secret_shows_neither_rows_nor_an_errors_text() {
    let t = Fixture::ready().await;
    t.secret("sql", Some("value"), &[("q.sql", "SELECT 'hunter2'")]).await;
    let spec = json!({"sqlFrom": {"secretKeyRef": {"name": "sql", "key": "q.sql"}}});
    let succeeded = t.settle("one", spec, "Succeeded").await;

    t.secret("sql", Some("value"), &[("q.sql", "SELECT * FROM hunter2")]).await;

    let failed = t.wait_for("one", "SqlError").await;
    failed.assert_says("002003");
    let event = t.wait_for_event("one", "SqlError").await;
    let shown = format!("{} {} {} {}", *succeeded, *failed, *event, t.operator.logs());
    assert!(!shown.to_lowercase().contains("hunter2"), "{shown}");
}

#[tokio::test]
async fn a_cell_of_a_statement_on_another_account_is_followed_as_it_changes() {
    let options =
        Options { account: "acme-other".into(), locator: "ZZ99999".into(), ..Options::default() };
    let other = Sandbox::start_with(options).await.unwrap();
    let t = Fixture::setup().allow(&other).ready().await;
    t.account_at(&other, "other", Credential::AccessToken, json!({})).await;
    t.statement("reader", reading("source", "a")).await;

    let source = json!({"accountRef": {"name": "other"}, "sql": "SELECT CURRENT_ACCOUNT() AS a"});
    t.statement("source", source).await;
    assert_eq!(t.wait_for_run("reader", 1).await.rows(), &json!([{"GOT": "ZZ99999"}]));

    t.annotate("source", "run", "the same value").await;
    t.wait_for_run("source", 2).await;
    t.amend("source", json!({"sql": "SELECT NULL AS a"}), "Succeeded").await;
    assert_eq!(t.wait_for_run("reader", 2).await.rows(), &json!([{"GOT": null}]));
    assert_eq!(t.sent().len(), 2);
}

#[tokio::test]
async fn a_row_or_column_that_is_not_there_is_never_null() {
    let t = Fixture::ready().await;
    let to_secret = json!({"toSecret": {"name": "out"}});
    for (name, source, words) in [
        ("no-row", json!({"sql": "SELECT 1 AS n WHERE FALSE"}), "no row"),
        ("no-column", json!({"sql": "SELECT 1 AS m"}), "Name one of M"),
        ("not-kept", json!({"sql": "SELECT 1 AS n", "results": {"maxRows": 0}}), "maxRows"),
        ("hidden", json!({"sql": "SELECT 1 AS n", "results": to_secret}), "secretKeyRef"),
    ] {
        t.statement(name, source).await;
        t.settle("reader", reading(name, "N"), "InputUnavailable").await.assert_says(words);
    }
    assert_eq!(t.times_run("AS got"), 0);

    t.statement("hidden", json!({"sql": "SELECT 2 AS n"})).await;
    assert_eq!(t.wait_for("reader", "Succeeded").await.rows(), &json!([{"GOT": "2"}]));
}
