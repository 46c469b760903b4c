//! What Flux, Helm and Argo CD make of each state, and what Argo CD's actions do.

use std::{fs, pin::pin, process::Command};

use harness::{Cluster, Credential, Fixture, Manifest, Namespace, Value, json, root};
use jiff::Timestamp;
use remotesql::api::{Health, Reason};
use xtask::{process::output, tools};

const KINDS: [&str; 2] = ["RemoteAccount", "RemoteStatement"];

/// kstatus's verdict on each object, or what a script returns for it.
fn judge(objects: &[Value], script: Option<&str>) -> Vec<Value> {
    let file = tempfile::NamedTempFile::new().unwrap();
    serde_json::to_writer(&file, objects).unwrap();
    let mut judge = Command::new(tools::gitops_judge().unwrap());
    serde_json::from_str(&output(judge.arg(file.path()).args(script)).unwrap()).unwrap()
}

/// `health` or `actions`, from the file that users apply.
fn argo_setting(setting: &str, kind: &Value) -> String {
    let settings = fs::read_to_string(root().join("gitops/argocd/argocd-cm.yaml")).unwrap();
    let key = format!("resource.customizations.{setting}.remotesql.dev_{}", kind.as_str().unwrap());
    settings.objects()[0]["data"][key].as_str().unwrap().to_owned()
}

fn offered_actions(object: &Value) -> Vec<String> {
    let actions = &argo_setting("actions", &object["kind"]).objects()[0];
    let offers = judge(std::slice::from_ref(object), actions["discovery.lua"].as_str());
    let offers = offers[0].as_object().unwrap().iter();
    let mut names: Vec<_> = offers
        .filter(|(_, offer)| offer["disabled"] == false)
        .map(|(name, _)| name.clone())
        .collect();
    names.sort();
    names
}

fn action_result(object: &Value, name: &str) -> Value {
    let actions = &argo_setting("actions", &object["kind"]).objects()[0];
    let mut definitions = actions["definitions"].as_array().unwrap().iter();
    let action = definitions.find(|action| action["name"] == name).unwrap();
    judge(std::slice::from_ref(object), action["action.lua"].as_str()).remove(0)
}

/// Does as Argo CD does when someone picks an action from an object's menu.
async fn act(t: &Fixture, name: &str, action: &str) {
    let object = t.get(name).await;
    assert!(offered_actions(&object).iter().any(|offer| offer == action), "{action}: {object:?}");
    let changed = action_result(&object, action);
    let metadata = json!({"annotations": changed["metadata"]["annotations"]});
    let spec = json!({"suspend": changed["spec"]["suspend"]});
    t.patch(name, json!({"metadata": metadata, "spec": spec})).await;
}

/// Each state, with the verdicts that kstatus and Argo CD should give.
fn every_state(kind: &str) -> Vec<(Value, &'static str, &'static str)> {
    let mut states = Vec::new();
    for &reason in Reason::ALL {
        let (kstatus, argo) = match reason.health() {
            Health::Ready => ("Current", "Healthy"),
            Health::Stalled => ("Failed", "Degraded"),
            Health::Suspended => ("InProgress", "Suspended"),
            Health::Reconciling if reason == Reason::AwaitingApproval => {
                ("InProgress", "Suspended")
            }
            Health::Reconciling => ("InProgress", "Progressing"),
        };
        let conditions = reason.because("why").conditions(&[], 1, Timestamp::UNIX_EPOCH);
        let object = json!({
            "apiVersion": "remotesql.dev/v1alpha1",
            "kind": kind,
            "metadata": {"name": "one", "generation": 1},
            "spec": {"suspend": reason == Reason::Suspended},
            "status": {"observedGeneration": 1, "conditions": conditions},
        });
        let with = |part: &str, field: &str, value: Value| {
            let mut changed = object.clone();
            changed[part][field] = value;
            changed
        };
        let deleted = json!(Timestamp::UNIX_EPOCH);
        states.extend([
            (with("metadata", "generation", json!(2)), "InProgress", "Progressing"),
            (with("metadata", "deletionTimestamp", deleted), "Terminating", "Progressing"),
            (with("spec", "suspend", json!(true)), kstatus, "Suspended"),
            (object, kstatus, argo),
        ]);
    }
    states
}

#[tokio::test]
async fn kstatus_and_argo_cd_judge_every_state_rightly() {
    // No operator watches here, so these stay as the API server stores a new object.
    let t = Namespace::create(&Cluster::shared()).await;
    let auth = json!({"workloadIdentity": {"serviceAccountName": "none"}});
    let unseen = [
        t.apply_account(
            "prod",
            json!({"account": "a", "url": "https://127.0.0.1:1", "auth": auth}),
        )
        .await,
        t.statement("one", json!({"sql": "SELECT 1"})).await,
    ];

    for (kind, unseen) in KINDS.into_iter().zip(unseen) {
        let mut states = every_state(kind);
        states.push((unseen.0, "InProgress", "Progressing"));
        let objects: Vec<_> = states.iter().map(|state| state.0.clone()).collect();
        let kstatus = judge(&objects, None);
        let argo = judge(&objects, Some(&argo_setting("health", &json!(kind))));
        let offers = &argo_setting("actions", &json!(kind)).objects()[0]["discovery.lua"];
        let offers = judge(&objects, offers.as_str());

        for (i, (object, by_kstatus, by_argo)) in states.iter().enumerate() {
            assert_eq!(kstatus[i], *by_kstatus, "{object}");
            assert_eq!(argo[i]["status"], *by_argo, "{} for {object}", argo[i]);
            assert_eq!(offers[i]["reconcile"]["disabled"], false, "{} for {object}", offers[i]);
        }
    }
}

