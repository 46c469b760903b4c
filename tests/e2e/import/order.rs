//! Which files become statements, and in what order they run.

use harness::{Fixture, Manifest};

use super::{FLYWAY, Project, SCHEMACHANGE, apply, assert_has, names};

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

    let flags = ["--var", "env=eu", "--tool", "flyway", "--templates", "any"];
    let imported = Project::new(&files).import(&flags).await;
    assert_has(&imported.stderr, &["A__grants.sql", "U2__undo.sql", "V1.3__empty.sql"]);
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
    let versioned = &t.get("v1.10-tenth").await["spec"];
    assert_eq!([&versioned["runPolicy"], &versioned["afterFailure"]], ["Once", "Continue"]);
    assert_ne!(last["spec"]["runPolicy"], "Once");
}

#[tokio::test]
async fn each_tool_has_its_own_order_and_where_that_matters_it_must_be_named() {
    let files = ["V1__a", "V1.1__b", "R__1_x", "R__2_x", "R__10_x", "R__accounts", "R__Billing"]
        .map(|name| format!("{name}.sql"));
    let project = Project::new(&files.each_ref().map(|file| (file.as_str(), "SELECT 1")));

    assert_eq!(
        names(&project.import(&SCHEMACHANGE).await.success()),
        ["v1.1-b", "v1-a", "r-1-x", "r-2-x", "r-10-x", "r-accounts", "r-billing"]
    );
    assert_eq!(
        names(&project.import(&FLYWAY).await.success()),
        ["v1-a", "v1.1-b", "r-1-x", "r-10-x", "r-2-x", "r-billing", "r-accounts"]
    );
    let unsure = project.import(&[]).await;
    unsure.assert_fails_with("give --tool schemachange or --tool flyway");
    assert_eq!(unsure.stdout, "");
}

#[tokio::test]
async fn always_scripts_come_last_and_run_again_with_every_change_and_its_revert() {
    for (always, last) in [("A__grants.sql", "a-grants"), ("afterMigrate.sql", "after-migrate")] {
        let t = Fixture::ready().await;
        let project = Project::new(&[(always, "SELECT 'always'"), ("V1__a.sql", "SELECT 'v1'")]);
        let mut expected = vec!["SELECT 'v1'".to_owned()];

        for (run, view) in (1..).zip(["SELECT 'a'", "SELECT 'b'", "SELECT 'a'"]) {
            project.write("R__view.sql", view);
            project.deploy(&t, &[]).await;
            t.wait_for_run(last, run).await;
            expected.extend([view, "SELECT 'always'"].map(str::to_owned));
        }
        project.deploy(&t, &[]).await;
        t.slow_barrier().await;

        assert_eq!(t.sent(), expected);
    }
}

#[tokio::test]
async fn a_b_script_stands_for_the_versions_below_it_on_a_new_database_only() {
    let project = Project::new(&[("B2__all.sql", "SELECT 'all'"), ("V3__c.sql", "SELECT 3")]);
    assert_eq!(names(&project.import(&[]).await.success()), ["b2-all", "v3-c"]);

    project.write("V1__a.sql", "SELECT 1");
    project.write("B1__old.sql", "SELECT 'old'");
    assert_eq!(names(&project.import(&[]).await.success()), ["b2-all", "v3-c"]);
    let in_use = project.import(&["--baseline", "2", "-n", "data"]).await;
    assert_eq!(names(&in_use.success()), ["v1-a", "v3-c"]);
}

#[tokio::test]
async fn a_baseline_adopts_what_has_run_and_runs_the_rest() {
    let t = Fixture::ready().await;
    let project = Project::new(&[
        ("V1__a.sql", "SELECT 1;\r\n"),
        ("V1.5__templated.sql", "{% for x in y %}"),
        ("V2__b.sql", "SELECT 2"),
        ("V10__c.sql", "SELECT 10"),
    ]);

    project.deploy(&t, &["--baseline", "2", "--database", "app"]).await;
    t.wait_for("v10-c", "Succeeded").await;

    assert_eq!(t.sent(), ["SELECT 10"]);
    assert_eq!(t.get("v1-a").await.reason(), "Adopted");
}

