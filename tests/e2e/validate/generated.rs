//! `validate` refuses exactly what the API server or the operator refuses. The manifests are made
//! from the CRDs, by putting odd values into each field in turn, so a new field is covered too.

use std::collections::BTreeMap;

use futures::{StreamExt, stream};
use harness::{Fixture, Value, eventually_some, json};

use super::validate;

/// Between them, these meet and break the rules for names, durations, SQL, URLs and schedules.
const TEXTS: [&str; 9] =
    ["", "a", "two words", "500ms", "169h", "a.b.c.d", "iss", "-- <% x %>", "@daily"];

fn odd_values(schema: &Value, usual: &Value) -> Vec<Value> {
    let mut values = vec![Value::Null, json!(1.5)];
    match schema["type"].as_str().unwrap() {
        "string" if schema["enum"].is_array() => {
            values.extend(schema["enum"].as_array().unwrap().iter().cloned().chain([json!("x")]));
        }
        "string" => {
            values.extend(TEXTS.map(Value::from));
            let most = schema["maxLength"].as_u64().filter(|most| *most < 5000);
            let lengths = most.into_iter().flat_map(|most| [most, most + 1]);
            values.extend(lengths.map(|length| "a".repeat(length.try_into().unwrap()).into()));
        }
        "integer" => {
            let most = schema["maximum"].as_f64().unwrap_or(1.0);
            let around = [-1.0, 0.0, most, most + 1.0].map(|number| format!("{number}"));
            values.extend(around.map(|number| number.parse::<Value>().unwrap()));
        }
        "boolean" => values.extend([json!(true), json!(false)]),
        "array" => values.extend([json!([]), json!([usual[0], usual[0]])]),
        _ => {
            values.extend([json!({}), usual.clone()]);
            for key in ["client_id", "scope"] {
                let mut more = usual.clone();
                more[key] = "x".into();
                values.push(more);
            }
        }
    }
    values
}

/// A value with only what the schema requires.
fn least(schema: &Value) -> Value {
    match schema["type"].as_str().unwrap() {
        "object" => (schema["required"].as_array().into_iter().flatten())
            .map(|name| name.as_str().unwrap())
            .map(|name| (name, least(&schema["properties"][name])))
            .collect(),
        "array" => json!([least(&schema["items"])]),
        "string" => schema["enum"].get(0).cloned().unwrap_or(json!("a")),
        _ => Value::Null,
    }
}

/// Copies of `base` with one field changed, and the way to that field. A field that `base` lacks
/// is tried, but not those within it, unless `all` is set.
fn mutants(schema: &Value, base: &Value, all: bool) -> Vec<(String, Value)> {
    let mut found = Vec::new();
    let mut try_field =
        |name: &str, schema: &Value, put: &dyn Fn(Value) -> Value, given: &Value| {
            let usual = if given.is_null() { least(schema) } else { given.clone() };
            if all || !given.is_null() {
                let own =
                    odd_values(schema, &usual).into_iter().map(|value| (String::new(), value));
                let changed = own.chain(mutants(schema, &usual, all));
                found.extend(changed.map(|(path, value)| (format!(".{name}{path}"), put(value))));
            }
        };
    for (name, inner) in schema["properties"].as_object().into_iter().flatten() {
        let put = |value| {
            let mut copy = base.clone();
            copy[name] = value;
            copy
        };
        try_field(name, inner, &put, &base[name]);
    }
    if let Some(inner) = schema.get("items") {
        try_field("0", inner, &|value| json!([value]), &base[0]);
    }
    found
}

/// Each field is changed in the first of `bases` that has it, and in the last if none has.
fn manifests(kind: &str, bases: &[Value]) -> Vec<Value> {
    let crd = remotesql::api::crds().into_iter().find(|crd| crd.spec.names.kind == kind).unwrap();
    let schema = json!(crd.spec.versions[0].schema)["openAPIV3Schema"]["properties"]["spec"].take();
    let mut by_field = BTreeMap::<String, (usize, Vec<Value>)>::new();
    for (index, base) in bases.iter().enumerate() {
        for (field, spec) in mutants(&schema, base, index + 1 == bases.len()) {
            let (first, specs) = by_field.entry(field).or_insert((index, Vec::new()));
            if *first == index {
                specs.push(spec);
            }
        }
    }
    let specs = by_field.into_values().flat_map(|(_, specs)| specs);
    let manifest = |(index, spec)| {
        let metadata = json!({"name": format!("m{index}")});
        json!({"apiVersion": "remotesql.dev/v1alpha1", "kind": kind, "metadata": metadata, "spec": spec})
    };
    specs.enumerate().map(manifest).collect()
}

