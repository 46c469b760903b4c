//! What is inside the binary: the list of crates, and their notices.

use std::{collections::BTreeMap, fmt::Write, fs};

use anyhow::Result;
use serde_json::{Value, json};
use xtask::process::output;

use super::{VERSION, file_names};
use crate::tasks::{
    cargo,
    dependencies::{self, Crate},
};

/// `Cargo.lock` also has those of tests, macros, build scripts and other platforms.
pub fn crates_inside(target: &str) -> Result<Vec<Crate>> {
    let mut tree = cargo::command();
    tree.args(["tree", "--locked", "--package=remotesql", "--edges=normal,no-proc-macro"]);
    let tree = output(tree.args(["--prefix=none", "--color=never", "--target", target]))?;
    let mut crates = dependencies::all()?;
    crates.retain(|it| {
        tree.lines().any(|line| line.split(' ').take(2).eq([&it.name, &format!("v{}", it.version)]))
    });
    Ok(crates)
}

pub fn cyclonedx(crates: &[Crate]) -> Result<String> {
    let component = |it: &Crate| -> Value {
        // In a package URL, a `+` is escaped.
        let purl = format!("pkg:cargo/{}@{}", it.name, it.version.replace('+', "%2B"));
        let licences: Vec<_> = it.licence.iter().map(|text| json!({"expression": text})).collect();
        json!({
            "type": "library", "bom-ref": purl, "purl": purl,
            "name": it.name, "version": it.version, "licenses": licences,
        })
    };
    let bom = json!({
        "bomFormat": "CycloneDX",
        "specVersion": "1.5",
        "version": 1,
        "metadata": {"component": {"type": "application", "name": "remotesql", "version": VERSION}},
        "components": crates.iter().map(component).collect::<Vec<_>>(),
    });
    Ok(serde_json::to_string_pretty(&bom)? + "\n")
}

/// Most licences ask that their text go with a binary. Each text stands once, under its crates.
pub fn notices(crates: &[Crate]) -> Result<String> {
    let mut users_of = BTreeMap::<String, Vec<String>>::new();
    for it in crates {
        let mut texts = Vec::new();
        for name in file_names(&it.folder)? {
            let (upper, file) = (name.to_uppercase(), it.folder.join(name));
            let starts = ["LICEN", "COPYING", "COPYRIGHT", "NOTICE"];
            if starts.iter().any(|start| upper.starts_with(start)) && file.is_file() {
                texts.push(String::from_utf8_lossy(&fs::read(file)?).trim().to_owned());
            }
        }
        if texts.is_empty() {
            texts.extend(it.licence.iter().map(|licence| format!("Licensed under {licence}.")));
        }
        for text in texts {
            users_of.entry(text).or_default().push(format!("{} {}", it.name, it.version));
        }
    }
    let mut notices = String::new();
    for (text, users) in users_of {
        writeln!(notices, "==== {}\n\n{text}\n", users.join(", "))?;
    }
    Ok(notices)
}
