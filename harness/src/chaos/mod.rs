//! The kill campaign: two operators with no leader, killed at random while they work.
//!
//! Replies get lost, the API server crashes, and the sandbox recognises no repeated request id,
//! so that only the operator's own guards stand between a statement and a second execution.
//! The sandbox's journal is the judge.

mod two_clusters;
mod verdict;
mod work;

use std::{ops::Range, sync::Arc, time::Duration};

use futures::future::join_all;
use sandbox::{Call, Effect, Fault, History, Reply, RequestIds};
use serde_json::json;
use tokio::time::{Instant, sleep};
pub use verdict::Verdict;
use work::{INSERT, Work};

use crate::{Cluster, Credential, Fixture, Namespace, Object, Operator, OrFail, eventually};

/// A killed operator lists its namespace again, so a long campaign moves on to a new one.
const ROUND_STATEMENTS: u32 = 1000;
/// A restore makes its namespace anew, so rounds on two clusters are shorter.
const ROUND_STATEMENTS_ON_TWO: u32 = 250;
const RECOVERY_DELAY: Duration = Duration::from_secs(4);
/// Well within the recovery delay: a run that the history does not show by then is sent again.
const HISTORY_LAG: Duration = Duration::from_millis(300);
/// A round is given up when no statement has settled for this long.
const PATIENCE: Duration = Duration::from_mins(2);

pub struct Campaign {
    pub statements: u32,
    pub kills: u32,
    /// Without it, a run in doubt can only end as `Unknown`.
    pub history: bool,
    /// The statements' `recovery`.
    pub recovery: &'static str,
    /// Once a round. It needs a cluster that nothing else uses.
    pub restart_api_server: bool,
    /// Gives each operator a cluster of its own. They share a ledger, and are restored from backups.
    pub second_cluster: Option<Arc<Cluster>>,
}

impl Default for Campaign {
    fn default() -> Self {
        Self {
            statements: 10,
            kills: 0,
            history: true,
            recovery: "Verify",
            restart_api_server: false,
            second_cluster: None,
        }
    }
}

impl Campaign {
    /// Runs it, and shows `progress` the verdict so far after each round.
    pub async fn run(&self, cluster: &Arc<Cluster>, mut progress: impl FnMut(&Verdict)) -> Verdict {
        let mut verdict = Verdict::default();
        let size =
            if self.second_cluster.is_some() { ROUND_STATEMENTS_ON_TWO } else { ROUND_STATEMENTS };
        let rounds = self.statements.div_ceil(size);
        for index in 0..rounds {
            let numbers = part(0..self.statements, index, rounds);
            let kills = part(0..self.kills, index, rounds);
            let kills = kills.end - kills.start;
            match &self.second_cluster {
                Some(second) => {
                    self.round_on_two([cluster, second], numbers, kills, &mut verdict).await;
                }
                None => self.round(cluster, numbers, kills, &mut verdict).await,
            }
            progress(&verdict);
        }
        verdict
    }

    async fn round(
        &self,
        cluster: &Arc<Cluster>,
        numbers: Range<u32>,
        kills: u32,
        verdict: &mut Verdict,
    ) {
        let t = self.set_up(cluster).await;
        let twin = t.operator.twin();
        twin.start().await;
        let mut killer = Killer::new([&t.operator, &twin]);

        let batches = kills.max(1);
        let restart_at = self.restart_api_server.then(|| fastrand::u32(..batches));
        let mut busy_for = Duration::from_millis(50);
        for index in 0..batches {
            let strike_in = busy_for.mul_f64(fastrand::f64());
            let strike = async {
                sleep(strike_in).await;
                if restart_at == Some(index) {
                    restart_api_server(cluster).await;
                    verdict.api_server_restarts += 1;
                }
                if index < kills {
                    killer.strike();
                    verdict.kills += 1;
                }
            };
            let batch: Vec<_> = part(numbers.clone(), index, batches).map(Work::new).collect();
            let (took, ()) = tokio::join!(apply(&t, &batch, self.recovery), strike);
            if restart_at != Some(index) {
                // The operators are still at work on a batch for a while after it is applied.
                busy_for = took * 2;
            }
            killer.revive().await;
        }

        let all: Vec<_> = numbers.map(Work::new).collect();
        verdict.judge(&all, &[settle(&t).await], &t.sandbox);
    }

