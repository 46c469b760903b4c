//! With a ledger, nothing is repeated after a restore or a rebuild, or by a second cluster.

mod clusters;
mod cost;
mod log;
mod rebuilds;
mod restores;

use futures::{StreamExt, stream};
use harness::{Cluster, Credential, Fixture, Namespace, Object, Operator, Setup, Value, json};
use sandbox::RequestIds;

const TABLE: &str = "OPS.PUBLIC.REMOTESQL_LEDGER";
const INSERT: &str = "INSERT INTO t VALUES (1)";
const VELERO_LABEL: &str = "velero.io/restore-name";

fn insert(value: u32) -> Value {
    json!({"sql": format!("INSERT INTO t VALUES ({value})")})
}

/// What the runs so far have inserted, in the order in which they arrived.
fn inserted(t: &Fixture) -> Vec<u32> {
    let value =
        |sql: &str| sql.strip_prefix("INSERT INTO t VALUES (")?.strip_suffix(')')?.parse().ok();
    t.sandbox.journal().iter().filter_map(|execution| value(&execution.sql)).collect()
}

async fn use_ledger(t: &Fixture, ledger: Value) {
    t.account("prod", Credential::AccessToken, json!({"ledger": ledger})).await;
    t.wait_for("racct/prod", "Authenticated").await;
}

async fn with_ledger() -> Fixture {
    with_ledger_in(Fixture::setup()).await
}

async fn with_ledger_in(setup: Setup) -> Fixture {
    let t = setup.start().await;
    t.sandbox.configure(|settings| settings.request_ids = RequestIds::Never);
    t.by_hand("CREATE TABLE t (i INT)").await;
    use_ledger(&t, json!({"table": TABLE})).await;
    t
}

/// The same namespace and account on another API server, with an operator of its own.
async fn second_cluster(t: &Fixture, recovery_delay: &str) -> (Namespace, Operator) {
    let cluster = Cluster::shared_with_controller_manager();
    let site = Namespace::named(&cluster, t.name()).await;
    let operator = Operator::new(&cluster)
        .flag(format!("--allow-host={}", t.sandbox.host()))
        .flag(format!("--recovery-delay={recovery_delay}"))
        .watching(t.name());
    operator.start().await;
    let ledger = json!({"ledger": {"table": TABLE}});
    site.account_at(&t.sandbox, "prod", Credential::AccessToken, ledger).await;
    site.wait_for("racct/prod", "Authenticated").await;
    (site, operator)
}

/// Kills the operator, and loses every statement without its knowing. Returns them.
async fn lose_statements(t: &Fixture) -> Vec<Object> {
    t.operator.kill();
    let statements = t.list("rsql").await;
    let lose = async |statement: &Object| {
        t.patch(statement.name(), json!({"metadata": {"finalizers": null}})).await;
        t.delete(statement.name()).await;
    };
    stream::iter(&statements).for_each_concurrent(8, lose).await;
    statements
}

/// Applies the statements as Git has them, and starts the operator.
async fn apply_anew(t: &Fixture, statements: &[Object]) {
    let apply = async |it: &Object| drop(t.statement(it.name(), it["spec"].clone()).await);
    stream::iter(statements).for_each_concurrent(8, apply).await;
    t.operator.start().await;
}

async fn rebuild(t: &Fixture) {
    apply_anew(t, &lose_statements(t).await).await;
}

/// Creates a statement from a backup as Velero does: with its label, and without status.
async fn create_as_velero(t: &Fixture, saved: &Object) {
    let metadata = json!({
        "name": saved.name(),
        "labels": {VELERO_LABEL: "last-night"},
        "annotations": saved["metadata"]["annotations"],
    });
    let (api_version, kind) = ("remotesql.dev/v1alpha1", "RemoteStatement");
    t.apply(json!({"apiVersion": api_version, "kind": kind, "metadata": metadata, "spec": saved["spec"]}))
        .await;
}

/// The ledger's rows, by statement and then oldest first, each as its cells joined by spaces.
async fn rows(t: &Fixture, columns: &str) -> Vec<String> {
    let rows =
        t.sandbox.sql(&format!("SELECT {columns} FROM {TABLE} ORDER BY name, sort_key")).await;
    let line = |row: Vec<Option<String>>| row.into_iter().flatten().collect::<Vec<_>>().join(" ");
    rows.unwrap_or_default().into_iter().map(line).collect()
}
