//! What an account's checks mean: its state, its status, and when to look again.

pub mod spec;

use std::time::Duration;

use jiff::Timestamp;

use self::spec::{Settings, address};
use super::{Content, spec::settings::SessionSettings, time::back_off};
use crate::{
    api::{
        CredentialStatus, Health, Identity, Reason, RemoteAccountSpec, RemoteAccountStatus,
        SessionStatus, State, format_duration,
    },
    auth,
    snowflake::{Context, Fault, FaultKind, InheritedSettings},
    sql::Name,
};

const FIRST_PAUSE: Duration = Duration::from_secs(1);
/// Unlabelled Secrets and ServiceAccounts are not watched, so only a timer notices them.
const LONGEST_PAUSE_FOR_A_SECRET: Duration = Duration::from_secs(15);
const LONGEST_PAUSE: Duration = Duration::from_mins(1);

/// An account as its statements see it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct AccountView {
    pub spec: RemoteAccountSpec,
    /// Where requests go. Set exactly when there is a session.
    pub url: Option<String>,
    /// Learnt by this process through this very session, and kept when later checks fail.
    pub identity: Option<Identity>,
    /// Unset from a change of the spec or a Secret until it has been checked. New runs need
    /// `Authenticated`.
    pub state: Option<State>,
}

impl AccountView {
    /// The session that this content gets here: the defaults fill what its spec leaves open.
    pub(super) fn session_for(&self, content: &Content) -> SessionSettings {
        // Defaults that do not parse keep the account from being Ready.
        content.session.or(SessionSettings::parse(&self.spec.defaults).unwrap_or_default())
    }
}

/// What the account answered to a check's queries.
#[derive(Clone, Debug, Default)]
pub struct CheckAnswer {
    pub identity: Identity,
    /// Which names of `defaults` resolved.
    pub resolved: Context,
    /// The warehouse of a session that asks for `operatorWarehouse`, if that is set.
    pub operator_warehouse: Option<String>,
    pub inherited: InheritedSettings,
}

/// What one look at an account found.
#[derive(Clone, Debug, PartialEq)]
pub struct CheckResult {
    pub state: State,
    /// From this look alone, so that a restarted operator arrives at the same status.
    pub identity: Option<Identity>,
    session: Option<SessionStatus>,
    /// How long the account asked to be left alone.
    retry_after: Duration,
}

impl From<State> for CheckResult {
    fn from(state: State) -> Self {
        Self { state, identity: None, session: None, retry_after: Duration::ZERO }
    }
}

impl CheckResult {
    pub fn suspended() -> Self {
        Reason::Suspended
            .because("the account is suspended: it is not checked, and starts no run; set spec.suspend to false")
            .into()
    }

    pub fn unanswered(url: &str, waited: Duration) -> Self {
        let message = format!(
            "signing in to {url} got no answer within {}; check the network, the proxy and any \
             identity provider",
            format_duration(waited)
        );
        Reason::Unreachable.because(message).into()
    }

    pub fn of_check(settings: &Settings, answer: Result<CheckAnswer, Fault>) -> Self {
        let answer = match answer {
            Ok(answer) => answer,
            Err(fault) => {
                let retry_after = fault.retry_after.unwrap_or_default();
                return Self { retry_after, ..state_of(&fault).into() };
            }
        };
        let state = state_after(settings, &answer);
        let session = SessionStatus {
            warehouse: answer.resolved.warehouse,
            secondary_roles: answer.inherited.secondary_roles,
        };
        Self { identity: Some(answer.identity), session: Some(session), ..state.into() }
    }

    /// What needs a person comes first, then suspension, and only then what may pass.
    #[must_use]
    pub fn overall(self, invalid_settings: Option<&State>, suspended: bool) -> Self {
        match invalid_settings {
            _ if self.state.reason.health() == Health::Stalled => self,
            Some(invalid) => invalid.clone().into(),
            None if suspended => Self::suspended(),
            None => self,
        }
    }

