//! The CRDs that `remotesql crds` prints, on a real API server.

use harness::{Cluster, Namespace, json};

#[tokio::test]
async fn a_new_statement_does_not_look_finished_to_kstatus() {
    let namespace = Namespace::create(&Cluster::shared()).await;
    namespace.statement("one", json!({"sql": "SELECT 1"})).await;

    let one = namespace.wait_until("one", "its creation", |_| true).await;

    assert_eq!(one.status(), &json!({"observedGeneration": -1}));
}

#[tokio::test]
async fn kubectl_knows_the_short_names() {
    let namespace = Namespace::create(&Cluster::shared()).await;
    namespace.statement("one", json!({"sql": "SELECT 1"})).await;

    let listed = namespace.kubectl(&["get", "racct,rsql", "--output=name"]).await;

    assert_eq!(listed, "remotestatement.remotesql.dev/one\n");
}
