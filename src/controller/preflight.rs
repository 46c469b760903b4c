//! Start-up checks. A watch that may not start only retries for ever; these say what is missing.

use std::time::Duration;

use futures::{StreamExt, TryStreamExt, stream};
use k8s_openapi::api::authorization::v1::{
    ResourceAttributes, SelfSubjectAccessReview, SelfSubjectAccessReviewSpec,
};
use kube::{Api, Client, api::PostParams};
use tokio::time::{Instant, sleep};

use super::{
    crd_fields::{self, OutdatedCrds},
    requests::with_deadline,
};

const GROUP: &str = "remotesql.dev";
const VERSION: &str = "v1alpha1";
const KINDS: [&str; 2] = ["remoteaccounts", "remotestatements"];

/// Verbs on a resource, which is written as for `kubectl auth can-i`.
struct Right {
    verbs: &'static [&'static str],
    group: &'static str,
    resource: &'static str,
}

const fn right(verbs: &'static [&str], group: &'static str, resource: &'static str) -> Right {
    Right { verbs, group, resource }
}

/// Without these no statement runs.
const ESSENTIAL: [Right; 6] = [
    right(&["get", "list", "watch"], GROUP, "remoteaccounts"),
    right(&["get", "list", "watch", "patch"], GROUP, "remotestatements"),
    right(&["update"], GROUP, "remoteaccounts/status"),
    right(&["update"], GROUP, "remotestatements/status"),
    right(&["get", "list", "watch"], "", "secrets"),
    right(&["get", "list", "watch"], "", "configmaps"),
];
/// Without one of these the operator works, less the feature that is named above it.
const USEFUL: [Right; 7] = [
    // Writes of status that leave `managedFields` as they are.
    right(&["patch"], GROUP, "remoteaccounts/status"),
    right(&["patch"], GROUP, "remotestatements/status"),
    // `onDelete` on an account that is deleted with its statements.
    right(&["patch"], GROUP, "remoteaccounts"),
    // Outputs.
    right(&["create", "update"], "", "secrets"),
    right(&["create", "update"], "", "configmaps"),
    // Events.
    right(&["create", "patch"], "events.k8s.io", "events"),
    // `onDelete` and `namespaceSelector`.
    right(&["get"], "", "namespaces"),
];
const ELECTION: [Right; 1] = [right(&["get", "create", "update"], "coordination.k8s.io", "leases")];

#[derive(Debug, thiserror::Error)]
pub enum Problem {
    #[error(
        "the cluster has no CRD for {0}; install the CRDs with \
         `remotesql crds | kubectl apply --server-side -f -`, or with the Helm chart"
    )]
    Crds(String),
    #[error(transparent)]
    Outdated(#[from] OutdatedCrds),
    #[error(
        "the operator may not {0}; grant that to its ServiceAccount, as the Helm chart does, \
         or name the namespaces that it may use with --namespace"
    )]
    Rights(String),
    #[error("the API server refuses the operator: {0}; check the credentials in its kubeconfig")]
    Refused(String),
    #[error("cannot reach the API server; check KUBECONFIG and the network")]
    Unreachable(#[source] kube::Error),
}

impl From<kube::Error> for Problem {
    fn from(error: kube::Error) -> Self {
        match error {
            kube::Error::Api(status) if matches!(status.code, 401 | 403) => {
                Self::Refused(status.message)
            }
            other => Self::Unreachable(other),
        }
    }
}

impl Problem {
    /// New CRDs and roles take a moment to count, and an API server longer to restart.
    fn patience(&self) -> Duration {
        Duration::from_secs(if matches!(self, Self::Unreachable(_)) { 20 } else { 2 })
    }
}

