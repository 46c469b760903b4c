//! The statements of a campaign.

/// Every statement starts so, and goes on with its number.
pub const INSERT: &str = "INSERT INTO executions VALUES (";

/// One statement, as Git has it.
#[derive(Clone)]
pub struct Work {
    number: u32,
    pub sql: String,
    /// Its SQL before the edit.
    pub superseded: Option<String>,
    pub fails: bool,
}

impl Work {
    pub fn new(number: u32) -> Self {
        let insert = format!("{INSERT}{number})");
        let (sql, fails) = match number % 10 {
            // Snowflake would repeat this one even if it did recognise the request's id.
            3 => (format!("{insert}; SELECT 1/0"), true),
            7 => (format!("{insert}; SELECT SYSTEM$WAIT(1)"), false),
            _ => (insert, false),
        };
        Self { number, sql, superseded: None, fails }
    }

    pub fn name(&self) -> String {
        format!("statement-{}", self.number)
    }

    pub fn awaits_edit(&self) -> bool {
        self.number % 5 == 1 && self.superseded.is_none()
    }

    pub fn edit(&mut self) {
        let edited = format!("{INSERT}-{})", self.number);
        self.superseded = Some(std::mem::replace(&mut self.sql, edited));
    }
}
