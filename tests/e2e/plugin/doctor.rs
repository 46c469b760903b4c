//! `doctor`: an account's first fault with its cure, and its warnings.

use harness::{Cluster, Credential, Fixture, Namespace, json};

/// The step that failed and all that was said of it, which must be the last.
async fn first_fault(t: &Namespace, account: &str) -> String {
    let ran = t.try_plugin(&["doctor", account]).await;
    ran.assert_fails_with("the first fault");
    let (_, fault) = ran.stdout.split_once("FAIL ").unwrap();
    assert!(!fault.contains("\nok"), "{ran:#?}");
    fault.split_whitespace().collect::<Vec<_>>().join(" ")
}

#[tokio::test]
async fn a_sound_account_passes_every_step() {
    let t = Fixture::ready_with(Credential::KeyPair).await;

    let report = t.plugin(&["doctor", "prod"]).await;
    for fact in ["secret/prod", "SHA256:", "SVC", "LOADER", "COMPUTE_WH", "prod is Ready"] {
        assert!(report.contains(fact), "{report}");
    }
}

#[tokio::test]
async fn each_fault_is_named_at_its_step_with_its_cure() {
    let t = Fixture::new().await;
    t.secret("bare", None, &[("token", "x")]).await;
    t.secret("wrong", Some("credential"), &[("token", "not-the-token")]).await;
    let token = |name: &str, key: &str| json!({"auth": {"programmaticAccessToken": {"tokenRef": {"name": name, "key": key}}}});
    let cases = [
        ("no-secret", token("absent", "token"), "Secret", "Create it"),
        ("no-key", token("wrong", "typo"), "Secret", "key typo"),
        ("no-label", token("bare", "token"), "Label", "secret/bare remotesql.dev/use=credential"),
        ("host", json!({"url": "https://127.0.0.1:1"}), "Host", "--allow-host"),
        ("refused", token("wrong", "token"), "Login", "setup-sql refused"),
        ("role", json!({"defaults": {"role": "AUDITOR"}}), "Role", "GRANT ROLE"),
        ("warehouse", json!({"defaults": {"warehouse": "TYPO_WH"}}), "Context", "TYPO_WH"),
        ("suspended", json!({"suspend": true}), "Operator", "resume racct/suspended"),
    ];
    for (name, patch, ..) in &cases {
        t.account(name, Credential::AccessToken, patch.clone()).await;
    }
    for (name, _, step, cure) in cases {
        let fault = first_fault(&t, name).await;
        assert!(fault.starts_with(step) && fault.contains(cure), "{name}: {fault}");
    }
    assert!(first_fault(&t, "typo").await.starts_with("Account"));
}

#[tokio::test]
async fn a_cluster_without_the_crds_is_told_how_to_get_them() {
    let namespace = Namespace::create(&Cluster::bare()).await;

    let fault = first_fault(&namespace, "prod").await;
    assert!(fault.starts_with("CRDs") && fault.contains("remotesql crds |"), "{fault}");
    namespace.try_plugin(&["results", "one"]).await.assert_fails_with("CRDs");
}

#[tokio::test]
async fn a_status_about_an_older_spec_shows_that_the_operator_is_away() {
    let t = Fixture::ready().await;
    t.operator.terminate().await;
    t.patch("racct/prod", json!({"spec": {"interval": "5m"}})).await;

    let fault = first_fault(&t, "prod").await;
    assert!(fault.starts_with("Operator has not reported on generation 2"), "{fault}");
}

/// Each warning about `prod`, on one line.
async fn warnings(t: &Fixture) -> Vec<String> {
    let report = t.plugin(&["doctor", "prod"]).await;
    let one_line = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");
    report
        .trim_end()
        .trim_end_matches("prod is Ready.")
        .split("\nwarn ")
        .skip(1)
        .map(one_line)
        .collect()
}

#[tokio::test]
async fn what_is_unsafe_or_costly_is_a_warning_until_it_is_cured() {
    let t = Fixture::new().await;
    t.by_hand("ALTER USER svc UNSET DEFAULT_SECONDARY_ROLES").await;
    t.account("prod", Credential::KeyPair, json!({"defaults": {"warehouse": null}})).await;
    let costly = "SELECT COUNT(*) FROM information_schema.tables";
    for (name, mut spec) in [
        ("migration", json!({"runPolicy": "Once", "unless": {"sql": costly}})),
        ("awake", json!({"unless": {"sql": costly}})),
        ("daily", json!({"unless": {"sql": costly, "interval": "24h"}})),
        ("nightly", json!({"schedule": "@daily", "unless": {"sql": costly}})),
        ("show", json!({"unless": {"sql": "SHOW TABLES"}})),
        ("elsewhere", json!({"accountRef": {"name": "other"}, "runPolicy": "Once"})),
    ] {
        spec["sql"] = "SELECT 1".into();
        t.statement(name, spec).await;
    }

    let found = warnings(&t).await;
    let cure = "ALTER USER SVC SET DEFAULT_SECONDARY_ROLES = ();";
    let expected =
        [cure, "spec.operatorWarehouse", "Once: migration Set spec.ledger", "awake in: awake Make"];
    assert_eq!(found.len(), expected.len(), "{found:#?}");
    for (warning, words) in found.iter().zip(expected) {
        assert!(warning.contains(words), "{warning}");
    }

    t.by_hand(cure).await;
    t.delete("awake").await;
    let spec = json!({"operatorWarehouse": "COMPUTE_WH", "ledger": {"table": "LEDGER"}});
    t.patch("racct/prod", json!({"spec": spec})).await;
    assert_eq!(warnings(&t).await, [""; 0]);
}
