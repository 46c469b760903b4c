//! Why a list or a watch cannot go on.

use std::time::Duration;

#[derive(Debug, thiserror::Error)]
pub enum WatchError {
    #[error(transparent)]
    Request(#[from] kube::Error),
    #[error("the API server sent nothing for {0:?}")]
    Silent(Duration),
    #[error("the API server ended its reply early")]
    EndedEarly,
    #[error("the API server was away for a while")]
    Interrupted,
    #[error("the cluster went back from version {from} to {to}, so etcd has been restored")]
    WentBack { from: u64, to: u64 },
}

impl WatchError {
    /// The HTTP status with which the API server answered, if it did.
    pub fn code(&self) -> Option<u16> {
        match self {
            Self::Request(kube::Error::Api(status)) => Some(status.code),
            _ => None,
        }
    }
}
