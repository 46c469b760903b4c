//! Running commands, and leaving nothing behind even after a SIGKILL.

use std::{
    ffi::OsStr,
    fs::{self, File},
    os::unix::process::CommandExt,
    path::{Path, PathBuf},
    process::{Child, Command, ExitStatus, Stdio},
};

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;

/// Runs a command to its end, with its output on ours.
pub fn run(command: &mut Command) -> Result<()> {
    let status = command.status().with_context(|| cannot_start(command))?;
    ensure!(status.success(), "`{}` failed ({status})", words(command));
    Ok(())
}

/// Runs a command to its end, and returns what it printed.
pub fn output(command: &mut Command) -> Result<String> {
    let output = command.output().with_context(|| cannot_start(command))?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "`{}` failed: {}", words(command), complaint.trim());
    Ok(String::from_utf8(output.stdout)?)
}

fn cannot_start(command: &Command) -> String {
    format!("cannot start {}; is it installed?", command.get_program().display())
}

fn words(command: &Command) -> String {
    let all = std::iter::once(command.get_program()).chain(command.get_args());
    all.map(OsStr::to_string_lossy).collect::<Vec<_>>().join(" ")
}

/// A background process. It is killed when this is dropped, or when its parent ends in any way.
pub struct Daemon {
    child: Child,
    log: PathBuf,
    /// Dismissed as soon as the child is reaped, since its id may then be reused.
    watchdog: Option<Watchdog>,
}

impl Daemon {
    /// Starts `command`, and appends all that it prints to `log`.
    pub fn spawn(command: &mut Command, log: &Path) -> Result<Self> {
        let file = File::options().create(true).append(true).open(log)?;
        command.stdin(Stdio::null()).stdout(file.try_clone()?).stderr(file).process_group(0);
        let child = command.spawn().with_context(|| cannot_start(command))?;
        let mut daemon = Self { child, log: log.to_owned(), watchdog: None };
        daemon.watchdog = Some(Watchdog::start(r#"kill -KILL "$0""#, daemon.pid().to_string())?);
        Ok(daemon)
    }

    pub fn pid(&self) -> u32 {
        self.child.id()
    }

    /// Sends a signal by its name, such as `TERM`.
    pub fn signal(&mut self, name: &str) -> Result<()> {
        self.ensure_running()?;
        run(Command::new("sh").args(["-c", r#"kill -s "$0" "$1""#, name, &self.pid().to_string()]))
    }

    /// How it ended, if it has.
    pub fn exit_status(&mut self) -> Result<Option<ExitStatus>> {
        let status = self.child.try_wait()?;
        if status.is_some() {
            self.watchdog = None;
        }
        Ok(status)
    }

    /// Fails, with the end of the log, if it has ended.
    pub fn ensure_running(&mut self) -> Result<()> {
        match self.exit_status()? {
            None => Ok(()),
            Some(status) => anyhow::bail!("it ended ({status}). {}", tail(&self.log, 20)),
        }
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        // Both fail only if it is gone already.
        let _ = self.child.kill();
        self.watchdog = None;
        let _ = self.child.wait();
    }
}

/// The last lines of a log, under its name.
pub fn tail(log: &Path, lines: usize) -> String {
    let text = fs::read_to_string(log).unwrap_or_default();
    let all: Vec<_> = text.lines().collect();
    let last = all[all.len().saturating_sub(lines)..].join("\n");
    format!("The end of {}:\n{last}", log.file_name().unwrap_or_default().display())
}

/// A temporary folder that goes with this process, even if it is kept in a static.
pub struct Scratch {
    dir: TempDir,
    _watchdog: Watchdog,
}

impl Scratch {
    pub fn new() -> Result<Self> {
        let dir = TempDir::with_prefix("remotesql-")?;
        // A daemon that is being killed may still write, hence the second try.
        let watchdog = Watchdog::start(r#"rm -rf "$0"; sleep 1; rm -rf "$0""#, dir.path())?;
        Ok(Self { dir, _watchdog: watchdog })
    }

    pub fn path(&self) -> &Path {
        self.dir.path()
    }
}

/// A shell that runs a script once its input closes, which the kernel sees to when we end.
/// Linux's parent-death signal would fire as soon as the *thread* of one test ends.
struct Watchdog(Child);

impl Watchdog {
    fn start(script: &str, argument: impl AsRef<OsStr>) -> Result<Self> {
        let mut shell = Command::new("sh");
        shell.arg("-c").arg(format!("read -r _; {script}")).arg(argument);
        // In a group of its own, it is spared the Ctrl-C that ends us.
        shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).process_group(0);
        Ok(Self(shell.spawn()?))
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

#[cfg(test)]
mod tests {
    use std::os::unix::process::ExitStatusExt;

    use super::*;

    #[test]
    fn a_daemon_is_killed_when_its_parents_pipe_closes() {
        let scratch = Scratch::new().unwrap();
        let log = scratch.path().join("log");
        let mut daemon = Daemon::spawn(Command::new("sleep").arg("60"), &log).unwrap();

        drop(daemon.watchdog.as_mut().unwrap().0.stdin.take());

        assert_eq!(daemon.child.wait().unwrap().signal(), Some(9));
    }

    #[test]
    fn a_failure_names_the_command_and_its_complaint() {
        let error = output(Command::new("sh").args(["-c", "echo no >&2; exit 3"])).unwrap_err();
        assert_eq!(error.to_string(), "`sh -c echo no >&2; exit 3` failed: no");
    }
}
