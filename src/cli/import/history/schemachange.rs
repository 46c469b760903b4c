//! schemachange's `CHANGE_HISTORY`.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;

use super::{CHANGED, DRIFT, History, NO_FILE, Row, Shown, Table, checksum, needs_secret};
use crate::{
    cli::import::{
        Tool,
        convert::{Conversion, Item},
        name::Kind,
        version::Version,
    },
    sql::QualifiedName,
};

pub async fn read(table: &Table<'_>, conversion: &mut Conversion) -> Result<History> {
    let name = QualifiedName::parse(table.name)?;
    // A short name is completed from the default, and not from the session.
    let missing = ["METADATA.", "SCHEMACHANGE."][..3 - name.parts().len()].concat();
    // Each deployment adds a row for each always script (`A__`), and those say nothing.
    let select = format!(
        "SELECT VERSION, SCRIPT, SCRIPT_TYPE, CHECKSUM, STATUS FROM {missing}{} \
         WHERE SCRIPT_TYPE <> 'A' ORDER BY INSTALLED_ON, SCRIPT, STATUS, CHECKSUM",
        name.to_sql()
    );
    let rows = table.rows(&select, &conversion.project.session).await?;
    Ok(compare(&rows, conversion))
}

/// The rows are in the order in which they were written.
fn compare(rows: &[Row], Conversion { project, items, report }: &mut Conversion) -> History {
    let (mut succeeded, mut failed) = (BTreeMap::new(), BTreeSet::new());
    for row in rows {
        if row.get("status") == "Success" {
            succeeded.insert(row.get("script"), row);
            failed.remove(row.get("script"));
        } else {
            failed.insert(row.get("script"));
        }
    }
    let versioned = succeeded.values().filter(|row| row.get("script_type") == "V");
    let by_version: BTreeMap<_, _> = versioned.map(|row| (row.get("version"), *row)).collect();
    let versions = by_version.keys().map(|&version| Version(version.to_owned()));
    let highest = versions.max_by_key(|version| version.key(Tool::Schemachange));

    let mut compare = |Item { script, rendered, .. }: &Item| {
        let (title, file) = (&script.title, script.name.file.as_str());
        if failed.remove(file) {
            let advice = "check what of it was committed, since a run starts at its top";
            report.remark(title, format!("its last run failed; {advice}"));
        }
        let text = rendered.as_ref().map(|text| project.secrets.reveal(text));
        let is_same = |row: &Row, text| checksum::is_schemachanges(row.get("checksum"), text);
        match (&script.name.kind, succeeded.remove(file), &text) {
            (Kind::Versioned(_), Some(row), Some(Some(text))) if !is_same(row, text) => {
                report.remark(title, DRIFT);
                Shown::Applied
            }
            (Kind::Versioned(_), Some(_), _) => Shown::Applied,
            (Kind::Versioned(version), None, _) => {
                let Some(row) = by_version.get(version.0.as_str()) else { return Shown::Pending };
                let old = row.get("script");
                if project.out_of_order {
                    return Shown::Blocked(format!(
                        "its version has run as {old}, and out of order schemachange would run it \
                         again; give it its old name, or a new version"
                    ));
                }
                succeeded.remove(old);
                report
                    .remark(title, format!("its version has run as {old}, and does not run again"));
                Shown::Applied
            }
            (Kind::Repeatable, Some(row), Some(Some(text))) if is_same(row, text) => Shown::Applied,
            (Kind::Repeatable, Some(_), Some(None)) => needs_secret(),
            (Kind::Repeatable, Some(_), Some(Some(_))) => {
                report.remark(title, CHANGED);
                Shown::Pending
            }
            _ => Shown::Pending,
        }
    };
    let shown = items.iter().map(&mut compare).collect();
    for script in succeeded.keys() {
        report.remark(script, NO_FILE);
    }
    for script in failed {
        report.remark(script, "the history shows that it failed, but there is no such file");
    }
    History { shown, highest, is_begun: !rows.is_empty() }
}
