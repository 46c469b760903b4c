//! What an import has to say. It is gathered, so that one run shows every fault.

use std::fmt::Display;

use crate::cli::shared::terminal;

#[derive(Default)]
pub struct Report {
    remarks: Vec<String>,
    /// Each makes the command fail.
    pub problems: Vec<String>,
}

impl Report {
    pub fn remark(&mut self, about: impl Display, text: impl Display) {
        self.remarks.push(format!("{about}: {text}"));
    }

    pub fn problem(&mut self, about: impl Display, text: impl Display) {
        self.problems.push(format!("{about}: {text}"));
    }

    /// Problems come last, where they are seen.
    pub fn print(&self) {
        self.remarks.iter().chain(&self.problems).for_each(|line| terminal::note(line));
    }
}
