//! What is sent to run a statement.

use std::{collections::BTreeMap, fmt, time::Duration};

use serde::{Deserialize, Serialize};

use super::Binding;
use crate::sql;

const APP: &str = "remotesql";

/// Leaves room, in the 2,000 characters of a tag, for the longest Kubernetes names.
const MAX_CLUSTER_BYTES: usize = 253;

/// Where a statement runs. Names are as Snowflake stores them.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize)]
pub struct Context {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub role: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub warehouse: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub database: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub schema: Option<String>,
}

/// One statement or script to run.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Request {
    /// A UUID, by which Snowflake may recognise a resend.
    pub id: String,
    pub tag: String,
    pub sql: String,
    pub bindings: Vec<Binding>,
    pub context: Context,
    pub timeout: Option<Duration>,
}

#[derive(Serialize)]
struct Body<'a> {
    statement: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    timeout: Option<u128>,
    #[serde(flatten)]
    context: &'a Context,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    bindings: BTreeMap<usize, Binding>,
    parameters: BTreeMap<&'static str, serde_json::Value>,
}

impl Request {
    pub(super) fn body(&self) -> serde_json::Result<Vec<u8>> {
        const MAX_TIMEOUT_SECONDS: u128 = 7 * 24 * 3600;
        // A cap that the user or the account sets would cut results in silence. 0 lifts it.
        let mut parameters = BTreeMap::from([
            ("QUERY_TAG", self.tag.as_str().into()),
            ("ROWS_PER_RESULTSET", 0.into()),
        ]);
        // Scripts take no bindings. Without the count, a block still runs as one statement, and
        // Snowflake refuses anything longer before it runs any of it.
        if self.bindings.is_empty() && sql::is_script(&self.sql) {
            parameters.insert("MULTI_STATEMENT_COUNT", "0".into());
        }
        serde_json::to_vec(&Body {
            statement: &self.sql,
            // Snowflake reads 0 as seven days.
            timeout: self
                .timeout
                .map(|timeout| timeout.as_millis().div_ceil(1000).clamp(1, MAX_TIMEOUT_SECONDS)),
            context: &self.context,
            bindings: self.numbered_bindings(),
            parameters,
        })
    }

    fn numbered_bindings(&self) -> BTreeMap<usize, Binding> {
        if self.bindings.is_empty() {
            return BTreeMap::new();
        }
        let stored = sql::stored_marks(&self.sql);
        let numbered = self.bindings.iter().enumerate().map(|(at, binding)| {
            let is_stored = stored.get(at) == Some(&true);
            (at + 1, if is_stored { binding.for_a_column() } else { binding.clone() })
        });
        numbered.collect()
    }
}

/// Leaves out the SQL, which may hold values from Secrets.
impl fmt::Debug for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Request")
            .field("id", &self.id)
            .field("tag", &self.tag)
            .finish_non_exhaustive()
    }
}

/// The query tag of a run: its only trace in the query history. A stored format.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize)]
pub struct Tag {
    pub cluster: String,
    pub namespace: String,
    pub name: String,
    pub run: String,
}

impl Tag {
    /// `None` for a tag that is not a run's.
    pub fn parse(text: &str) -> Option<Self> {
        let tag: serde_json::Value = serde_json::from_str(text).ok()?;
        (tag["app"] == APP).then(|| Self::deserialize(tag).ok())?
    }
}

impl fmt::Display for Tag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cluster = &self.cluster[..self.cluster.floor_char_boundary(MAX_CLUSTER_BYTES)];
        let [cluster, namespace, name, run] =
            [cluster, &self.namespace, &self.name, &self.run].map(serde_json::Value::from);
        write!(
            f,
            r#"{{"app":"{APP}","cluster":{cluster},"namespace":{namespace},"name":{name},"run":{run}}}"#
        )
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn body(request: &Request) -> Value {
        serde_json::from_slice(&request.body().unwrap()).unwrap()
    }

    #[test]
    fn the_tag_keeps_its_stored_format() {
        let text = r#"{"app":"remotesql","cluster":"e\"u","namespace":"a","name":"b","run":"c"}"#;
        let tag = Tag {
            cluster: "e\"u".into(),
            namespace: "a".into(),
            name: "b".into(),
            run: "c".into(),
        };
        assert_eq!(tag.to_string(), text);
        assert_eq!(Tag::parse(text), Some(tag));
        assert_eq!(Tag::parse(&text.replace("remotesql", "other")), None);
        assert_eq!(Tag::parse("[1]"), None);
    }

    #[test]
    fn a_script_goes_with_a_statement_count_unless_it_has_bindings() {
        let mut request = Request {
            tag: "t".into(),
            sql: "SELECT ?; SELECT 2".into(),
            context: Context { role: Some("Loader".into()), ..Context::default() },
            timeout: Some(Duration::from_millis(1500)),
            ..Request::default()
        };
        assert_eq!(
            body(&request),
            json!({
                "statement": "SELECT ?; SELECT 2", "timeout": 2, "role": "Loader",
                "parameters": {"QUERY_TAG": "t", "MULTI_STATEMENT_COUNT": "0", "ROWS_PER_RESULTSET": 0},
            })
        );
        request.bindings.push(Binding::text(Some("a")));
        assert_eq!(
            body(&request)["parameters"],
            json!({"QUERY_TAG": "t", "ROWS_PER_RESULTSET": 0})
        );
        assert_eq!(body(&request)["bindings"], json!({"1": {"type": "TEXT", "value": "a"}}));
    }
}
