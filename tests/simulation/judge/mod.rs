//! The judge. It has a model of its own, which is what people did and what the account holds, and
//! it imports nothing from `plan`: a judge that asked the planner would agree with its mistakes.

/// Fails unless the condition holds or the rule is off.
macro_rules! require {
    ($rule:ident, $condition:expr, $($message:tt)+) => {
        if !$condition && $crate::judge::Rule::$rule.is_on() {
            return Err($crate::judge::Violation::new($crate::judge::Rule::$rule, format!($($message)+)));
        }
    };
}

mod fleet;
mod model;
mod order;
mod parts;
mod protocol;
mod repeats;
mod settled;

use std::{fmt, sync::LazyLock};

pub use fleet::Life;
pub use model::{Deed, Judge, Origin};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rule {
    /// No run executes twice or without a write of its own, and status is true and well formed.
    Protocol,
    /// Committed work is repeated only when someone asked.
    Repeats,
    /// No `onDelete` touches what the statement did not make.
    Cleanup,
    /// No run starts ahead of one above it that was due when its own trigger arose, or while one
    /// above it has failed.
    Order,
    /// Ready means that the account holds the present content's work.
    Ready,
    /// Once faults stop, all that can run has run, and the operators go quiet.
    Settles,
}

impl Rule {
    fn is_on(self) -> bool {
        static ONLY: LazyLock<Option<String>> = LazyLock::new(|| std::env::var("RULES").ok());
        ONLY.as_ref().is_none_or(|names| names.split(',').any(|it| it == format!("{self:?}")))
    }
}

#[derive(Debug)]
pub struct Violation {
    pub rule: Rule,
    message: String,
}

pub type Checked<T = ()> = Result<T, Violation>;

impl Violation {
    pub fn new(rule: Rule, message: impl Into<String>) -> Self {
        Self { rule, message: message.into() }
    }
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {}", self.rule, self.message)
    }
}
