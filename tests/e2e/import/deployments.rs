//! Later commits of an imported project, when one of their scripts fails.

use harness::Fixture;

use super::{FLYWAY, Project, assert_has, names};

/// Each file inserts its own number.
fn insert(number: u32) -> String {
    format!("INSERT INTO t VALUES ({number});\n")
}

const TYPO: &str = "INSERT INTO typo VALUES (0);\n";

async fn with_table() -> Fixture {
    let t = Fixture::ready().await;
    t.by_hand("CREATE TABLE t (i INT)").await;
    t
}

/// The numbers that went in, in the order of their statements.
fn inserted(t: &Fixture) -> String {
    let sent = t.sent().concat();
    let numbers = sent.split("INTO t VALUES (").skip(1).filter_map(|rest| rest.split(')').next());
    numbers.collect::<Vec<_>>().join(" ")
}

#[tokio::test]
async fn an_edited_r_file_waits_for_the_new_v_file_of_its_commit() {
    let t = with_table().await;
    let project = Project::new(&[
        ("V1__a.sql", insert(1)),
        ("R__a.sql", insert(10)),
        ("R__b.sql", insert(20)),
    ]);
    project.deploy(&t, &[]).await;
    t.wait_for("r-b", "Succeeded").await;

    project.write("V2__b.sql", TYPO);
    project.write("R__b.sql", &insert(21));
    project.deploy(&t, &[]).await;
    t.wait_for("v2-b", "SqlError").await;
    t.wait_for("r-b", "DependencyNotReady").await.assert_says("v2-b");
    project.write("V2__b.sql", &insert(2));
    project.deploy(&t, &[]).await;
    t.wait_for_run("r-b", 2).await;

    assert_eq!(inserted(&t), "1 10 20 2 21");
}

#[tokio::test]
async fn a_late_version_is_named_and_holds_back_those_after_it() {
    let t = with_table().await;
    let project = Project::new(&[
        ("flyway.conf", "flyway.outOfOrder=true".to_owned()),
        ("V1__a.sql", insert(1)),
        ("V3__c.sql", insert(3)),
    ]);
    project.deploy(&t, &[]).await;
    t.wait_for("v3-c", "Succeeded").await;

    project.write("V2__b.sql", TYPO);
    project.write("V4__d.sql", &insert(4));
    assert_has(&project.deploy(&t, &[]).await, &["V2__b.sql: late"]);
    t.wait_for("v2-b", "SqlError").await;
    t.wait_for("v4-d", "DependencyNotReady").await.assert_says("v2-b");
    project.write("V2__b.sql", &insert(2));
    project.deploy(&t, &[]).await;
    t.wait_for("v4-d", "Succeeded").await;

    assert_eq!(inserted(&t), "1 3 2 4");
}

#[tokio::test]
async fn a_corrected_typo_inserts_the_first_row_once() {
    let t = with_table().await;
    let project = Project::new(&[("V1__a.sql", insert(1) + TYPO)]);
    project.deploy(&t, &[]).await;
    t.wait_for("v1-a", "SqlError").await.assert_says("line 2");

    project.write("V1__a.sql", &(insert(1) + &insert(2)));
    project.deploy(&t, &[]).await;
    t.wait_for("v1-a", "Succeeded").await;

    assert_eq!(t.by_hand("SELECT i FROM t ORDER BY i").await, ["1", "2"]);
}

#[tokio::test]
async fn two_folders_in_one_namespace_clash_by_name_until_one_has_a_prefix() {
    let t = Fixture::setup().stopped().start().await;
    let project = Project::new(&[("a/V1__init.sql", insert(1)), ("b/V1__init.sql", insert(2))]);
    let import = async |folder: &str, flags: &[&str]| {
        let mut command = project.command(folder, &[&FLYWAY, flags].concat());
        let manifests = harness::Ran::of(&mut command).await.success();
        project.write(&format!("{folder}.yaml"), &manifests);
        names(&manifests)
    };
    let check = async |verb| {
        let mut command = t.with_plugin("kubectl");
        command.args(["remotesql", verb, "-f", "a.yaml", "-f", "b.yaml"]);
        harness::Ran::of(command.current_dir(project.path(""))).await
    };

    assert_eq!(import("a", &[]).await, import("b", &[]).await);
    for verb in ["validate", "diff"] {
        let clash = check(verb).await;
        assert_eq!(clash.code, Some(1), "{clash:#?}");
        assert_has(&(clash.stdout + &clash.stderr), &["v1-init", "a.yaml", "b.yaml"]);
    }
    assert_eq!(import("b", &["--prefix", "b"]).await, ["b-v1-init"]);
    check("validate").await.success();
}
