//! A PostgreSQL and an S3 server of one test's own, on loopback and in temporary folders.

#![allow(dead_code, reason = "the tests and the benchmark that include this each use a part")]

use std::fs;
use std::net::{TcpListener, TcpStream};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, geteuid, kill_process};
use tempfile::TempDir;

const SECRET: &str = "only-for-tests";
const NOBODY: u32 = 65534;

pub struct Postgres {
    folder: TempDir,
    port: u16,
    server: Option<Child>,
}

impl Postgres {
    pub fn start() -> Self {
        let folder = TempDir::new().unwrap();
        if geteuid().is_root() {
            std::os::unix::fs::chown(folder.path(), Some(NOBODY), None).unwrap();
        }
        fs::write(folder.path().join("password"), SECRET).unwrap();
        let mut postgres = Self { folder, port: free_port(), server: None };
        let flags = "-D data -U tester --pwfile password -A password -E UTF8 --no-locale --no-sync";
        let output = postgres.program("initdb").args(flags.split(' ')).output();
        let output = output.expect("PostgreSQL is installed");
        assert!(output.status.success(), "{output:?}");
        postgres.resume();
        postgres
    }

    pub fn address(&self) -> String {
        format!("127.0.0.1:{}", self.port)
    }

    pub fn url(&self) -> String {
        self.url_through(&self.address())
    }

    pub fn url_through(&self, address: &str) -> String {
        format!("postgres://tester:{SECRET}@{address}/postgres")
    }

    /// As in a power cut: without a checkpoint, and without a word to the clients' transactions.
    pub fn crash(&mut self) {
        if let Some(mut server) = self.server.take() {
            kill_process(Pid::from_child(&server), Signal::QUIT).ok();
            server.wait().ok();
        }
    }

    pub fn resume(&mut self) {
        let port = self.port.to_string();
        let mut command = self.program("postgres");
        command.args(["-D", "data", "-h", "127.0.0.1", "-p", &port, "-k", ""]);
        self.server = Some(command.stderr(Stdio::null()).spawn().unwrap());
        let ask = ["-q", "-h", "127.0.0.1", "-p", &port, "-U", "tester"];
        await_start(|| self.program("pg_isready").args(ask).status().unwrap().success());
    }

    /// Debian keeps these off the search path. The server refuses to run as root.
    fn program(&self, name: &str) -> Command {
        let versions = fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
        let folders = versions.map(|version| version.path().join("bin"));
        let folder: Option<PathBuf> = folders.filter(|bin| bin.join("initdb").exists()).max();
        let mut command = Command::new(folder.unwrap_or_default().join(name));
        if geteuid().is_root() {
            command.uid(NOBODY).gid(NOBODY);
        }
        command.current_dir(self.folder.path());
        command
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        self.crash();
    }
}

/// With its default settings, among them session mode.
pub struct PgBouncer {
    pub address: String,
    server: Child,
}

impl PgBouncer {
    pub fn start(postgres: &Postgres) -> Self {
        let (folder, port) = (postgres.folder.path(), free_port());
        let config = format!(
            "[databases]\npostgres = host=127.0.0.1 port={}\n[pgbouncer]\nlisten_addr = 127.0.0.1\n\
             listen_port = {port}\nunix_socket_dir =\nauth_file = users.txt\n",
            postgres.port
        );
        fs::write(folder.join("pgbouncer.ini"), config).unwrap();
        fs::write(folder.join("users.txt"), format!("\"tester\" \"{SECRET}\"\n")).unwrap();
        let mut command = postgres.program("/usr/sbin/pgbouncer");
        let server = command.args(["-q", "pgbouncer.ini"]).spawn().expect("PgBouncer is installed");
        let pooler = Self { address: format!("127.0.0.1:{port}"), server };
        await_start(|| TcpStream::connect(&pooler.address).is_ok());
        pooler
    }
}

impl Drop for PgBouncer {
    fn drop(&mut self) {
        self.server.kill().ok();
        self.server.wait().ok();
    }
}

pub struct S3 {
    folder: TempDir,
    port: u16,
    server: Option<Child>,
}

impl S3 {
    pub fn start() -> Self {
        let mut s3 = Self { folder: TempDir::new().unwrap(), port: free_port(), server: None };
        fs::create_dir(s3.folder.path().join("scans")).unwrap();
        s3.resume();
        s3
    }

    pub fn address(&self) -> String {
        format!("127.0.0.1:{}", self.port)
    }

    pub fn settings(&self) -> [(&'static str, String); 4] {
        [
            ("storage_url", "s3://scans/site/one".into()),
            ("s3_endpoint", format!("http://{}", self.address())),
            ("s3_access_key_id", "tester".into()),
            ("s3_secret_access_key", SECRET.into()),
        ]
    }

    pub fn crash(&mut self) {
        if let Some(mut server) = self.server.take() {
            server.kill().ok();
            server.wait().ok();
        }
    }

    pub fn resume(&mut self) {
        let mut command = Command::new("s3s-fs");
        command.args(["--host", "127.0.0.1", "--port", &self.port.to_string()]);
        command.args(["--access-key", "tester", "--secret-key", SECRET]).arg(self.folder.path());
        self.server = Some(command.stdout(Stdio::null()).spawn().expect("s3s-fs is installed"));
        await_start(|| TcpStream::connect(("127.0.0.1", self.port)).is_ok());
    }
}

impl Drop for S3 {
    fn drop(&mut self) {
        self.crash();
    }
}

pub fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

fn await_start(is_up: impl Fn() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(120);
    while !is_up() {
        assert!(Instant::now() < deadline, "the server did not start");
        std::thread::sleep(Duration::from_millis(50));
    }
}
