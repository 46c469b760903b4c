//! What `validate` says of each kind of mistake.

use harness::Ran;

use super::{statement, validate};

const ACCOUNT: &str = "apiVersion: remotesql.dev/v1alpha1
kind: RemoteAccount
metadata: {name: prod}
spec:
  account: acme-prod
  auth: {workloadIdentity: {serviceAccountName: remotesql}}
";

/// Checks that the lines of this level are exactly these, by how they start.
#[track_caller]
fn assert_lines(ran: &Ran, level: &str, starts: &[&str]) {
    let mark = format!(": {level}: ");
    let lines: Vec<_> = ran.stderr.lines().filter(|line| line.contains(&mark)).collect();
    assert_eq!(lines.len(), starts.len(), "{}", ran.stderr);
    for (line, start) in lines.iter().zip(starts) {
        let line = line.trim_start_matches("./").replacen(&mark, " ", 1);
        assert!(line.starts_with(start), "no {start:?} in its place:\n{}", ran.stderr);
    }
}

#[tokio::test]
async fn every_mistake_is_named_at_once_with_its_file_line_object_and_field() {
    let many = "sql: SELECT <% n %>, <% missing %>
runpolicy: Once
timeout: 5 minutes
role: two words
schedule: 0 3 * * *
timeZone: Europe/Berlim
expect: NoRow
variables:
- {name: n, value: x}
- {name: m, type: Number, value: x}
unless: {sql: DROP TABLE t}
maxRows: 3"
        .replace("name: n,", "name: \"n\",");
    let account = format!("{ACCOUNT}  ledger: {{table: T}}\n  defaults: {{role: a b}}\n");
    let ran = validate(&[("a.yaml", statement("many", &many)), ("b/c.yml", account)]).await;

    ran.assert_fails_with("found 11 mistakes");
    assert_lines(
        &ran,
        "error",
        &[
            "a.yaml:7 RemoteStatement many: spec.sql: the SQL uses <% missing %>",
            "a.yaml:8 RemoteStatement many: spec.runpolicy: unknown field; did you mean runPolicy?",
            "a.yaml:9 RemoteStatement many: spec.timeout: must be a duration",
            "a.yaml:10 RemoteStatement many: spec.role: ",
            "a.yaml:12 RemoteStatement many: spec.timeZone: ",
            "a.yaml:13 RemoteStatement many: spec.expect: NoRow is not one of NoRows, SomeRows, AllTrue; did you mean NoRows?",
            "a.yaml:16 RemoteStatement many: spec.variables[1]: ",
            "a.yaml:17 RemoteStatement many: spec.unless.sql: ",
            "a.yaml:18 RemoteStatement many: spec.maxRows: unknown field; did you mean spec.results.maxRows?",
            "b/c.yml:7 RemoteAccount prod: spec.ledger.table: ",
            "b/c.yml:8 RemoteAccount prod: spec.defaults.role: ",
        ],
    );
}

#[tokio::test]
async fn a_misspelt_kind_or_version_is_named_and_other_tools_objects_are_not() {
    let good = statement("good", "sql: SELECT 1");
    let ran = validate(&[
        ("a.yaml", good.replace("RemoteStatement", "Remotestatement")),
        ("b.yaml", good.replace("v1alpha1", "v1")),
        ("c.yaml", good.replace("remotesql.dev", "remotesql.io")),
        ("d.yaml", good.replace("kind:", "Kind:")),
        (
            "e.yaml",
            good.replace("remotesql.dev/v1alpha1", "apps/v1")
                .replace("RemoteStatement", "Deployment"),
        ),
        ("good.yaml", good),
        ("values.yaml", "replicas: 2".to_owned()),
    ])
    .await;

    assert_lines(
        &ran,
        "error",
        &[
            "a.yaml:2 Remotestatement good: kind: is unknown; did you mean RemoteStatement?",
            "b.yaml:1 RemoteStatement good: apiVersion: must be remotesql.dev/v1alpha1",
            "c.yaml:1 RemoteStatement good: apiVersion: must be",
            "d.yaml:1 good: kind: must be RemoteStatement or RemoteAccount",
        ],
    );
}