/// Why the API server refuses it, or else creates it.
async fn create(t: &Fixture, plural: &str, manifest: &Value) -> Option<String> {
    let path = format!("/apis/remotesql.dev/v1alpha1/namespaces/{}/{plural}", t.name());
    let request = http::Request::post(format!("{path}?fieldValidation=Strict"))
        .header("content-type", "application/json")
        .body(manifest.to_string().into_bytes());
    match t.client().request_text(request.unwrap()).await {
        Ok(_) => None,
        Err(kube::Error::Api(status)) if [400, 422].contains(&status.code) => Some(status.message),
        Err(error) => panic!("{error}"),
    }
}

async fn assert_same_verdicts(t: &Fixture, kind: &str, bases: &[Value], inputs: &[Value]) {
    let (manifests, plural) = (manifests(kind, bases), format!("{}s", kind.to_lowercase()));
    let name = |manifest: &Value| manifest["metadata"]["name"].as_str().unwrap().to_owned();
    let created =
        stream::iter(&manifests).map(async |it| Some((name(it), create(t, &plural, it).await?)));
    let by_server: Vec<_> = created.buffered(8).collect().await;
    let mut refusals: BTreeMap<_, _> = by_server.into_iter().flatten().collect();
    let by_server = refusals.len();
    let stored = eventually_some("the operator's verdicts", async || {
        let stored = t.list(kind).await;
        stored.iter().all(|it| it.is_observed() && !it.reason().is_empty()).then_some(stored)
    })
    .await;
    let invalid = stored.iter().filter(|it| it.reason() == "InvalidSpec");
    refusals.extend(invalid.map(|it| (it.name().to_owned(), it.message().to_owned())));

    let documents: Vec<_> = manifests.iter().chain(inputs).map(Value::to_string).collect();
    let checked = validate(&[("all.yaml", documents.join("\n---\n"))]).await;
    let mut disagreements = Vec::new();
    for manifest in &manifests {
        let mark = format!("error: {kind} {}:", name(manifest));
        let ours = checked.stderr.lines().find(|line| line.contains(&mark));
        let theirs = refusals.get(&name(manifest));
        if ours.is_some() != theirs.is_some() {
            let spec = manifest["spec"].to_string();
            disagreements.push(format!("{spec:.900}\n  validate: {ours:?}\n  cluster: {theirs:?}"));
        }
    }
    assert!(disagreements.is_empty(), "{}", disagreements.join("\n"));
    let counts = [by_server, refusals.len() - by_server, manifests.len() - refusals.len()];
    println!("refused by the server, by the operator, by neither: {counts:?}");
    assert!(counts.iter().all(|count| *count > 20), "too few of one verdict: {counts:?}");
}

#[tokio::test]
async fn statements() {
    let t = Fixture::new().await;
    let mut scripts = t.config_map("a", &[("a", "SELECT 1")]).await.0;
    let mut secret = t.secret("a", Some("value"), &[("a", "1")]).await.0;
    for input in [&mut scripts, &mut secret] {
        input["metadata"]["namespace"].take();
    }
    let (at, account) = (json!({"name": "a", "key": "a"}), json!({"name": "absent"}));
    let bases = [
        json!({"accountRef": account, "sqlFrom": {"configMapKeyRef": at}, "schedule": "0 3 * * *", "timeZone": "UTC"}),
        json!({
            "accountRef": account,
            "sql": "SELECT <% a %>, ?",
            "variables": [{"name": "a", "type": "Identifier", "value": "t"}],
            "bindings": [{"type": "Number", "value": "1"}],
            "unless": {"sql": "SELECT 1"},
            "onDelete": {"sql": "DROP TABLE <% a %>"},
        }),
        json!({
            "accountRef": account,
            "sql": "SELECT ?",
            "bindings": [{"valueFrom": {"secretKeyRef": at}}],
            "unless": {"sql": "SHOW TABLES"},
        }),
    ];
    assert_same_verdicts(&t, "RemoteStatement", &bases, &[scripts, secret]).await;
}

#[tokio::test]
async fn accounts() {
    let t = Fixture::new().await;
    let known = t.sandbox.credentials();
    t.secret("s", Some("credential"), &[("key", &known.private_key), ("token", &known.pat)]).await;
    let at = |key| json!({"name": "s", "key": key});
    let with = |auth: Value| t.account_spec(json!({"auth": auth}));
    let mut usual = with(json!({"programmaticAccessToken": {"tokenRef": at("token")}}));
    usual["sharedWith"] =
        json!([{"namespaceSelector": {"matchExpressions": [{"key": "a", "operator": "Exists"}]}}]);
    let client = json!({
        "tokenUrl": t.sandbox.token_url(), "clientId": "a", "clientSecretRef": at("token"),
        "scopes": ["a"], "parameters": {},
    });
    let signer =
        json!({"privateKeyRef": at("key"), "issuer": "a", "user": "a", "userClaim": "sub"});
    let bases = [
        usual.clone(),
        with(json!({"clientCredentials": client})),
        with(json!({"selfSignedJwt": signer})),
        usual,
    ];
    let mut secret = t.get("secret/s").await.0;
    secret["metadata"]["namespace"].take();
    assert_same_verdicts(&t, "RemoteAccount", &bases, &[secret]).await;
}
