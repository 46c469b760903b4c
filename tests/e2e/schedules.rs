//! Slots. Time is made to have passed by moving the dates in status back.

use harness::{Fixture, Object, Value, json};
use jiff::{Timestamp, ToSpan, Zoned, tz::TimeZone};

const NEW_YEAR: &str = "0 0 1 1 *";

fn time(value: &Value) -> Timestamp {
    value.as_str().unwrap().parse().unwrap()
}

/// A daily schedule whose slots are half a day away from now, and the latest of them.
fn daily() -> (String, Timestamp) {
    let slot = Timestamp::now().to_zoned(TimeZone::UTC) - 12.hours();
    let slot: Zoned = slot.round(jiff::Unit::Hour).unwrap();
    (format!("0 {} * * *", slot.hour()), slot.timestamp())
}

/// As if the schedule had been set a month ago, and the operator down since.
async fn backdate(t: &Fixture, statement: &Object, last_slot: Option<Timestamp>) {
    let mut status = statement.status().clone();
    status["schedule"]["since"] = json!(Timestamp::now() - 720.hours());
    status["lastScheduleTime"] = json!(last_slot);
    t.replace_status(statement.name(), status).await;
}

#[tokio::test]
async fn a_scheduled_statement_waits_for_its_slot_even_when_new_or_changed() {
    let t = Fixture::ready().await;
    let spec = json!({"sql": "SELECT 1", "schedule": NEW_YEAR, "timeZone": "Asia/Tokyo"});
    let new = t.settle("one", spec, "Scheduled").await;
    assert_eq!(new.phase(), "Scheduled");
    assert!(time(&new.status()["nextRunAt"]).to_string().ends_with("-12-31T15:00:00Z"));
    assert_eq!(t.sent(), [""; 0]);

    t.annotate("one", "run-now", "please").await;
    t.wait_for_run("one", 1).await;
    t.amend("one", json!({"sql": "SELECT 2"}), "Scheduled").await;
    assert_eq!(t.sent(), ["SELECT 1"]);

    t.amend("one", json!({"schedule": "@every 1s"}), "Succeeded").await;
    assert_eq!(t.sent()[1], "SELECT 2");
}

#[tokio::test]
async fn each_slot_is_one_run_and_history_keeps_five() {
    let t = Fixture::ready().await;
    t.statement("one", json!({"sql": "SELECT 1/0", "schedule": "@every 1s"})).await;

    t.wait_past_run("one", 6).await;
    t.patch("one", json!({"spec": {"suspend": true}})).await;
    let one = t.wait_until("one", "rest", |it| it.is_observed() && it.phase() != "Running").await;

    let history = one.status()["history"].as_array().unwrap();
    assert_eq!(history.len(), 5);
    let seconds = history.iter().map(|run| time(&run["startedAt"]).as_second());
    assert!(seconds.is_sorted_by(|later, earlier| later > earlier), "{one:?}");
    assert!(one.status()["nextRunAt"].is_null());
    assert!(t.sent().len() as u64 <= one.run()["number"].as_u64().unwrap());
}

#[tokio::test]
async fn missed_slots_are_one_run_for_the_latest() {
    let t = Fixture::ready().await;
    let (schedule, latest) = daily();
    let new = t.settle("one", json!({"sql": "SELECT 1", "schedule": schedule}), "Scheduled").await;

    backdate(&t, &new, Some(latest - 240.hours())).await;

    let one = t.wait_for_run("one", 1).await;
    assert_eq!(time(&one.status()["lastScheduleTime"]), latest);
    assert_eq!(time(&one.status()["nextRunAt"]), latest + 24.hours());
    t.assert_quiet(t.operator.restart()).await;
    assert_eq!(t.sent().len(), 1);
}

#[tokio::test]
async fn a_slot_that_was_acted_on_or_precedes_the_schedules_edit_does_not_count() {
    let t = Fixture::ready().await;
    let (schedule, latest) = daily();
    let new = t.settle("one", json!({"sql": "SELECT 1", "schedule": schedule}), "Scheduled").await;
    backdate(&t, &new, Some(latest)).await;
    t.barrier().await;

    let an_hour_later = (latest + 1.hour()).to_zoned(TimeZone::UTC).hour();
    t.amend("one", json!({"schedule": format!("0 {an_hour_later} * * *")}), "Scheduled").await;
    t.barrier().await;

    assert_eq!(t.sent(), [""; 0]);
}

#[tokio::test]
async fn a_slot_past_the_starting_deadline_is_skipped() {
    let t = Fixture::ready().await;
    for (name, deadline) in [("late", "1h"), ("in-time", "20h")] {
        let sql = format!("SELECT '{name}'");
        let spec = json!({"sql": sql, "schedule": daily().0, "startingDeadline": deadline});
        backdate(&t, &t.settle(name, spec, "Scheduled").await, None).await;
    }

    t.wait_for_run("in-time", 1).await;

    assert_eq!(t.sent(), ["SELECT 'in-time'"]);
}

#[tokio::test]
async fn slots_that_pass_during_a_run_start_one_more_after_it() {
    let t = Fixture::ready().await;
    let hold = t.sandbox.hold("'slow'");
    t.statement("one", json!({"sql": "SELECT 'slow'", "schedule": "@every 1s"})).await;
    hold.reached().await;
    t.slow_barrier().await;
    assert_eq!(t.sent().len(), 1);

    let _next = t.sandbox.hold("'next'");
    t.amend("one", json!({"sql": "SELECT 'next'"}), "Running").await;
    let released = Timestamp::now();
    hold.release();

    let one = t.wait_until("one", "the next run", |it| it.run()["number"] == 2).await;
    assert!(time(&one.status()["lastScheduleTime"]).as_second() >= released.as_second());
}
