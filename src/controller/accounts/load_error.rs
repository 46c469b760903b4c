//! Why an account's credential could not be loaded.

use crate::{
    api::{Reason, State},
    controller::sources::SourceError,
};

pub enum LoadError {
    /// The credential is not to be used, and any earlier one neither.
    Refused(State),
    /// The API server failed, which says nothing about the credential.
    Passing(kube::Error),
}

impl From<State> for LoadError {
    fn from(state: State) -> Self {
        Self::Refused(state)
    }
}

impl From<SourceError> for LoadError {
    fn from(error: SourceError) -> Self {
        match error {
            SourceError::NotFound(message) => Reason::SecretNotFound.because(message).into(),
            SourceError::NotAllowed(message) => Reason::SecretNotAllowed.because(message).into(),
            SourceError::Api(kube::Error::Api(status)) if status.is_forbidden() => {
                let message = format!("{}; give the operator that right", status.message);
                Reason::SecretNotAllowed.because(message).into()
            }
            SourceError::Api(error) => Self::Passing(error),
        }
    }
}
