//! What kstatus, and so Flux and Helm, and Argo CD make of each state.

use harness::{Cluster, Manifest, Namespace, Value, json};
use jiff::Timestamp;
use remotesql::api::{Health, Reason};

use super::{argo_setting, judge};

const KINDS: [&str; 2] = ["RemoteAccount", "RemoteStatement"];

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

/// Spelled out, so that this holds whatever the operator's own table of reasons says.
#[test]
fn argo_cd_calls_each_stall_that_guards_against_a_repeat_degraded_and_says_why() {
    for reason in ["PartlyApplied", "Restored", "AdoptionMismatch"] {
        let condition = |kind, status| json!({"type": kind, "status": status, "reason": reason, "message": "Two ways out."});
        let conditions = [condition("Ready", "False"), condition("Stalled", "True")];
        let object = json!({
            "metadata": {"generation": 1},
            "spec": {"sql": "SELECT 1"},
            "status": {"observedGeneration": 1, "conditions": conditions},
        });
        let health = judge(&[object], Some(&argo_setting("health", &json!("RemoteStatement"))));
        let message = format!("{reason}: Two ways out.");
        assert_eq!(health, [json!({"status": "Degraded", "message": message})]);
    }
}
