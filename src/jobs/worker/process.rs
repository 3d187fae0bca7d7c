//! A child process, seen from its worker.

use std::io;
use std::path::PathBuf;
use std::process::Stdio;

use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader, Split};
use tokio::process::{Child, ChildStderr, ChildStdin, ChildStdout, Command};
use tokio::task::JoinHandle;

use super::protocol::{CRASHED, Event, Fault, Probe, Task};
use crate::jobs::job::JobError;

/// Dropping it kills the child.
pub struct Process {
    child: Child,
    lines: Split<BufReader<ChildStdout>>,
    stderr_tail: JoinHandle<String>,
    /// The child ends when this closes, as it does however the parent dies.
    _lifeline: ChildStdin,
}

impl Process {
    pub async fn start(task: &Task) -> io::Result<Self> {
        let mut child = own_command("execute-task")?
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()?;
        let (Some(mut stdin), Some(stdout), Some(stderr)) =
            (child.stdin.take(), child.stdout.take(), child.stderr.take())
        else {
            return Err(io::Error::other("the child process has no pipes"));
        };
        // A child that has died already is reported by `next_event`, with the cause.
        stdin.write_all(format!("{}\n", serde_json::json!(task)).as_bytes()).await.ok();
        let lines = BufReader::new(stdout).split(b'\n');
        Ok(Self { child, lines, stderr_tail: tokio::spawn(stderr_tail(stderr)), _lifeline: stdin })
    }

    pub fn id(&self) -> u32 {
        self.child.id().unwrap_or_default()
    }

    /// Must not be called again after an error.
    pub async fn next_event(&mut self) -> Result<Event, Fault> {
        while let Some(line) = self.lines.next_segment().await? {
            // Drivers and libraries may print lines of their own.
            if let Ok(event) = serde_json::from_slice(&line) {
                return Ok(event);
            }
        }
        let status = self.child.wait().await?;
        let mut message = format!("the job's process ended without a result ({status})");
        match (&mut self.stderr_tail).await.unwrap_or_default() {
            words if !words.is_empty() => message += &format!(": {words}"),
            _ if status.code().is_none() => message += "; the machine may have run out of memory",
            _ => {}
        }
        Err(Fault::Transient(JobError::new(CRASHED, message)))
    }
}

/// The name of the GPU that jobs would get. Drivers are loaded only in children, which may crash.
pub async fn find_adapter() -> Option<String> {
    let output = own_command("name-adapter").ok()?.stdin(Stdio::null()).output().await.ok()?;
    String::from_utf8_lossy(&output.stdout).lines().find_map(|line| {
        match serde_json::from_str(line) {
            Ok(Probe { adapter }) => adapter,
            Err(_) => None,
        }
    })
}

fn own_command(name: &str) -> io::Result<Command> {
    let mut command = Command::new(own_program()?);
    // The child reads strangers' files and needs no setting, so it is given no secret.
    for (variable, _) in std::env::vars_os() {
        let text = variable.to_string_lossy();
        if ["MESHWRIGHT_", "AWS_", "PG"].iter().any(|start| text.starts_with(start)) {
            command.env_remove(variable);
        }
    }
    // Ctrl-C is for the parent, which then lets the job finish.
    command.arg(name).env_remove("RUST_BACKTRACE").process_group(0).kill_on_drop(true);
    Ok(command)
}

/// This very build, even if an upgrade has since replaced the file.
fn own_program() -> io::Result<PathBuf> {
    let path = std::env::current_exe()?;
    Ok(if path.exists() { path } else { "/proc/self/exe".into() })
}

/// The end of what the child wrote to standard error, such as the message of a panic.
async fn stderr_tail(mut stderr: ChildStderr) -> String {
    const KEPT: usize = 600;
    let mut tail = Vec::with_capacity(4096);
    while stderr.read_buf(&mut tail).await.is_ok_and(|count| count > 0) {
        tail.drain(..tail.len().saturating_sub(KEPT));
    }
    String::from_utf8_lossy(&tail).split_whitespace().collect::<Vec<_>>().join(" ")
}
