//! A namespace's labels, and whether it is being deleted. Namespaces are read, not watched.

use std::{
    collections::HashMap,
    sync::Arc,
    time::{Duration, Instant},
};

use k8s_openapi::api::core::v1;
use kube::{Api, Client, ResourceExt};
use parking_lot::Mutex;

use crate::{controller::requests::with_deadline, plan::Namespace};

/// How long a read is reused, so that a namespace's statements do not each make a request.
const FRESH_FOR: Duration = Duration::from_secs(1);

pub struct Namespaces {
    api: Api<v1::Namespace>,
    known: Mutex<HashMap<String, (Instant, Arc<Namespace>)>>,
}

impl Namespaces {
    pub fn new(client: Client) -> Self {
        Self { api: Api::all(client), known: Mutex::default() }
    }

    /// The namespace as it was a moment ago, or `None` if it cannot be read.
    pub async fn recent(&self, name: &str) -> Option<Arc<Namespace>> {
        match self.known.lock().get(name) {
            Some((read_at, namespace)) if read_at.elapsed() < FRESH_FOR => {
                return Some(namespace.clone());
            }
            _ => {}
        }
        self.live(name).await
    }

    /// The namespace as it is now, or `None` if it cannot be read.
    pub async fn live(&self, name: &str) -> Option<Arc<Namespace>> {
        let read = match with_deadline(self.api.get_metadata(name)).await {
            Ok(read) => read,
            Err(error) => {
                tracing::warn!(namespace = name, %error, "cannot read the namespace");
                return None;
            }
        };
        let namespace = Arc::new(Namespace {
            labels: read.labels().clone(),
            terminating: read.metadata.deletion_timestamp.is_some(),
        });
        let mut known = self.known.lock();
        known.retain(|_, (read_at, _)| read_at.elapsed() < FRESH_FOR);
        known.insert(name.to_owned(), (Instant::now(), namespace.clone()));
        Some(namespace)
    }
}
