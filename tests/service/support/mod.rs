//! Starts the program, talks to it, and waits for things without timing them.

mod client;
mod nginx;
mod process;
mod receiver;
mod relay;
mod server;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

pub use client::{Answer, Api, Send, client_builder, multipart};
pub use nginx::Nginx;
pub use process::{Process, is_alive, signal};
pub use receiver::{Receiver, SECRET};
pub use relay::Relay;
pub use server::{Server, Site};

/// Long enough for a slow and busy machine. Only a failing test waits it out.
pub const PATIENCE: Duration = Duration::from_secs(180);

/// A scan that is quick to mesh.
pub static SCAN: LazyLock<Vec<u8>> = LazyLock::new(|| sample("scan.xyz", 3000));

/// A scan whose job lasts long enough to be caught running.
pub static LARGE_SCAN: LazyLock<Vec<u8>> = LazyLock::new(|| sample("scan.ply", 60_000));

pub const QUICK: &str = "preset=fast&target_faces=300";

pub fn program() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_meshwright"));
    let is_setting = |name: &str| name.starts_with("MESHWRIGHT_") || name.starts_with("AWS_");
    for (name, _) in std::env::vars().filter(|(name, _)| is_setting(name)) {
        command.env_remove(name);
    }
    command
}

/// Runs the program in `folder`, with the arguments split at spaces.
pub fn run_in(folder: &Path, arguments: &str) -> Output {
    program().current_dir(folder).args(arguments.split(' ')).output().unwrap()
}

#[track_caller]
pub fn stdout(output: Output) -> String {
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

#[track_caller]
pub fn assert_fails(output: Output, code: i32, words: &str) {
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(code) && message.contains(words), "{output:?}");
}

fn sample(name: &str, points: usize) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    stdout(run_in(folder.path(), &format!("sample {name} --points {points}")));
    fs::read(folder.path().join(name)).unwrap()
}

/// What `meshwright inspect` says about these bytes.
pub fn inspect(name: &str, bytes: &[u8]) -> serde_json::Value {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join(name), bytes).unwrap();
    serde_json::from_str(&stdout(run_in(folder.path(), &format!("inspect {name}")))).unwrap()
}

#[track_caller]
pub fn eventually<T>(mut look: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(Instant::now() < deadline, "it never happened");
        std::thread::sleep(Duration::from_millis(5));
    }
}

#[track_caller]
pub fn until(mut holds: impl FnMut() -> bool) {
    eventually(|| holds().then_some(()));
}

pub fn files_in(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    entries.flat_map(|path| if path.is_dir() { files_in(&path) } else { vec![path] }).collect()
}

/// `SCAN` with comments that make it about this long, and leave it quick to mesh.
pub fn padded_scan(kilobytes: usize) -> Vec<u8> {
    [&SCAN, format!("#{}\n", "-".repeat(998)).repeat(kilobytes).as_bytes()].concat()
}

/// Runs one of the Python scripts beside the tests.
pub fn python(script: &str) -> Command {
    let mut command = Command::new("python3");
    command.arg(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/service").join(script));
    command
}
