//! The checks that safety rests on, by name, so that the simulation can show that each is needed.
//!
//! Only `cargo xtask guards` builds with the feature `take-out-guards`. Without it every guard is
//! on, as a constant. Even with it, nothing but a test can take one out.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Guard {
    /// A write of status names the `resourceVersion` that it was planned from.
    ConditionalWrite,
    /// Only the process whose nonce is in status sends.
    Nonce,
    /// A send whose reply was lost is looked for before it is made again.
    LookUp,
    /// A look-up that finds nothing counts only after the recovery delay.
    Delay,
    /// A send starts within a third of that delay, or not at all.
    SendWindow,
    /// A run is followed only on the account that it went to.
    TargetCheck,
    /// An `onDelete` that was edited along with content that never succeeded is not sent.
    OnDeleteIsMeant,
    /// A run that may have committed some of its work is remembered.
    PartialWork,
    /// A run waits for those that are due above it.
    Order,
    /// An edit waits for the rest of its commit.
    QuietSecond,
    /// An attempt in the ledger wins only if no other is open.
    Alone,
    /// An attempt wins only on the head that it was planned from.
    SameHead,
    /// An attempt that another object has taken over has lost.
    Fence,
    /// Another cluster's run is looked for until the longer of the two delays has passed.
    LongerDelay,
    /// Content that the ledger has gone past does not run.
    Position,
    /// A token that another object has acted on asks for nothing.
    SpentTokens,
    /// Only the object that joined the log last runs `onDelete`.
    Membership,
}

#[cfg(not(feature = "take-out-guards"))]
impl Guard {
    pub const fn is_on(self) -> bool {
        true
    }
}

#[cfg(feature = "take-out-guards")]
thread_local!(static TAKEN_OUT: std::cell::Cell<Option<Guard>> = const { std::cell::Cell::new(None) });

#[cfg(feature = "take-out-guards")]
impl Guard {
    pub const ALL: &[Self] = &[
        Self::ConditionalWrite,
        Self::Nonce,
        Self::LookUp,
        Self::Delay,
        Self::SendWindow,
        Self::TargetCheck,
        Self::OnDeleteIsMeant,
        Self::PartialWork,
        Self::Order,
        Self::QuietSecond,
        Self::Alone,
        Self::SameHead,
        Self::Fence,
        Self::LongerDelay,
        Self::Position,
        Self::SpentTokens,
        Self::Membership,
    ];

    pub fn is_on(self) -> bool {
        TAKEN_OUT.get() != Some(self)
    }

    /// Does `work` on this thread without the guard.
    pub fn taken_out<T>(self, work: impl FnOnce() -> T) -> T {
        TAKEN_OUT.set(Some(self));
        let result = work();
        TAKEN_OUT.set(None);
        result
    }
}
