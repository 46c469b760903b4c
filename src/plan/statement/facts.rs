//! What is given: the statement as it is stored, and the world around it. Nothing here changes.

use kube::ResourceExt;

use crate::{
    api::{
        ObjectKey, RemoteStatement, RemoteStatementSpec, RemoteStatementStatus, Run, Trigger, keys,
    },
    plan::{AccountView, Content, Crd, Skipped, World, object, sources},
};

pub struct Facts<'a> {
    pub statement: &'a RemoteStatement,
    pub spec: &'a RemoteStatementSpec,
    pub key: ObjectKey,
    pub world: &'a World<'a>,
}

impl<'a> Facts<'a> {
    pub fn new(statement: &'a RemoteStatement, world: &'a World) -> Self {
        Self { statement, spec: &statement.spec, key: ObjectKey::of(statement), world }
    }

    pub fn stored_status(&self) -> Option<&'a RemoteStatementStatus> {
        self.statement.status.as_ref()
    }

    /// A blank annotation counts as none.
    pub fn annotation(&self, key: &str) -> Option<&'a str> {
        let value = self.statement.annotations().get(key)?.trim();
        (!value.is_empty()).then_some(value)
    }

    pub fn generation(&self) -> i64 {
        self.statement.metadata.generation.unwrap_or_default()
    }

    pub fn uid(&self) -> &'a str {
        self.statement.metadata.uid.as_deref().unwrap_or_default()
    }

    /// Whether no operator has written this object's status yet.
    pub fn is_new(&self) -> bool {
        self.stored_status().is_none_or(|status| status.observed_generation < 1)
    }

    pub fn is_deleting(&self) -> bool {
        self.statement.metadata.deletion_timestamp.is_some()
    }

    pub fn has_finalizer(&self) -> bool {
        object::has_finalizer(self.statement)
    }

    /// Whether it takes SQL or a value from another object.
    pub fn has_inputs(&self) -> bool {
        !sources(self.spec).is_empty()
    }

    /// The account that the spec names.
    pub fn account_key(&self) -> ObjectKey {
        self.spec.account_ref.key(&self.key.namespace)
    }

    pub fn account(&self, key: &ObjectKey) -> Option<&'a AccountView> {
        self.world.accounts.iter().find(|(it, _)| *it == key).map(|(_, account)| *account)
    }

    pub fn has_ledger(&self, account: &ObjectKey) -> bool {
        self.account(account).is_some_and(|account| account.spec.ledger.is_some())
    }

    /// What the run was claimed for, unless that has been edited since.
    pub fn content_of(&self, run: &Run) -> Option<&'a Content> {
        let content =
            if run.trigger == Trigger::Delete { self.world.cleanup? } else { self.world.content };
        content.as_ref().ok().filter(|content| content.digest == run.digest)
    }

    /// Whether the run should end as soon as it can. A deletion stops the object's own run, unless that
    /// is a wanted `onDelete`.
    pub fn is_stopping(&self, run: &Run) -> bool {
        let is_wanted_cleanup = run.trigger == Trigger::Delete && self.reason_to_skip().is_none();
        run.cancel_requested || self.is_deleting() && !is_wanted_cleanup && !self.is_anothers(run)
    }

    /// Why a deletion should go without `onDelete`, and without waiting.
    pub fn reason_to_skip(&self) -> Option<Skipped> {
        if self.world.namespace.is_some_and(|namespace| namespace.terminating) {
            return Some(Skipped::NamespaceDeleted);
        }
        if self.world.crd == Crd::Deleting {
            return Some(Skipped::CrdDeleted);
        }
        self.is_abandoned().then_some(Skipped::Abandoned)
    }

    pub fn is_abandoned(&self) -> bool {
        self.annotation(keys::ABANDON).is_some_and(|it| it.eq_ignore_ascii_case("true"))
    }

    /// Whether Velero made the object from a backup.
    pub fn is_restored(&self) -> bool {
        self.statement.labels().contains_key(keys::VELERO_RESTORE)
    }

    /// Whether another object started the run: it was taken over, or came with a restored status.
    pub fn is_anothers(&self, run: &Run) -> bool {
        run.is_taken_over() || run.ledger.is_some() && object::has_copied_status(self.statement)
    }
}
