//! What the operator would do with a manifest, for `diff`.

use std::time::Duration;

use jiff::Timestamp;

use super::{
    AccountView, Content, Dependencies, Inputs, Memory, Namespace, Now, OutputState, World,
    follow::running,
    planner::{Flow, Planner},
    verdict,
};
use crate::api::{Identity, ObjectKey, Reason, RemoteAccountSpec, RemoteStatement, State, Trigger};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Preview {
    /// What would start a run, once approval, dependencies and `unless` let it.
    pub trigger: Option<Trigger>,
    pub state: State,
}

/// Plans a statement as if its account were Ready, its dependencies met and a seat free.
/// Neither `unless` nor the ledger is asked, so a statement that has them may still not run.
pub fn preview(
    statement: &RemoteStatement,
    inputs: &Inputs,
    account: Option<&RemoteAccountSpec>,
    now: Timestamp,
) -> Preview {
    let key = ObjectKey::of(statement);
    let content = Content::compile(&key, &statement.spec, inputs);
    let account_key = statement.spec.account_ref.key(&key.namespace);
    let last_run = statement.status.as_ref().and_then(|status| status.run.as_ref());
    let target = last_run.map(|run| run.target.clone()).unwrap_or_default();
    let view = account.map(|spec| AccountView {
        spec: RemoteAccountSpec { ledger: None, ..spec.clone() },
        url: Some(target.url),
        identity: Some(Identity {
            account: target.account,
            user: target.user,
            ..Identity::default()
        }),
        state: Some(Reason::Authenticated.because("")),
    });
    let world = World {
        now: Now { wall: now, uptime: Duration::ZERO },
        nonce: "",
        recovery_delay: Duration::from_secs(30),
        cluster_name: "",
        draining: false,
        accounts: &view.iter().map(|view| (&account_key, view)).collect::<Vec<_>>(),
        content: &content,
        cleanup: None,
        dependencies: &Dependencies::Met,
        namespace: Some(&Namespace::default()),
        output: &OutputState::Absent,
        inputs_are_live: true,
        seat: None,
    };
    Planner::new(statement, &world, &mut Memory::default()).preview()
}

impl Planner<'_> {
    fn preview(mut self) -> Preview {
        self.observe();
        let mut trigger = None;
        let state = self.foresee(&mut trigger).unwrap_or_else(|stop| stop.state);
        Preview { trigger, state }
    }

    /// The stages of `advance` that need no answer from the account.
    fn foresee(&mut self, trigger: &mut Option<Trigger>) -> Flow<State> {
        self.resolve();
        self.refuse_unknown()?;
        let content = self.content()?;
        self.adopt(content)?;
        let Some(pending) = self.trigger(content) else {
            let under_way = self.status.run.as_ref().filter(|run| run.is_under_way()).map(running);
            return under_way.map_or_else(|| self.verdict(content), Ok);
        };
        if self.spec.suspend {
            return Ok(verdict::suspended());
        }
        let launch = self.launch(content);
        let refused = launch.as_ref().is_err_and(|stop| stop.state.reason == Reason::NotAllowed);
        *trigger = Some(pending).filter(|_| !refused);
        launch.map(|_| Reason::Running.because("It would run."))
    }
}
