//! Which namespaces may use an account, and under which roles.

use harness::{Credential, Fixture, Namespace, json};
use serde_json::Value;

const PROD: &str = "racct/prod";

async fn edit(t: &Fixture, spec: Value) {
    t.amend(PROD, spec, "Authenticated").await;
}

/// Applies a statement that selects its own name, on the fixture's account.
async fn ask(t: &Fixture, from: &Namespace, name: &str, role: Option<&str>) {
    let account = json!({"name": "prod", "namespace": t.name()});
    let mut spec = json!({"sql": format!("SELECT '{name}'"), "accountRef": account});
    if let Some(role) = role {
        spec["role"] = role.into();
    }
    from.statement(name, spec).await;
}

async fn assert_refused(t: &Fixture, from: &Namespace, name: &str, role: Option<&str>) {
    ask(t, from, name, role).await;
    assert!(from.wait_for(name, "NotAllowed").await.condition("Stalled").is_some());
    assert!(!t.sent().contains(&format!("SELECT '{name}'")));
}

async fn assert_runs_as(t: &Fixture, from: &Namespace, name: &str, role: &str) {
    from.wait_for(name, "Succeeded").await;
    assert_eq!(t.sandbox.executions(&format!("SELECT '{name}'"))[0].role, role);
}

async fn with_guests(guests: usize) -> Fixture {
    let t = Fixture::setup().namespaces(guests).start().await;
    t.account("prod", Credential::KeyPair, json!({})).await;
    t.wait_for(PROD, "Authenticated").await;
    t
}

#[tokio::test]
async fn an_account_is_shared_with_the_namespaces_that_it_names_and_for_as_long() {
    let t = with_guests(2).await;
    let (friend, stranger) = (&t.others[0], &t.others[1]);
    assert_refused(&t, friend, "early", None).await;

    edit(&t, json!({"sharedWith": [{"namespaces": [friend.name()]}]})).await;
    assert_runs_as(&t, friend, "early", "LOADER").await;
    assert_refused(&t, stranger, "stranger", None).await;

    edit(&t, json!({"sharedWith": null})).await;
    assert_refused(&t, friend, "late", None).await;
}

#[tokio::test]
async fn an_account_is_shared_with_the_namespaces_that_its_selector_matches() {
    let t = with_guests(2).await;
    let (friend, stranger) = (&t.others[0], &t.others[1]);
    for (namespace, tier) in [(friend, "gold"), (stranger, "bronze")] {
        let labels = json!({"metadata": {"labels": {"tier": tier}}});
        t.patch(&format!("namespace/{}", namespace.name()), labels).await;
    }
    let gold = json!({"matchExpressions": [{"key": "tier", "operator": "In", "values": ["gold"]}]});
    edit(&t, json!({"sharedWith": [{"namespaceSelector": gold}]})).await;

    ask(&t, friend, "friend", None).await;
    assert_runs_as(&t, friend, "friend", "LOADER").await;
    assert_refused(&t, stranger, "stranger", None).await;
}

#[tokio::test]
async fn a_guest_gets_the_roles_of_its_own_share_that_the_account_also_allows() {
    let t = with_guests(2).await;
    let (a, b) = (&t.others[0], &t.others[1]);
    let shares = json!([
        {"namespaces": [a.name()], "roles": ["team_a", "analyst"]},
        {"namespaces": [b.name()], "roles": ["TEAM_B"]},
    ]);
    edit(&t, json!({"sharedWith": shares, "allowedRoles": ["loader", "team_a", "team_b"]})).await;

    assert_refused(&t, a, "neighbours", Some("team_b")).await;
    assert_refused(&t, a, "the-default", None).await;
    assert_refused(&t, a, "shared-but-not-allowed", Some("analyst")).await;
    ask(&t, a, "own", Some("TEAM_A")).await;
    assert_runs_as(&t, a, "own", "TEAM_A").await;
}

#[tokio::test]
async fn allowed_roles_bind_the_accounts_own_namespace_by_the_names_as_stored() {
    let t = with_guests(0).await;
    edit(&t, json!({"allowedRoles": ["loader"]})).await;
    ask(&t, &t, "quoted", Some("\"LOADER\"")).await;
    assert_runs_as(&t, &t, "quoted", "LOADER").await;
    assert_refused(&t, &t, "other-case", Some("\"Loader\"")).await;
    assert_refused(&t, &t, "analyst", Some("analyst")).await;

    // With no role named anywhere, the user's own default role is judged.
    edit(&t, json!({"defaults": {"role": null}, "allowedRoles": ["analyst"]})).await;
    assert_refused(&t, &t, "no-role", None).await;
    assert_runs_as(&t, &t, "analyst", "ANALYST").await;
}