#[tokio::test]
async fn argo_cds_actions_approve_cancel_and_run_again() {
    let t = Fixture::new().await;
    t.account("prod", Credential::AccessToken, json!({"approval": "Always"})).await;
    let hold = t.sandbox.hold("SELECT 7");
    t.statement("one", json!({"sql": "SELECT 7"})).await;

    let waiting = t.wait_for("one", "AwaitingApproval").await;
    assert!(action_result(&waiting, "cancel")["error"].is_string());
    let mut edited = waiting.0;
    edited["metadata"]["generation"] = json!(2);
    assert!(action_result(&edited, "approve")["error"].is_string());
    act(&t, "one", "approve").await;

    let running = t.wait_until("one", "a handle", |one| one.run()["handle"].is_string()).await;
    assert_eq!(offered_actions(&running), ["cancel", "reconcile", "suspend"]);
    act(&t, "one", "cancel").await;
    t.wait_for("one", "Cancelled").await;
    hold.release();

    act(&t, "one", "run-again").await;
    let done = t.wait_for("one", "Succeeded").await;
    assert_eq!(offered_actions(&done), ["reconcile", "run-again", "suspend"]);
    assert_eq!(t.sent(), ["SELECT 7"; 2]);
}

#[tokio::test]
async fn argo_cds_actions_suspend_resume_and_reconcile_without_a_run() {
    let t = Fixture::ready().await;
    t.run("one", "SELECT 1").await;

    for name in ["one", "racct/prod"] {
        act(&t, name, "suspend").await;
        let suspended = t.get(name).await;
        assert_eq!(suspended["spec"]["suspend"], true);
        assert_eq!(offered_actions(&suspended), ["reconcile", "resume"]);
        act(&t, name, "resume").await;
        act(&t, name, "reconcile").await;
        let asked = &t.get(name).await["metadata"]["annotations"];
        asked["reconcile.fluxcd.io/requestedAt"].as_str().unwrap().parse::<Timestamp>().unwrap();
    }
    t.barrier().await;
    assert_eq!(t.sent(), ["SELECT 1"]);
}

/// `helm install --wait` of a chart that holds one statement.
async fn install_and_wait(t: &Fixture, name: &str, sql: &str) -> Result<String, String> {
    let chart = t.cluster.file("chart");
    fs::create_dir_all(chart.join("templates")).unwrap();
    fs::write(chart.join("Chart.yaml"), "{apiVersion: v2, name: app, version: 1.0.0}").unwrap();
    let statement = json!({
        "apiVersion": "remotesql.dev/v1alpha1",
        "kind": "RemoteStatement",
        "metadata": {"name": name},
        "spec": {"accountRef": {"name": "prod"}, "sql": sql},
    });
    fs::write(chart.join("templates/statement.yaml"), format!("{statement:#}")).unwrap();
    t.try_helm(&["install", name, chart.to_str().unwrap(), "--wait", "--timeout=90s"]).await
}

#[tokio::test]
async fn helm_waits_for_a_statement_and_fails_when_it_fails() {
    let t = Fixture::ready().await;
    let hold = t.sandbox.hold("SELECT 7");
    let mut helm = pin!(install_and_wait(&t, "slow", "SELECT 7"));
    let run_is_held = async {
        t.wait_for("slow", "Running").await;
        t.slow_barrier().await;
    };
    tokio::select! {
        early = &mut helm => panic!("Helm did not wait: {early:?}"),
        () = run_is_held => hold.release(),
    }
    helm.await.unwrap();
    assert_eq!(t.get("slow").await.reason(), "Succeeded");

    let failure = install_and_wait(&t, "wrong", "SELECT * FROM missing").await.unwrap_err();
    assert!(failure.contains("status: Failed") && !failure.contains("deadline"), "{failure}");
}

#[tokio::test]
async fn the_flux_examples_sql_runs_from_a_config_map_named_after_its_content() {
    let t = Fixture::ready().await;
    let example = root().join("gitops/flux/sql");
    t.kubectl(&["apply", "--kustomize", example.to_str().unwrap()]).await;

    let orders = t.wait_for("orders", "Succeeded").await;
    assert_ne!(orders["spec"]["sqlFrom"]["configMapKeyRef"]["name"], "orders");
    t.sandbox.sql("SELECT id FROM orders").await.unwrap();
}
