//! Writing to a terminal or a pipe. Results go to standard output, and remarks to standard error.

use std::{
    env,
    io::{self, IsTerminal, Write},
};

use anyhow::{Result, ensure};

use crate::api::Health;

pub fn print(text: &str) -> Result<()> {
    let mut out = io::stdout().lock();
    out.write_all(text.as_bytes())?;
    Ok(out.flush()?)
}

/// Prints text that may quote users or Snowflake, and ends its line.
pub fn say(text: &str) -> Result<()> {
    print(&format!("{}\n", lines(text)))
}

pub fn note(text: &str) {
    // With standard error closed there is no one to tell.
    let _ = writeln!(io::stderr(), "{}", lines(text));
}

/// Whether a character can steer a terminal, or reorder what is around it.
pub fn is_control(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Spells out control characters, apart from those to `keep`.
pub fn escape(text: &str, keep: &[char]) -> String {
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        if is_control(c) && !keep.contains(&c) {
            safe.extend(c.escape_default());
        } else {
            safe.push(c);
        }
    }
    safe
}

/// Text that is safe to show, with its lines and indentation.
pub fn lines(text: &str) -> String {
    escape(&text.replace("\r\n", "\n"), &['\n', '\t'])
}

/// Prose that is safe to show, on one line.
pub fn one_line(text: &str) -> String {
    escape(&text.split_whitespace().collect::<Vec<_>>().join(" "), &[])
}

/// `1 row`, `2 rows`.
pub fn count<N: std::fmt::Display>(number: N, noun: &str) -> String {
    let number = number.to_string();
    format!("{number} {noun}{}", if number == "1" { "" } else { "s" })
}

/// The SGR code of a way to show text.
#[derive(Clone, Copy)]
pub enum Tint {
    Bold = 1,
    Faint = 2,
    Red = 31,
    Green = 32,
    Yellow = 33,
}

impl From<Health> for Tint {
    fn from(health: Health) -> Self {
        match health {
            Health::Ready => Self::Green,
            Health::Reconciling => Self::Yellow,
            Health::Stalled => Self::Red,
            Health::Suspended => Self::Faint,
        }
    }
}

impl Tint {
    pub fn paint(self, text: &str) -> String {
        let unwanted = env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty())
            || env::var_os("TERM").is_some_and(|term| term == "dumb");
        if unwanted || !io::stdout().is_terminal() {
            return text.to_owned();
        }
        format!("\x1b[{}m{text}\x1b[0m", self as u8)
    }
}

pub fn can_ask() -> bool {
    io::stdin().is_terminal() && io::stderr().is_terminal()
}

/// Fails unless the answer is yes. It waits on another thread, so that signals are still heard.
pub async fn confirm(question: &str) -> Result<()> {
    write!(io::stderr(), "{question} [y/N] ")?;
    let answer = tokio::task::spawn_blocking(|| io::stdin().lines().next().transpose()).await??;
    let answer = answer.unwrap_or_default().trim().to_lowercase();
    ensure!(answer == "y" || answer == "yes", "not approved");
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_characters_are_spelled_out() {
        let hostile = "a\x1b[2J\u{9b}\r\u{202e}é\n";
        assert_eq!(escape(hostile, &[]), r"a\u{1b}[2J\u{9b}\r\u{202e}é\n");
    }

    #[test]
    fn a_carriage_return_cannot_hide_a_line() {
        assert_eq!(
            lines("DROP TABLE t;\rSELECT 1;\r\n\t-- x"),
            "DROP TABLE t;\\rSELECT 1;\n\t-- x"
        );
    }
}
