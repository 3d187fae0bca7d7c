use std::io::{BufRead, BufReader};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, Mutex};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

use super::{Site, eventually};

/// A server, a worker or a client. Dropping it is `kill -9`.
pub struct Process {
    child: Child,
    log: Arc<Mutex<Vec<String>>>,
    /// Keeps its folder from being removed.
    pub(super) site: Option<Site>,
}

impl Process {
    pub fn start(command: &mut Command) -> Self {
        let process = Self::spawn(command);
        process.logged(|line| line["message"] == "started");
        process
    }

    pub fn spawn(command: &mut Command) -> Self {
        let mut child = command.stderr(Stdio::piped()).spawn().unwrap();
        let lines = BufReader::new(child.stderr.take().unwrap()).lines();
        let log = Arc::new(Mutex::new(Vec::new()));
        let sink = log.clone();
        std::thread::spawn(move || {
            lines.map_while(Result::ok).for_each(|line| sink.lock().unwrap().push(line));
        });
        Self { child, log, site: None }
    }

    pub fn log(&self) -> String {
        self.log.lock().unwrap().join("\n")
    }

    /// Waits for a line of the log. Every line must be JSON.
    #[track_caller]
    pub fn logged(&self, matches: impl Fn(&Value) -> bool) -> Value {
        let parse = |line: &str| serde_json::from_str(line).unwrap_or_else(|_| panic!("{line}"));
        eventually(|| self.log().lines().map(parse).find(&matches))
    }

    /// Waits for the child process of an attempt, and stops it so that the job stays running.
    pub fn freeze(&self, job: &str, attempt: u32) -> u32 {
        let line = self.logged(|line| {
            line["job_id"] == job && line["span"]["attempt"] == attempt && line["pid"].is_u64()
        });
        let pid = line["pid"].as_u64().unwrap() as u32;
        signal(pid, Signal::STOP);
        pid
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn signal(&self, which: Signal) {
        signal(self.child.id(), which);
    }

    pub fn exit_status(&mut self) -> ExitStatus {
        eventually(|| self.child.try_wait().unwrap())
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
        if std::thread::panicking() {
            let log = self.log.lock().unwrap();
            eprintln!("{}", log[log.len().saturating_sub(20)..].join("\n"));
        }
    }
}

pub fn signal(pid: u32, which: Signal) {
    kill_process(Pid::from_raw(pid.cast_signed()).unwrap(), which).unwrap();
}

/// A zombie is not alive, and in a container nobody may ever collect it.
pub fn is_alive(pid: u32) -> bool {
    match std::fs::read_to_string(format!("/proc/{pid}/stat")) {
        Ok(stat) => !stat.contains(") Z "),
        Err(_) => {
            rustix::process::test_kill_process(Pid::from_raw(pid.cast_signed()).unwrap()).is_ok()
        }
    }
}
