//! The steps that most tests of a statement's life are made of.

use serde_json::{Value, json};

use crate::{Fixture, Namespace, Object, OrFail};

impl Namespace {
    /// Applies a statement, and waits for this reason.
    pub async fn settle(&self, name: &str, spec: Value, reason: &str) -> Object {
        self.statement(name, spec).await;
        self.wait_for(name, reason).await
    }

    /// Merges a patch into the spec, and waits for this reason.
    pub async fn amend(&self, name: &str, patch: Value, reason: &str) -> Object {
        self.patch(name, json!({"spec": patch})).await;
        self.wait_for(name, reason).await
    }

    /// Waits until the run with this number has left the statement Ready or Stalled.
    pub async fn wait_for_run(&self, name: &str, number: u64) -> Object {
        let ended = |it: &Object| it.run()["number"] == number && it.has_ended();
        self.wait_until(name, &format!("the end of run {number}"), ended).await
    }

    /// Waits until a later run than this one has begun. This suits a schedule, where a run that ends
    /// after the next slot is never seen as Ready.
    pub async fn wait_past_run(&self, name: &str, number: u64) -> Object {
        let is_later = |it: &Object| it.run()["number"].as_u64() > Some(number);
        self.wait_until(name, &format!("a run after run {number}"), is_later).await
    }

    /// Waits until the run under way has a stored handle.
    pub async fn wait_for_handle(&self, name: &str) -> Object {
        self.wait_until(name, "a stored handle", |it| it.run()["handle"].is_string()).await
    }

    /// Deletes an object, and waits until it has gone.
    pub async fn remove(&self, name: &str) {
        self.delete(name).await;
        self.wait_gone(name).await;
    }

    /// Waits until an output has this value.
    pub async fn wait_for_data(&self, name: &str, key: &str, value: &str) -> Object {
        let holds = |it: &Object| it["data"][key].is_string() && it.data(key) == value;
        self.wait_until(name, &format!("{key}: {value}"), holds).await
    }
}

impl Fixture {
    /// How many requests with this in their SQL the sandbox has executed.
    pub fn times_run(&self, text: &str) -> usize {
        self.sandbox.executions(text).len()
    }

    /// Runs SQL behind the operator's back, and returns the first cell of each row.
    pub async fn by_hand(&self, sql: &str) -> Vec<String> {
        let rows = self.sandbox.sql(sql).await.or_fail(format!("run {sql}"));
        rows.into_iter().filter_map(|row| row.into_iter().next()?).collect()
    }
}

impl Object {
    #[track_caller]
    pub fn assert_says(&self, words: &str) {
        assert!(self.message().contains(words), "{words:?} is not in {:?}", self.message());
    }
}