    /// How long until the next look, after `failures` earlier ones in a row that failed. `None`
    /// when only an edit can change anything. A refused credential has a back-off of its own.
    pub fn pause(&self, failures: u32, interval: Duration) -> Option<Duration> {
        let longest = match (self.state.reason, self.state.reason.health()) {
            // A new credential comes through the watch, and deriving the old key again is costly.
            (Reason::InvalidCredential, _) | (_, Health::Ready) => return Some(interval),
            (_, Health::Stalled | Health::Suspended) => return None,
            (Reason::SecretNotFound | Reason::SecretNotAllowed, _) => LONGEST_PAUSE_FOR_A_SECRET,
            (_, Health::Reconciling) => LONGEST_PAUSE,
        };
        let grown = back_off(FIRST_PAUSE, failures, longest);
        Some(grown.max(self.retry_after).min(interval))
    }

    /// The status that follows `stored`. There is no `spec` when it could not be decoded, and no
    /// `credential` when that did not load.
    pub fn status(
        &self,
        stored: &RemoteAccountStatus,
        (spec, generation): (Option<&RemoteAccountSpec>, i64),
        credential: Option<CredentialStatus>,
        now: Timestamp,
    ) -> RemoteAccountStatus {
        let described = |state: &State, status: RemoteAccountStatus| RemoteAccountStatus {
            observed_generation: generation,
            conditions: state.conditions(&stored.conditions, generation, now),
            ..status
        };
        let was = State::of(&stored.conditions);
        if self.state.reason == Reason::Suspended
            && let Some(ready) = was.filter(|was| was.reason.health() == Health::Ready)
        {
            return described(&ready, stored.clone());
        }
        let method_alone = |spec: &RemoteAccountSpec| CredentialStatus {
            method: auth::method_name(&spec.auth).to_owned(),
            ..CredentialStatus::default()
        };
        let url = spec.and_then(|spec| Some(address(spec).ok()?.origin().to_owned()));
        let last_account = match (&self.identity, &url) {
            (Some(identity), Some(url)) => Some(format!("{} at {url}", identity.account)),
            _ => stored.last_account.clone(),
        };
        let found = RemoteAccountStatus {
            url,
            identity: self.identity.clone(),
            last_account,
            session: self.session.clone(),
            credential: credential.or_else(|| spec.map(method_alone)),
            ..RemoteAccountStatus::default()
        };
        described(&self.state, found)
    }
}

fn state_after(settings: &Settings, answer: &CheckAnswer) -> State {
    let Identity { user, role, account, .. } = &answer.identity;
    let in_sql = |name: &str| Name::from_stored(name).to_plain_sql();
    let unresolved = unresolved(&settings.context, &answer.resolved);
    if !unresolved.is_empty() {
        return Reason::ContextNotFound.because(format!(
            "role {role} finds no {}; correct the name in spec.defaults (only double quotes keep \
             its case), or run GRANT USAGE on it",
            unresolved.join(" and no "),
        ));
    }
    if let Some(wanted) = settings.operator_context.as_ref().and_then(|it| it.warehouse.as_ref())
        && answer.operator_warehouse.as_ref() != Some(wanted)
    {
        return Reason::ContextNotFound.because(format!(
            "role {role} finds no warehouse {wanted}; correct spec.operatorWarehouse, or run \
             GRANT USAGE ON WAREHOUSE {} TO ROLE {}",
            in_sql(wanted),
            in_sql(role),
        ));
    }
    if answer.inherited.rolls_back {
        return Reason::AutocommitOff.because(format!(
            "the sessions of {user} have AUTOCOMMIT = FALSE, so changes would be rolled back after \
             their success; run ALTER USER {} SET AUTOCOMMIT = TRUE",
            in_sql(user),
        ));
    }
    Reason::Authenticated.because(format!("signed in to {account} as {user}, role {role}"))
}

/// Snowflake's own text is left out where it may differ between attempts, as each would be a write.
fn state_of(fault: &Fault) -> State {
    match fault.kind {
        FaultKind::SignIn(reason) => reason.because(&fault.message),
        FaultKind::Unreachable | FaultKind::Passing | FaultKind::Refused => {
            Reason::Unreachable.because(&fault.message)
        }
        FaultKind::Sql => Reason::Unreachable.because(format!("the check's query failed: {fault}")),
    }
}

