//! Installing, upgrading and removing the operator, with Helm and without.

use std::fs;

use harness::{
    Cluster, Credential, Fixture, HOME, Manifest, Namespace, Operator, Release, Value, chart,
    eventually, finish, json, root,
};
use k8s_openapi::apiextensions_apiserver::pkg::apis::apiextensions::v1::CustomResourceValidation;

/// Turns on all that needs no further CRD.
fn every_option() -> Value {
    json!({
        "replicas": 2,
        "rbac": {"mintTokens": true, "mintTokensFor": ["loader"]},
        "proxy": {"url": "http://127.0.0.1:1", "noProxy": ["localhost", "127.0.0.1"]},
        "extraCA": {"configMap": "corp-ca"},
        "podDisruptionBudget": {"enabled": true},
        "networkPolicy": {"enabled": true, "metricsFrom": [{"podSelector": {}}]},
        "dashboard": {"enabled": true},
        "clusterName": "eu: \"1\" #2",
        "podLabels": {"team": "data"},
        "tolerations": [{"operator": "Exists"}],
    })
}

fn manifest(name: &str, pod: &Value) -> Value {
    json!({"apiVersion": "v1", "kind": "Pod", "metadata": {"name": name}, "spec": pod})
}

async fn uninstalled() -> Release {
    Release::new(Namespace::create(&Cluster::shared()).await)
}

/// Starts the release's operator, and has it run a statement named `one`.
async fn put_to_work(release: &Release, t: &Fixture) -> Operator {
    let operator = release.operator().await.flag(format!("--allow-host={}", t.sandbox.host()));
    operator.start().await;
    t.account("prod", Credential::AccessToken, json!({})).await;
    let spec = json!({"sql": "SELECT 1 AS n", "results": {"toSecret": {"name": "out"}}});
    t.statement("one", spec).await;
    t.wait_for("one", "Succeeded").await;
    assert_eq!(t.get("secret/out").await.data("N"), "1");
    operator
}

async fn stored_schema(t: &Fixture) -> Option<CustomResourceValidation> {
    let schema = "--output=jsonpath={.spec.versions[0].schema}";
    let text = t.kubectl(&["get", "crd", "remotestatements.remotesql.dev", schema]).await;
    serde_json::from_str(&text).unwrap()
}

#[tokio::test]
async fn helm_installs_upgrades_and_uninstalls_and_the_users_objects_stay() {
    let t = Fixture::setup().on(Cluster::bare()).stopped().start().await;
    let release = Release::new(Namespace::create(&t.cluster).await);
    let crd = fs::read_to_string(root().join("crds/remotestatements.yaml")).unwrap();
    let [_, wanted] = remotesql::api::crds();
    let schema = &wanted.spec.versions[0].schema;

    let older = t.cluster.file("older-chart");
    finish(t.command("cp").arg("-R").arg(chart()).arg(&older)).await.unwrap();
    let older_crd = crd.replace("startingDeadline:", "olderField:");
    fs::write(older.join("files/crds/remotestatements.yaml"), older_crd).unwrap();
    release.helm("install", &older, &json!({})).await.unwrap();
    assert_ne!(&stored_schema(&t).await, schema);

    release.helm("upgrade", &chart(), &json!({})).await.unwrap();
    assert_eq!(&stored_schema(&t).await, schema);
    let operator = put_to_work(&release, &t).await;
    assert!(operator.terminate().await.success());
    let before = t.get("one").await;

    let kinds = "deployments,services,serviceaccounts,roles,rolebindings,clusterroles,\
        clusterrolebindings,validatingadmissionpolicies,validatingadmissionpolicybindings";
    let ours = "--selector=app.kubernetes.io/name=remotesql";
    // With `--output=name`, kubectl 1.30 prints a line for an empty list of policies.
    let names = ["get", kinds, "-A", ours, "--output=jsonpath={.items[*].metadata.name}"];
    assert_ne!(t.kubectl(&names).await, "");
    release.home.helm(&["uninstall", &release.name]).await;
    assert_eq!(t.kubectl(&names).await, "");
    assert_eq!(*t.get("one").await, *before);

    release.helm("install", &chart(), &json!({})).await.unwrap();
    let _operator = put_to_work(&release, &t).await;
    t.barrier().await;
    assert_eq!(t.sent(), ["SELECT 1 AS n"]);
}

