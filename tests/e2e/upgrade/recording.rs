//! What the release left in a cluster and an account, and how to put it into new ones.

use std::{collections::HashMap, fs, path::PathBuf};

use harness::{Fixture, Object, Value, json};
use jiff::Timestamp;
use regex::{Captures, Regex};
use sandbox::{Execution, Outcome};

use super::{ARRIVED, LEDGER, LOST, OPEN, Variant, fixtures, is_run};

pub const ACCOUNTS: [&str; 2] = ["prod", "guarded"];

/// Stands in the files for the sandbox's address, whose port differs each time.
const HOST: &str = "sandbox.invalid";

/// The ledger's columns in the release. All but the last are text.
const COLUMNS: [&str; 14] = [
    "scope",
    "namespace",
    "name",
    "run_id",
    "event",
    "sort_key",
    "digest",
    "outcome",
    "account_locator",
    "user_name",
    "run_token",
    "slot",
    "state",
    "recorded_at",
];

pub struct Recording {
    /// Accounts, statements, and then inputs and outputs.
    pub objects: Vec<Value>,
    /// Each a map from column to text.
    pub ledger: Vec<Value>,
    /// The runs that the account executed, less those that it cut short.
    pub runs: Vec<Value>,
}

impl Recording {
    pub async fn of(t: &Fixture, variant: Variant) -> Self {
        let mut objects = Vec::new();
        for kind in ["RemoteAccount", "RemoteStatement", "ConfigMap", "Secret"] {
            for Object(mut object) in t.list(kind).await {
                let metadata = object["metadata"].as_object_mut().unwrap();
                metadata.retain(|key, _| key != "managedFields" && key != "resourceVersion");
                // The items of a built-in kind's list do not say what they are.
                if object["kind"].is_null() {
                    (object["apiVersion"], object["kind"]) = (json!("v1"), json!(kind));
                }
                objects.push(object);
            }
        }
        objects.retain(|object| !belongs_to_sandbox(object));

        let mut ledger = Vec::new();
        if variant == Variant::WithLedger {
            let texts = COLUMNS.map(|column| format!("{column}::VARCHAR")).join(", ");
            let select = format!("SELECT {texts} FROM {LEDGER} ORDER BY name, sort_key");
            let rows = t.sandbox.sql(&select).await.unwrap();
            ledger.extend(
                rows.into_iter().map(|row| COLUMNS.into_iter().zip(row).collect::<Value>()),
            );
        }

        let cut_short =
            |run: &Execution| matches!(run.outcome, Outcome::Cancelled | Outcome::TimedOut);
        let journal = t.sandbox.journal().into_iter();
        let runs = journal.filter(|run| is_run(&run.sql) && !cut_short(run)).map(|run| {
            json!({"sql": run.sql, "bindings": run.bindings, "tag": run.tag, "id": run.request_id})
        });
        let mut recording = Self { objects, ledger, runs: runs.collect() };
        recording.replace(&t.sandbox.host(), HOST);
        recording
    }

    pub fn save(&self, variant: Variant) {
        for (name, values) in
            [("objects", &self.objects), ("ledger", &self.ledger), ("runs", &self.runs)]
        {
            if !values.is_empty() {
                let lines: Vec<_> = values.iter().map(|value| format!("{value}\n")).collect();
                fs::write(file(variant, name), lines.concat()).unwrap();
            }
        }
    }

    pub fn load(variant: Variant) -> Self {
        let read = |name| {
            let text = fs::read_to_string(file(variant, name)).unwrap();
            text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
        };
        let ledger = if variant == Variant::WithLedger { read("ledger") } else { Vec::new() };
        Self { objects: read("objects"), ledger, runs: read("runs") }
    }

    pub fn of_kind(&self, kind: &str) -> Vec<Object> {
        self.objects.iter().filter(|object| object["kind"] == kind).cloned().map(Object).collect()
    }

    /// Gives the sandbox the tables, history and ledger that the release left. Only the open run
    /// keeps its handle, as if all others had expired. It must be held by then.
    pub async fn restore_account(&mut self, t: &Fixture) {
        self.replace(HOST, &t.sandbox.host());
        self.make_unfinished_runs_recent();
        for run in self.runs.clone() {
            let is_open = run["sql"] == OPEN.sql;
            let handle = submit(t, &run, is_open).await;
            if is_open {
                let open = self.objects.iter().find(|it| it["metadata"]["name"] == OPEN.name);
                let old = open.unwrap()["status"]["run"]["handle"].as_str().unwrap().to_owned();
                self.replace(&old, handle.as_str().unwrap());
            }
        }
        if !self.ledger.is_empty() {
            self.restore_ledger(t).await;
        }
        for account in ACCOUNTS {
            let token = [("token", &t.sandbox.credentials().pat)];
            t.secret(account, Some("credential"), &token).await;
        }
    }

