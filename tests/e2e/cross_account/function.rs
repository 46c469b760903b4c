//! What the function does with slow statements, errors and large results.

use harness::{eventually, json};
use sandbox::{Call, Effect, Fault};

use super::Pair;

#[tokio::test]
async fn a_slow_statement_is_followed_through_faults_and_sent_once() {
    let pair = Pair::linked().await;
    let hold = pair.b.hold("AS slow");
    let fault = |effect| Fault::new(Call::Poll, effect).containing("AS slow").times(1);
    pair.b.inject(fault(Effect::reply(503, "upstream connect error")));
    pair.b.inject(fault(Effect::DropBefore));

    let release = async {
        let told_to_wait = || {
            let polls =
                pair.b.requests().into_iter().skip_while(|request| request.status != Some(503));
            polls.filter(|request| request.status == Some(202)).count()
        };
        eventually("two answers of 202", async || told_to_wait() >= 2).await;
        hold.release();
    };
    let (rows, ()) =
        tokio::join!(pair.call("SELECT CURRENT_USER() AS slow, 1 AS n, 2 AS n"), release);

    assert_eq!(rows, json!([{"SLOW": "A_TO_B", "N": "1", "N_2": "2"}]));
    assert_eq!(pair.b.executions("AS slow").len(), 1);
}

#[tokio::test]
async fn an_error_is_raised_and_a_lost_reply_is_not_sent_again() {
    let pair = Pair::linked().await;
    pair.b.inject(Fault::new(Call::Submit, Effect::DropAfter).containing("AS lost"));

    pair.try_call(json!(["SELECT 1/0", null, null]))
        .await
        .assert_fails_with("100051 Division by zero");
    pair.try_call(json!(["SELECT 1", null, "sysadmin"])).await.assert_fails_with("390186");
    pair.try_call(json!(["SELECT 1 AS lost", null, null])).await.assert_fails_with("may have run");
    assert_eq!(pair.b.executions("AS lost").len(), 1);
}

#[tokio::test]
async fn every_partition_is_read_in_order() {
    let pair = Pair::linked().await;
    pair.b.configure(|settings| settings.partition_rows = 2);
    let selects: Vec<_> = (0..10).map(|n| format!("SELECT {n} AS n")).collect();

    let rows = pair.call(&(selects.join(" UNION ALL ") + " ORDER BY n")).await;

    assert_eq!(rows, json!((0..10).map(|n| json!({"N": n.to_string()})).collect::<Vec<_>>()));
    assert!(
        pair.b.requests().iter().filter(|request| request.call == Call::Partition).count() >= 2
    );
}

#[tokio::test]
async fn dates_and_times_come_back_as_iso_8601() {
    let pair = Pair::linked().await;
    let sql = "SELECT '1900-01-01'::DATE AS d, '12:34:56.5'::TIME AS t, NULL::DATE AS n, \
               '1969-12-31 23:59:58.5'::TIMESTAMP_NTZ AS ntz, \
               '2026-10-09 12:34:50 +07:00'::TIMESTAMP_TZ AS tz";

    let expected = json!([{
        "D": "1900-01-01",
        "T": "12:34:56.5",
        "N": null,
        "NTZ": "1969-12-31T23:59:58.5",
        "TZ": "2026-10-09T12:34:50+07:00",
    }]);
    assert_eq!(pair.call(sql).await, expected);
}