/// Snowflake drops a name that it cannot resolve in silence, or falls back on the user's default.
fn unresolved(wanted: &Context, resolved: &Context) -> Vec<String> {
    let mut missing: Vec<_> = [
        ("role", &wanted.role, &resolved.role),
        ("warehouse", &wanted.warehouse, &resolved.warehouse),
        ("database", &wanted.database, &resolved.database),
        ("schema", &wanted.schema, &resolved.schema),
    ]
    .into_iter()
    .filter(|(_, wanted, resolved)| wanted != resolved)
    .filter_map(|(kind, wanted, _)| Some((kind, wanted.as_ref()?)))
    .collect();
    // No schema resolves without its database, so it may well be right.
    if missing.iter().any(|(kind, _)| *kind == "database") {
        missing.retain(|(kind, _)| *kind != "schema");
    }
    missing.into_iter().map(|(kind, name)| format!("{kind} {name}")).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    const INTERVAL: Duration = Duration::from_mins(10);

    fn context(warehouse: &str, database: &str, schema: &str) -> Context {
        let name = |text: &str| (!text.is_empty()).then(|| text.to_owned());
        Context {
            role: None,
            warehouse: name(warehouse),
            database: name(database),
            schema: name(schema),
        }
    }

    fn checked(wanted: &Context, resolved: Context) -> CheckResult {
        let identity = Identity { role: "R".into(), ..Identity::default() };
        let settings = Settings {
            context: wanted.clone(),
            ..Settings::of(&RemoteAccountSpec::default()).unwrap()
        };
        CheckResult::of_check(
            &settings,
            Ok(CheckAnswer { identity, resolved, ..CheckAnswer::default() }),
        )
    }

    fn ready() -> CheckResult {
        checked(&Context::default(), context("ANY", "", ""))
    }

    fn after(
        result: &CheckResult,
        stored: &RemoteAccountStatus,
        generation: i64,
    ) -> RemoteAccountStatus {
        let spec = RemoteAccountSpec { account: "acme-prod".into(), ..Default::default() };
        let now = Timestamp::from_second(1000 + stored.observed_generation).unwrap();
        result.status(stored, (Some(&spec), generation), None, now)
    }

    #[test]
    fn names_that_did_not_resolve_are_named_but_a_missing_databases_schema_is_not_blamed() {
        let wanted = context("W", "D", "S");
        assert_eq!(checked(&wanted, wanted.clone()).state.reason, Reason::Authenticated);
        for (resolved, named) in [
            (context("OTHER", "", ""), "role R finds no warehouse W and no database D;"),
            (context("W", "D", ""), "role R finds no schema S;"),
        ] {
            let state = checked(&wanted, resolved).state;
            assert_eq!(state.reason, Reason::ContextNotFound);
            assert!(state.message.starts_with(named), "{}", state.message);
        }
    }

    #[test]
    fn the_pause_grows_to_a_limit_that_depends_on_the_reason() {
        let pauses = |reason: Reason, interval| {
            let result = CheckResult::from(reason.because(""));
            [0, 2, u32::MAX].map(|failures| Some(result.pause(failures, interval)?.as_secs()))
        };
        assert_eq!(pauses(Reason::SecretNotFound, INTERVAL), [1, 4, 15].map(Some));
        assert_eq!(pauses(Reason::Unreachable, INTERVAL), [1, 4, 60].map(Some));
        assert_eq!(pauses(Reason::Unreachable, Duration::from_secs(3)), [1, 3, 3].map(Some));
        assert_eq!(pauses(Reason::Authenticated, INTERVAL), [Some(600); 3]);
        assert_eq!(pauses(Reason::HostNotAllowed, INTERVAL), [None; 3]);
    }

    #[test]
    fn the_same_result_at_a_later_time_gives_the_same_status() {
        let first = after(&ready(), &RemoteAccountStatus::default(), 1);
        assert_eq!(first.url.as_deref(), Some("https://acme-prod.snowflakecomputing.com"));
        assert_eq!(after(&ready(), &first, 1), first);
    }

    #[test]
    fn suspending_keeps_ready_and_replaces_a_wait() {
        let was_ready = after(&ready(), &RemoteAccountStatus::default(), 1);
        let kept = after(&CheckResult::suspended(), &was_ready, 2);
        assert_eq!(State::of(&kept.conditions), Some(ready().state));
        assert_eq!((kept.observed_generation, &kept.identity), (2, &was_ready.identity));

        let waiting = after(&Reason::Unreachable.because("").into(), &was_ready, 1);
        let replaced = after(&CheckResult::suspended(), &waiting, 2);
        assert_eq!(State::of(&replaced.conditions), Some(CheckResult::suspended().state));
        assert_eq!(replaced.conditions.len(), 1);
    }
}
