//! What this process knows of the current run, beyond what status says.

use crate::{
    api::SendRecord,
    plan::{CollectedResult, Guard, PollResult, Uptime, statement::effects::Subject},
    snowflake::{
        Failure, Fault, Submitted,
        history::{Finding, Verdict},
    },
};

/// The stage that claims, sends and follows runs.
#[derive(Debug, Default)]
pub struct Runner {
    pub(super) permit: Option<Permit>,
    pub(super) progress: Option<Box<Progress>>,
    pub(super) refusal_retry: RefusalRetry,
}

/// The right to send once, when the stored status shows this nonce.
#[derive(Debug)]
pub(super) struct Permit {
    pub nonce: String,
    pub window: SendWindow,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum SendWindow {
    Until(Uptime),
    /// This process has decided not to send.
    Revoked,
}

/// The wait between a run that Snowflake refused and the next.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum RefusalRetry {
    #[default]
    Idle,
    BackingOff,
    /// Something changed during the back-off, which may have removed the cause.
    RetryNow,
}

#[derive(Debug, Default)]
pub(super) struct Progress {
    pub run_id: String,
    /// This process's latest send.
    pub send: Option<OwnSend>,
    pub polled_at: Option<Uptime>,
    /// Snowflake's verdict.
    pub end: Option<Result<(), Failure>>,
    pub result: Option<CollectedResult>,
    /// The account no longer knows the handle.
    pub handle_expired: bool,
    pub cancel: Option<CancelAttempt>,
    pub search: Option<Search>,
    /// The ledger has refused a further send.
    pub has_lost: bool,
}

#[derive(Debug)]
pub(super) struct OwnSend {
    pub nonce: String,
    pub reply: SendReply,
}

#[derive(Debug)]
pub(super) enum SendReply {
    Awaited,
    Accepted {
        handle: String,
        at: Uptime,
    },
    /// The SQL failed at once, as [`Progress::end`] says.
    Failed {
        handle: Option<String>,
    },
    /// The SQL certainly did not run.
    Refused(Fault),
    /// The SQL may or may not have run.
    Lost,
}

#[derive(Debug)]
pub(super) struct CancelAttempt {
    pub at: Uptime,
    pub handle_unknown: bool,
}

/// The search for one send in the query history.
#[derive(Debug)]
pub(super) struct Search {
    /// The nonce of that send, if status has one.
    pub nonce: Option<String>,
    /// When this process first saw the nonce.
    pub since: Uptime,
    /// How many look-ups have found nothing.
    pub absences: u32,
    pub last: Option<LookUp>,
}

#[derive(Debug)]
pub(super) struct LookUp {
    pub began: Uptime,
    pub finding: Finding,
}

impl Runner {
    pub fn receive_send(
        &mut self,
        subject: &Subject,
        submitted: Submitted,
        now: Uptime,
    ) -> Result<(), Fault> {
        let Some(Progress { send: Some(send), end, .. }) = self.progress_about(subject) else {
            return Ok(());
        };
        send.reply = match submitted {
            Submitted::Accepted { handle } => SendReply::Accepted { handle, at: now },
            Submitted::Failed { handle, failure } => {
                *end = Some(Err(failure));
                SendReply::Failed { handle }
            }
            Submitted::NotSent(fault) => SendReply::Refused(fault),
            Submitted::InDoubt(_) => SendReply::Lost,
        };
        // A refused run has a back-off of its own, which knows nothing of `Retry-After`.
        if let SendReply::Refused(fault) = &send.reply
            && fault.retry_after.is_some()
        {
            return Err(fault.clone());
        }
        Ok(())
    }

    pub fn receive_poll(
        &mut self,
        subject: &Subject,
        polled: Result<PollResult, Fault>,
        now: Uptime,
    ) -> Result<(), Fault> {
        let Some(progress) = self.progress_about(subject) else { return Ok(()) };
        progress.polled_at = Some(now);
        match polled? {
            PollResult::Running => {}
            PollResult::Succeeded(result) => {
                progress.end = Some(Ok(()));
                progress.result = Some(result?);
            }
            PollResult::Failed(failure) => progress.end = Some(Err(failure)),
            PollResult::Gone => progress.handle_expired = true,
        }
        Ok(())
    }

