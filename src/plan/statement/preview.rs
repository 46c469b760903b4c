//! What the operator would do with a manifest, for `diff`.

use std::time::Duration;

use jiff::Timestamp;

use super::{Memory, Planner, flow::Stop, gate};
use crate::{
    api::{Identity, ObjectKey, Reason, RemoteAccountSpec, RemoteStatement, State, Trigger},
    plan::{AccountView, Content, Crd, Inputs, Namespace, Now, OutputState, Seat, Uptime, World},
};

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
        now: Now { wall: now, uptime: Uptime::START },
        nonce: "",
        recovery_delay: Duration::from_secs(30),
        cluster_name: "",
        draining: false,
        accounts: &view.iter().map(|view| (&account_key, view)).collect::<Vec<_>>(),
        content: &content,
        cleanup: None,
        place: None,
        namespace: Some(&Namespace::default()),
        crd: Crd::Present,
        output: &OutputState::Absent,
        inputs_are_live: true,
        seat: Seat::None,
    };
    let foreseen = Planner::new(statement, &world, &mut Memory::default()).foresee();
    foreseen.unwrap_or_else(|stop| Preview { trigger: None, state: stop.state })
}

impl Planner<'_> {
    pub(super) fn foresee_run(&mut self, trigger: Trigger, content: &Content) -> Preview {
        if self.draft.facts.spec.suspend {
            return Preview { trigger: None, state: Stop::suspended().state };
        }
        let state = match gate::admit(&mut self.draft, content) {
            Ok(_) => Reason::Running.because("It would run."),
            Err(stop) => stop.state,
        };
        let is_allowed = state.reason != Reason::NotAllowed;
        Preview { trigger: is_allowed.then_some(trigger), state }
    }
}
