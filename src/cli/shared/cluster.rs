//! The cluster, reached as kubectl would reach it and with the user's own rights.

use std::{env, fmt::Debug, path::PathBuf};

use anyhow::{Context, Result, anyhow};
use k8s_openapi::{NamespaceResourceScope, api::core::v1::Secret};
use kube::{
    Api, Client, Config, Resource,
    api::{ListParams, Patch, PatchParams},
    config::{KubeConfigOptions, Kubeconfig},
};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use tokio::sync::OnceCell;

use super::{args::object_name, connect};
use crate::api::{KeyRef, RemoteStatement};

/// The field manager of the plugin's writes. Flux undoes those of any that starts with `kubectl`.
pub const MANAGER: &str = "remotesql-plugin";

const PAGE: u32 = 500;

/// The flags that kubectl itself takes.
#[derive(clap::Args, Default)]
#[command(next_help_heading = "Cluster")]
pub struct Flags {
    /// The namespace [default: the context's]
    #[arg(short, long, global = true, value_name = "NAMESPACE", value_parser = object_name)]
    pub namespace: Option<String>,
    /// The kubeconfig's context to use
    #[arg(long, global = true, value_name = "CONTEXT")]
    pub context: Option<String>,
    /// The kubeconfig to use
    #[arg(long, global = true, value_name = "FILE")]
    pub kubeconfig: Option<PathBuf>,
    /// Signing in may ask the user for something, so a command does it once.
    #[arg(skip)]
    client: OnceCell<Client>,
}

impl Flags {
    pub async fn config(&self) -> Result<Config> {
        let options = KubeConfigOptions { context: self.context.clone(), ..Default::default() };
        let config = match &self.kubeconfig {
            Some(path) => {
                let file = Kubeconfig::read_from(path)
                    .with_context(|| format!("cannot read the kubeconfig {}", path.display()))?;
                Config::from_custom_kubeconfig(file, &options).await
            }
            None if self.context.is_some() => Config::from_kubeconfig(&options).await,
            None => {
                let cure =
                    "found no cluster; set KUBECONFIG, or run in a pod with a ServiceAccount";
                return Config::infer().await.context(cure);
            }
        };
        config
            .context("cannot use the kubeconfig; `kubectl config get-contexts` lists its contexts")
    }

    pub async fn connect(&self) -> Result<Cluster> {
        let connect = async || connect::client(self.config().await?, self.kubeconfigs()).await;
        let client = self.client.get_or_try_init(connect).await?.clone();
        let namespace = self.namespace.as_deref().unwrap_or(client.default_namespace()).to_owned();
        Ok(Cluster { client, namespace })
    }

    fn kubeconfigs(&self) -> Vec<PathBuf> {
        match (&self.kubeconfig, env::var_os("KUBECONFIG")) {
            (Some(file), _) => vec![file.clone()],
            (None, Some(list)) if !list.is_empty() => env::split_paths(&list).collect(),
            (None, _) => env::home_dir().iter().map(|home| home.join(".kube/config")).collect(),
        }
    }
}

/// A kind of object that lives in a namespace.
pub trait Kind:
    Resource<Scope = NamespaceResourceScope, DynamicType = ()> + Clone + Debug + DeserializeOwned
{
}

impl<K> Kind for K where
    K: Resource<Scope = NamespaceResourceScope, DynamicType = ()>
        + Clone
        + Debug
        + DeserializeOwned
{
}

/// One namespace of a cluster.
pub struct Cluster {
    pub client: Client,
    pub namespace: String,
}

impl Cluster {
    pub fn within(&self, namespace: &str) -> Self {
        Self { client: self.client.clone(), namespace: namespace.to_owned() }
    }

    pub fn api<K: Kind>(&self) -> Api<K> {
        Api::namespaced(self.client.clone(), &self.namespace)
    }

    pub async fn find<K: Kind>(&self, name: &str) -> Result<Option<K>, Fault> {
        match self.api().get(name).await.map_err(Fault::from) {
            Err(Fault::NotFound(_)) => Ok(None),
            found => found.map(Some),
        }
    }

    pub async fn get<K: Kind>(&self, name: &str) -> Result<K> {
        self.find(name).await?.ok_or_else(|| self.missing::<K>(name))
    }

    pub fn missing<K: Kind>(&self, name: &str) -> anyhow::Error {
        let (kind, plural, namespace) = (K::kind(&()), K::plural(&()), &self.namespace);
        anyhow!(
            "{kind} {name} was not found in namespace {namespace}; \
             `kubectl get {plural} -A` lists those that exist"
        )
    }

    pub async fn patch<K: Kind>(&self, name: &str, patch: Value) -> Result<K> {
        let params = PatchParams { field_manager: Some(MANAGER.into()), ..PatchParams::default() };
        match self.api().patch(name, &params, &Patch::Merge(patch)).await.map_err(Fault::from) {
            Err(Fault::NotFound(_)) => Err(self.missing::<K>(name)),
            patched => Ok(patched?),
        }
    }

    pub async fn annotate(&self, name: &str, key: &str, value: &str) -> Result<()> {
        let patch = json!({"metadata": {"annotations": {key: value}}});
        self.patch::<RemoteStatement>(name, patch).await.map(drop)
    }

    pub async fn secret_value(&self, KeyRef { name, key }: &KeyRef) -> Result<Vec<u8>> {
        let value = self.get::<Secret>(name).await?.data.unwrap_or_default().remove(key);
        Ok(value.with_context(|| format!("Secret {name} has no key {key}; add it"))?.0)
    }
}

/// Every object, read a page at a time.
pub async fn list<K: Kind>(api: Api<K>) -> Result<Vec<K>, Fault> {
    let mut params = ListParams::default().limit(PAGE);
    let mut objects = Vec::new();
    loop {
        let page = api.list(&params).await?;
        objects.extend(page.items);
        params.continue_token = page.metadata.continue_.filter(|token| !token.is_empty());
        if params.continue_token.is_none() {
            return Ok(objects);
        }
    }
}

/// A failed request, in words for a person.
#[derive(Debug, thiserror::Error)]
pub enum Fault {
    #[error(
        "the cluster does not have remotesql's CRDs; install the Helm chart, or run \
         `kubectl remotesql crds | kubectl apply --server-side -f -`"
    )]
    NoCrds,
    #[error("{0}")]
    NotFound(String),
    #[error("{0}")]
    Forbidden(String),
    #[error("{0}")]
    Invalid(String),
    #[error("the API server answered: {0}")]
    Other(String),
    #[error("cannot reach the API server; check the kubeconfig and the network")]
    Unreachable(#[source] Box<kube::Error>),
}

impl From<kube::Error> for Fault {
    fn from(error: kube::Error) -> Self {
        let kube::Error::Api(status) = error else { return Self::Unreachable(Box::new(error)) };
        // A path that is not served gets a 404 too, but one that names no object.
        let names_object = status.details.as_ref().is_some_and(|details| !details.name.is_empty());
        match status.code {
            404 if names_object => Self::NotFound(status.message),
            404 => Self::NoCrds,
            403 => Self::Forbidden(status.message),
            400 | 422 => Self::Invalid(status.message),
            _ => Self::Other(status.message),
        }
    }
}