#[tokio::test]
async fn cycles_and_duplicate_names_are_mistakes() {
    let after =
        |name, other| statement(name, &format!("sql: SELECT 1\ndependsOn: [{{name: {other}}}]"));
    let reads = "sql: SELECT ?\nbindings: [{valueFrom: {statementRef: {name: a, column: X}}}]";
    let elsewhere = after("a", "b").replace("metadata:", "metadata:\n  namespace: other");
    let ran = validate(&[
        (
            "1.yaml",
            [after("a", "b"), statement("b", reads), after("me", "me"), elsewhere].join("---\n"),
        ),
        ("2.yaml", statement("twice", "sql: SELECT 1")),
        ("3.yaml", statement("twice", "sql: SELECT 2")),
    ])
    .await;

    assert_lines(
        &ran,
        "error",
        &[
            "1.yaml:8 RemoteStatement a: spec.dependsOn[0]: remove one link of this cycle: a -> b -> a",
            "1.yaml:26 RemoteStatement me: spec.dependsOn[0]: remove one link of this cycle: me -> me",
            "3.yaml:4 RemoteStatement twice: metadata.name: is a duplicate, and the object differs between ./2.yaml:1 and ./3.yaml:1",
        ],
    );
}

#[tokio::test]
async fn what_is_outside_the_files_is_a_remark_and_a_missing_ledger_a_warning() {
    let spec = "sqlFrom: {configMapKeyRef: {name: scripts, key: a.sql}}
runPolicy: Once
dependsOn: [{name: create-order}]
variables: [{name: t, type: Identifier, valueFrom: {secretKeyRef: {name: s, key: k}}}]";
    let statements = [statement("load", spec), statement("create-orders", "sql: SELECT 1")];
    let statements = statements.join("---\n");

    let ran = validate(&[("a.yaml", &*statements), ("b.yaml", ACCOUNT)]).await;
    assert_lines(
        &ran,
        "warning",
        &["a.yaml:8 RemoteStatement load: spec.runPolicy: RemoteAccount prod has no ledger"],
    );
    assert_lines(
        &ran,
        "remark",
        &[
            "a.yaml:7 RemoteStatement load: spec.sqlFrom.configMapKeyRef: ConfigMap scripts is not in these files",
            "a.yaml:9 RemoteStatement load: spec.dependsOn[0]: RemoteStatement create-order is not in these files; did you mean create-orders?",
            "a.yaml:10 RemoteStatement load: spec.variables[0].valueFrom.secretKeyRef: Secret s is not",
        ],
    );
    assert_eq!(ran.success(), "Found 0 mistakes and 1 warning in 2 statements and 1 account.\n");

    let with_ledger = format!("{ACCOUNT}  ledger: {{table: A.B.C}}\n");
    assert_lines(
        &validate(&[("a.yaml", statements), ("b.yaml", with_ledger)]).await,
        "warning",
        &[],
    );
}

#[tokio::test]
async fn inputs_in_the_files_are_checked_and_a_secrets_value_is_never_shown() {
    let inputs =
        "{apiVersion: v1, kind: ConfigMap, metadata: {name: scripts}, data: {a.sql: '-- soon'}}
---
{apiVersion: v1, kind: Secret, metadata: {name: s}, stringData: {k: hunter2, pin: 271828}}
---
{apiVersion: v1, kind: Secret, stringData: {k: [hunter2}}
";
    let spec = "sqlFrom: {configMapKeyRef: {name: scripts, key: a.sql}}
bindings: [{type: Date, valueFrom: {secretKeyRef: {name: s, key: k}}}]";
    let ran = validate(&[("a.yaml", &*statement("load", spec)), ("b.yaml", inputs)]).await;

    assert_lines(
        &ran,
        "error",
        &[
            "a.yaml:7 RemoteStatement load: spec.sqlFrom: it is empty",
            "a.yaml:8 RemoteStatement load: spec.bindings[0]: the value is not a Date",
            "b.yaml:3 Secret s: stringData.pin: must be text",
            "b.yaml:5 this is not YAML",
        ],
    );
    assert!(!ran.stderr.contains("hunter2") && !ran.stderr.contains("271828"), "{ran:#?}");
}

#[tokio::test]
async fn a_long_chain_is_no_deeper_than_a_short_one() {
    let link = |n: usize| {
        statement(&format!("v{n}"), &format!("sql: SELECT 1\ndependsOn: [{{name: v{}}}]", n + 1))
    };
    let chain: Vec<_> = (0..3000).map(link).collect();
    assert!(
        validate(&[("a.yaml", chain.join("---\n"))]).await.success().contains("3000 statements")
    );
}