/// Checks that the operator can work in `namespaces`, or in all if there are none.
pub async fn check(
    client: &Client,
    namespaces: &[String],
    leader_elect: bool,
) -> Result<(), Problem> {
    let start = Instant::now();
    let mut warned = false;
    loop {
        match check_once(client, namespaces, leader_elect).await {
            Err(problem) if start.elapsed() < problem.patience() => {
                if !std::mem::replace(&mut warned, true) {
                    tracing::warn!(%problem, "cannot start yet");
                }
                sleep(Duration::from_millis(500)).await;
            }
            verdict => return verdict,
        }
    }
}

async fn check_once(
    client: &Client,
    namespaces: &[String],
    leader_elect: bool,
) -> Result<(), Problem> {
    check_crds(client).await?;
    crd_fields::check(client).await?;

    let mut scopes: Vec<_> = namespaces.iter().map(|name| Some(name.as_str())).collect();
    if scopes.is_empty() {
        scopes.push(None);
    }
    let mut missing = denied(client, &ESSENTIAL, &scopes).await?;
    if leader_elect {
        missing.extend(denied(client, &ELECTION, &[Some(client.default_namespace())]).await?);
    }
    if !missing.is_empty() {
        return Err(Problem::Rights(missing.join(", nor ")));
    }

    let missing = denied(client, &USEFUL, &scopes).await?;
    if !missing.is_empty() {
        let problem = Problem::Rights(missing.join(", nor "));
        tracing::warn!(%problem, "some features cannot work");
    }
    Ok(())
}

async fn check_crds(client: &Client) -> Result<(), Problem> {
    let served =
        match with_deadline(client.list_api_group_resources(&format!("{GROUP}/{VERSION}"))).await {
            Ok(list) => list.resources,
            Err(kube::Error::Api(status)) if status.code == 404 => Vec::new(),
            Err(error) => return Err(error.into()),
        };
    let missing: Vec<_> = KINDS
        .iter()
        .filter(|&&kind| !served.iter().any(|resource| resource.name == kind))
        .map(|kind| format!("{kind}.{GROUP}/{VERSION}"))
        .collect();
    if missing.is_empty() { Ok(()) } else { Err(Problem::Crds(missing.join(" or "))) }
}

/// The rights that are lacking, in words.
async fn denied(
    client: &Client,
    rights: &[Right],
    scopes: &[Option<&str>],
) -> kube::Result<Vec<String>> {
    let checks: Vec<_> = scopes
        .iter()
        .flat_map(|&scope| rights.iter().map(move |right| right.lacking(client, scope)))
        .collect();
    let answers: Vec<_> = stream::iter(checks).buffered(4).try_collect().await?;
    Ok(answers.into_iter().flatten().collect())
}

impl Right {
    async fn lacking(&self, client: &Client, scope: Option<&str>) -> kube::Result<Option<String>> {
        let mut lacking = Vec::new();
        for &verb in self.verbs {
            if !self.allows(client, verb, scope).await? {
                lacking.push(verb);
            }
        }
        let place = scope.map_or("all namespaces".to_owned(), |name| format!("namespace {name}"));
        Ok((!lacking.is_empty())
            .then(|| format!("{} {} in {place}", lacking.join("/"), self.resource)))
    }

    async fn allows(&self, client: &Client, verb: &str, scope: Option<&str>) -> kube::Result<bool> {
        let mut path = self.resource.split('/').map(str::to_owned);
        let attributes = ResourceAttributes {
            verb: Some(verb.to_owned()),
            group: Some(self.group.to_owned()),
            resource: path.next(),
            subresource: path.next(),
            namespace: scope.map(str::to_owned),
            ..ResourceAttributes::default()
        };
        let question = SelfSubjectAccessReview {
            spec: SelfSubjectAccessReviewSpec {
                resource_attributes: Some(attributes),
                ..SelfSubjectAccessReviewSpec::default()
            },
            ..SelfSubjectAccessReview::default()
        };
        let api = Api::all(client.clone());
        let answer = with_deadline(api.create(&PostParams::default(), &question)).await?;
        Ok(answer.status.is_some_and(|status| status.allowed))
    }
}
