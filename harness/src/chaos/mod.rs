//! The kill campaign: two operators with no leader, killed at random while they work.
//!
//! Replies get lost, the API server crashes, and the sandbox recognises no repeated request id,
//! so that only the operator's own guards stand between a statement and a second execution.
//! The sandbox's journal is the judge.

mod verdict;

use std::{ops::Range, sync::Arc, time::Duration};

use futures::future::join_all;
use sandbox::{Call, Effect, Fault, History, Reply, RequestIds};
use serde_json::json;
use tokio::time::{Instant, sleep};
pub use verdict::Verdict;

use crate::{Cluster, Credential, Fixture, Object, Operator, OrFail, eventually};

/// A killed operator lists its namespace again, so a long campaign moves on to a new one.
const ROUND_STATEMENTS: u32 = 1000;
const RECOVERY_DELAY: Duration = Duration::from_secs(4);
/// Well within the recovery delay, as the promise requires.
const HISTORY_LAG: Duration = Duration::from_millis(300);
/// A round is given up when no statement has settled for this long.
const PATIENCE: Duration = Duration::from_mins(2);
/// Every statement starts so, and goes on with its number.
const INSERT: &str = "INSERT INTO executions VALUES (";

pub struct Campaign {
    pub statements: u32,
    pub kills: u32,
    /// Without it, a run in doubt can only end as `Unknown`.
    pub history: bool,
    /// The statements' `recovery`.
    pub recovery: &'static str,
    /// Once a round. It needs a cluster that nothing else uses.
    pub restart_api_server: bool,
}

impl Default for Campaign {
    fn default() -> Self {
        Self {
            statements: 10,
            kills: 0,
            history: true,
            recovery: "Verify",
            restart_api_server: false,
        }
    }
}

impl Campaign {
    /// Runs it, and shows `progress` the verdict so far after each round.
    pub async fn run(&self, cluster: &Arc<Cluster>, mut progress: impl FnMut(&Verdict)) -> Verdict {
        let mut verdict = Verdict::default();
        let rounds = self.statements.div_ceil(ROUND_STATEMENTS);
        for index in 0..rounds {
            let numbers = part(0..self.statements, index, rounds);
            let kills = part(0..self.kills, index, rounds);
            self.round(cluster, numbers, kills.end - kills.start, &mut verdict).await;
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
            let batch = part(numbers.clone(), index, batches);
            let (took, ()) = tokio::join!(apply(&t, batch, self.recovery), strike);
            if restart_at != Some(index) {
                // The operators are still at work on a batch for a while after it is applied.
                busy_for = took * 2;
            }
            killer.revive().await;
        }

        let statements = settle(&t).await;
        verdict.judge(numbers, &statements, &t.sandbox);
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

fn name(number: u32) -> String {
    format!("statement-{number}")
}

/// The SQL of a statement, and the reason that it must end with.
fn work(number: u32) -> (String, &'static str) {
    let insert = format!("{INSERT}{number})");
    match number % 10 {
        // Snowflake would repeat this one even if it did recognise the request's id.
        3 => (format!("{insert}; SELECT 1/0"), "SqlError"),
        7 => (format!("{insert}; SELECT SYSTEM$WAIT(1)"), "Succeeded"),
        _ => (insert, "Succeeded"),
    }
}

/// Returns how long it took.
async fn apply(t: &Fixture, numbers: Range<u32>, recovery: &str) -> Duration {
    let start = Instant::now();
    for few in numbers.collect::<Vec<_>>().chunks(4) {
        join_all(few.iter().map(async |&number| {
            let (name, spec) = (name(number), json!({"sql": work(number).0, "recovery": recovery}));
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
async fn settle(t: &Fixture) -> Vec<Object> {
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

    fn strike(&mut self) {
        let turn = self.start.elapsed().as_secs() / (2 * RECOVERY_DELAY.as_secs());
        let victim = self.operators[usize::from(turn % 2 == 1)];
        assert!(victim.is_running(), "an operator ended by itself");
        victim.kill();
        self.dead = Some(victim);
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
