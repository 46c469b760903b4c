//! The campaign on two clusters that share an account and its ledger, and are restored from backups.

use std::{ops::Range, sync::Arc, time::Duration};

use futures::{StreamExt, future::join_all, stream};
use sandbox::{Call, Effect, Fault};
use serde_json::{Value, json};
use tokio::time::sleep;

use super::{
    Campaign, Killer, RECOVERY_DELAY, Verdict, Work, apply, part, restart_api_server, settle,
};
use crate::{Cluster, Credential, Fixture, Namespace, Object, Operator, namespace::manifest};

const LEDGER: &str = "OPS.PUBLIC.REMOTESQL_LEDGER";
const KILLS_PER_RESTORE: usize = 4;
const AT_ONCE: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Restore {
    WithStatus,
    WithoutStatus,
    /// There is no backup.
    FromGit,
}

const RESTORES: [Restore; 3] = [Restore::WithStatus, Restore::WithoutStatus, Restore::FromGit];

impl Campaign {
    pub(super) async fn round_on_two(
        &self,
        clusters: [&Arc<Cluster>; 2],
        numbers: Range<u32>,
        kills: u32,
        verdict: &mut Verdict,
    ) {
        let t = self.set_up(clusters[0]).await;
        let other = Namespace::named(clusters[1], t.name()).await;
        let other_operator = Operator::new(clusters[1])
            .flag(format!("--allow-host={}", t.sandbox.host()))
            .flag(format!("--recovery-delay={}s", RECOVERY_DELAY.as_secs()))
            .watching(t.name());
        other_operator.start().await;
        let sites = [&*t, &other];
        share_a_ledger(&t, sites).await;
        let mut killer = Killer::new([&t.operator, &other_operator]);

        let mut git = Vec::new();
        let mut backups = [Vec::new(), Vec::new()];
        let batches = kills.max(1);
        let restart_at = self.restart_api_server.then(|| fastrand::u32(..batches));
        let mut busy_for = Duration::from_millis(50);
        for index in 0..batches {
            let commit = next_commit(&t, &mut git, part(numbers.clone(), index, batches));
            let strike_in = busy_for.mul_f64(fastrand::f64());
            let strike = async {
                sleep(strike_in).await;
                // A backup in the middle of the work, so that it holds runs at every stage.
                for (site, backups) in sites.iter().zip(&mut backups) {
                    backups.push(site.list("rsql").await);
                }
                if restart_at == Some(index) {
                    restart_api_server(clusters[fastrand::usize(..2)]).await;
                    verdict.api_server_restarts += 1;
                }
                (index < kills).then(|| killer.strike())
            };
            let applies = join_all(sites.map(|site| apply(site, &commit, self.recovery)));
            let (took, victim) = tokio::join!(applies, strike);
            if restart_at != Some(index) {
                // A run waits for the ledger twice, so it lasts longer than without one.
                busy_for = took[0] * 4;
            }

            let Some(victim) = victim else { continue };
            verdict.kills += 1;
            if !verdict.kills.is_multiple_of(KILLS_PER_RESTORE) {
                killer.revive().await;
                continue;
            }
            let backup = &backups[victim][fastrand::usize(..backups[victim].len())];
            restore(sites[victim], backup, RESTORES[verdict.restores % RESTORES.len()]).await;
            verdict.restores += 1;
            killer.revive().await;
            apply(sites[victim], &git, self.recovery).await;
        }

        verdict.judge(&git, &join_all(sites.map(settle)).await, &t.sandbox);
    }
}

async fn share_a_ledger(t: &Fixture, sites: [&Namespace; 2]) {
    for site in sites {
        let spec = json!({"maxConcurrentRuns": 256, "ledger": {"table": LEDGER}});
        site.account_at(&t.sandbox, "prod", Credential::AccessToken, spec).await;
        site.wait_for("racct/prod", "Authenticated").await;
    }
    let late = Effect::Delay(Duration::from_millis(50));
    for (effect, share) in [(Effect::DropAfter, 0.02), (Effect::DropBefore, 0.01), (late, 0.25)] {
        t.sandbox.inject(Fault::new(Call::Submit, effect).containing(LEDGER).share(share));
    }
}

/// Adds these statements to `git`, edits some that have run, and returns all that changed.
/// An old backup then asks for SQL that has been superseded.
fn next_commit(t: &Fixture, git: &mut Vec<Work>, numbers: Range<u32>) -> Vec<Work> {
    let mut commit = Vec::new();
    for work in git.iter_mut().filter(|work| work.awaits_edit()) {
        if t.times_run(&work.sql) > 0 {
            work.edit();
            commit.push(work.clone());
        }
    }
    let added: Vec<_> = numbers.map(Work::new).collect();
    git.extend_from_slice(&added);
    commit.extend(added);
    commit
}

/// Loses every statement while no operator looks, and puts a backup in their place as Velero would.
async fn restore(site: &Namespace, backup: &[Object], how: Restore) {
    let lose = async |statement: Object| {
        site.patch(statement.name(), json!({"metadata": {"finalizers": null}})).await;
        site.delete(statement.name()).await;
    };
    stream::iter(site.list("rsql").await).for_each_concurrent(AT_ONCE, lose).await;
    if how == Restore::FromGit {
        return;
    }
    let put_back = async |saved: &Object| {
        site.apply(manifest("rsql", saved.name(), json!({"spec": saved["spec"]}))).await;
        let finalizers: &Value = &saved["metadata"]["finalizers"];
        let labels = json!({"velero.io/restore-name": "campaign"});
        let metadata = json!({"metadata": {"labels": labels, "finalizers": finalizers}});
        site.patch(saved.name(), metadata).await;
        if how == Restore::WithStatus {
            site.replace_status(saved.name(), saved.status().clone()).await;
        }
    };
    stream::iter(backup).for_each_concurrent(AT_ONCE, put_back).await;
}
