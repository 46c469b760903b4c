//! Cancelling a run, by annotation and by deleting its statement.

use harness::{Fixture, Object, eventually, json};
use sandbox::{Call, Effect, Fault, Outcome};

const LONG: &str = "SELECT SYSTEM$WAIT(600)";

async fn start_long_query(t: &Fixture) -> Object {
    t.statement("long", json!({"sql": LONG})).await;
    t.wait_for_handle("long").await
}

async fn wait_for_finalizer(t: &Fixture) {
    t.wait_until("long", "the finalizer", |it| it["metadata"]["finalizers"].is_array()).await;
}

fn outcome(t: &Fixture) -> Outcome {
    t.sandbox.executions(LONG)[0].outcome.clone()
}

#[tokio::test]
async fn the_annotation_cancels_the_run_that_it_names_and_no_other() {
    let t = Fixture::ready().await;
    let running = start_long_query(&t).await;
    t.annotate("long", "cancel", "another-run").await;
    t.barrier().await;
    assert_eq!(outcome(&t), Outcome::Running);

    t.annotate("long", "cancel", running.run_id()).await;
    let cancelled = t.wait_for("long", "Cancelled").await;
    assert_eq!((cancelled.phase(), outcome(&t)), ("Cancelled", Outcome::Cancelled));
    t.barrier().await;
    assert_eq!(t.sent(), [LONG]);
}

#[tokio::test]
async fn a_cancel_that_comes_too_late_leaves_the_success() {
    let t = Fixture::ready().await;
    let hold = t.sandbox.hold("SELECT 7");
    let ignored =
        t.sandbox.inject(Fault::new(Call::Cancel, Effect::reply(200, r#"{"code":"000604"}"#)));
    t.statement("quick", json!({"sql": "SELECT 7"})).await;
    let running = t.wait_for_handle("quick").await;
    t.annotate("quick", "cancel", running.run_id()).await;
    eventually("the cancel", async || ignored.hits() > 0).await;
    hold.release();

    assert_eq!(t.wait_for("quick", "Succeeded").await.run()["outcome"], "Succeeded");
}

#[tokio::test]
async fn a_cancelled_run_that_never_arrived_is_not_sent_again() {
    let t = Fixture::setup().recovery_delay("3s").ready().await;
    t.sandbox.inject(Fault::new(Call::Submit, Effect::DropBefore).containing(LONG));
    t.statement("long", json!({"sql": LONG})).await;
    let claimed = t.wait_for("long", "Recovering").await;
    t.annotate("long", "cancel", claimed.run_id()).await;

    assert_eq!(t.wait_for("long", "Cancelled").await.run()["outcome"], "NotSent");
}

#[tokio::test]
async fn deleting_a_long_query_cancels_it_and_confirms_that() {
    let t = Fixture::ready().await;
    start_long_query(&t).await;
    wait_for_finalizer(&t).await;
    t.remove("long").await;

    assert_eq!(outcome(&t), Outcome::Cancelled);
    let confirmed =
        |it: &sandbox::Request| it.call == Call::Poll && it.code.as_deref() == Some("000604");
    assert!(t.sandbox.requests().iter().any(confirmed));
}

#[tokio::test]
async fn a_handle_that_cancel_does_not_know_does_not_hold_up_deletion() {
    let t = Fixture::ready().await;
    t.sandbox.configure(|settings| settings.cancel_not_found = true);
    start_long_query(&t).await;
    // With `onDelete` the outcome matters, so the history is asked first.
    t.patch("long", json!({"spec": {"onDelete": {"sql": "SELECT 1"}}})).await;
    wait_for_finalizer(&t).await;
    t.remove("long").await;

    assert_eq!(t.wait_for_event("long", "WorkLeftUndone").await["type"], "Warning");
}

#[tokio::test]
async fn a_query_that_is_deleted_before_it_has_a_finalizer_is_cancelled_too() {
    let t = Fixture::ready().await;
    start_long_query(&t).await;
    t.delete("long").await;

    eventually("the cancel", async || outcome(&t) == Outcome::Cancelled).await;
}
