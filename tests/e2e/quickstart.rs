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
    t.assert_quiet(async { drop(t.apply_example("quickstart").await) }).await;
}
