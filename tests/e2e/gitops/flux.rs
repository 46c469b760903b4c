//! The files in gitops/flux, under the libraries that Flux builds, applies, prunes and waits with.

use std::{fs, path::PathBuf};

use harness::{
    Cluster, Credential, Fixture, Manifest, Namespace, Release, Value, finish, json, root,
};
use sandbox::{Call, Effect, Fault};
use xtask::tools;

use super::{copy_shipped, shipped, statement, with_ledger, write_manifests};

const CREATE_ORDERS: &str = "CREATE TABLE IF NOT EXISTS orders";

/// The Kustomization that we recommend, and a repository that starts as a copy of ours.
struct Flux {
    namespace: Namespace,
    kustomization: Value,
    repository: PathBuf,
    inventory: PathBuf,
}

impl Flux {
    fn new(namespace: &Namespace) -> Self {
        let mut kustomization = shipped("gitops/flux/sql.yaml").remove(0);
        kustomization["spec"]["targetNamespace"] = json!(namespace.name());
        kustomization["spec"]["timeout"] = json!("90s");
        let [repository, inventory] = ["git", "inventory"].map(|it| namespace.cluster.file(it));
        copy_shipped("gitops/flux", &repository);
        Self { namespace: namespace.clone(), kustomization, repository, inventory }
    }

    fn with(mut self, field: &str, value: Value) -> Self {
        self.kustomization["spec"][field] = value;
        self
    }

    fn with_variables(self) -> Self {
        self.with("postBuild", json!({"substitute": {"stage": "prod"}}))
    }

    /// Points it at an empty folder, for which Flux writes the kustomization.yaml itself.
    fn on_plain_manifests(self) -> Self {
        self.with("path", json!("./plain"))
    }

    fn file(&self, name: &str) -> PathBuf {
        self.repository.join(self.kustomization["spec"]["path"].as_str().unwrap()).join(name)
    }

    /// Makes these the folder's manifests.
    fn commit(&self, objects: &[Value]) {
        write_manifests(&self.file("statement.yaml"), objects);
    }

    /// What it did to each object, or why it failed.
    async fn run(&self, verb: &str) -> Result<Value, String> {
        let file = self.namespace.cluster.file("kustomization");
        fs::write(&file, self.kustomization.to_string()).unwrap();
        let mut judge = self.namespace.command(tools::gitops_judge().unwrap());
        judge.arg(verb).args([&file, &self.repository, &self.inventory]);
        Ok(serde_json::from_str(&finish(&mut judge).await?).unwrap())
    }

    async fn try_reconcile(&self) -> Result<Value, String> {
        self.run("flux").await
    }

    async fn reconcile(&self) -> Value {
        self.try_reconcile().await.unwrap()
    }
}

fn table() -> Value {
    statement(
        "table",
        json!({"sql": "CREATE TABLE t (i INT)", "onDelete": {"sql": "DROP TABLE t"}}),
    )
}

#[tokio::test]
async fn it_waits_for_a_first_apply_an_edit_and_a_revert_and_then_finds_no_drift() {
    let t = Fixture::ready().await;
    let flux = Flux::new(&t);
    let first = fs::read_to_string(flux.file("orders.sql")).unwrap();

    flux.reconcile().await;
    assert_eq!((t.get("orders").await.reason(), t.times_run(CREATE_ORDERS)), ("Succeeded", 1));

    fs::write(flux.file("orders.sql"), "SELECT typo FROM orders").unwrap();
    let failure = flux.try_reconcile().await.unwrap_err();
    assert!(failure.contains("failed early") && failure.contains("orders"), "{failure}");

    fs::write(flux.file("orders.sql"), &first).unwrap();
    flux.reconcile().await;
    assert_eq!((t.get("orders").await.reason(), t.times_run(CREATE_ORDERS)), ("Succeeded", 1));

    fs::write(flux.file("orders.sql"), "INSERT INTO orders (id) VALUES (1)").unwrap();
    flux.reconcile().await;
    assert_eq!(t.by_hand("SELECT id FROM orders").await, ["1"]);

    let changes = flux.reconcile().await;
    let changes: Vec<_> = changes.as_object().unwrap().values().collect();
    assert_eq!(changes, ["unchanged"; 2]);
    assert_eq!(t.sent().len(), 3);
}