    /// Whatever the reply, only a poll can confirm a cancellation, so one is due at once.
    pub fn receive_cancel(&mut self, subject: &Subject, known: &Result<bool, Fault>, now: Uptime) {
        let Some(progress) = self.progress_about(subject) else { return };
        progress.cancel = Some(CancelAttempt { at: now, handle_unknown: *known == Ok(false) });
        progress.polled_at = None;
    }

    pub fn receive_search(
        &mut self,
        subject: &Subject,
        found: Result<Finding, Fault>,
        began: Uptime,
    ) -> Result<(), Fault> {
        let Some(progress) = self.progress_about(subject) else { return Ok(()) };
        let finding = found?;
        // A look-up that began before the latest nonce was seen says nothing about that send.
        if let Some(search) = &mut progress.search
            && began >= search.since
        {
            search.absences += u32::from(finding.verdict == Verdict::Absent);
            search.last = Some(LookUp { began, finding });
        }
        Ok(())
    }

    fn progress_about(&mut self, subject: &Subject) -> Option<&mut Progress> {
        let Subject::Run(run_id) = subject else { return None };
        self.progress.as_deref_mut().filter(|progress| progress.run_id == *run_id)
    }

    /// What is known of this run. Whatever concerned another is dropped.
    pub(super) fn progress_of(&mut self, run_id: &str) -> &mut Progress {
        if self.progress.as_ref().is_some_and(|progress| progress.run_id != run_id) {
            self.progress = None;
        }
        self.progress.get_or_insert_with(|| {
            Box::new(Progress { run_id: run_id.to_owned(), ..Progress::default() })
        })
    }

    pub(super) fn permit_for(&self, send: &SendRecord) -> Option<SendWindow> {
        let permit = self.permit.as_ref()?;
        (permit.nonce == send.nonce || !Guard::Nonce.is_on()).then_some(permit.window)
    }

    pub fn revoke_permit(&mut self) {
        if let Some(permit) = &mut self.permit {
            permit.window = SendWindow::Revoked;
        }
    }

    /// The request is leaving, so the permit can never be used again.
    pub fn spend_permit(&mut self, run_id: &str) {
        let permit = self.permit.take();
        let progress = self.progress_of(run_id);
        progress.send = permit.map(|it| OwnSend { nonce: it.nonce, reply: SendReply::Awaited });
        progress.search = None;
    }

    pub fn handle(&self) -> Option<&str> {
        self.progress.as_ref()?.handle()
    }

    pub fn saw_success(&self) -> bool {
        self.progress.as_ref().is_some_and(|progress| matches!(progress.end, Some(Ok(()))))
    }

    pub fn is_searching(&self) -> bool {
        self.progress.as_ref().is_some_and(|progress| progress.search.is_some())
    }

    pub fn retry_refused_run_now(&mut self) {
        if self.refusal_retry == RefusalRetry::BackingOff {
            self.refusal_retry = RefusalRetry::RetryNow;
        }
    }

    pub fn forget_run(&mut self) {
        self.progress = None;
        self.permit = None;
    }

    pub fn forget_refusal(&mut self) {
        self.refusal_retry = RefusalRetry::Idle;
    }

    pub fn is_blank(&self) -> bool {
        self.permit.is_none() && self.progress.is_none() && self.refusal_retry == RefusalRetry::Idle
    }
}

impl Progress {
    /// The handle that the reply to this process's send brought.
    pub fn handle(&self) -> Option<&str> {
        match &self.send.as_ref()?.reply {
            SendReply::Accepted { handle, .. } => Some(handle),
            SendReply::Failed { handle } => handle.as_deref(),
            SendReply::Awaited | SendReply::Refused(_) | SendReply::Lost => None,
        }
    }

    /// Whether it was this process that sent under this record's nonce.
    pub fn made(&self, send: &SendRecord) -> bool {
        self.send.as_ref().is_some_and(|own| own.nonce == send.nonce)
    }
}
