//! Gathers what `plan` needs to know around a statement.
//!
//! A statement without inputs or outputs is served from caches alone, with no request.

use std::{sync::Arc, time::Duration};

use tokio::time::Instant;

use super::{Statements, local::KnownInputs, pass::Pass, stored::Decoded};
use crate::{
    api::{CellRef, KeyRef, ObjectKey, Reason, State, keys},
    controller::{
        accounts::Account,
        raw::version,
        sources::{SourceError, SourceKind},
    },
    plan::{self, Content, Crd, Input, Inputs, OutputState, Source},
};

/// How soon an input that could not be read is tried again. No watch reports the end of an API
/// server's error, or a Secret that appears without its label.
const LOOK_AGAIN: Duration = Duration::from_secs(10);

pub struct Observed {
    pub accounts: Vec<(ObjectKey, Arc<Account>)>,
    pub content: Result<Content, State>,
    pub cleanup: Option<Result<Content, State>>,
    pub inputs_are_live: bool,
    pub output: OutputState,
    pub look_again_in: Option<Duration>,
}

impl Observed {
    pub fn account(&self, key: &ObjectKey) -> Option<Arc<Account>> {
        self.accounts.iter().find(|(it, _)| it == key).map(|(_, account)| account.clone())
    }

    /// Whether an account's check is under way. Its end wakes the statement.
    pub fn awaits_account_check(&self) -> bool {
        self.accounts.iter().any(|(_, account)| account.view.state.is_none())
    }
}

impl Statements {
    pub(super) async fn observe(&self, pass: &mut Pass<'_>) -> Observed {
        let inputs = self.inputs(pass).await;
        let output = self.output_state(pass).await;
        let (key, Decoded { statement, spec_error, .. }) = (&*pass.ticket.key, &pass.decoded);
        let accounts = plan::accounts(statement).into_iter();
        let mut accounts: Vec<_> =
            accounts.filter_map(|it| Some((it.clone(), self.parts.accounts.get(&it)?))).collect();
        let deleting = statement.metadata.deletion_timestamp.is_some();
        // A deleted account stays only for the statements that are deleted with it.
        accounts.retain(|(_, account)| deleting || !account.is_deleting);
        let shared_by_label = accounts.iter().any(|(of, account)| {
            of.namespace != key.namespace
                && account.view.spec.shared_with.iter().any(|it| it.namespace_selector.is_some())
        });
        if pass.namespace.is_none() && (deleting || shared_by_label) {
            let namespaces = &self.namespaces;
            pass.namespace = if deleting {
                namespaces.live(&key.namespace).await
            } else {
                namespaces.recent(&key.namespace).await
            };
        }
        let needs_crd = deleting && statement.spec.on_delete.is_some();
        if needs_crd && pass.crd == Crd::Unknown {
            let seen_at = *pass.local.lock().deletion_seen_at.get_or_insert_with(Instant::now);
            pass.crd = self.crd.state(seen_at).await;
        }
        let content = match spec_error {
            Some(error) => Err(Reason::InvalidSpec
                .because(format!("The spec cannot be read: {error}. Correct it."))),
            None => Content::compile(key, &statement.spec, &inputs),
        };
        let unread = inputs
            .values()
            .any(|it| it.as_ref().is_err_and(|state| state.reason == Reason::InputNotFound));
        Observed {
            accounts,
            content,
            cleanup: deleting.then(|| Content::cleanup(&statement.spec, &inputs)).flatten(),
            inputs_are_live: pass.live_inputs || inputs.is_empty(),
            output,
            look_again_in: unread.then_some(LOOK_AGAIN),
        }
    }

    async fn inputs(&self, pass: &Pass<'_>) -> Inputs {
        let mut before = std::mem::take(&mut pass.local.lock().inputs);
        let (mut inputs, mut remembered) = (Inputs::new(), KnownInputs::new());
        for source in plan::sources(&pass.decoded.statement.spec) {
            let known = before.remove(&source);
            let input = match &source {
                Source::Secret(from) => self.text(pass, SourceKind::Secret, from, known).await,
                Source::ConfigMap(from) => {
                    self.text(pass, SourceKind::ConfigMap, from, known).await
                }
                Source::Cell(from) => self.cell(pass, from, known).await,
            };
            remembered.extend(input.clone().ok().map(|input| (source.clone(), input)));
            inputs.insert(source, input.map(|(_, input)| input));
        }
        pass.local.lock().inputs = remembered;
        inputs
    }

    async fn text(
        &self,
        pass: &Pass<'_>,
        kind: SourceKind,
        from: &KeyRef,
        known: Option<(u64, Input)>,
    ) -> Result<(u64, Input), State> {
        let (sources, statement) = (&self.parts.sources, pass.ticket.key.clone());
        let key = statement.sibling(&from.name);
        let latest = if pass.live_inputs {
            sources.live_meta(kind, &key).await.map_err(|it| unreadable(&it))?
        } else {
            sources.meta(kind, &key)
        };
        let latest = latest.map(|meta| version(Some(&meta.version)));
        // Only the same version will do: after a restore of etcd, a lower one is the later.
        if let Some(known) = known.filter(|(read_at, _)| latest == Some(*read_at)) {
            return Ok(known);
        }
        let read = sources.read(kind, &key.namespace, from, keys::USE_VALUE).await;
        let (bytes, meta) = read.map_err(|error| match error {
            SourceError::NotFound(message) => Reason::InputNotFound.because(message),
            SourceError::NotAllowed(message) => Reason::SecretNotAllowed.because(message),
            SourceError::Api(error) => unreadable(&error),
        })?;
        let input = match kind {
            SourceKind::ConfigMap => Input::from_config_map(&bytes)?,
            SourceKind::Secret => {
                let hashed =
                    tokio::task::spawn_blocking(move || Input::from_secret(&bytes, &statement));
                hashed.await.map_err(|it| unreadable(&it))??.pinned_to(meta.hosts)
            }
        };
        Ok((version(Some(&meta.version)), input))
    }

    async fn cell(
        &self,
        pass: &Pass<'_>,
        from: &CellRef,
        known: Option<(u64, Input)>,
    ) -> Result<(u64, Input), State> {
        let (cache, key) = (&self.parts.cache, pass.ticket.key.sibling(&from.name));
        let waiting = || {
            Reason::DependencyNotReady
                .because(format!("Waiting for RemoteStatement {}.", from.name))
        };
        let stamp = cache.readable(&key).ok_or_else(waiting)?;
        if let Some(known) = known.filter(|(read_at, _)| *read_at == stamp && !pass.live_inputs) {
            return Ok(known);
        }
        let source = match cache.peek(&key).filter(|it| !it.trimmed && !pass.live_inputs) {
            Some(source) => source,
            None => Decoded::new(
                &self.fetch(&key).await.map_err(|it| unreadable(&it))?.ok_or_else(waiting)?,
            ),
        };
        let status = source.statement.status.as_ref().ok_or_else(waiting)?;
        Ok((plan::result_stamp(&source.statement), Input::from_cell(status, from)?))
    }
}

fn unreadable(error: &impl std::fmt::Display) -> State {
    Reason::InputNotFound
        .because(format!("An input could not be read, and will be tried again: {error}"))
}