#[tokio::test]
async fn a_prune_runs_on_delete_unless_abandon_is_still_in_git() {
    let t = Fixture::ready().await;
    let flux = Flux::new(&t);
    let mut abandoned = table();
    abandoned["metadata"]["annotations"] = json!({"remotesql.dev/abandon": "true"});
    abandoned["metadata"]["labels"] = json!({"team": "a"});
    let mut kept = abandoned.clone();
    kept["metadata"]["name"] = json!("kept");
    kept["spec"] = statement("", json!({"sql": "SELECT 1", "onDelete": {"sql": "SELECT 'kept'"}}))
        ["spec"]
        .take();
    flux.commit(&[abandoned, kept.clone()]);
    flux.reconcile().await;

    flux.commit(&[table(), kept]);
    flux.reconcile().await;
    let metadata = &t.get("table").await["metadata"];
    assert!(metadata["labels"]["team"].is_null(), "{metadata}");
    assert!(metadata["annotations"]["remotesql.dev/abandon"].is_null(), "{metadata}");

    flux.commit(&shipped("gitops/flux/sql/statement.yaml"));
    flux.reconcile().await;
    t.wait_gone("table").await;
    t.wait_gone("kept").await;
    assert_eq!((t.times_run("DROP TABLE t"), t.times_run("'kept'")), (1, 0));
}

/// Applies a statement, then a typo in it that the API server refuses, and then the cure.
/// Returns whether the object lived through that.
async fn survives_a_typo(t: &Fixture, flux: &Flux, good: Value) -> bool {
    flux.commit(std::slice::from_ref(&good));
    flux.reconcile().await;
    let uid = t.get("table").await["metadata"]["uid"].clone();

    let mut typo = good.clone();
    typo["spec"]["timeout"] = json!("5 minutes");
    flux.commit(&[typo]);
    let failure = flux.try_reconcile().await.unwrap_err();
    assert!(failure.contains("timeout"), "{failure}");

    flux.commit(&[good]);
    flux.reconcile().await;
    t.get("table").await["metadata"]["uid"] == uid
}

#[tokio::test]
async fn with_the_recommended_settings_a_typo_deletes_nothing() {
    let t = Fixture::ready().await;
    assert!(survives_a_typo(&t, &Flux::new(&t), table()).await);
    assert_eq!(t.sent(), ["CREATE TABLE t (i INT)"]);
}

#[tokio::test]
async fn under_force_a_typo_deletes_the_object_and_a_ledger_with_abandon_saves_the_table() {
    let t = with_ledger().await;
    let mut guarded = table();
    guarded["metadata"]["annotations"] = json!({"remotesql.dev/abandon": "true"});

    assert!(!survives_a_typo(&t, &Flux::new(&t).with("force", json!(true)), guarded).await);

    assert_eq!((t.times_run("CREATE TABLE t "), t.times_run("DROP TABLE t")), (1, 0));
}

#[tokio::test]
async fn post_build_variables_leave_the_recommended_folders_sql_alone() {
    const SQL: &str = "SELECT $$a ${stage}$$ AS text";
    let t = Fixture::ready().await;
    let flux = Flux::new(&t).with_variables();
    fs::write(flux.file("orders.sql"), SQL).unwrap();

    flux.reconcile().await;

    assert_eq!(t.sent(), [SQL]);
}

#[tokio::test]
async fn post_build_variables_leave_all_that_we_ship_or_generate_alone() {
    let t = Namespace::create(&Cluster::shared()).await;
    let build = async |objects: &[Value], flux: Flux| {
        let flux = flux.on_plain_manifests();
        flux.commit(objects);
        flux.run("flux-build").await.unwrap()
    };
    let is_left_alone = async |objects: &[Value]| {
        build(objects, Flux::new(&t)).await == build(objects, Flux::new(&t).with_variables()).await
    };
    let unguarded = statement("plain", json!({"sql": "SELECT $$a$$"}));
    assert!(!is_left_alone(&[unguarded]).await, "nothing was put to the test");

    let migrations = t.cluster.file("migrations");
    copy_shipped("examples/migrations", &migrations);
    let migrations = migrations.join("examples/migrations");
    fs::write(migrations.join("003-add-status.sql"), "SELECT $$a$$").unwrap();
    let imported = crate::plugin::folder(&[("V1__text.sql", "SELECT $$a$$")]);
    let on = json!({"enabled": true});
    let whole_chart = json!({"dashboard": on, "prometheusRule": on, "serviceMonitor": on});
    let mut sets = vec![
        t.kubectl(&["kustomize", migrations.to_str().unwrap()]).await.objects(),
        t.plugin(&["import", "--account=prod", crate::plugin::path(&imported)]).await.objects(),
        Release::new(t.clone()).render(whole_chart).await,
    ];
    let mut list = t.command("find");
    list.current_dir(root()).args(["examples", "crds", "deploy", "gitops", "-name", "*.yaml"]);
    for file in finish(&mut list).await.unwrap().lines() {
        let is_ours =
            !file.ends_with("kustomization.yaml") && !file.starts_with("examples/migrations/");
        if is_ours && fs::read_to_string(root().join(file)).unwrap().contains('$') {
            sets.push(shipped(file));
        }
    }
    assert!(sets.len() >= 7, "the CRDs and the cross-account examples have dollars");
    for objects in sets {
        assert!(is_left_alone(&objects).await, "{}", objects[0]["metadata"]);
    }
}

