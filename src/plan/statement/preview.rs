//! What the operator would do with a manifest, for `diff`.

use std::time::Duration;

use jiff::Timestamp;

use super::{Memory, Planner, flow::Stop, gate};
use crate::{
    api::{
        Identity, ObjectKey, Reason, RemoteAccount, RemoteAccountSpec, RemoteStatement, State,
        Trigger,
    },
    plan::{
        AccountView, Content, Crd, Inputs, Namespace, Now, OutputState, Seat, Uptime, World,
        account::spec::address, applied,
    },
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
    account: Option<&RemoteAccount>,
    now: Timestamp,
) -> Preview {
    let key = ObjectKey::of(statement);
    let content = Content::compile(&key, &statement.spec, inputs);
    let account_key = statement.spec.account_ref.key(&key.namespace);
    let view = account.map(|account| as_if_ready(account, statement));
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

/// An account that has not signed in yet is the one that the statement knows, if the address is.
fn as_if_ready(account: &RemoteAccount, statement: &RemoteStatement) -> AccountView {
    let url = address(&account.spec).map(|it| it.origin().to_owned()).unwrap_or_default();
    let reported = account.status.as_ref().and_then(|status| status.identity.clone());
    let known = statement
        .status
        .iter()
        .flat_map(|status| status.run.iter().map(|run| &run.target).chain(applied::target(status)));
    let remembered = known.filter(|target| target.url == url).map(|target| Identity {
        account: target.account.clone(),
        user: target.user.clone(),
        ..Identity::default()
    });
    AccountView {
        spec: RemoteAccountSpec { ledger: None, ..account.spec.clone() },
        identity: Some(reported.into_iter().chain(remembered).next().unwrap_or_default()),
        url: Some(url),
        state: Some(Reason::Authenticated.because("")),
    }
}

impl Planner<'_> {
    pub(super) fn foresee_run(&mut self, trigger: Trigger, content: &Content) -> Preview {
        if self.draft.facts.spec.suspend {
            // Its slots pass by, and anything else waits for it to be resumed.
            let idle = match trigger {
                Trigger::Schedule => self.settled_state(content),
                _ => Err(Stop::suspended()),
            };
            return Preview { trigger: None, state: idle.unwrap_or_else(|stop| stop.state) };
        }
        let state = match gate::admit(&mut self.draft, content) {
            Ok(_) => Reason::Running.because("It would run."),
            Err(stop) => stop.state,
        };
        let is_allowed = state.reason != Reason::NotAllowed;
        Preview { trigger: is_allowed.then_some(trigger), state }
    }
}
