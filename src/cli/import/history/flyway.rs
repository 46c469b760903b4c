//! Flyway's `flyway_schema_history`.

use std::collections::BTreeMap;

use anyhow::{Result, bail, ensure};

use super::{CHANGED, DRIFT, History, NO_FILE, Row, Shown, Table, checksum, needs_secret};
use crate::{
    cli::import::{
        convert::{Conversion, Item},
        name::Kind,
        version::{Key, Version},
    },
    snowflake::NO_SUCH_OBJECT,
    sql::{Name, QualifiedName},
};

/// Flyway cuts a longer description, and ends it with `...`.
const MAX_DESCRIPTION: usize = 200;

const FAILED: &str = "its last run failed, and Flyway would not go on either; \
                      undo what of it was committed, run `flyway repair`, and import again";

pub async fn read(table: &Table<'_>, conversion: &mut Conversion) -> Result<History> {
    let session = &conversion.project.session;
    // Its columns may be in either case. The first is `installed_rank`.
    let read =
        async |name: &str| table.rows(&format!("SELECT * FROM {name} ORDER BY 1"), session).await;
    let [as_flyway_quotes_it, as_sql_reads_it] = spellings(table.name)?;
    let rows = match read(&as_flyway_quotes_it).await {
        Err(error) if as_flyway_quotes_it != as_sql_reads_it && is_missing(&error) => {
            read(&as_sql_reads_it).await.map_err(|it| if is_missing(&it) { error } else { it })
        }
        rows => rows,
    };
    compare(&rows?, conversion)
}

fn spellings(table: &str) -> Result<[String; 2]> {
    let name = QualifiedName::parse(table)?;
    let mut parts: Vec<_> = name.parts().iter().map(Name::to_sql).collect();
    if let (Some(last), Some(typed)) = (parts.last_mut(), table.trim().rsplit('.').next())
        && !typed.ends_with('"')
    {
        let is_default = typed.eq_ignore_ascii_case("flyway_schema_history");
        *last = Name::from_stored(if is_default { typed.to_lowercase() } else { typed.into() })
            .to_sql();
    }
    Ok([parts.join("."), name.to_sql()])
}

fn is_missing(error: &anyhow::Error) -> bool {
    error.to_string().contains(NO_SUCH_OBJECT)
}

/// The latest row of each migration that `repair` has not retired.
#[derive(Default)]
struct Latest<'a> {
    versioned: BTreeMap<Key, &'a Row>,
    repeatable: BTreeMap<&'a str, &'a Row>,
    /// It covers every version up to its own.
    baseline: Option<&'a Row>,
}

impl<'a> Latest<'a> {
    fn of(rows: &'a [Row]) -> Result<Self> {
        let mut latest = Self::default();
        for row in rows {
            ensure!(row.0.contains_key("installed_rank"), "it is not Flyway's; check --tool");
            let (kind, description) = (row.get("type"), row.get("description"));
            match (kind, version(row)) {
                ("SCHEMA", _) => {}
                ("BASELINE" | "SQL_BASELINE" | "JDBC_BASELINE", Some(_)) => {
                    latest.baseline = Some(row);
                }
                ("DELETE", Some(version)) => _ = latest.versioned.remove(&version.value()),
                ("DELETE", None) => _ = latest.repeatable.remove(description),
                ("SQL" | "JDBC" | "SPRING_JDBC" | "SCRIPT" | "CUSTOM", version) => match version {
                    Some(version) => _ = latest.versioned.insert(version.value(), row),
                    None => _ = latest.repeatable.insert(description, row),
                },
                _ => bail!(
                    "row {}, for {}, has the type {kind}, and what that leaves applied cannot be \
                     told; use --baseline",
                    row.get("installed_rank"),
                    row.get("script")
                ),
            }
        }
        Ok(latest)
    }
}

fn compare(rows: &[Row], conversion: &mut Conversion) -> Result<History> {
    let Conversion { project, items, report } = conversion;
    let mut latest = Latest::of(rows)?;
    let applied = latest.versioned.values().chain(&latest.baseline).filter(|row| succeeded(row));
    let highest = applied.filter_map(|row| version(row)).max_by_key(Version::value);
    let baseline = latest.baseline.and_then(version).as_ref().map(Version::value);
    if let Some(row) = latest.baseline.filter(|row| !succeeded(row)) {
        report.problem(row.get("script"), FAILED);
    }

    let mut compare = |Item { script, source, rendered, .. }: &Item| {
        let is_same =
            |row: &Row, text: &str| row.get("checksum") == checksum::flyways(text).to_string();
        let row = match &script.name.kind {
            Kind::Versioned(version) => latest.versioned.remove(&version.value()),
            Kind::Repeatable => latest.repeatable.remove(&*stored(&script.name.description)),
            Kind::Baseline(version) => latest
                .baseline
                .filter(|row| row.get("type") != "BASELINE" && baseline == Some(version.value())),
            Kind::Always => None,
        };
        let is_as_written = |row| source.as_ref().is_some_and(|text| is_same(row, text));
        match (&script.name.kind, row) {
            (_, Some(row)) if !succeeded(row) => Shown::Blocked(FAILED.to_owned()),
            (Kind::Versioned(version), None) if Some(version.value()) <= baseline => Shown::Applied,
            (_, None) => Shown::Pending,
            (_, Some(row)) if is_as_written(row) => Shown::Applied,
            (Kind::Repeatable, Some(row)) => {
                match rendered.as_ref().map(|text| project.secrets.reveal(text)) {
                    Some(Some(text)) if is_same(row, &text) => Shown::Applied,
                    Some(None) => needs_secret(),
                    _ => {
                        report.remark(&script.title, CHANGED);
                        Shown::Pending
                    }
                }
            }
            (_, Some(row)) => {
                if source.is_some() && !row.get("checksum").is_empty() {
                    report.remark(&script.title, DRIFT);
                }
                Shown::Applied
            }
        }
    };
    let shown = items.iter().map(&mut compare).collect();
    for row in latest.versioned.values().chain(latest.repeatable.values()) {
        if succeeded(row) {
            report.remark(row.get("script"), NO_FILE);
        } else {
            report.problem(row.get("script"), FAILED);
        }
    }
    Ok(History { shown, highest, is_begun: rows.iter().any(|row| row.get("type") != "SCHEMA") })
}

fn version(row: &Row) -> Option<Version> {
    Some(Version(row.get("version").to_owned())).filter(|version| !version.0.is_empty())
}

fn succeeded(row: &Row) -> bool {
    matches!(row.get("success").to_lowercase().as_str(), "true" | "1")
}

fn stored(description: &str) -> String {
    let units: Vec<_> = description.replace('_', " ").encode_utf16().collect();
    if units.len() <= MAX_DESCRIPTION {
        return String::from_utf16_lossy(&units);
    }
    String::from_utf16_lossy(&units[..MAX_DESCRIPTION - 3]) + "..."
}
