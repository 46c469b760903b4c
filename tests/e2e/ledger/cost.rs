//! How many queries the ledger takes.

use harness::{Fixture, json};

use super::{TABLE, insert, rebuild, with_ledger};

fn queries(t: &Fixture) -> usize {
    t.sandbox.queries_on(TABLE).len()
}

#[tokio::test]
async fn a_run_takes_three_queries_and_a_settled_statement_none() {
    let t = with_ledger().await;
    t.settle("makes-the-table", insert(0), "Succeeded").await;
    let cleanup = json!({"sql": "SELECT 1", "onDelete": {"sql": "SELECT 2"}});

    let before = queries(&t);
    t.settle("load", cleanup, "Succeeded").await;
    assert_eq!(queries(&t) - before, 4, "a new statement reads first");
    t.amend("load", insert(2), "Succeeded").await;
    assert_eq!(queries(&t) - before, 7);

    t.annotate("load", "reconcile.fluxcd.io/requestedAt", "now").await;
    t.operator.restart().await;
    t.slow_barrier().await;
    assert_eq!(queries(&t) - before, 7);
}

#[tokio::test]
async fn many_statements_are_restored_by_a_handful_of_queries() {
    let count = 60;
    let t = with_ledger().await;
    t.patch("racct/prod", json!({"spec": {"maxConcurrentRuns": 100}})).await;
    let all = async |reason| {
        for number in 0..count {
            t.wait_for(&format!("s{number}"), reason).await;
        }
    };
    for number in 0..count {
        t.statement(&format!("s{number}"), json!({"sql": format!("SELECT {number}")})).await;
    }
    all("Succeeded").await;

    t.operator.kill();
    let before = t.sent().len();
    rebuild(&t).await;
    all("Adopted").await;
    let queries = &t.sent()[before..];
    assert!(queries.len() <= 10 && queries.iter().all(|sql| sql.contains(TABLE)), "{queries:?}");
}
