//! Small kill campaigns. `cargo xtask chaos` runs one of any size.

use harness::{Cluster, chaos::Campaign};

#[tokio::test]
async fn under_kills_and_lost_replies_each_statement_runs_exactly_once() {
    let campaign =
        Campaign { statements: 120, kills: 12, restart_api_server: true, ..Campaign::default() };

    let verdict = campaign.run(&Cluster::start(), |_| {}).await;

    assert!(verdict.is_clean(true), "{verdict}{:?}", verdict.evidence(true));
    assert!(verdict.lost_replies > 0, "nothing was put to the test:\n{verdict}");
}

#[tokio::test]
async fn without_the_history_none_runs_twice_and_those_in_doubt_are_unknown() {
    let campaign = Campaign { statements: 80, kills: 8, history: false, ..Campaign::default() };

    let verdict = campaign.run(&Cluster::shared(), |_| {}).await;

    assert!(verdict.is_clean(false), "{verdict}{:?}", verdict.evidence(false));
    assert!(!verdict.unknown.is_empty(), "nothing was put to the test:\n{verdict}");
}

#[tokio::test]
async fn the_campaign_does_catch_a_second_execution_when_the_look_up_is_skipped() {
    let campaign = Campaign { recovery: "Resend", ..Campaign::default() };

    let verdict = campaign.run(&Cluster::shared(), |_| {}).await;

    assert!(!verdict.twice.is_empty(), "{verdict}");
}

#[tokio::test]
async fn on_two_clusters_with_one_ledger_and_through_restores_each_statement_runs_exactly_once() {
    let second_cluster = Some(Cluster::start());
    let campaign = Campaign { statements: 72, kills: 12, second_cluster, ..Campaign::default() };

    let verdict = campaign.run(&Cluster::shared(), |_| {}).await;

    assert!(verdict.is_clean(true), "{verdict}{:?}", verdict.evidence(true));
    assert!(verdict.restores == 3 && verdict.lost_replies > 0, "too little was tried:\n{verdict}");
}