    async fn restore_ledger(&self, t: &Fixture) {
        let create =
            format!("CREATE TABLE {LEDGER} ({} TIMESTAMP_LTZ)", COLUMNS.join(" VARCHAR, "));
        submit(t, &json!({"sql": create}), false).await;
        let literal = |cell: &Value| match cell.as_str() {
            Some(text) => format!("'{}'", text.replace('\\', r"\\").replace('\'', "''")),
            None => "NULL".to_owned(),
        };
        let tuple = |row: &Value| COLUMNS.map(|column| literal(&row[column])).join(", ");
        let tuples: Vec<_> = self.ledger.iter().map(tuple).collect();
        t.by_hand(&format!("INSERT INTO {LEDGER} VALUES ({})", tuples.join("), ("))).await;
    }

    /// Creates every object as it was. Only uids and the times of creation differ.
    pub async fn restore_cluster(&self, t: &Fixture) {
        let mut uids = HashMap::<String, Value>::new();
        for stored in &self.objects {
            let mut object = manifest(stored);
            for field in ["finalizers", "ownerReferences"] {
                if let Some(value) = stored["metadata"].get(field) {
                    object["metadata"][field] = value.clone();
                }
            }
            if let Some(uid) = object.pointer_mut("/metadata/ownerReferences/0/uid") {
                *uid = uids[&uid.to_string()].clone();
            }
            // Only an edit of the spec raises the generation.
            for generation in 1..stored["metadata"]["generation"].as_u64().unwrap_or(1) {
                let mut draft = object.clone();
                draft["spec"]["role"] = json!(format!("draft_{generation}"));
                t.apply(draft).await;
            }
            let created = t.apply(object).await;
            uids.insert(stored["metadata"]["uid"].to_string(), created["metadata"]["uid"].clone());
            if let Some(status) = stored.get("status") {
                t.replace_status(&kind_and_name(stored), status.clone()).await;
            }
        }
    }

    /// The history reaches back a week, and the files grow older than that.
    fn make_unfinished_runs_recent(&mut self) {
        let unfinished = [OPEN.name, ARRIVED.name, LOST.name];
        let last = self.objects.iter().find(|it| it["metadata"]["name"] == LOST.name).unwrap();
        let then: Timestamp = last["status"]["run"]["startedAt"].as_str().unwrap().parse().unwrap();
        let age = Timestamp::now().as_second() - then.as_second() - 10;

        let time = Regex::new("[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9:]{8}").unwrap();
        let later = |found: &Captures| {
            let second = format!("{}Z", &found[0]).parse::<Timestamp>().unwrap().as_second();
            Timestamp::from_second(second + age).unwrap().to_string().replace('Z', "")
        };
        for value in self.objects.iter_mut().chain(&mut self.ledger) {
            if unfinished.iter().any(|&it| value["name"] == it || value["metadata"]["name"] == it) {
                *value =
                    serde_json::from_str(&time.replace_all(&value.to_string(), later)).unwrap();
            }
        }
    }

    fn replace(&mut self, old: &str, new: &str) {
        for value in self.objects.iter_mut().chain(&mut self.ledger) {
            *value = serde_json::from_str(&value.to_string().replace(old, new)).unwrap();
        }
    }
}

/// An object as Git has it.
pub fn manifest(stored: &Value) -> Value {
    let mut object = stored.clone();
    object.as_object_mut().unwrap().remove("status");
    let kept = ["name", "labels", "annotations"];
    object["metadata"].as_object_mut().unwrap().retain(|key, _| kept.contains(&key.as_str()));
    object
}

pub fn kind_and_name(object: &Value) -> String {
    [&object["kind"], &object["metadata"]["name"]].map(|part| part.as_str().unwrap()).join("/")
}

/// Its CA and its credentials, which are new each time.
fn belongs_to_sandbox(object: &Value) -> bool {
    let metadata = &object["metadata"];
    metadata["name"] == "sandbox-ca" || metadata["labels"]["remotesql.dev/use"] == "credential"
}

fn file(variant: Variant, name: &str) -> PathBuf {
    fixtures().join(format!("{}.{name}.jsonl", variant.name()))
}

/// Sends a run through the SQL API as the accounts' user, and returns its handle.
async fn submit(t: &Fixture, run: &Value, is_async: bool) -> Value {
    let mut body = json!({
        "statement": run["sql"],
        "warehouse": sandbox::WAREHOUSE,
        "database": sandbox::DATABASE,
        "schema": sandbox::SCHEMA,
        "parameters": {"QUERY_TAG": run["tag"].as_str().unwrap_or_default()},
    });
    if run["bindings"].is_object() {
        body["bindings"] = run["bindings"].clone();
    } else if run["sql"].as_str().unwrap().contains(';') {
        body["parameters"]["MULTI_STATEMENT_COUNT"] = json!("0");
    }
    let id = run["id"].as_str().map_or_else(|| uuid::Uuid::new_v4().to_string(), str::to_owned);
    let url = format!("{}/api/v2/statements?async={is_async}&requestId={id}", t.sandbox.url());
    let ca = reqwest::Certificate::from_pem(t.sandbox.ca_pem().as_bytes()).unwrap();
    let client = reqwest::Client::builder().tls_certs_only([ca]).no_proxy().user_agent("test/1");
    let request = client.build().unwrap().post(url).bearer_auth(&t.sandbox.credentials().pat);
    let mut reply: Value = request.json(&body).send().await.unwrap().json().await.unwrap();
    assert!(reply["statementHandle"].is_string(), "{reply}");
    reply["statementHandle"].take()
}
