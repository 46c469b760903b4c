//! Flyway's placeholders: raw text everywhere, under names that ignore case.

use anyhow::{Result, bail, ensure};

use crate::{
    api::{MAX_SQL_BYTES, shorten},
    cli::import::config::Project,
    sql::{Name, script::line_at},
};

/// What sets a placeholder off from the text around it.
pub struct Marks {
    pub prefix: String,
    pub suffix: String,
    /// Between `flyway` and the name of a built-in one.
    pub separator: String,
}

impl Default for Marks {
    fn default() -> Self {
        Self { prefix: "${".into(), suffix: "}".into(), separator: ":".into() }
    }
}

/// Values are not searched for further placeholders.
pub fn fill(text: &str, project: &Project, file: &str) -> Result<String> {
    let Marks { prefix, suffix, separator } = &project.marks;
    let (mut filled, mut rest) = (String::new(), text);
    while let Some((before, after)) = rest.split_once(prefix) {
        let line = || line_at(text, text.len() - after.len());
        let Some((name, after)) = after.split_once(suffix) else {
            bail!("line {} has a {prefix} that no {suffix} closes; {NO_TEMPLATE}", line());
        };
        let key = name.to_lowercase();
        let built_in = key.strip_prefix("flyway").and_then(|it| it.strip_prefix(separator));
        let given = project.placeholders.get(&key).cloned();
        let Some(value) = given.or_else(|| value_of(built_in?, project, file)) else {
            let name = shorten(name.lines().next().unwrap_or_default(), 60);
            let cure = cure(&name, built_in);
            bail!("line {} has the placeholder {prefix}{name}{suffix}, {cure}", line());
        };
        filled += before;
        filled += &value;
        rest = after;
        ensure!(filled.len() <= MAX_SQL_BYTES, "it has more than {MAX_SQL_BYTES} bytes; split it");
    }
    Ok(filled + rest)
}

const NO_TEMPLATE: &str = "if it is no placeholder, set --templates none";

fn value_of(built_in: &str, project: &Project, file: &str) -> Option<String> {
    let stored =
        |name: &Option<String>| Some(Name::parse(name.as_ref()?).ok()?.as_str().to_owned());
    match built_in {
        "defaultschema" => stored(&project.session.schema),
        "database" => stored(&project.session.database),
        "filename" => Some(file.to_owned()),
        "table" => Some(project.table.clone()),
        "environment" => Some(project.environment.clone()),
        _ => None,
    }
}

fn cure(name: &str, built_in: Option<&str>) -> String {
    match built_in {
        Some("defaultschema") => "which needs --schema".to_owned(),
        Some("database") => "which needs --database".to_owned(),
        Some(_) => format!(
            "which differs from one run of Flyway to the next; write it as SQL, such as \
             CURRENT_USER() or CURRENT_TIMESTAMP(), or fix it with --var {name}=VALUE"
        ),
        None => format!("which has no value; give --var {name}=VALUE or, {NO_TEMPLATE}"),
    }
}
