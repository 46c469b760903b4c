//! Waiting for a person's approval.

use super::{
    AccountView, Content,
    access::session,
    planner::{Flow, Planner},
};
use crate::{
    api::{Approval, Reason, keys},
    sql::digest::{Digest, canonical},
};

impl Planner<'_> {
    /// What a person must approve, if the account asks for that.
    pub fn approval_digest(&self, account: &AccountView, content: &Content) -> Option<String> {
        let needed = match account.spec.approval {
            Approval::Never => false,
            Approval::Destructive => content.is_destructive(),
            Approval::Always => true,
        };
        needed.then(|| {
            Digest::new("approval")
                .optional(
                    self.status.digest.as_deref().or(self.status.last_applied_digest.as_deref()),
                )
                .optional(session(account, content).context.role.as_deref())
                .optional(self.spec.unless.as_ref().map(|it| canonical(&it.sql)).as_deref())
                .optional(self.spec.on_delete.as_ref().map(|it| canonical(&it.sql)).as_deref())
                .finish()
        })
    }

    pub fn approved(&mut self, account: &AccountView, content: &Content) -> Flow {
        let Some(digest) = self.approval_digest(account, content) else { return Ok(()) };
        let approved = self.annotation(keys::APPROVE) == Some(&digest);
        let digest = self.status.approval_digest.insert(digest);
        if approved {
            return Ok(());
        }
        let message = format!(
            "The account asks for approval. Read the SQL, then set the annotation {}={digest}",
            keys::APPROVE
        );
        Err(Reason::AwaitingApproval.because(message).into())
    }
}
