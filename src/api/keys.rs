//! The names of the annotations, labels and finalizer that the operator reads and writes.

/// Defines each name, and a table of them with their doc comments for the reference.
macro_rules! keys {
    ($(#[doc = $about:literal] $table:ident { $($(#[doc = $doc:literal])+ $name:ident = $key:literal;)* })*) => {$(
        $($(#[doc = $doc])+ pub const $name: &str = $key;)*

        #[doc = $about]
        pub const $table: &[(&str, &str)] = &[$(($name, concat!($($doc),+))),*];
    )*};
}

keys! {
    /// Each annotation, and what it means.
    ANNOTATIONS {
        /// Any new value runs a statement again. For Git. Echoed in `status.lastHandledRun`.
        RUN = "remotesql.dev/run";
        /// The same as `run`, for people and the plugin, so that Git never fights them. Echoed in
        /// `status.lastHandledRunNow`.
        RUN_NOW = "remotesql.dev/run-now";
        /// Cancels the run with this id.
        CANCEL = "remotesql.dev/cancel";
        /// Approves the content with this `status.approvalDigest`.
        APPROVE = "remotesql.dev/approve";
        /// Counts the content with this `status.digest` as applied, without running it.
        ADOPT = "remotesql.dev/adopt";
        /// Settles an unknown outcome: `<run id>=succeeded` or `<run id>=failed`.
        RESOLVE = "remotesql.dev/resolve";
        /// `"true"` deletes a statement without running its `onDelete`.
        ABANDON = "remotesql.dev/abandon";
        /// On either kind: any new value asks the operator to look again. It never repeats a run.
        REQUESTED_AT = "reconcile.fluxcd.io/requestedAt";
        /// On a Secret or ServiceAccount: the comma-separated hosts to which it may be sent.
        HOSTS = "remotesql.dev/hosts";
        /// On an output: the run that wrote it.
        WRITTEN_BY = "remotesql.dev/written-by";
    }

    /// Each value of the label [`USE`], and what it means.
    USES {
        /// Allows `auth` and `caFrom`.
        USE_CREDENTIAL = "credential";
        /// Allows bindings, variables and `sqlFrom`.
        USE_VALUE = "value";
        /// Allows nothing. A new output gets it.
        USE_OUTPUT = "output";
    }
}

/// The label by which a Secret or ServiceAccount opts in.
pub const USE: &str = "remotesql.dev/use";

/// Holds a statement while a run must be cancelled or recorded, or `onDelete` must run. Also
/// holds the account that such a statement ran on.
pub const FINALIZER: &str = "remotesql.dev/finalizer";

/// The label that Velero puts on each object that it restores.
pub const VELERO_RESTORE: &str = "velero.io/restore-name";