    async fn set_up(&self, cluster: &Arc<Cluster>) -> Fixture {
        let delay = format!("{}s", RECOVERY_DELAY.as_secs());
        let t = Fixture::setup().on(cluster.clone()).recovery_delay(&delay).start().await;
        // A run in doubt holds its seat, and must not hold up the work that the next kill needs.
        t.account("prod", Credential::AccessToken, json!({"maxConcurrentRuns": 256})).await;
        t.wait_for("racct/prod", "Authenticated").await;
        t.sandbox.sql("CREATE TABLE executions (statement INT)").await.or_fail("create a table");
        t.sandbox.configure(|settings| {
            settings.request_ids = RequestIds::Never;
            settings.history =
                if self.history { History::Lagging(HISTORY_LAG) } else { History::Off };
        });
        // Even the smallest campaign loses one request and one reply.
        for effect in [Effect::DropBefore, Effect::DropAfter] {
            t.sandbox.inject(Fault::new(Call::Submit, effect).containing(INSERT).times(1));
        }
        for (call, effect, share) in [
            (Call::Submit, Effect::DropAfter, 0.04),
            (Call::Submit, Effect::DropBefore, 0.02),
            (Call::Submit, Effect::ReplyAfter(Reply::new(503, "")), 0.02),
            (Call::Submit, Effect::Delay(Duration::from_millis(50)), 0.25),
            (Call::Poll, Effect::DropAfter, 0.03),
        ] {
            t.sandbox.inject(Fault::new(call, effect).containing(INSERT).share(share));
        }
        t
    }
}

/// One of `count` nearly equal parts of a range.
fn part(whole: Range<u32>, index: u32, count: u32) -> Range<u32> {
    let (size, spare) = ((whole.end - whole.start) / count, (whole.end - whole.start) % count);
    let start_of = |index: u32| whole.start + index * size + index.min(spare);
    start_of(index)..start_of(index + 1)
}

/// Returns how long it took.
async fn apply(t: &Namespace, works: &[Work], recovery: &str) -> Duration {
    let start = Instant::now();
    for few in works.chunks(4) {
        join_all(few.iter().map(async |work| {
            let (name, spec) = (work.name(), json!({"sql": work.sql, "recovery": recovery}));
            let applied = async || t.try_statement(&name, spec.clone()).await.is_ok();
            eventually("the API server to take a statement", applied).await;
        }))
        .await;
    }
    start.elapsed()
}

async fn restart_api_server(cluster: &Arc<Cluster>) {
    let cluster = cluster.clone();
    let restart = tokio::task::spawn_blocking(move || cluster.start_api_server());
    restart.await.or_fail("join a thread").or_fail("restart the API server");
}

/// Returns the statements once all have ended, or once none has for too long.
async fn settle(t: &Namespace) -> Vec<Object> {
    let (mut fewest, mut since) = (usize::MAX, Instant::now());
    loop {
        let statements = t.list("rsql").await;
        let open = statements.iter().filter(|statement| !statement.has_ended()).count();
        if open < fewest {
            (fewest, since) = (open, Instant::now());
        }
        if open == 0 || since.elapsed() > PATIENCE {
            return statements;
        }
        sleep(Duration::from_secs(1)).await;
    }
}

/// Picks on one operator for a while, so that the other lives long enough to send again.
struct Killer<'a> {
    operators: [&'a Operator; 2],
    start: Instant,
    dead: Option<&'a Operator>,
}

impl<'a> Killer<'a> {
    fn new(operators: [&'a Operator; 2]) -> Self {
        Self { operators, start: Instant::now(), dead: None }
    }

    /// Returns which of the two it killed.
    fn strike(&mut self) -> usize {
        let turn = self.start.elapsed().as_secs() / (2 * RECOVERY_DELAY.as_secs());
        let index = usize::from(turn % 2 == 1);
        let victim = self.operators[index];
        assert!(victim.is_running(), "an operator ended by itself");
        victim.kill();
        self.dead = Some(victim);
        index
    }

    async fn revive(&mut self) {
        if let Some(operator) = self.dead.take() {
            operator.start().await;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_parts_of_a_range_cover_it_once() {
        let parts: Vec<_> = (0..3).map(|index| part(10..18, index, 3)).collect();
        assert_eq!(parts, [10..13, 13..16, 16..18]);
    }
}
