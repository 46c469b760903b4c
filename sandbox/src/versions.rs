//! Shows a session the rows as they were when it started, with its own changes.
//!
//! Triggers note every change of a table in a log, with the row as it was. To read an older state
//! is to undo, row by row, the first change that the session must not see.

use crate::catalog::Table;

/// What a session may see: the first so many commits, and its own writes.
#[derive(Clone, Copy)]
pub struct Snapshot {
    pub session: u64,
    pub commits: i64,
}

/// What makes a table's log, and fills it from then on.
pub fn start_log(table: &Table) -> Vec<String> {
    let (name, columns) = (&table.stored_as, columns(table, ""));
    let old = self::columns(table, "OLD.");
    let note = "commit_number, session, row, existed";
    let keep_old = format!("VALUES (commit_number(), session(), OLD.rowid, true, {old})");
    let trigger = |event: &str, insert: &str| {
        format!(
            "CREATE TRIGGER {name}_{event} AFTER {event} ON {name} BEGIN INSERT INTO {name}_log {insert}; END"
        )
    };
    vec![
        format!("CREATE TABLE {name}_log ({note}, {columns})"),
        format!("CREATE INDEX {name}_commits ON {name}_log (commit_number)"),
        trigger(
            "INSERT",
            &format!("({note}) VALUES (commit_number(), session(), NEW.rowid, false)"),
        ),
        trigger("UPDATE", &keep_old),
        trigger("DELETE", &keep_old),
    ]
}

pub fn end_log(table: &Table) -> Vec<String> {
    let name = &table.stored_as;
    let triggers =
        ["INSERT", "UPDATE", "DELETE"].map(|event| format!("DROP TRIGGER {name}_{event}"));
    triggers.into_iter().chain([format!("DROP TABLE {name}_log")]).collect()
}

impl Snapshot {
    /// A subquery with the table's columns.
    pub fn rows(self, table: &Table) -> String {
        let (name, columns, unseen) = (&table.stored_as, columns(table, ""), self.unseen(table));
        format!(
            "(SELECT {columns} FROM {name} WHERE rowid NOT IN (SELECT row FROM {unseen}) \
             UNION ALL SELECT {columns} FROM {unseen} AND existed)"
        )
    }

    /// A condition that keeps a change away from rows that others have added since.
    pub fn knows_row(self, table: &Table, alias: &str) -> String {
        format!("{alias}.rowid NOT IN (SELECT row FROM {} AND NOT existed)", self.unseen(table))
    }

    /// The first later change of each row that the session has not changed itself. It ends in a
    /// WHERE clause.
    fn unseen(self, table: &Table) -> String {
        let Self { session, commits } = self;
        let log = format!("{}_log", table.stored_as);
        format!(
            "{log} WHERE rowid IN (SELECT min(rowid) FROM {log} WHERE commit_number > {commits} \
             GROUP BY row HAVING NOT max(session = {session}))"
        )
    }
}

fn columns(table: &Table, prefix: &str) -> String {
    let names = table.columns.iter().map(|column| format!("{prefix}{}", column.stored_as));
    names.collect::<Vec<_>>().join(", ")
}
