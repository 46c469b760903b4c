//! What people may do: the chart's roles, and its admission policy.

use std::fs;

use harness::{Cluster, Namespace, Release, Value, eventually, json};

const NEEDS_APPROVE: &str = r#"needs the verb "approve""#;
const NEEDS_SECRETS: &str = r#"needs the verb "get" on all secrets"#;

struct Person<'a> {
    namespace: &'a Namespace,
    name: &'a str,
}

impl<'a> Person<'a> {
    /// Someone with these roles in the namespace.
    async fn with(namespace: &'a Namespace, name: &'a str, roles: &[&str]) -> Self {
        for role in roles {
            let binding = format!("{name}-{role}");
            let create = ["create", "rolebinding", &binding, "--clusterrole", role, "--user", name];
            namespace.kubectl(&create).await;
        }
        Self { namespace, name }
    }

    async fn kubectl(&self, args: &[&str]) -> Result<String, String> {
        self.namespace.try_kubectl(&[&["--as", self.name], args].concat()).await
    }

    async fn may(&self, right: &str) -> bool {
        let question: Vec<_> = ["auth", "can-i"].into_iter().chain(right.split(' ')).collect();
        self.kubectl(&question).await.is_ok()
    }

    /// A dry run, as is `patch`.
    async fn create(&self, annotations: Value, mut spec: Value) -> Result<String, String> {
        spec["accountRef"] = json!({"name": "prod"});
        let statement = json!({
            "apiVersion": "remotesql.dev/v1alpha1",
            "kind": "RemoteStatement",
            "metadata": {"name": "new", "annotations": annotations},
            "spec": spec,
        });
        let file = self.namespace.cluster.file("statement");
        fs::write(&file, statement.to_string()).unwrap();
        let file = file.to_str().unwrap();
        self.kubectl(&["create", "--dry-run=server", "--validate=false", "--filename", file]).await
    }

    async fn patch(&self, patch: Value) -> Result<String, String> {
        let patch = patch.to_string();
        self.kubectl(&["patch", "rsql/one", "--dry-run=server", "--type=merge", "-p", &patch]).await
    }

    async fn annotate(&self, key: &str, value: Option<&str>) -> Result<String, String> {
        self.patch(json!({"metadata": {"annotations": annotation(key, value)}})).await
    }
}

fn annotation(key: &str, value: Option<&str>) -> Value {
    json!({format!("remotesql.dev/{key}"): value})
}

#[track_caller]
fn assert_refused(answer: Result<String, String>, why: &str) {
    let refusal = answer.unwrap_err();
    assert!(refusal.contains(why), "{refusal}");
}

/// Installs the chart, and returns someone who may do no more than write statements.
async fn author(t: &Namespace) -> (Release, Person<'_>) {
    let release = Release::serving(t, json!({})).await;
    let [view, edit] = ["view", "edit"].map(|role| format!("{}-{role}", release.name));
    let author = Person::with(t, "author", &[&view, &edit]).await;
    eventually("the roles and the policy to be in force", async || {
        let approved = annotation("approve", Some("v1:0"));
        let answer = author.create(approved, json!({"sql": "SELECT 1"})).await;
        answer.is_err_and(|why| why.contains(NEEDS_APPROVE))
    })
    .await;
    (release, author)
}

#[tokio::test]
async fn view_and_edit_gain_statements_but_no_right_to_write_accounts() {
    let t = Namespace::create(&Cluster::shared_with_controller_manager()).await;
    let release = Release::serving(&t, json!({})).await;
    let viewer = Person::with(&t, "viewer", &["view"]).await;
    let editor = Person::with(&t, "editor", &["edit"]).await;
    let owner = Person::with(&t, "owner", &[&format!("{}-account-admin", release.name)]).await;

    for (person, right) in [
        (&viewer, "list remotestatements"),
        (&editor, "get remoteaccounts"),
        (&editor, "create remotestatements"),
        (&owner, "create remoteaccounts"),
    ] {
        eventually(&format!("{} to {right}", person.name), async || person.may(right).await).await;
    }
    for (person, right) in [
        (&viewer, "create remotestatements"),
        (&editor, "create remoteaccounts"),
        (&editor, "patch remoteaccounts"),
        (&editor, "approve remotestatements"),
        (&editor, "patch remotestatements --subresource=status"),
    ] {
        assert!(!person.may(right).await, "{} may {right}", person.name);
    }
}

#[tokio::test]
async fn only_an_approver_approves_adopts_or_resolves() {
    let t = Namespace::create(&Cluster::shared()).await;
    let (release, author) = author(&t).await;
    let approver = Person::with(&t, "approver", &[&format!("{}-approver", release.name)]).await;
    eventually("the role", async || approver.may("approve remotestatements").await).await;
    t.statement("one", json!({"sql": "SELECT 1"})).await;

    for key in ["approve", "adopt", "resolve"] {
        let why = format!("remotesql.dev/{key} {NEEDS_APPROVE}");
        let at_creation = annotation(key, Some("a"));
        assert_refused(author.create(at_creation, json!({"sql": "SELECT 1"})).await, &why);
        assert_refused(author.annotate(key, Some("a")).await, &why);
        approver.annotate(key, Some("a")).await.unwrap();

        t.annotate("one", key, "a").await;
        assert_refused(author.annotate(key, Some("b")).await, &why);
    }

    author.annotate("approve", None).await.unwrap();
    author.annotate("run-now", Some("again")).await.unwrap();
    author.patch(json!({"spec": {"sql": "SELECT 2"}})).await.unwrap();
}

#[tokio::test]
async fn only_a_reader_of_secrets_writes_a_statement_that_uses_one() {
    let t = Namespace::create(&Cluster::shared()).await;
    let (release, author) = author(&t).await;
    let reader = Person::with(&t, "reader", &[&format!("{}-edit", release.name)]).await;
    t.kubectl(&["create", "role", "secrets", "--verb=get", "--resource=secrets"]).await;
    t.kubectl(&["create", "rolebinding", "secrets", "--role=secrets", "--user=reader"]).await;
    eventually("the role", async || reader.may("get secrets").await).await;

    let uses = |kind: &str| {
        let source = json!({kind: {"name": "source", "key": "key"}});
        [
            json!({"sql": "SELECT ?, ?", "bindings": [{"value": "1"}, {"valueFrom": source}]}),
            json!({"sql": "SELECT <% v %>", "variables": [{"name": "v", "valueFrom": source}]}),
            json!({"sqlFrom": source}),
        ]
    };
    for (secret, config_map) in uses("secretKeyRef").into_iter().zip(uses("configMapKeyRef")) {
        assert_refused(author.create(json!({}), secret.clone()).await, NEEDS_SECRETS);
        reader.create(json!({}), secret).await.unwrap();
        author.create(json!({}), config_map).await.unwrap();
    }

    // As large as the schema allows, to show that the policy can afford it.
    let [mut bound, ..] = uses("secretKeyRef");
    bound["sql"] = format!("SELECT ? -- {}", "x".repeat(900_000)).into();
    bound["bindings"].as_array_mut().unwrap().splice(..0, vec![json!({"value": "1"}); 4998]);
    t.statement("one", bound).await;
    for edit in [json!({"sql": "SELECT ?"}), json!({"role": "other"})] {
        assert_refused(author.patch(json!({"spec": edit})).await, NEEDS_SECRETS);
    }
    author.patch(json!({"spec": {"suspend": true}})).await.unwrap();
    author.patch(json!({"spec": {"bindings": null}})).await.unwrap();
}
