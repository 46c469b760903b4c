//! `--output` and `--check`: the second import, and the hundredth.

use std::fs;

use harness::Fixture;

use super::{OUTPUT, Project, adopted, assert_has, each, names};

const CHECK: [&str; 3] = ["--output", "out.yaml", "--check"];

fn with_output<'a>(flags: &[&'a str]) -> Vec<&'a str> {
    [&OUTPUT, flags].concat()
}

#[tokio::test]
async fn check_says_whether_the_file_is_stale_and_writes_nothing() {
    let project = Project::new(&[("V1__a.sql", "SELECT 1"), ("V2__b.sql", "PUT 'file:///a' @s")]);
    project.import(&OUTPUT).await.assert_fails_with("nothing was written");
    project
        .import(&with_output(&["--baseline", "2", "-n", "data", "--check"]))
        .await
        .assert_fails_with("is stale");
    assert!(!project.path("out.yaml").exists());

    project.import(&with_output(&["--baseline", "2", "-n", "data"])).await.success();
    let written = project.output();
    // The namespace, the adoptions and what was left out are remembered.
    project.import(&CHECK).await.success();
    project.write("out.yaml", &written.replace('\n', "\r\n"));
    project.import(&CHECK).await.success();

    project.write("V3__c.sql", "SELECT 3");
    project.import(&CHECK).await.assert_fails_with("is stale");
    assert_eq!(project.output().replace('\r', ""), written);
    project.import(&OUTPUT).await.success();
    assert_eq!(adopted(&project.output()), ["v1-a"]);
}

#[tokio::test]
async fn names_never_change() {
    let project = Project::new(&[("V1__seed.sql", "SELECT 1"), ("R__日本.sql", "SELECT 'a'")]);
    project.import(&OUTPUT).await.success();

    fs::rename(project.path("V1__seed.sql"), project.path("V1__seed_countries.sql")).unwrap();
    project.write("R__中国.sql", "SELECT 'b'");
    project.import(&OUTPUT).await.success();

    let names = names(&project.output());
    assert_eq!([&names[0], &names[2]], ["v1-seed", "r"]);
    assert!(names[1].starts_with("r-"));
    project.import(&CHECK).await.success();
}

#[tokio::test]
async fn a_v_file_that_was_edited_or_has_gone_is_named_and_nothing_runs_again() {
    let t = Fixture::ready().await;
    let project = Project::new(&[
        ("V1__a.sql", "SELECT 1"),
        ("V2__b.sql", "SELECT 2"),
        ("V3__c.sql", "SELECT 3"),
    ]);
    project.deploy(&t, &["--baseline", "1"]).await;
    t.wait_for("v3-c", "Succeeded").await;

    project.write("V1__a.sql", "SELECT 11");
    project.remove("V2__b.sql");
    project.write("V3__c.sql", "SELECT 33");
    let remarks = project.deploy(&t, &[]).await;

    assert_has(&remarks, &["V1__a.sql: edited", "V2__b.sql: it has gone", "V3__c.sql: edited"]);
    t.wait_for("v1-a", "Adopted").await;
    t.wait_for("v3-c", "Modified").await;
    assert_eq!(t.sent(), ["SELECT 2", "SELECT 3"]);
}

#[tokio::test]
async fn a_late_lower_version_fails_even_within_the_baseline() {
    let project = Project::new(&[("V1.0__a.sql", "SELECT 1"), ("V2.0__b.sql", "SELECT 2")]);
    let baseline = with_output(&["--baseline", "2", "-n", "data"]);
    project.import(&baseline).await.success();
    let written = project.output();

    project.write("V1.5__late.sql", "SELECT 1.5");

    project.import(&baseline).await.assert_fails_with("V1.5__late.sql: not converted: it is new");
    project.import(&OUTPUT).await.assert_fails_with("V1.5__late.sql: not converted: late");
    assert_eq!(project.output(), written);
}

#[tokio::test]
async fn a_b_script_that_is_added_later_does_not_run() {
    let project = Project::new(&[("V1__a.sql", "SELECT 1"), ("V2__b.sql", "SELECT 2")]);
    project.import(&OUTPUT).await.success();

    project.write("B2__all.sql", "SELECT 1; SELECT 2");
    project.import(&OUTPUT).await.success();

    assert_eq!(names(&project.output()), ["v1-a", "v2-b"]);
}

#[tokio::test]
async fn a_file_of_the_first_release_keeps_its_names_and_digests_or_the_import_fails() {
    let released = include_str!("from-0.1.0.yaml");
    let project = Project::new(&[
        ("V1_0__Create_t.sql", "CREATE TABLE ${env}_t (i INT);\r\n"),
        ("V2__two.sql", "SELECT 'a';\n"),
        ("views/R__a b.sql", "SELECT 'Order {#no#} has shipped';\n"),
        ("R__a-b.sql", "SELECT 'b';\n"),
        ("out.yaml", released),
    ]);
    let flags = ["-n", "data", "--baseline", "1", "--var", "env=prod"];

    let mended = project.import(&with_output(&flags)).await;
    mended.assert_fails_with(&format!("{} would get another digest", names(released)[2]));
    assert_eq!(project.output(), released);

    let same = project.import(&[&flags[..], &["--templates", "any"]].concat()).await.success();
    for field in ["/metadata/name", "/metadata/annotations/remotesql.dev~1adopt", "/spec/sql"] {
        assert_eq!(each(&same, field), each(released, field));
    }
    project.import(&[&with_output(&flags)[..], &["--accept-changes"]].concat()).await.success();
    assert_has(&project.output(), &["{#no#}"]);
}

#[tokio::test]
async fn another_target_or_a_file_of_someone_elses_is_refused() {
    let project = Project::new(&[("R__a.sql", "SELECT 1")]);
    project.import(&OUTPUT).await.success();

    project.import(&with_output(&["--role", "loader"])).await.success();
    let moved = project.import(&with_output(&["--database", "app"])).await;
    moved.assert_fails_with("r-a would get another digest");

    project.write("out.yaml", "apiVersion: v1\nkind: ConfigMap\n");
    project.import(&OUTPUT).await.assert_fails_with("is not as an import wrote it");
    assert_has(&project.output(), &["ConfigMap"]);
}
