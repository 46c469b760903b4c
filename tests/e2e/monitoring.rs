//! Metrics, alert rules and the dashboard, as Prometheus sees them.

use std::{collections::BTreeSet, fs, process::Command};

use harness::{Cluster, Fixture, Namespace, Release, Value, chart, eventually, json, root};
use xtask::{process::output, tools};

fn promtool(args: &[&str]) -> Command {
    let mut promtool = Command::new(tools::promtool().unwrap());
    promtool.args(args);
    promtool
}

fn chart_file(name: &str) -> String {
    fs::read_to_string(chart().join("files").join(name)).unwrap()
}

fn metric_names(text: &str) -> BTreeSet<&str> {
    let words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    words.filter(|word| word.starts_with("remotesql_")).collect()
}

#[tokio::test]
async fn the_metrics_pass_promtool_and_hold_all_that_rules_and_panels_name() {
    let t = Fixture::ready().await;
    t.statement("often", json!({"sql": "SELECT 1", "schedule": "@every 1s"})).await;
    let last_success = "remotesql_schedule_last_success_timestamp_seconds{";
    eventually("a success", async || t.operator.metrics().await.contains(last_success)).await;
    let page = t.operator.metrics().await;

    let file = t.cluster.file("metrics");
    fs::write(&file, &page).unwrap();
    output(promtool(&["check", "metrics"]).stdin(fs::File::open(file).unwrap())).unwrap();

    let samples: Vec<_> = page.lines().filter(|line| !line.starts_with('#')).collect();
    let samples = samples.join("\n");
    let served = metric_names(&samples);
    for file in ["alerts.yaml", "dashboard.json"] {
        let text = chart_file(file);
        let named = metric_names(&text);
        assert!(!named.is_empty() && named.is_subset(&served), "{file}: {:?}", &named - &served);
    }
}

#[test]
fn each_alert_fires_when_it_should_and_only_then() {
    let cases = root().join("tests/e2e/alerts.test.yaml");
    output(promtool(&["test", "rules"]).arg(&cases)).unwrap();

    let cases = fs::read_to_string(cases).unwrap();
    for alert in chart_file("alerts.yaml").lines().filter_map(|line| line.split_once("- alert: ")) {
        assert!(cases.contains(alert.1), "{} has no test", alert.1);
    }
}

#[tokio::test]
async fn the_charts_rules_and_panels_are_valid_and_follow_the_releases_name() {
    let release = Release::new(Namespace::create(&Cluster::shared()).await);
    let on = json!({"enabled": true, "labels": {"release": "monitoring"}});
    let objects =
        release.render(json!({"serviceMonitor": on, "prometheusRule": on, "dashboard": on})).await;
    let object = |kind: &str| objects.iter().find(|object| object["kind"] == kind).unwrap();

    let (service, monitor) = (object("Service"), object("ServiceMonitor"));
    assert_eq!(monitor["metadata"]["labels"]["release"], "monitoring");
    assert_eq!(monitor["spec"]["endpoints"][0]["port"], service["spec"]["ports"][0]["name"]);
    for (label, value) in monitor["spec"]["selector"]["matchLabels"].as_object().unwrap() {
        assert_eq!(&service["metadata"]["labels"][label], value);
    }

    let mut rules =
        object("PrometheusRule")["spec"]["groups"][0]["rules"].as_array().unwrap().clone();
    let job = format!("job={}", service["metadata"]["name"]);
    assert!(rules.iter().all(|rule| rule["expr"].as_str().unwrap().contains(&job)));

    // promtool parses an expression only as part of a rule.
    let dashboard = object("ConfigMap")["data"]["remotesql.json"].as_str().unwrap();
    let dashboard = dashboard.replace("$__rate_interval", "1m").replace("$__range", "1h");
    let dashboard: Value = serde_json::from_str(&dashboard).unwrap();
    let panels = dashboard["panels"].as_array().unwrap();
    let queries = panels.iter().flat_map(|panel| panel["targets"].as_array().unwrap());
    rules.extend(queries.map(|query| json!({"record": "panel", "expr": query["expr"]})));
    let file = release.home.cluster.file("rules");
    fs::write(&file, json!({"groups": [{"name": "all", "rules": rules}]}).to_string()).unwrap();
    output(promtool(&["check", "rules", "--lint=none"]).arg(file)).unwrap();
}

#[tokio::test]
async fn stalled_statements_are_counted_by_reason_until_they_are_fixed_or_deleted() {
    let t = Fixture::ready().await;
    let expect = async |sql_errors: f64, failed_checks: f64| {
        let stalled = async |reason: &str| {
            t.operator
                .metric(&format!(r#"remotesql_stalled_statements{{reason="{reason}"}}"#))
                .await
        };
        eventually(&format!("{sql_errors} and {failed_checks} stalled"), async || {
            stalled("SqlError").await == Some(sql_errors)
                && stalled("ExpectationFailed").await == Some(failed_checks)
        })
        .await;
    };
    expect(0.0, 0.0).await;

    t.settle("one", json!({"sql": "SELECT 1/0"}), "SqlError").await;
    t.settle("two", json!({"sql": "SELECT 2/0"}), "SqlError").await;
    t.settle("check", json!({"sql": "SELECT FALSE", "expect": "AllTrue"}), "ExpectationFailed")
        .await;
    expect(2.0, 1.0).await;
    t.operator.restart().await;
    expect(2.0, 1.0).await;

    t.amend("one", json!({"sql": "SELECT 1"}), "Succeeded").await;
    t.delete("check").await;
    expect(1.0, 0.0).await;
}
