//! SQL before it has a meaning: tokens, statements and names.

mod cursor;
mod split;

pub use cursor::{Cursor, identifier, like, name_parts};
pub use split::{Statement, is_transaction_start, is_word, split};
