//! `kubectl remotesql doctor`: the way from the cluster to a session, up to its first fault.

mod warnings;

use anyhow::{Result, anyhow};
use k8s_openapi::api::core::v1::{ConfigMap, Secret, ServiceAccount};
use kube::{ResourceExt, api::ListParams};

use super::shared::{
    args,
    cluster::{Cluster, Fault, Kind},
    inputs::config_map_value,
    terminal::{self, Tint},
    wait,
};
use crate::{
    api::{KeyRef, Reason, RemoteAccount, RemoteAccountSpec, RemoteStatement, State, keys},
    auth,
    controller::crd_fields,
    snowflake::ROLE_REFUSALS,
};

#[derive(clap::Args)]
pub struct Args {
    /// The RemoteAccount
    #[arg(value_parser = args::account_name)]
    account: String,
}

/// What only the operator can try, in the order that it does.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Step {
    Spec,
    Secret,
    Label,
    Host,
    Token,
    Network,
    Login,
    Role,
    Context,
    Session,
}

pub async fn run(Args { account: name }: Args, cluster: &Cluster) -> Result<()> {
    report("CRDs", crds(cluster).await)?;
    let account = wait::for_account(cluster, &name).await;
    let account = account.or_else(|error| fail("Account", &error))?;
    let method = auth::method_name(&account.spec.auth);
    report("Account", Ok(format!("{}/{name} signs in by {method}", cluster.namespace)))?;
    let state = operator(&account).or_else(|error| fail("Operator", &error))?;
    let generation = account.metadata.generation.unwrap_or_default();
    report("Operator", Ok(format!("has seen generation {generation}")))?;

    let faulty = step_of(&state);
    let cause = || anyhow!(wait::describe(&state));
    let check = |step, found: Result<String>| match found {
        Ok(_) if faulty == Some(step) => Err(cause()),
        found => found,
    };
    if faulty == Some(Step::Spec) {
        return fail("Spec", &cause());
    }
    // The operator reads no Secret for a host that is not allowed, so these look for themselves.
    let sources = sources(cluster, &account.spec).await;
    let sources = sources.or_else(|error| fail("Secret", &error))?;
    report("Secret", check(Step::Secret, Ok(present(&sources))))?;
    report("Label", check(Step::Label, labels(cluster, &sources)))?;
    for (step, found) in findings(&account) {
        let sql = format!("`kubectl remotesql setup-sql {name}` prints the SQL that sets this up.");
        let grantable = matches!(step, Step::Login | Step::Role | Step::Context | Step::Session);
        let hint = |error| if grantable { anyhow!("{error}\n{sql}") } else { error };
        report(&format!("{step:?}"), check(step, Ok(found)).map_err(hint))?;
    }
    for (topic, text) in warnings::of(cluster, &account).await? {
        show(&Tint::Yellow.paint("warn"), topic, &text)?;
    }
    terminal::say(&format!("{name} is Ready."))
}

fn report(step: &str, finding: Result<String>) -> Result<()> {
    let found = finding.or_else(|error| fail(step, &error))?;
    terminal::print(&format!(
        "{} {step:<9} {}\n",
        Tint::Green.paint("ok  "),
        terminal::one_line(&found)
    ))
}

fn fail<T>(step: &str, error: &anyhow::Error) -> Result<T> {
    show(&Tint::Red.paint("FAIL"), step, &format!("{error:#}"))?;
    Err(anyhow!("the first fault is at the step {step}"))
}

/// Further lines stand under the first.
fn show(verdict: &str, step: &str, text: &str) -> Result<()> {
    let text = terminal::lines(text).replace('\n', &format!("\n{:15}", ""));
    terminal::print(&format!("{verdict} {step:<9} {text}\n"))
}

/// Asks for the objects and not their CRDs, which few may read.
async fn crds(cluster: &Cluster) -> Result<String> {
    let one = ListParams::default().limit(1);
    let accounts = cluster.api::<RemoteAccount>().list_metadata(&one).await.map(drop);
    let statements = cluster.api::<RemoteStatement>().list_metadata(&one).await.map(drop);
    match accounts.and(statements).map_err(Fault::from) {
        Ok(()) => {
            crd_fields::check(&cluster.client).await?;
            Ok("are installed".to_owned())
        }
        Err(Fault::Forbidden(_)) => Ok("not checked, as you may not list both kinds".to_owned()),
        Err(fault) => Err(fault.into()),
    }
}

/// The operator may run anywhere, so it is known only by what it writes.
fn operator(account: &RemoteAccount) -> Result<State> {
    let (name, namespace) = (account.name_any(), account.namespace().unwrap_or_default());
    if account.spec.suspend {
        return Err(anyhow!(
            "makes no checks while the account is suspended\n\
             `kubectl remotesql resume racct/{name}` ends that."
        ));
    }
    wait::account_state(account).ok_or_else(|| {
        anyhow!(
            "has not reported on generation {} (observedGeneration is {})\n\
             Check that the operator runs and watches namespace {namespace}, and read its log.",
            account.metadata.generation.unwrap_or_default(),
            account.status.clone().unwrap_or_default().observed_generation,
        )
    })
}

