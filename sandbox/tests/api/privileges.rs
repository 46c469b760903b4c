//! What a role that is no administrator's may do.

use serde_json::json;

use crate::client::Client;

/// Signed in as `AUDITOR`, which can use the warehouse and `APP.PUBLIC` and nothing else.
async fn auditor() -> Client {
    let mut client = Client::start().await;
    let set_up = "CREATE TABLE t (i INT); CREATE VIEW v AS SELECT i FROM t;
        CREATE USER other TYPE = SERVICE_AGENT; CREATE SECRET s TYPE = GENERIC_STRING SECRET_STRING = '';
        GRANT USAGE ON WAREHOUSE compute_wh TO auditor; GRANT USAGE ON DATABASE app TO auditor;
        GRANT USAGE ON SCHEMA public TO auditor; GRANT ROLE auditor TO USER svc;
        ALTER USER svc ADD PAT audit ROLE_RESTRICTION = 'auditor'";
    client.token = client.administer(set_up).await[0][1].as_str().expect("a token").into();
    client
}

#[tokio::test]
async fn each_statement_is_refused_until_its_privilege_is_granted() {
    let client = auditor().await;
    let merge = "MERGE INTO t USING (SELECT 1 AS i) n ON t.i = n.i WHEN MATCHED THEN DELETE";
    let steps = [
        ("SELECT * FROM v", "002003", "SELECT ON VIEW v"),
        ("SELECT * FROM t", "002003", "SELECT ON TABLE t"),
        ("INSERT INTO t VALUES (1)", "003001", "INSERT ON TABLE t"),
        ("UPDATE t SET i = 2", "003001", "UPDATE ON TABLE t"),
        (merge, "003001", "DELETE ON TABLE t"),
        ("TRUNCATE t", "003001", "TRUNCATE ON TABLE t"),
        ("ALTER TABLE t ADD j INT", "003001", "OWNERSHIP ON TABLE t"),
        ("CREATE TABLE IF NOT EXISTS t (i INT)", "003001", "CREATE TABLE ON SCHEMA public"),
        ("CREATE SCHEMA more", "003001", "CREATE SCHEMA ON DATABASE app"),
        ("CREATE USER new TYPE = SERVICE", "003001", "CREATE USER ON ACCOUNT"),
        (
            "ALTER USER new SET NETWORK_POLICY = anywhere",
            "003001",
            "USAGE ON NETWORK POLICY anywhere",
        ),
        (
            "ALTER USER other ADD PAT p",
            "003001",
            "MODIFY PROGRAMMATIC AUTHENTICATION METHODS ON USER other",
        ),
        ("DROP VIEW v", "003001", "OWNERSHIP ON VIEW v"),
        ("GRANT ROLE analyst TO USER new", "003001", "MANAGE GRANTS ON ACCOUNT"),
    ];
    for (sql, code, privilege) in steps {
        assert_eq!(client.run(sql).await.verdict(), (422, code), "{sql}");
        client.administer(&format!("GRANT {privilege} TO ROLE auditor")).await;
        client.run(sql).await.rows();
    }
}

#[tokio::test]
async fn a_privilege_is_passed_on_only_with_the_grant_option() {
    let client = auditor().await;
    let pass_on = "GRANT USAGE ON WAREHOUSE compute_wh TO ROLE public";
    assert_eq!(client.run(pass_on).await.verdict(), (422, "003001"));
    client.administer("GRANT USAGE ON WAREHOUSE compute_wh TO auditor WITH GRANT OPTION").await;
    client.run(pass_on).await.rows();
}

#[tokio::test]
async fn secondary_roles_lend_their_rights_for_all_but_creating() {
    let mut client = auditor().await;
    let (confined, as_auditor) = (client.token.clone(), || json!({"role": "AUDITOR"}));
    client.token = client.key_pair_token().await;
    assert_eq!(client.submit("", "DELETE FROM t", as_auditor()).await.verdict(), (422, "002003"));

    client.administer("ALTER USER svc UNSET DEFAULT_SECONDARY_ROLES").await;
    client.submit("", "DELETE FROM t", as_auditor()).await.rows();
    let create = client.submit("", "CREATE TABLE u (i INT)", as_auditor()).await;
    assert_eq!(create.verdict(), (422, "003001"));
    let active = client.submit("", "SELECT CURRENT_SECONDARY_ROLES()", as_auditor()).await.rows();
    assert_eq!(active[0][0], r#"{"roles":"ANALYST,LOADER,Loader,TEAM_A,TEAM_B","value":"ALL"}"#);

    client.token = confined;
    assert_eq!(client.run("DELETE FROM t").await.verdict(), (422, "002003"));
}
