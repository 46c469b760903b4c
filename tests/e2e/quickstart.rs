//! examples/quickstart, which `cargo xtask demo` applies.

use harness::{Fixture, json};

#[tokio::test]
async fn the_quickstart_returns_its_rows_and_a_second_apply_does_nothing() {
    let t = Fixture::new().await;

    t.apply_example("quickstart").await;
    t.kubectl(&["wait", "--for=condition=Ready", "--timeout=90s", "racct,rsql", "--all"]).await;

    assert_eq!(t.get("whoami").await.rows()[0]["CURRENT_USER()"], sandbox::USER);
    let planets = json!([{"NAME": "Earth", "MOONS": "1"}, {"NAME": "Mars", "MOONS": "2"}]);
    assert_eq!(t.get("planets-with-moons").await.rows(), &planets);
    assert!(
        !t.by_hand("SELECT name FROM remotesql_ledger WHERE name = 'create-planets'")
            .await
            .is_empty()
    );

    let before = t.list("rsql").await;
    t.apply_example("quickstart").await;
    t.barrier().await;
    for statement in before {
        assert_eq!(t.get(statement.name()).await.status(), statement.status());
    }
    assert_eq!(t.times_run("INSERT INTO planets"), 1);
}
