//! References follow their objects when kustomize renames them.

use std::fs;

use harness::{Cluster, Fixture, Manifest, Namespace, Value, json};

use super::{copy_shipped, shipped, statement, write_manifests};

/// Each place under a schema that holds a `name`, as a path in which `*` is a list's item.
fn names_in(schema: &Value, path: &[String], found: &mut Vec<Vec<String>>) {
    let fields = schema["properties"].as_object().into_iter().flatten();
    let items = schema.get("items").map(|item| ("*", item));
    for (step, inner) in fields.map(|(key, field)| (key.as_str(), field)).chain(items) {
        let path = [path, &[step.to_owned()]].concat();
        names_in(inner, &path, found);
        if step == "name" || step == "serviceAccountName" {
            found.push(path);
        }
    }
}

/// The kind of object that a place names, unless it is one that no kustomization holds.
fn kind_named_by(path: &str) -> Option<&'static str> {
    match path.rsplit('/').nth(1).unwrap() {
        _ if path.ends_with("serviceAccountName") => Some("ServiceAccount"),
        _ if path == "spec/variables/*/name" => None,
        "toSecret" | "toConfigMap" => None,
        "accountRef" => Some("RemoteAccount"),
        "*" | "statementRef" => Some("RemoteStatement"),
        "configMapKeyRef" => Some("ConfigMap"),
        _ => Some("Secret"),
    }
}

fn object(kind: &str, name: &str) -> Value {
    let api_version = if kind.starts_with("Remote") { "remotesql.dev/v1alpha1" } else { "v1" };
    json!({"apiVersion": api_version, "kind": kind, "metadata": {"name": name}})
}

/// Builds these objects with the shipped component, under the prefix `blue-`.
async fn with_prefix(objects: &[Value]) -> Vec<Value> {
    let t = Namespace::create(&Cluster::shared()).await;
    let folder = t.cluster.file("kustomization");
    copy_shipped("gitops/kustomize", &folder);
    write_manifests(&folder.join("objects.yaml"), objects);
    let kustomization =
        "{namePrefix: blue-, resources: [objects.yaml], components: [gitops/kustomize]}";
    fs::write(folder.join("kustomization.yaml"), kustomization).unwrap();
    t.kubectl(&["kustomize", folder.to_str().unwrap()]).await.objects()
}

fn named<'a>(objects: &'a [Value], name: &str) -> &'a Value {
    objects.iter().find(|object| object["metadata"]["name"] == name).unwrap()
}

#[tokio::test]
async fn a_prefix_follows_every_reference_that_the_crds_have() {
    let targets = ["Secret", "ConfigMap", "ServiceAccount", "RemoteAccount", "RemoteStatement"];
    let mut objects = targets.map(|kind| object(kind, &kind.to_lowercase())).to_vec();
    let mut references = Vec::new();
    for file in ["crds/remoteaccounts.yaml", "crds/remotestatements.yaml"] {
        let crd = &shipped(file)[0]["spec"];
        let spec = &crd["versions"][0]["schema"]["openAPIV3Schema"]["properties"]["spec"];
        let mut places = Vec::new();
        names_in(spec, &["spec".to_owned()], &mut places);
        for steps in places {
            let Some(kind) = kind_named_by(&steps.join("/")) else { continue };
            let name = format!("referrer-{}", references.len());
            let mut referrer = object(crd["names"]["kind"].as_str().unwrap(), &name);
            referrer["spec"] =
                steps[1..].iter().rfold(json!(kind.to_lowercase()), |inner, step| {
                    if step == "*" { json!([inner]) } else { json!({step: inner}) }
                });
            objects.push(referrer);
            references.push((name, format!("/{}", steps.join("/").replace('*', "0")), kind));
        }
    }
    assert!(references.len() >= 24, "{references:#?}");

    let built = with_prefix(&objects).await;

    for (name, pointer, kind) in references {
        let target = named(&built, &format!("blue-{name}")).pointer(&pointer).unwrap();
        assert_eq!(*target, format!("blue-{}", kind.to_lowercase()), "{pointer}");
    }
}

#[tokio::test]
async fn a_reference_to_something_outside_the_kustomization_keeps_its_name() {
    let shared = json!({"name": "prod", "namespace": "data"});
    let spec = json!({"accountRef": shared, "dependsOn": [{"name": "elsewhere"}]});

    let built =
        with_prefix(&[object("RemoteAccount", "prod"), statement("one", spec.clone())]).await;

    assert_eq!(named(&built, "blue-one")["spec"], spec);
}

#[tokio::test]
async fn the_migrations_example_runs_in_order_under_a_prefix() {
    let t = Fixture::ready().await;
    let overlay = t.cluster.file("overlay");
    copy_shipped("examples/migrations", &overlay);
    let kustomization = "{namePrefix: blue-, resources: [examples/migrations]}";
    fs::write(overlay.join("kustomization.yaml"), kustomization).unwrap();

    t.kubectl(&["apply", "--kustomize", overlay.to_str().unwrap()]).await;

    let last = t.wait_for("blue-003-add-status", "Succeeded").await;
    assert_eq!(last["spec"]["dependsOn"], json!([{"name": "blue-002-seed-orders"}]));
    assert_eq!(t.sent().len(), 3);
}