#[tokio::test]
async fn the_printed_crds_and_the_kustomization_install_it_and_helm_can_take_over() {
    let t = Fixture::setup().on(Cluster::bare()).stopped().start().await;
    t.apply(&finish(t.remotesql().arg("crds")).await.unwrap()).await;
    let deploy = root().join("deploy");
    t.kubectl(&["apply", "--warnings-as-errors", "--kustomize", deploy.to_str().unwrap()]).await;

    let home = Namespace::named(&t.cluster, HOME).await;
    let release = Release { name: "remotesql".to_owned(), home };
    let _operator = put_to_work(&release, &t).await;

    let chart = chart();
    let install = ["install", &release.name, chart.to_str().unwrap()];
    release.home.helm(&[&install[..], &["--take-ownership", "--force-conflicts"]].concat()).await;
    t.run("two", "SELECT 2").await;
}

#[tokio::test]
async fn a_namespaced_install_works_there_and_has_no_rights_elsewhere() {
    let t = Fixture::setup().stopped().start().await;
    let release = Release::serving(&t, json!({})).await;
    let operator = put_to_work(&release, &t).await;

    t.statement("undone", json!({"sql": "SELECT 2", "onDelete": {"sql": "SELECT 3"}})).await;
    t.wait_for_event("undone", "Succeeded").await;
    t.remove("undone").await;
    assert_eq!(t.sent(), ["SELECT 1 AS n", "SELECT 2", "SELECT 3"]);
    assert!(!operator.logs().contains("forbidden"), "{}", operator.logs());

    let user = format!("--as=system:serviceaccount:{}:{}", release.home.name(), release.name);
    for (namespace, right, allowed) in [
        (&*t, "get secrets", true),
        (&*t, "delete secrets", false),
        (&*t, "create serviceaccounts --subresource=token", false),
        (&*t, "list remotestatements --all-namespaces", false),
        (&release.home, "get secrets", false),
    ] {
        let question: Vec<_> =
            ["auth", "can-i", &user].into_iter().chain(right.split(' ')).collect();
        let answer = namespace.try_kubectl(&question).await;
        assert_eq!(answer.is_ok(), allowed, "{right} in {}: {answer:?}", namespace.name());
    }
}

#[tokio::test]
async fn with_every_option_the_pod_meets_the_restricted_standard() {
    let served = Namespace::create(&Cluster::shared()).await;
    let release = Release::serving(&served, every_option()).await;
    let (home, mut pod) = (&release.home, release.pod().await);
    let restrict = "pod-security.kubernetes.io/enforce=restricted";
    home.kubectl(&["label", "namespace", home.name(), restrict]).await;

    assert_eq!(pod.container()["securityContext"]["readOnlyRootFilesystem"], true);
    assert!(pod.args().any(|flag| flag == "--cluster-name=eu: \"1\" #2"));
    assert!(pod.env().any(|entry| entry == ("HTTPS_PROXY", "http://127.0.0.1:1")));
    let kinds = "poddisruptionbudgets,networkpolicies,configmaps";
    assert_eq!(home.kubectl(&["get", kinds, "--output=name"]).await.lines().count(), 3);
    let ports = "--output=jsonpath={range ..egress[*].ports[*]}{.protocol}/{.port} {end}";
    let ports = home.kubectl(&["get", "networkpolicies", ports]).await;
    assert_eq!(ports.trim(), "UDP/53 TCP/53 UDP/5353 TCP/5353 TCP/443 TCP/6443");

    let as_installed = manifest("operator", &pod.0);
    // The refusal of a laxer pod shows that the standard is in force.
    pod.0["securityContext"] = json!({});
    let mut attempt = 0;
    eventually("the standard to be enforced", async || {
        attempt += 1;
        let lax = home.try_apply(manifest(&format!("lax-{attempt}"), &pod.0)).await;
        lax.is_err_and(|refusal| refusal.contains("violates PodSecurity \"restricted"))
    })
    .await;
    home.apply(as_installed).await;
}

#[tokio::test]
async fn the_chart_lints_and_has_the_binarys_version() {
    let release = uninstalled().await;
    release.home.helm(&["lint", "--strict", chart().to_str().unwrap()]).await;

    let about = &fs::read_to_string(chart().join("Chart.yaml")).unwrap().objects()[0];
    assert_eq!(about["appVersion"], env!("CARGO_PKG_VERSION"));
}

#[tokio::test]
async fn a_wrong_value_is_refused_by_name() {
    let release = uninstalled().await;
    for (values, named) in [
        (json!({"replicaCount": 2}), "replicaCount"),
        (json!({"namespaces": ["Team A"]}), "/namespaces/0"),
        (json!({"allowHosts": ["https://example.com"]}), "/allowHosts/0"),
        (json!({"recoveryDelay": "0s"}), "/recoveryDelay"),
        (json!({"image": {"repository": "localhost:5000/remotesql:1"}}), "/image/repository"),
    ] {
        let refusal = release.helm("template", &chart(), &values).await.unwrap_err();
        assert!(refusal.contains(named), "{refusal}");
    }
}
