//! Every way to sign in ends in rows.

use harness::{Credential, Fixture, json};
use sandbox::Provider;

use super::{account, at, client, service_account, signed_in_as, trust_cluster, wait_for_account};

#[tokio::test]
async fn kubectl_wait_returns_for_a_query_through_each_stored_credential() {
    let t = Fixture::new().await;
    let sql = "SELECT CURRENT_USER(), CURRENT_ROLE(), CURRENT_TIMESTAMP()";
    let name = |credential: Credential| format!("{credential:?}").to_lowercase();
    for credential in Credential::ALL {
        t.account(&name(credential), credential, json!({})).await;
        t.statement(
            &name(credential),
            json!({"accountRef": {"name": name(credential)}, "sql": sql}),
        )
        .await;
    }
    t.kubectl(&["wait", "--for=condition=Ready", "--timeout=90s", "racct,rsql", "--all"]).await;

    for credential in Credential::ALL {
        let statement = t.get(&name(credential)).await;
        let row = &statement.rows()[0];
        assert_eq!([&row["CURRENT_USER()"], &row["CURRENT_ROLE()"]], ["SVC", "LOADER"]);
        row["CURRENT_TIMESTAMP()"].as_str().unwrap().parse::<jiff::Timestamp>().unwrap();
    }
}

#[tokio::test]
async fn a_signed_assertion_is_accepted_in_the_form_of_entra_okta_and_auth0() {
    let t = Fixture::new().await;
    let known = t.sandbox.credentials();
    let data = [
        ("key", known.client_private_key.as_bytes()),
        ("crt", known.client_certificate.as_bytes()),
    ];
    for (name, provider, mut jwt) in [
        ("entra", Provider::Entra, json!({"certificateRef": at("entra", "crt")})),
        ("okta", Provider::Okta, json!({"keyId": known.client_key_id})),
        ("auth0", Provider::Auth0, json!({"audience": format!("{}/", t.sandbox.url())})),
    ] {
        t.sandbox.configure(|settings| settings.provider = provider);
        jwt["privateKeyRef"] = at(name, "key");
        let mut fields = json!({"privateKeyJwt": jwt, "scopes": [known.scope]});
        match provider {
            Provider::Entra => fields["scopes"] = json!([format!("{}/.default", known.audience)]),
            Provider::Auth0 => fields["parameters"] = json!({"audience": known.audience}),
            _ => {}
        }
        account(&t, name, client(&t, fields), &data).await;
        assert_eq!(signed_in_as(&t, name).await, format!("{}_APP", name.to_uppercase()));
    }
    let requests = t.sandbox.token_requests();
    assert_eq!(requests.len(), 3);
    assert!(requests.iter().all(|request| request.form.contains_key("client_assertion")));
}

#[tokio::test]
async fn a_service_accounts_token_serves_as_a_federated_credential() {
    let t = Fixture::new().await;
    t.sandbox.federate(&trust_cluster(&t).await, &service_account(&t, "runner").await);
    let auth = client(&t, json!({"serviceAccountName": "runner"}));
    t.apply_account("federated", t.account_spec(json!({"auth": auth}))).await;
    assert_eq!(signed_in_as(&t, "federated").await, "SVC");
}

#[tokio::test]
async fn a_refused_workload_identity_gives_the_sql_that_mends_it() {
    let t = Fixture::new().await;
    let (issuer, subject) = (trust_cluster(&t).await, service_account(&t, "runner").await);
    let auth = json!({"workloadIdentity": {"serviceAccountName": "runner"}});
    t.apply_account("workload", t.account_spec(json!({"auth": auth}))).await;

    let refused = wait_for_account(&t, "workload", "AuthenticationFailed").await;
    let sent = json!({"method": "workloadIdentity", "issuer": issuer, "subject": subject, "audience": t.sandbox.url()});
    assert_eq!(refused.status()["credential"], sent);

    let message = refused.message();
    let property =
        &message[message.find("WORKLOAD_IDENTITY").unwrap()..=message.rfind(')').unwrap()];
    t.sandbox.sql(&format!("ALTER USER svc SET {property}")).await.unwrap();
    assert_eq!(signed_in_as(&t, "workload").await, "SVC");
}

#[tokio::test]
async fn a_plain_key_signs_one_token_for_each_role() {
    let t = Fixture::new().await;
    let known = t.sandbox.credentials();
    let integration = format!(
        "CREATE SECURITY INTEGRATION own TYPE = EXTERNAL_OAUTH ENABLED = TRUE
         EXTERNAL_OAUTH_TYPE = CUSTOM EXTERNAL_OAUTH_ISSUER = 'own' EXTERNAL_OAUTH_RSA_PUBLIC_KEY = '{}'
         EXTERNAL_OAUTH_TOKEN_USER_MAPPING_CLAIM = 'sub'
         EXTERNAL_OAUTH_SNOWFLAKE_USER_MAPPING_ATTRIBUTE = 'LOGIN_NAME'",
        known.public_key
    );
    t.sandbox.sql(&integration).await.unwrap();
    let jwt = json!({"privateKeyRef": at("prod", "key"), "issuer": "own", "user": "svc", "userClaim": "sub"});
    account(&t, "prod", json!({"selfSignedJwt": jwt}), &[("key", known.private_key.as_bytes())])
        .await;

    for role in ["analyst", "loader"] {
        t.statement(role, json!({"sql": "SELECT CURRENT_ROLE() AS r", "role": role})).await;
        assert_eq!(t.wait_for(role, "Succeeded").await.rows()[0]["R"], role.to_uppercase());
    }
}
