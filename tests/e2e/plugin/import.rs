use harness::{Fixture, Ran};

use super::{apply, folder, path};

async fn import(t: &Fixture, files: &[(&str, impl AsRef<[u8]>)], flags: &[&str]) -> Ran {
    let files = folder(files);
    t.try_plugin(&[&["import", path(&files), "--account", "prod"], flags].concat()).await
}

#[tokio::test]
async fn scripts_run_in_version_order_and_repeatable_ones_last() {
    let t = Fixture::ready().await;
    let utf16 = "\u{feff}SELECT 'é2'".encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>();
    let files: [(&str, &[u8]); 10] = [
        ("R__b view.sql", b"SELECT 'rb'"),
        ("views/R__a_view.sql", b"SELECT 'ra'"),
        ("V1.10__Tenth.sql", b"\xef\xbb\xbfSELECT\r\n'1.10'"),
        ("2024/V1.9__ninth.SQL", b"SELECT '${env}', '{{ env }}'"),
        ("V1_2__Größe.sql", b"SELECT '1.2'"),
        ("V1.3__empty.sql", b"-- to come\n"),
        ("V2__two.sql", &utf16),
        ("A__grants.sql", b"SELECT 'always'"),
        ("U2__undo.sql", b"SELECT 'undo'"),
        ("README.md", b"Migrations"),
    ];

    let imported = import(&t, &files, &["--var", "env=eu"]).await;
    for left_out in ["A__grants.sql", "U2__undo.sql", "V1.3__empty.sql"] {
        assert!(imported.stderr.contains(left_out), "{imported:#?}");
    }
    apply(&t, &imported.success()).await;
    let last = t.wait_for("r-b-view", "Succeeded").await;

    let expected = [
        "SELECT '1.2'",
        "SELECT 'eu', 'eu'",
        "SELECT\n'1.10'",
        "SELECT 'é2'",
        "SELECT 'ra'",
        "SELECT 'rb'",
    ];
    assert_eq!(t.sent(), expected);
    assert_eq!(t.get("v1.10-tenth").await["spec"]["runPolicy"], "Once");
    assert_ne!(last["spec"]["runPolicy"], "Once");
}

#[tokio::test]
async fn a_baseline_adopts_what_has_run_and_runs_the_rest() {
    let t = Fixture::ready().await;
    let files = [
        ("V1__a.sql", "SELECT 1;\r\n"),
        ("V1.5__templated.sql", "{% for x in y %}"),
        ("V2__b.sql", "SELECT 2"),
        ("V10__c.sql", "SELECT 10"),
    ];

    apply(&t, &import(&t, &files, &["--baseline", "2", "--database", "app"]).await.success()).await;
    t.wait_for("v10-c", "Succeeded").await;

    assert_eq!(t.sent(), ["SELECT 10"]);
    assert_eq!(t.get("v1-a").await.reason(), "Adopted");
}

#[tokio::test]
async fn nothing_runs_past_a_script_that_cannot_be_converted() {
    let t = Fixture::ready().await;
    let files: [(&str, &[u8]); 4] = [
        ("V1__a.sql", b"SELECT 1"),
        ("V2__b.sql", b"SELECT\n{{ env_var('X') }}"),
        ("V3__c.sql", b"SELECT 3"),
        ("V4__latin.sql", b"SELECT 'caf\xe9'"),
    ];

    let imported = import(&t, &files, &[]).await;
    imported.assert_fails_with("V2__b.sql: not converted: line 2");
    imported.assert_fails_with("V4__latin.sql: not converted");
    apply(&t, &imported.stdout).await;

    t.wait_for("v1-a", "Succeeded").await;
    assert!(t.wait_for("v3-c", "DependencyNotReady").await.message().contains("v2-b"));
    assert_eq!(t.sent(), ["SELECT 1"]);
}

#[tokio::test]
async fn a_folder_whose_order_is_unknown_gives_no_manifests() {
    let t = Fixture::setup().stopped().start().await;

    let twice =
        import(&t, &[("a/V1.2__x.sql", "SELECT 1"), ("b/V1_02__y.sql", "SELECT 2")], &[]).await;
    twice.assert_fails_with("a/V1.2__x.sql and b/V1_02__y.sql have the same version");
    assert_eq!(twice.stdout, "");
    import(&t, &[("notes.txt", "")], &[]).await.assert_fails_with("has no script");
}

#[tokio::test]
async fn awkward_text_and_names_survive_kubectls_parser() {
    let t = Fixture::setup().stopped().start().await;
    let long = format!("SELECT {}1", "1,  ".repeat(60));
    let files = [
        ("R__a b.sql", "  SELECT 1\n---\n...\n\tFROM t  \n\n\n"),
        ("R__a-b.sql", "\n\n\tSELECT '\u{1b}\u{85}\u{2028}\u{feff}\r' # x: y\n"),
        ("R__日本.sql", "\tSELECT 1\n \n"),
        ("R__中国.sql", "null"),
        ("R__long.sql", &long),
    ];

    apply(&t, &import(&t, &files, &[]).await.success()).await;

    let stored = t.list("rsql").await;
    for (file, sql) in files {
        assert!(stored.iter().any(|statement| statement["spec"]["sql"] == sql), "{file}");
    }
}
