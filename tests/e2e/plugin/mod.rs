//! The plugin's commands, each through the real kubectl.

mod annotations;
mod connecting;
mod diff;
mod diff_generated;
mod doctor;
mod invocation;
mod query;
mod setup_sql;
mod status;

use std::fs;

use harness::{Fixture, Ran};
use tempfile::TempDir;

/// A folder that holds these files.
pub fn folder(files: &[(&str, impl AsRef<[u8]>)]) -> TempDir {
    let folder = TempDir::new().unwrap();
    for (name, content) in files {
        let file = folder.path().join(name);
        fs::create_dir_all(file.parent().unwrap()).unwrap();
        fs::write(file, content).unwrap();
    }
    folder
}

pub fn path(folder: &TempDir) -> &str {
    folder.path().to_str().unwrap()
}

/// Applies manifests as a user would, so that kubectl's own parser reads them.
pub async fn apply(t: &Fixture, manifests: &str) {
    Ran::fed(t.with_plugin("kubectl").args(["apply", "-f", "-"]), manifests).await.success();
}

/// The one line about `name`, with its columns closed up.
#[track_caller]
fn line_of(text: &str, name: &str) -> String {
    let first_word =
        |line: &&str| line.split_whitespace().find(|word| word.is_ascii()) == Some(name);
    let lines: Vec<_> = text.lines().filter(first_word).collect();
    assert_eq!(lines.len(), 1, "{name} in:\n{text}");
    lines[0].split_whitespace().collect::<Vec<_>>().join(" ")
}

/// All that the plugin writes to a terminal, on which `typed` is typed.
async fn on_terminal(t: &Fixture, args: &[&str], env: &[(&str, &str)], typed: &str) -> String {
    let mut command = t.with_plugin("python3");
    command
        .args(["-c", "import pty, sys; pty.spawn(sys.argv[1:])", "kubectl", "remotesql"])
        .args(args);
    command.env_remove("NO_COLOR").env("TERM", "xterm").envs(env.iter().copied());
    Ran::fed(&mut command, typed).await.success()
}
