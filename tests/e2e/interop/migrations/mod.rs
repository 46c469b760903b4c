//! `import`, judged by schemachange and Flyway themselves: text, order and checksums.

mod generate;

use std::{path::PathBuf, process::Command};

use harness::{Fixture, Manifest, Value, root};
use xtask::{
    process::{Scratch, output},
    tools,
};

use self::generate::Generator;

const SEEDS: u64 = 30;

struct Tool {
    name: &'static str,
    /// Makes the history table, short of its rows.
    table: &'static str,
    /// One of the judge's rows as SQL, given its place.
    row: fn(usize, &[String]) -> String,
    /// What the judge would report of a statement with this SQL.
    seen: fn(&str) -> &str,
}

#[tokio::test]
#[ignore = "run by `cargo xtask interop`"]
async fn an_import_runs_what_schemachange_would_run() {
    let tool = Tool {
        name: "schemachange",
        table: "(version VARCHAR, script VARCHAR, script_type VARCHAR, checksum VARCHAR, \
                status VARCHAR, installed_on NUMBER)",
        row: |place, cells| format!("({}, 'Success', {place})", cells.join(", ")),
        seen: |sql| sql.trim().strip_suffix(';').unwrap_or(sql.trim()),
    };
    tool.judge_imports().await;
}

#[tokio::test]
#[ignore = "run by `cargo xtask interop`"]
async fn an_import_runs_what_flyway_would_run() {
    let tool = Tool {
        name: "flyway",
        table: r#"("installed_rank" NUMBER, "version" VARCHAR, "description" VARCHAR,
                   "type" VARCHAR, "script" VARCHAR, "checksum" NUMBER, "success" BOOLEAN)"#,
        row: |_, cells| format!("({})", cells.join(", ")),
        seen: |sql| sql.split('\'').nth(1).unwrap(),
    };
    tool.judge_imports().await;
}

impl Tool {
    /// Of a first commit everything runs. Of a second, after the tool has deployed the first, what
    /// the history lacks.
    async fn judge_imports(&self) {
        let scratch = Scratch::new().unwrap();
        let folders: Vec<_> =
            (0..SEEDS).map(|it| scratch.path().join(format!("seed{it}"))).collect();
        for (seed, folder) in (0..).zip(&folders) {
            Generator::write(self.name, seed, folder);
        }
        let verdicts = self.deploy(&folders);
        let t = Fixture::ready().await;

        for (folder, verdict) in folders.iter().zip(verdicts) {
            self.load_history(&t, &verdict["history"]).await;
            for (commit, flags) in [("before", ""), ("after", "--history=app.public.PAST")] {
                let path = folder.join(commit).display().to_string();
                let args = ["import", &path, "--account=prod", flags];
                let manifests = t.plugin(&args[..3 + usize::from(!flags.is_empty())]).await;

                let runs =
                    |it: &Value| it["metadata"]["annotations"]["remotesql.dev/adopt"].is_null();
                let statements: Vec<_> = manifests.objects().into_iter().filter(runs).collect();
                let ours =
                    statements.iter().map(|it| (self.seen)(it["spec"]["sql"].as_str().unwrap()));
                let theirs = verdict[commit].as_array().unwrap().iter();
                let theirs: Vec<_> =
                    theirs.map(|it| it.as_str().unwrap().replace('\r', "")).collect();
                assert!(!theirs.is_empty(), "{path}");
                assert_eq!(ours.collect::<Vec<_>>(), theirs, "{path}");
            }
        }
    }

    fn deploy(&self, folders: &[PathBuf]) -> Vec<Value> {
        let mut python =
            Command::new(tools::python(tools::MIGRATION_TOOLS).unwrap().join("python"));
        python.arg(root().join("tests/e2e/interop/migrations/judge.py")).arg(self.name);
        python.arg(tools::maven(tools::FLYWAY).unwrap()).args(folders).env("LC_ALL", "C.UTF-8");
        serde_json::from_str(&output(&mut python).unwrap()).unwrap()
    }

    async fn load_history(&self, t: &Fixture, rows: &Value) {
        let literal =
            |cell: &Value| cell.as_str().map_or("NULL".into(), |text| format!("'{text}'"));
        let rows = rows.as_array().unwrap().iter().enumerate().map(|(place, row)| {
            (self.row)(place, &row.as_array().unwrap().iter().map(literal).collect::<Vec<_>>())
        });
        let sql = format!(
            "CREATE OR REPLACE TABLE app.public.past {}; INSERT INTO app.public.past VALUES {}",
            self.table,
            rows.collect::<Vec<_>>().join(", ")
        );
        t.sandbox.sql(&sql).await.unwrap();
    }
}
