use std::fmt;

use jiff::Timestamp;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::{Condition, Time};

/// Longer than any message of ours, and short enough for an error that quotes a whole script.
const MAX_MESSAGE_BYTES: usize = 4096;

/// Which conditions a reason sets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Health {
    /// `Ready` is true.
    Ready,
    /// `Reconciling` is true: the operator will try again by itself.
    Reconciling,
    /// `Stalled` is true: a person must act.
    Stalled,
    /// `Ready` is false, and there is no other condition.
    Suspended,
}

macro_rules! reasons {
    ($($name:ident $health:ident $advice:literal)*) => {
        /// Why an object is in its state. Every condition of the object carries the same one.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Reason {
            $(#[doc = $advice] $name,)*
        }

        impl Reason {
            /// Every reason.
            pub const ALL: &[Self] = &[$(Self::$name),*];

            /// The reason as conditions and Events spell it.
            pub fn as_str(self) -> &'static str {
                match self { $(Self::$name => stringify!($name),)* }
            }

            /// Which conditions it sets.
            pub fn health(self) -> Health {
                match self { $(Self::$name => Health::$health,)* }
            }

            /// What it means, and what to do.
            pub fn advice(self) -> &'static str {
                match self { $(Self::$name => $advice,)* }
            }
        }
    };
}

reasons! {
    Authenticated Ready "The account accepted the credential. Nothing to do."
    SecretNotFound Reconciling "A Secret, ConfigMap, key or ServiceAccount that the account names is missing. Create it."
    SecretNotAllowed Reconciling "A Secret has not opted in to this use or host. Set its `remotesql.dev/use` label or `remotesql.dev/hosts` annotation."
    InvalidCredential Reconciling "The stored credential cannot be read. Replace it as the message says."
    TokenRequestFailed Reconciling "The identity provider gave no token. Correct the client's set-up as the message says."
    AuthenticationFailed Reconciling "Snowflake refused the token. Compare `status.credential` with the user or integration."
    ContextNotFound Reconciling "A name in `defaults` or `operatorWarehouse` did not resolve. Correct it, or grant the role access to it."
    AutocommitOff Reconciling "The user's sessions would roll every change back. Set `AUTOCOMMIT = TRUE` on the user."
    Unreachable Reconciling "No Snowflake account answered. Check `account`, `url`, `caFrom` and the network."
    InvalidSpec Stalled "The spec cannot be used. Correct the field that the message names."
    HostNotAllowed Stalled "The account or its provider is outside `--allow-host`. Correct the address, or have the host allowed."

    Succeeded Ready "The SQL ran. Nothing to do."
    Adopted Ready "The content counts as applied, by the `adopt` annotation or the ledger. Nothing to do."
    AlreadySatisfied Ready "`unless` holds, so nothing ran. Nothing to do."
    Scheduled Ready "It waits for its next slot. Set the `run-now` annotation to run it sooner."
    AccountNotReady Reconciling "The RemoteAccount is missing, suspended or not Ready. Look at its conditions."
    DependencyNotReady Reconciling "A statement above it is not applied, has failed, or has a run that goes first. Look at the one that the message names."
    InputNotFound Reconciling "A Secret, ConfigMap or key that it reads is missing. Create it."
    AwaitingApproval Reconciling "The account asks for approval. Read the SQL, then set the `approve` annotation to `status.approvalDigest`."
    Queued Reconciling "The account has `maxConcurrentRuns` runs under way, or the namespace is still being edited. Wait, or raise the limit."
    Running Reconciling "A run is under way, or the operator is reading a result, `unless` or the ledger. Wait, or set the `cancel` annotation to the run's id."
    Recovering Reconciling "The operator is finding out whether Snowflake got the SQL. Wait."
    Retrying Reconciling "A run, `unless` or the reading of a result failed, and will be tried again. Wait, or remove the cause."
    RequestRefused Reconciling "Snowflake did not take the request, and ran nothing. Remove the cause; it is sent again by itself."
    LedgerUnavailable Reconciling "The ledger cannot be read or written, so nothing is sent. Give the account's default role a warehouse and rights on the table."
    Deleting Reconciling "Deletion waits for what the message names. Wait for the deadline, or set the `abandon` annotation."
    NotAllowed Stalled "The account does not allow this namespace or role. Change `role`, or the account's `sharedWith` or `allowedRoles`."
    SqlError Stalled "Snowflake reported an error. Correct the SQL, or remove the cause and set the `run-now` annotation."
    TimedOut Stalled "Snowflake stopped the SQL at its timeout. Raise `timeout`, or use a larger warehouse. If it may have committed part of its work, set the `run-now` annotation as well."
    Cancelled Stalled "The run was cancelled. Set the `run-now` annotation to run it again."
    ExpectationFailed Stalled "The result is not what `expect` asks for. Fix the data, then run it again."
    OutcomeUnknown Stalled "Whether the SQL ran cannot be told. Run the query in the message, then set the `resolve` annotation."
    Modified Stalled "A `Once` statement changed after it succeeded. Undo the edit, or set the `adopt` annotation to accept the edit without running it."
    NotConverged Stalled "`unless` does not hold although the SQL succeeded. Make the two agree."
    DependencyCycle Stalled "Statements wait for each other. Remove one of the links that the message names."
    InputUnavailable Stalled "A `statementRef` names a row or column that is not there. Correct it, or the statement that it reads."
    OutputTooLarge Stalled "The result does not fit in a Secret or ConfigMap. Select fewer rows or columns."
    OutputConflict Stalled "The output belongs to something else, or may not hold these rows. Choose another name, or a Secret."
    ResultExpired Stalled "The result is needed again, but Snowflake no longer has it. Set the `run-now` annotation if a new run is safe."
    PartlyApplied Stalled "A run failed half-way, so the account may not hold what the statement says. Set the `run-now` annotation to run it, or `adopt` to accept things as they are."
    Restored Stalled "The statement may be an old copy, from a backup or from a cluster whose Git is behind. Let Git or its status catch up, or set the `run-now` or `adopt` annotation."
    AdoptionMismatch Stalled "The `adopt` annotation names other content, so someone meant it not to run. Set `adopt` to `status.digest`, or remove it."
    Suspended Suspended "It has work to do, but is suspended. Set `suspend: false`."
}

