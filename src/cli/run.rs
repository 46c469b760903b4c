//! `kubectl remotesql run`

use anyhow::{Context, Result, anyhow, bail, ensure};
use kube::ResourceExt;

use super::shared::{
    args,
    cluster::Cluster,
    terminal,
    wait::{self, Limit},
};
use crate::api::{
    Health, Outcome, Reason, RemoteStatement, RemoteStatementStatus, Run, State, UnlessState, keys,
};

#[derive(clap::Args)]
pub struct Args {
    /// The RemoteStatement
    #[arg(value_parser = args::statement_name)]
    name: String,
    /// Ask for the run, and return at once
    #[arg(long, conflicts_with = "timeout")]
    no_wait: bool,
    #[command(flatten)]
    limit: Limit,
}

pub async fn run(Args { name, no_wait, limit }: Args, cluster: &Cluster) -> Result<()> {
    let statement: RemoteStatement = cluster.get(&name).await?;
    ensure!(
        !statement.spec.suspend,
        "{name} is suspended; `kubectl remotesql resume {name}` first"
    );
    // A token that the operator finds on its first look counts as present at creation.
    let (before, state) = wait::seen(cluster, &name).await?;
    if let Reason::OutcomeUnknown
    | Reason::InvalidSpec
    | Reason::NotAllowed
    | Reason::DependencyCycle = state.reason
    {
        bail!("{name} cannot run. {}", wait::describe(&state));
    }
    let token = uuid::Uuid::new_v4().to_string();
    cluster.annotate(&name, keys::RUN_NOW, &token).await?;
    if no_wait {
        return terminal::say(&format!("{name}: run requested"));
    }
    let verdict = |statement: &RemoteStatement, status: &_, state: &_| {
        // Someone else's later request replaces ours, and one run serves both.
        let token = statement.annotations().get(keys::RUN_NOW).unwrap_or(&token);
        verdict(status, state, token, before.run.as_ref().map_or(0, |run| run.number))
    };
    let waited = wait::until(cluster, &name, limit, verdict).await;
    let report =
        waited.with_context(|| format!("{name} is not done, but the request stands"))??;
    terminal::say(&format!("{name}: {report}"))
}

/// What came of `token`, once that is settled. Runs up to number `before` are not its doing.
fn verdict(
    status: &RemoteStatementStatus,
    state: &State,
    token: &str,
    before: u64,
) -> Option<Result<String>> {
    if status.last_handled_run_now.as_deref() != Some(token) {
        return None;
    }
    let is_ours = |run: &&Run| {
        run.number > before
            && run.token_now.as_deref() == Some(token)
            && !run.ended(Outcome::NotSent)
    };
    // On a quick schedule, later runs may have pushed ours into the history.
    let earlier = status.history.iter().filter(is_ours);
    if let Some(run) = earlier.rev().find(|run| run.ended(Outcome::Succeeded)) {
        return Some(Ok(report(run)));
    }
    let run = status.run.as_ref().filter(is_ours);
    match (state.reason.health(), run) {
        (Health::Reconciling, _) => None,
        (Health::Ready, Some(run)) if run.ended(Outcome::Succeeded) => Some(Ok(report(run))),
        (Health::Ready, None) if status.unless == Some(UnlessState::Holds) => {
            Some(Ok("nothing ran, because `unless` holds".to_owned()))
        }
        (_, Some(_)) => Some(Err(anyhow!("{}", wait::describe(state)))),
        (_, None) => Some(Err(anyhow!("nothing ran. {}", wait::describe(state)))),
    }
}

fn report(run: &Run) -> String {
    let changes = super::status::changes(run).map(|text| format!(" ({text})"));
    format!("run {} succeeded{}", run.number, changes.unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn status(handled: &str, runs: &[(u64, &str, Option<Outcome>)]) -> RemoteStatementStatus {
        let mut runs = runs.iter().map(|&(number, token, outcome)| Run {
            number,
            token_now: Some(token.into()),
            outcome,
            ..Run::default()
        });
        RemoteStatementStatus {
            last_handled_run_now: Some(handled.into()),
            run: runs.next(),
            history: runs.collect(),
            ..RemoteStatementStatus::default()
        }
    }

    #[test]
    fn the_verdict_on_an_earlier_run_is_not_ours() {
        let earlier = status("old", &[(1, "old", Some(Outcome::Succeeded))]);
        assert!(verdict(&earlier, &Reason::Succeeded.because(""), "new", 1).is_none());
        assert!(verdict(&earlier, &Reason::SqlError.because(""), "new", 1).is_none());
    }

    #[test]
    fn a_run_that_the_next_slot_has_replaced_still_counts() {
        let replaced = status("new", &[(3, "new", None), (2, "new", Some(Outcome::Succeeded))]);
        let found = verdict(&replaced, &Reason::Running.because(""), "new", 1);
        assert_eq!(found.unwrap().unwrap(), "run 2 succeeded");
    }
}
