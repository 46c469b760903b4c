//! Someone who follows a page, in a shell and a worksheet, with an empty cluster and account.

use std::{env, fs, os::unix::fs::symlink, path::PathBuf};

use harness::{Cluster, Fixture, Ran, binary, root};
use sandbox::{Options, Sandbox};
use tempfile::TempDir;
use xtask::tools::{HELM, KUBECTL};

use super::page::Block;

/// The binary is built already, and no node could pull an image.
const STAND_INS: &str = r#"cargo() { mkdir -p ~/.cargo/bin && ln -s "$BINARY" ~/.cargo/bin/remotesql; }
docker() { :; }"#;

pub struct Reader {
    pub t: Fixture,
    home: TempDir,
    /// The shell's working directory.
    pub folder: PathBuf,
}

impl Reader {
    pub async fn new() -> Self {
        let empty = Options { account: "acme-prod".into(), seeded: false, ..Options::default() };
        let sandbox = Sandbox::start_with(empty).await.unwrap();
        let t = Fixture::setup().on(Cluster::bare()).sandbox(sandbox).stopped().start().await;
        let home = TempDir::new().unwrap();
        fs::create_dir(home.path().join("bin")).unwrap();
        for (name, tool) in [("kubectl", KUBECTL), ("helm", HELM)] {
            symlink(tool.path().unwrap(), home.path().join("bin").join(name)).unwrap();
        }
        Self { t, home, folder: root().to_owned() }
    }

    pub async fn follow(&mut self, block: &Block) {
        match block.language.as_str() {
            "sh" => drop(self.shell(&block.text).await),
            "sql" => self.worksheet(&block.text).await,
            "console" => self.compare(&block.text).await,
            "yaml" => {
                let name = block.text.lines().next().and_then(|line| line.strip_prefix("# "));
                fs::write(self.folder.join(name.unwrap()), self.pointed_here(&block.text)).unwrap();
            }
            _ => panic!("nobody knows what to do with {block:?}"),
        }
    }

    /// The one change that a reader makes to a manifest, which is the account's address.
    pub fn pointed_here(&self, manifests: &str) -> String {
        let spec = self.t.account_spec(harness::json!({}));
        let address = format!("LEDGER}}\n  url: {}\n  caFrom: {}\n", spec["url"], spec["caFrom"]);
        let pointed = manifests.replace("LEDGER}\n", &address);
        assert_eq!(pointed.matches("url:").count(), pointed.matches("kind: RemoteAccount").count());
        pointed
    }

    pub async fn worksheet(&self, sql: &str) {
        self.t.sandbox.sql(sql).await.unwrap_or_else(|error| panic!("{error:?} from:\n{sql}"));
    }

    /// Runs commands that must all succeed, and returns what they wrote to the terminal.
    pub async fn shell(&mut self, commands: &str) -> String {
        let home = self.home.path();
        let inherited = env::var_os("PATH").unwrap();
        let path = [home.join(".cargo/bin"), home.join("bin")];
        let path = env::join_paths(path.into_iter().chain(env::split_paths(&inherited))).unwrap();
        let script = format!("set -e\nexec 2>&1\n{STAND_INS}\n{commands}\npwd > ~/folder");
        let mut bash = self.t.command("bash");
        bash.args(["-c", &script]).current_dir(&self.folder);
        let ran = Ran::of(bash.env("HOME", home).env("PATH", path).env("BINARY", binary())).await;
        assert_eq!(ran.code, Some(0), "{commands}\n{}\n{:?}", ran.stdout, self.statements().await);
        self.folder = fs::read_to_string(home.join("folder")).unwrap().trim_end().into();
        ran.stdout
    }

    async fn statements(&self) -> Result<String, String> {
        self.t.try_kubectl(&["get", "racct,rsql"]).await
    }

    async fn compare(&mut self, session: &str) {
        for exchange in format!("\n{session}").split("\n$ ").skip(1) {
            let (command, shown) = exchange.split_once('\n').unwrap();
            let printed = self.shell(command).await;
            // These remarks are about the sandbox's address and certificate.
            let is_about_sandbox =
                |line: &str| line.contains("sandbox-ca") || line.contains("127.0.0.1");
            let lines: Vec<_> = printed.lines().filter(|line| !is_about_sandbox(line)).collect();
            assert!(
                is_shown_by(&lines.join("\n"), shown),
                "$ {command}\n{printed}\nis not:\n{shown}"
            );
        }
    }
}

/// `...` stands for any text, and the width of columns does not count.
fn is_shown_by(printed: &str, shown: &str) -> bool {
    let close_up = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");
    let parts: Vec<_> = shown.split("...").map(|part| regex::escape(&close_up(part))).collect();
    let mut pattern = regex::bytes::RegexBuilder::new(&format!("^{}$", parts.join(".*")));
    pattern.unicode(false).build().unwrap().is_match(close_up(printed).as_bytes())
}