impl Reason {
    /// The reason with this spelling.
    pub fn parse(text: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|reason| reason.as_str() == text)
    }

    /// This reason, explained.
    pub fn because(self, message: impl Into<String>) -> State {
        State { reason: self, message: message.into() }
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

/// A reason and its message: all that it takes to write an object's conditions.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct State {
    /// Why the object is in this state.
    pub reason: Reason,
    /// What is wrong, and what to do.
    pub message: String,
}

impl State {
    /// The state that these conditions spell.
    pub fn of(conditions: &[Condition]) -> Option<Self> {
        let ready = conditions.iter().find(|condition| condition.type_ == "Ready")?;
        Some(Reason::parse(&ready.reason)?.because(&ready.message))
    }

    /// The conditions for this state. One that keeps its status keeps its transition time.
    pub fn conditions(
        &self,
        before: &[Condition],
        generation: i64,
        now: Timestamp,
    ) -> Vec<Condition> {
        // Conditions store whole seconds; anything finer would never equal what was stored.
        let now = Time(Timestamp::from_second(now.as_second()).unwrap_or(now));
        let condition = |kind: &str, status: &str| Condition {
            type_: kind.to_owned(),
            status: status.to_owned(),
            reason: self.reason.to_string(),
            message: shorten(&self.message, MAX_MESSAGE_BYTES),
            observed_generation: Some(generation),
            last_transition_time: before
                .iter()
                .find(|old| old.type_ == kind && old.status == status)
                .map_or_else(|| now.clone(), |old| old.last_transition_time.clone()),
        };
        let working = matches!(self.reason, Reason::Running | Reason::Recovering);
        let not_ready = condition("Ready", if working { "Unknown" } else { "False" });
        match self.reason.health() {
            Health::Ready => vec![condition("Ready", "True")],
            Health::Reconciling => vec![not_ready, condition("Reconciling", "True")],
            Health::Stalled => vec![not_ready, condition("Stalled", "True")],
            Health::Suspended => vec![not_ready],
        }
    }
}

/// Cuts text to at most `limit` bytes, and marks the cut.
pub(crate) fn shorten(text: &str, limit: usize) -> String {
    const MARK: &str = "...";
    if text.len() <= limit {
        return text.to_owned();
    }
    format!("{}{MARK}", &text[..text.floor_char_boundary(limit.saturating_sub(MARK.len()))])
}
