//! SQL as text: decoding, names, variables and what kind of statements a text holds.
//!
//! Nothing here parses SQL, and only [`resume`] ever cuts what is sent. Errors quote neither the
//! text nor a value, because either may come from a Secret.

pub mod digest;
mod encoding;
mod kinds;
mod lexer;
mod literal;
mod name;
mod privilege;
pub mod resume;
pub mod script;
mod stored_marks;
mod variables;

pub use encoding::{DecodeError, decode};
pub use kinds::{
    changes_grants, closing_commits, has_code, is_atomic, is_script, may_set_query_tag, only_reads,
    removes_nothing, wakes_warehouse,
};
pub(crate) use lexer::{Kind as TokenKind, tokens};
pub use literal::{Literal, LiteralError, quote_text};
pub(crate) use literal::{parse_boolean, parse_number};
pub use name::{Name, NameError, QualifiedName};
pub use privilege::privilege_for;
pub use stored_marks::stored_marks;
pub use variables::{VariableError, fill, placeholders, render};