#[tokio::test]
async fn what_a_command_of_the_plugin_sets_outlasts_a_reconcile() {
    let t = Fixture::setup().recovery_delay("6s").start().await;
    t.account("prod", Credential::AccessToken, json!({})).await;
    let _slow = t.sandbox.hold("'slow'");
    t.sandbox.inject(Fault::new(Call::Submit, Effect::DropBefore).containing("'lost'"));
    let mut guarded = t.account_spec(json!({"approval": "Always"}));
    guarded["auth"] = t.get("racct/prod").await["spec"]["auth"].clone();
    let mut account = statement("guarded", json!({}));
    (account["kind"], account["spec"]) = (json!("RemoteAccount"), guarded);
    let flux = Flux::new(&t).with("wait", json!(false));
    flux.commit(&[
        account,
        statement("plain", json!({"sql": "SELECT 'plain'"})),
        statement("risky", json!({"sql": "SELECT 'risky'", "accountRef": {"name": "guarded"}})),
        statement("slow", json!({"sql": "SELECT 'slow'"})),
        statement("lost", json!({"sql": "SELECT 'lost'", "recovery": "Manual"})),
        statement("broken", json!({"sql": "SELECT 1/0"})),
    ]);
    flux.reconcile().await;

    for (words, before) in [
        (&["suspend", "plain"][..], "Succeeded"),
        (&["resume", "plain"], "Succeeded"),
        (&["run", "plain"], "Succeeded"),
        (&["approve", "risky"], "AwaitingApproval"),
        (&["cancel", "slow"], "Running"),
        (&["resolve", "lost", "succeeded"], "OutcomeUnknown"),
        (&["adopt", "broken"], "SqlError"),
        (&["suspend", "racct/guarded"], "Authenticated"),
    ] {
        let name = words[1];
        let settings = async || {
            let object = t.get(name).await;
            (object["spec"].clone(), object["metadata"]["annotations"].clone())
        };
        t.wait_for(name, before).await;
        let old = settings().await;
        t.plugin(words).await;
        let new = settings().await;
        assert_ne!(new, old, "{words:?} set nothing");

        flux.reconcile().await;
        assert_eq!(settings().await, new, "Flux undid {words:?}");
    }
    assert_eq!((t.times_run("'plain'"), t.times_run("'risky'")), (2, 1));
}

#[tokio::test]
async fn crds_that_leave_git_are_not_pruned() {
    let t = Namespace::create(&Cluster::bare()).await;
    let rendered = Release::new(t.clone()).render(json!({})).await;
    let is_crd = |object: &Value| object["kind"] == "CustomResourceDefinition";
    let from_chart: Vec<_> = rendered.into_iter().filter(is_crd).collect();
    let printed = finish(t.remotesql().arg("crds")).await.unwrap().objects();
    let marker = json!({"apiVersion": "v1", "kind": "ConfigMap", "metadata": {"name": "marker"}});

    for crds in [from_chart, printed] {
        let flux = Flux::new(&t).on_plain_manifests();
        flux.commit(&crds);
        flux.reconcile().await;
        flux.commit(std::slice::from_ref(&marker));
        let changes = flux.reconcile().await;

        assert_eq!(crds.len(), 2);
        for crd in crds {
            let metadata = &crd["metadata"];
            let name = metadata["name"].as_str().unwrap();
            assert_eq!(changes[format!("CustomResourceDefinition/{name}")], "skipped", "{changes}");
            // Argo CD and Helm have their own words for it.
            let annotations = &metadata["annotations"];
            assert_eq!(annotations["argocd.argoproj.io/sync-options"], "Prune=false,Delete=false");
            assert_eq!(annotations["helm.sh/resource-policy"], "keep");
        }
    }
}