#[tokio::test]
async fn a_baseline_that_no_longer_fits_its_statement_runs_nothing() {
    let t = Fixture::ready().await;
    let project = Project::new(&[("V1__a.sql", "SELECT 1")]);
    let import = async |namespace| {
        let mut manifest = project
            .import(&["--baseline", "1", "-n", namespace])
            .await
            .success()
            .objects()
            .remove(0);
        manifest["metadata"]["namespace"] = t.name().into();
        manifest
    };
    let mut with_database = import(t.name()).await;
    with_database["metadata"]["name"] = "with-database".into();
    with_database["spec"]["database"] = "OPS".into();

    for manifest in [import("another").await, with_database] {
        let applied = t.apply(manifest).await;
        t.wait_for(applied.name(), "AdoptionMismatch").await.assert_says("remotesql.dev/adopt=");
    }

    assert_eq!(t.sent(), [""; 0]);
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

    let imported = Project::new(&files).import(&[]).await;
    imported.assert_fails_with("V2__b.sql: not converted: line 2");
    imported.assert_fails_with("V4__latin.sql: not converted");
    apply(&t, &imported.stdout).await;

    t.wait_for("v1-a", "Succeeded").await;
    assert!(t.wait_for("v3-c", "DependencyNotReady").await.message().contains("v2-b"));
    assert_eq!(t.sent(), ["SELECT 1"]);
}

#[tokio::test]
async fn all_that_cannot_run_is_reported_at_once_with_file_and_line() {
    let project = Project::new(&[
        ("V1__put.sql", "{% set a = 1 -%}\n\nSELECT 1;\nPUT file:///tmp/a.csv @s;"),
        ("V2_add.sql", "SELECT 2"),
        ("V3__snow.cli.yml", "steps: []"),
        ("V4__source.sql", "SELECT 4;\n!source other.sql"),
        ("V5__use.sql", "USE ROLE loader;"),
        ("V6__nothing.sql", "{% if false %}SELECT 6{% endif %}"),
    ]);

    let imported = project.import(&[]).await;

    assert_eq!((imported.code, &*imported.stdout), (Some(1), ""));
    let expected = [
        "V1__put.sql: not converted: line 4 has PUT",
        "V2_add.sql: not converted: it is misnamed",
        "V3__snow.cli.yml: not converted: it runs the `snow` command",
        "V4__source.sql: not converted: line 2 has !source",
        "V5__use.sql: not converted: line 1 only sets up a session",
        "V6__nothing.sql: not converted: it renders to nothing",
    ];
    assert_has(&imported.stderr, &expected);
}

#[tokio::test]
async fn a_version_is_whatever_its_tool_takes_for_one() {
    let project = Project::new(&[("V1__a.sql", "SELECT 1"), ("V_2__b.sql", "SELECT 2")]);

    assert_eq!(names(&project.import(&SCHEMACHANGE).await.success()), ["v1-a", "v2-b"]);
    project.import(&FLYWAY).await.assert_fails_with("V_2__b.sql: not converted: it is misnamed");
}

#[tokio::test]
async fn a_file_that_its_tool_would_roll_back_as_a_whole_gets_a_remark() {
    let project = Project::new(&[
        ("V1__loose.sql", "DELETE FROM t; INSERT INTO t VALUES (1);"),
        ("V2__whole.sql", "BEGIN; DELETE FROM t; INSERT INTO t VALUES (1); COMMIT;"),
    ]);

    let remarks = project.import(&[]).await.stderr;
    assert!(remarks.contains("V1__loose.sql: it has several DML") && !remarks.contains("V2__"));
    project.write("schemachange-config.yml", "autocommit: true");
    assert!(!project.import(&[]).await.stderr.contains("DML"));
}

#[tokio::test]
async fn a_folder_whose_order_is_unknown_gives_no_manifests() {
    let project = Project::new(&[("a/V1.2__x.sql", "SELECT 1"), ("b/V1_02__y.sql", "SELECT 2")]);

    let twice = project.import(&FLYWAY).await;
    twice.assert_fails_with("a/V1.2__x.sql and b/V1_02__y.sql have the same version");
    assert_eq!(twice.stdout, "");
    Project::new(&[("notes.txt", "")]).import(&[]).await.assert_fails_with("has no script");
}

#[tokio::test]
async fn awkward_text_and_names_survive_kubectls_parser_and_the_next_import() {
    let t = Fixture::setup().stopped().start().await;
    let long = format!("SELECT {}1", "1,  ".repeat(60));
    let files = [
        ("R__a b.sql", "  SELECT 1\n---\n...\n\tFROM t  \n\n\n"),
        ("R__a-b.sql", "\n\n\tSELECT '\u{1b}\u{85}\u{2028}\u{feff}\r' # x: y\n"),
        ("R__日本.sql", "\tSELECT 1\n \n"),
        ("R__中国.sql", "null"),
        ("R__long.sql", &long),
        ("R__two\nlines.sql", "SELECT 1\n# tool: none\n---\n"),
    ];
    let project = Project::new(&files);

    project.deploy(&t, &[]).await;

    let stored = t.list("rsql").await;
    for (file, sql) in files {
        assert!(stored.iter().any(|statement| statement["spec"]["sql"] == sql), "{file}");
    }
    assert!(project.deploy(&t, &["--check"]).await.contains("is up to date"));
}
