//! Waiting on conditions, never on the clock.

use std::{pin::pin, time::Duration};

use futures::StreamExt;
use kube::core::WatchEvent;
use serde_json::Value;
use tokio::time::{Instant, sleep, timeout};

use crate::{Namespace, Object, namespace::split, object::text, well_formed::check_status};

/// Only a failing test waits this long, so it can be generous to a loaded machine.
const DEADLINE: Duration = Duration::from_secs(90);
const LONGEST_PAUSE: Duration = Duration::from_millis(200);

/// Asks until the answer is true.
pub async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    eventually_some(what, async || holds().await.then_some(())).await;
}

/// Asks until there is an answer.
pub async fn eventually_some<T>(what: &str, mut ask: impl AsyncFnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(answer) = ask().await {
            return answer;
        }
        assert!(start.elapsed() < DEADLINE, "gave up waiting for {what}");
        sleep((start.elapsed() / 4).clamp(Duration::from_millis(10), LONGEST_PAUSE)).await;
    }
}

impl Namespace {
    /// Waits until the object has this reason for its spec as it stands.
    pub async fn wait_for(&self, name: &str, reason: &str) -> Object {
        self.wait_until(name, reason, |object| object.is_observed() && object.reason() == reason)
            .await
    }

    /// Waits for a state that `holds`. It sees each state from the present one on, however brief,
    /// and fails on one that is not well formed.
    pub async fn wait_until(
        &self,
        name: &str,
        what: &str,
        holds: impl Fn(&Object) -> bool,
    ) -> Object {
        let watching = async {
            loop {
                // A watch ends when, for one, the API server restarts.
                if let Ok(Some(object)) = self.watch_until(name, &holds).await {
                    return object;
                }
                sleep(LONGEST_PAUSE).await;
            }
        };
        let Ok(object) = timeout(DEADLINE, watching).await else {
            panic!("gave up waiting for {name}: {what}. It is {:?}", self.get(name).await);
        };
        object
    }

    async fn watch_until(
        &self,
        name: &str,
        holds: &impl Fn(&Object) -> bool,
    ) -> kube::Result<Option<Object>> {
        let (kind, name) = split(name);
        let path = format!("{}?fieldSelector=metadata.name%3D{name}", self.collection(kind));
        let get = |path| http::Request::get(path).body(Vec::new()).map_err(kube::Error::HttpError);
        let judge = |value| {
            let object = Object(value);
            if let Err(fault) = check_status(&object) {
                panic!("status is not well formed: {fault}{object:?}");
            }
            holds(&object).then_some(object)
        };
        // By itself, a watch on Kubernetes 1.30 may start with a state from before the test's write.
        let list: Value = self.client().request(get(path.clone())?).await?;
        if let Some(mut item) = list["items"].get(0).cloned() {
            // The items of a built-in kind's list do not say what they are.
            item["apiVersion"] = list["apiVersion"].clone();
            item["kind"] = text(&list["kind"]).trim_end_matches("List").into();
            if let Some(object) = judge(item) {
                return Ok(Some(object));
            }
        }
        let version = text(&list["metadata"]["resourceVersion"]);
        let watch = get(format!("{path}&watch=true&resourceVersion={version}"))?;
        let mut changes = pin!(self.client().request_events::<Value>(watch).await?);
        while let Some(change) = changes.next().await.transpose()? {
            if let WatchEvent::Added(value) | WatchEvent::Modified(value) = change
                && let Some(object) = judge(value)
            {
                return Ok(Some(object));
            }
        }
        Ok(None)
    }

    pub async fn wait_gone(&self, name: &str) {
        let gone = async {
            while self.find(name).await.is_some() {
                sleep(LONGEST_PAUSE / 2).await;
            }
        };
        let in_time = timeout(DEADLINE, gone).await.is_ok();
        assert!(in_time, "{name} is still there: {:?}", self.find(name).await);
    }

    pub async fn wait_for_event(&self, name: &str, reason: &str) -> Object {
        eventually_some(&format!("an Event {reason} on {name}"), async || {
            self.events(name).await.into_iter().find(|event| event["reason"] == reason)
        })
        .await
    }
}
