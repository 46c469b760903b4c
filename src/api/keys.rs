//! The names of the annotations, labels and finalizer that the operator reads and writes.

/// Any new value runs a statement again. For Git.
pub const RUN: &str = "remotesql.dev/run";
/// The same as [`RUN`], for people and the plugin, so that Git never fights them.
pub const RUN_NOW: &str = "remotesql.dev/run-now";
/// Cancels the run with this id.
pub const CANCEL: &str = "remotesql.dev/cancel";
/// Approves the content with this `status.approvalDigest`.
pub const APPROVE: &str = "remotesql.dev/approve";
/// Counts the content with this `status.digest` as applied, without running it.
pub const ADOPT: &str = "remotesql.dev/adopt";
/// Settles an unknown outcome: `<run id>=succeeded` or `<run id>=failed`.
pub const RESOLVE: &str = "remotesql.dev/resolve";
/// `"true"` deletes a statement without running its `onDelete`.
pub const ABANDON: &str = "remotesql.dev/abandon";
/// Flux's request to look again. It never starts a run.
pub const REQUESTED_AT: &str = "reconcile.fluxcd.io/requestedAt";

/// On a Secret: the comma-separated hosts to which it may be sent.
pub const HOSTS: &str = "remotesql.dev/hosts";
/// On an output: the run that wrote it.
pub const WRITTEN_BY: &str = "remotesql.dev/written-by";

/// The label by which a Secret or ServiceAccount opts in.
pub const USE: &str = "remotesql.dev/use";
/// The value of [`USE`] that allows `auth` and `caFrom`.
pub const USE_CREDENTIAL: &str = "credential";
/// The value of [`USE`] that allows bindings, variables and `sqlFrom`.
pub const USE_VALUE: &str = "value";
/// The value of [`USE`] that a new output gets. It allows nothing.
pub const USE_OUTPUT: &str = "output";

/// Holds a statement while a run must be cancelled or recorded, or `onDelete` must run.
pub const FINALIZER: &str = "remotesql.dev/finalizer";
