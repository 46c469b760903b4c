//! A project's scripts, in the order that its tool runs them.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::PathBuf,
};

use anyhow::Result;
use aws_lc_rs::digest::{SHA256, digest};

use super::{
    Tool,
    config::Project,
    files,
    name::{Kind, Other, ScriptName},
    report::Report,
};

pub struct Script {
    pub path: PathBuf,
    /// The path within the folder.
    pub title: String,
    pub name: ScriptName,
    /// What its statement is called, before `--prefix`.
    pub object_name: String,
}

pub fn scripts(project: &Project, report: &mut Report) -> Result<Vec<Script>> {
    let (mut scripts, mut seen) = (Vec::new(), BTreeSet::new());
    for folder in &project.folders {
        for file in files::walk(folder)? {
            let within = file.path.strip_prefix(&project.given).or(file.path.strip_prefix(folder));
            let title = within.unwrap_or(&file.path).display().to_string();
            let is_unseen = match project.tool {
                Tool::Schemachange => file.linked,
                Tool::Flyway => file.hidden,
            };
            // One location may lie within another.
            if !seen.insert(file.path.clone()) {
                continue;
            }
            match ScriptName::parse(&file.name, project) {
                Err(Other::Unrelated) => {}
                _ if is_unseen => {
                    report.remark(title, format!("left out: {} does not look there", project.tool));
                }
                _ if !project.runs_callbacks && super::name::is_callback(&file.name) => {
                    report.remark(title, "left out: skipDefaultCallbacks is set");
                }
                Err(Other::Skipped(why)) => report.remark(title, format!("left out: {why}")),
                Err(Other::Refused(why)) => report.problem(title, format!("not converted: {why}")),
                Ok(name) => {
                    let object_name = name.object_name(project.tool);
                    scripts.push(Script { path: file.path, title, name, object_name });
                }
            }
        }
    }
    scripts.sort_by_cached_key(|script| script.name.place(project.tool));
    check(&scripts, project, report);
    tell_apart(&mut scripts);
    Ok(scripts)
}

/// What the tool itself refuses, and what it would run in no fixed order.
fn check(scripts: &[Script], project: &Project, report: &mut Report) {
    let (mut places, mut versions) = (BTreeMap::new(), BTreeMap::new());
    for Script { title, name, .. } in scripts {
        let mut same = places.insert(name.place(project.tool), title);
        if let Kind::Versioned(version) = &name.kind {
            same = same.or(versions.insert(&version.0, title));
            if project.version_pattern.as_ref().is_some_and(|it| !it.is_match(version.0.as_bytes()))
            {
                report.problem(title, "its version does not match version-number-validation-regex");
            }
        }
        if let Some(first) = same {
            let what = name.version().map_or("description".into(), |it| format!("version, {it}"));
            report.problems.push(format!(
                "{first} and {title} have the same {what}, so their order is unknown; rename one"
            ));
        }
    }
}

/// Names that differ only in case, punctuation or letters beyond ASCII give one object name.
fn tell_apart(scripts: &mut [Script]) {
    let mut uses = BTreeMap::new();
    for script in &*scripts {
        *uses.entry(script.object_name.clone()).or_insert(0) += 1;
    }
    for script in scripts.iter_mut().filter(|script| uses[&script.object_name] > 1) {
        let is_repeatable = script.name.kind == Kind::Repeatable;
        let own = if is_repeatable { &script.name.description } else { &script.name.file };
        script.object_name = with_hash(&script.object_name, own);
    }
}

pub fn with_hash(name: &str, of: &str) -> String {
    format!("{name}-{}", &hex::encode(digest(&SHA256, of.as_bytes()))[..8])
}
