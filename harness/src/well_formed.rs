//! The rules that every status obeys, so that kstatus, Flux, Helm and kubectl can read it.

use anyhow::{Result, bail, ensure};
use serde_json::Value;

use crate::{Object, namespace::API_VERSION, object::text};

const READY: &str = "Authenticated Succeeded Adopted AlreadySatisfied Scheduled";
const RECONCILING: &str = "SecretNotFound SecretNotAllowed InvalidCredential TokenRequestFailed \
    AuthenticationFailed ContextNotFound AutocommitOff Unreachable AccountNotReady \
    DependencyNotReady InputNotFound AwaitingApproval Queued Running Recovering Retrying \
    RequestRefused LedgerUnavailable Deleting";
const STALLED: &str = "InvalidSpec HostNotAllowed NotAllowed SqlError TimedOut Cancelled \
    ExpectationFailed OutcomeUnknown Modified NotConverged DependencyCycle InputUnavailable \
    OutputTooLarge OutputConflict ResultExpired PartlyApplied Restored AdoptionMismatch";
const PHASES: &str =
    "Pending AwaitingApproval Scheduled Running Succeeded Failed Cancelled Unknown";

/// Passes any object that is not the operator's, or that it has not written yet.
pub fn check_status(object: &Object) -> Result<()> {
    let observed = object.status()["observedGeneration"].as_i64();
    if object["apiVersion"] != API_VERSION || observed == Some(-1) {
        return Ok(());
    }
    let generation = object["metadata"]["generation"].as_i64();
    ensure!(observed.is_some() && observed <= generation, "observedGeneration is none or too high");
    check_conditions(object)?;
    if object["kind"] == "RemoteStatement" {
        check_statement(object)?;
    }
    Ok(())
}

fn check_conditions(object: &Object) -> Result<()> {
    let reason = object.reason();
    let expected: &[&str] = match reason {
        _ if is_among(reason, READY) => &["Ready"],
        _ if is_among(reason, RECONCILING) => &["Reconciling"],
        _ if is_among(reason, STALLED) => &["Stalled"],
        "Suspended" => &[],
        _ => bail!("the Ready condition is missing, or its reason is not a documented one"),
    };
    let mut true_ones = Vec::new();
    for condition in items(&object.status()["conditions"]) {
        let kind = text(&condition["type"]);
        ensure!(!text(&condition["message"]).is_empty(), "{kind} has no message");
        if condition["status"] == "True" {
            true_ones.push(kind);
        } else {
            ensure!(kind == "Ready", "{kind} may exist only while it is true");
        }
    }
    ensure!(true_ones == expected, "with {reason}, {expected:?} must be true, not {true_ones:?}");
    Ok(())
}

fn check_statement(object: &Object) -> Result<()> {
    ensure!(is_among(object.phase(), PHASES), "the phase is not a documented one");
    ensure!(items(&object.status()["history"]).len() <= 5, "history holds more than five runs");
    ensure!(object.rows().to_string().len() <= 16 * 1024, "the rows take more than 16 KiB");
    if object.phase() == "Running" {
        ensure!(!object.run_id().is_empty(), "it is Running without a run");
    }
    Ok(())
}

fn is_among(word: &str, words: &str) -> bool {
    words.split(' ').any(|known| known == word)
}

fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn check(reason: &str, conditions: &[(&str, &str)]) -> Result<()> {
        let conditions: Vec<_> = conditions
            .iter()
            .map(|(kind, status)| json!({"type": kind, "status": status, "reason": reason, "message": "why"}))
            .collect();
        check_status(&Object(json!({
            "apiVersion": API_VERSION,
            "metadata": {"generation": 1},
            "status": {"observedGeneration": 1, "conditions": conditions},
        })))
    }

    #[test]
    fn only_the_conditions_that_go_with_the_reason_pass() {
        assert!(check("Succeeded", &[("Ready", "True")]).is_ok());
        assert!(check("SqlError", &[("Ready", "False"), ("Stalled", "True")]).is_ok());
        assert!(check("Suspended", &[("Ready", "False")]).is_ok());

        assert!(check("SqlError", &[("Ready", "False")]).is_err());
        assert!(check("SqlError", &[("Stalled", "True")]).is_err());
        assert!(check("Succeeded", &[("Ready", "True"), ("Stalled", "False")]).is_err());
        assert!(
            check("Queued", &[("Ready", "False"), ("Reconciling", "True"), ("Stalled", "True")])
                .is_err()
        );
    }
}
