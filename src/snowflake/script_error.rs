//! What Snowflake says of a script that failed half-way.

/// The start of the failed statement follows this, and then its place.
const OPENING: &str = "Execution of multiple statements failed on statement \"";
const PLACE: &str = "\" (at line ";
const NOISE: &str = " in SYSTEM$MULTISTMT at ";
/// Thirty characters, and `...`.
const MAX_EXCERPT_CHARACTERS: usize = 33;

/// The parts of the message of error 100132.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ScriptError<'a> {
    /// How the failed statement starts. It ends in `...` where it was cut.
    pub excerpt: &'a str,
    /// Counted from 1.
    pub line: usize,
    /// Counted from 0, in a unit that is not known beyond ASCII.
    pub position: usize,
    /// The failed statement's own error.
    pub cause: &'a str,
}

impl<'a> ScriptError<'a> {
    pub fn parse(message: &'a str) -> Option<Self> {
        let (before, rest) = message.split_once(OPENING)?;
        // Another error may quote such a message.
        if !matches!(before.trim(), "" | "Uncaught" | "JavaScript execution error: Uncaught") {
            return None;
        }
        let mut readings = rest.match_indices(PLACE).filter_map(|(at, _)| Self::cut_at(rest, at));
        let first = readings.next()?;
        // The excerpt is the user's own text, and may itself read like a place.
        let fits = |it: &Self| it.excerpt.chars().count() <= MAX_EXCERPT_CHARACTERS;
        Some(readings.take_while(fits).last().unwrap_or(first))
    }

    /// Whether the failed statement could not even be parsed.
    pub fn is_syntax_error(&self) -> bool {
        let detail = self.cause.strip_prefix("SQL compilation error:");
        detail.is_some_and(|detail| detail.trim_start().starts_with("syntax error"))
    }

    /// The error in a person's words. `line` says where the statement stands in that person's text.
    pub fn describe(&self, line: &str) -> String {
        let Self { excerpt, cause, .. } = self;
        format!("The script failed on statement \"{excerpt}{PLACE}{line}): {cause}")
    }

    fn cut_at(text: &'a str, at: usize) -> Option<Self> {
        let (line, rest) = text[at + PLACE.len()..].split_once(", position ")?;
        let (position, rest) = rest.split_once(").")?;
        Some(Self {
            excerpt: &text[..at],
            line: line.parse().ok()?,
            position: position.parse().ok()?,
            cause: rest.rsplit_once(NOISE).map_or(rest, |(cause, _)| cause).trim(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn message(excerpt: &str, cause: &str) -> String {
        format!(
            "JavaScript execution error: Uncaught Execution of multiple statements failed on \
             statement \"{excerpt}\" (at line 12, position 4).\n{cause} in SYSTEM$MULTISTMT at \
             '    throw `Execution of multiple statements failed on statement {{0}}`' position 4\n\
             stackstrace: \nSYSTEM$MULTISTMT line: 10"
        )
    }

    #[test]
    fn place_and_cause_are_read_whatever_the_statement_and_its_error_hold() {
        for excerpt in
            ["SELECT 1/0", "SELECT \"a\",\n'b' FROM é WHERE ...", "\" (at line 1, position 0)."]
        {
            for cause in [
                "Division by zero",
                "SQL compilation error:\nObject 'T' does not exist or not authorized.",
                "Numeric value '\" (at line 3, position 3). in SYSTEM$MULTISTMT at ' is bad",
            ] {
                let expected = ScriptError { excerpt, line: 12, position: 4, cause };
                assert_eq!(ScriptError::parse(&message(excerpt, cause)), Some(expected));
            }
        }
    }

    #[test]
    fn any_other_error_names_no_place() {
        let quoting = format!("Numeric value '{}' is not recognized", message("a", "b"));
        for text in ["Division by zero", &quoting, &message("a", "b").replace("12", "x")] {
            assert_eq!(ScriptError::parse(text), None, "{text}");
        }
    }
}
