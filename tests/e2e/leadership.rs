//! Leader election: one operator works, and another takes over.

use harness::{
    Credential, Fixture, HOME, Namespace, Object, Operator, Relay, eventually_some, json,
};

const LEADER: &str = "remotesql_leader";

/// The name of the Lease that an operator holds, as `lease/NAME`, and its identity there.
async fn leadership(operator: &Operator) -> (String, String) {
    let line = eventually_some("the operator to lead", async || {
        operator.log_lines().into_iter().rfind(|line| line["message"] == "leading")
    })
    .await;
    let field = |name: &str| line[name].as_str().unwrap().to_owned();
    (format!("lease/{}", field("lease")), field("identity"))
}

async fn lease(t: &Fixture, name: &str) -> Object {
    Namespace::named(&t.cluster, HOME).await.get(name).await
}

async fn standby_of(operator: &Operator) -> Operator {
    let standby = operator.twin();
    standby.start().await;
    standby.wait_for_log("standing by").await;
    standby
}

#[tokio::test]
async fn a_standby_is_ready_and_leaves_the_work_to_the_leader() {
    let t = Fixture::setup().flag("--leader-elect").ready().await;
    let standby = standby_of(&t.operator).await;

    let one = t.run("one", "SELECT 1").await;

    assert_eq!(t.operator.metric(LEADER).await, Some(1.0));
    assert_eq!(standby.metric(LEADER).await, Some(0.0));
    assert!(!standby.logs().contains(one.run_id()));
    let refused: Vec<_> = t.api_calls().into_iter().filter(|call| call.code == 409).collect();
    assert_eq!(refused, [], "two operators wrote");
}

#[tokio::test]
async fn sigterm_hands_over_the_lease_and_the_run_under_way() {
    let t = Fixture::setup().flag("--leader-elect").ready().await;
    let standby = standby_of(&t.operator).await;
    let (name, old_leader) = leadership(&t.operator).await;
    let hold = t.sandbox.hold("SELECT 42");
    t.statement("slow", json!({"sql": "SELECT 42"})).await;
    hold.reached().await;

    assert!(t.operator.terminate().await.success());

    // Nobody has to wait for it to expire: it is no longer the old leader's once that has gone.
    assert_ne!(lease(&t, &name).await["spec"]["holderIdentity"], old_leader);
    assert!(t.get("slow").await.run()["handle"].is_string());
    let (_, new_leader) = leadership(&standby).await;
    assert_eq!(lease(&t, &name).await["spec"]["holderIdentity"], new_leader);
    hold.release();
    t.wait_for("slow", "Succeeded").await;
    assert_eq!(t.sent(), ["SELECT 42"]);
}

#[tokio::test]
async fn a_leader_that_is_cut_off_stops_before_the_standby_takes_over() {
    let t = Fixture::setup().flag("--leader-elect").stopped().start().await;
    let relay = Relay::to(&t.cluster).await;
    let leader = t.operator.twin().kubeconfig(relay.kubeconfig());
    leader.start().await;
    leadership(&leader).await;
    let standby = standby_of(&t.operator).await;

    relay.cut();

    assert!(!leader.exited().await.success());
    assert!(leader.logs().contains("the lease was not renewed"));
    leadership(&standby).await;
    let time_of = |operator: &Operator, text: &str| {
        let lines = operator.log_lines();
        let line = lines.iter().find(|line| line["message"].as_str().unwrap().contains(text));
        line.unwrap()["timestamp"].as_str().unwrap().to_owned()
    };
    assert!(time_of(&leader, "was not renewed") < time_of(&standby, "leading"));
    t.account("prod", Credential::AccessToken, json!({})).await;
    t.run("one", "SELECT 1").await;
}

#[tokio::test]
async fn a_leader_stops_when_its_lease_is_given_to_another() {
    let t = Fixture::setup().flag("--leader-elect").start().await;
    let (name, _) = leadership(&t.operator).await;

    let home = Namespace::named(&t.cluster, HOME).await;
    home.patch(&name, json!({"spec": {"holderIdentity": "another"}})).await;

    assert!(!t.operator.exited().await.success());
    assert!(t.operator.logs().contains("the lease now belongs to another"));
    assert_eq!(home.get(&name).await["spec"]["holderIdentity"], "another");
}

#[tokio::test]
async fn operators_that_split_the_work_by_namespace_each_hold_their_own_lease() {
    let shard = || Fixture::setup().flag("--leader-elect").ready();
    let (east, west) = tokio::join!(shard(), shard());

    let east_run = east.run("one", "SELECT 'east'").await;
    let west_run = west.run("one", "SELECT 'west'").await;

    assert_ne!(leadership(&east.operator).await.0, leadership(&west.operator).await.0);
    for (shard, own, foreign) in [(&east, &east_run, &west_run), (&west, &west_run, &east_run)] {
        assert_eq!(shard.operator.metric(LEADER).await, Some(1.0));
        shard.operator.wait_for_log(own.run_id()).await;
        assert!(!shard.operator.logs().contains(foreign.run_id()));
    }
}