fn step_of(state: &State) -> Option<Step> {
    Some(match state.reason {
        Reason::Authenticated => return None,
        Reason::SecretNotFound => Step::Secret,
        Reason::SecretNotAllowed => Step::Label,
        Reason::HostNotAllowed => Step::Host,
        Reason::InvalidCredential | Reason::TokenRequestFailed => Step::Token,
        Reason::Unreachable => Step::Network,
        Reason::AuthenticationFailed
            if ROLE_REFUSALS.iter().any(|code| state.message.contains(code)) =>
        {
            Step::Role
        }
        Reason::AuthenticationFailed => Step::Login,
        Reason::ContextNotFound => Step::Context,
        Reason::AutocommitOff => Step::Session,
        _ => Step::Spec,
    })
}

/// An object that the credential comes from.
struct Source {
    /// As kubectl names it.
    name: String,
    /// Whether it has opted in; unknown where the user may not read it.
    labelled: Option<bool>,
}

async fn sources(cluster: &Cluster, spec: &RemoteAccountSpec) -> Result<Vec<Source>> {
    let ca = spec.ca_from.clone().unwrap_or_default();
    let mut sources = Vec::new();
    for KeyRef { name, key } in auth::secret_refs(&spec.auth).into_iter().chain(&ca.secret_key_ref)
    {
        let has = |secret: &Secret| secret.data.iter().any(|data| data.contains_key(key));
        sources.push(source(cluster, name, Some(key), has).await?);
    }
    if let Some(name) = auth::service_account(&spec.auth) {
        sources.push(source(cluster, name, None, |_: &ServiceAccount| true).await?);
    }
    if let Some(KeyRef { name, key }) = &ca.config_map_key_ref {
        // A ConfigMap needs no label, so it only has to be there.
        source(cluster, name, Some(key), |map: &ConfigMap| config_map_value(map, key).is_some())
            .await?;
    }
    sources.dedup_by(|a, b| a.name == b.name);
    Ok(sources)
}

async fn source<K: Kind>(
    cluster: &Cluster,
    name: &str,
    key: Option<&str>,
    has_key: impl Fn(&K) -> bool,
) -> Result<Source> {
    let (kind, namespace) = (K::kind(&()), &cluster.namespace);
    let with_key = key.map(|key| format!(" with the key {key}")).unwrap_or_default();
    let labelled = match cluster.find::<K>(name).await {
        Ok(Some(object)) if has_key(&object) => {
            Some(object.labels().get(keys::USE).is_some_and(|usage| usage == keys::USE_CREDENTIAL))
        }
        Ok(Some(_)) => {
            return Err(anyhow!(
                "{kind} {name} exists, but not{with_key}\nAdd it, or correct the account."
            ));
        }
        Ok(None) => {
            return Err(anyhow!(
                "{kind} {name} was not found in {namespace}\nCreate it{with_key}."
            ));
        }
        Err(Fault::Forbidden(_)) => None,
        Err(fault) => return Err(fault.into()),
    };
    Ok(Source { name: format!("{}/{name}", kind.to_lowercase()), labelled })
}

fn present(sources: &[Source]) -> String {
    let describe = |source: &Source| match source.labelled {
        Some(_) => source.name.clone(),
        None => format!("{} (you may not read it; the operator has no complaint)", source.name),
    };
    sources.iter().map(describe).collect::<Vec<_>>().join(", ")
}

fn labels(cluster: &Cluster, sources: &[Source]) -> Result<String> {
    let label = format!("{}={}", keys::USE, keys::USE_CREDENTIAL);
    match sources.iter().find(|source| source.labelled == Some(false)) {
        Some(Source { name, .. }) => Err(anyhow!(
            "{name} has not opted in to being a credential\n\
             kubectl label -n {} {name} {label} --overwrite",
            cluster.namespace
        )),
        None => Ok(label),
    }
}

/// What each of the operator's steps found, supposing that it passed.
fn findings(account: &RemoteAccount) -> [(Step, String); 7] {
    let status = account.status.clone().unwrap_or_default();
    let (identity, credential) =
        (status.identity.unwrap_or_default(), status.credential.unwrap_or_default());
    let defaults = &account.spec.defaults;
    let known = |facts: &[(&str, &Option<String>)]| {
        let spell =
            |(what, value): &(&str, &Option<String>)| Some(format!("{what} {}", value.as_ref()?));
        Some(facts.iter().filter_map(spell).collect::<Vec<_>>().join(", "))
            .filter(|text| !text.is_empty())
    };
    let token = known(&[
        ("subject", &credential.subject),
        ("fingerprint", &credential.fingerprint),
        ("issuer", &credential.issuer),
        ("audience", &credential.audience),
    ]);
    let context = known(&[
        ("warehouse", &defaults.warehouse),
        ("database", &defaults.database),
        ("schema", &defaults.schema),
    ]);
    let or =
        |text: String, otherwise: &str| if text.is_empty() { otherwise.to_owned() } else { text };
    [
        (
            Step::Host,
            format!("{} is allowed", status.url.as_ref().unwrap_or(&account.spec.account)),
        ),
        (Step::Token, token.unwrap_or_else(|| "can be read".to_owned())),
        (Step::Network, "the account answers".to_owned()),
        (Step::Login, or(identity.user, "accepted")),
        (Step::Role, or(identity.role, "accepted")),
        (
            Step::Context,
            context.unwrap_or_else(|| "no default warehouse, database or schema".to_owned()),
        ),
        (Step::Session, "commits each statement".to_owned()),
    ]
}
