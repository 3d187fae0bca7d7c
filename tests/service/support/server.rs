use std::io::{Read, Write};
use std::net::TcpStream;
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;

use tempfile::TempDir;

use super::{Api, PATIENCE, Process, files_in, program, stdout};

/// A data folder and settings, for any number of processes.
#[derive(Clone)]
pub struct Site {
    folder: Arc<TempDir>,
    settings: Vec<(String, String)>,
}

impl Site {
    pub fn new() -> Self {
        Self { folder: Arc::new(TempDir::new().unwrap()), settings: Vec::new() }
    }

    /// The same data folder, with another setting.
    pub fn with(&self, name: &str, value: impl ToString) -> Self {
        self.with_variable(&format!("MESHWRIGHT_{}", name.to_uppercase()), value)
    }

    /// The same settings on another machine: another disk.
    pub fn elsewhere(&self) -> Self {
        Self { settings: self.settings.clone(), ..Self::new() }
    }

    /// The same data folder, with an environment variable that is not a setting.
    pub fn with_variable(&self, name: &str, value: impl ToString) -> Self {
        let mut site = self.clone();
        site.settings.push((name.into(), value.to_string()));
        site
    }

    pub fn with_vulkan_driver(&self, manifest: &str) -> Self {
        self.with_variable("VK_ICD_FILENAMES", manifest).with_variable("VK_DRIVER_FILES", manifest)
    }

    pub fn without_vulkan(&self) -> Self {
        self.with_vulkan_driver("none")
    }

    /// Changes the SQLite database behind the service's back.
    pub fn execute_sql(&self, statement: &'static str) {
        let url = format!("sqlite:{}/data/meshwright.db", self.path().display());
        tokio::runtime::Runtime::new().unwrap().block_on(async {
            let database = sqlx::SqlitePool::connect(&url).await.unwrap();
            sqlx::query(statement).execute(&database).await.unwrap();
        });
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }

    /// The files of inputs and jobs, stored or on their way.
    pub fn files(&self) -> Vec<PathBuf> {
        let folders = ["data/files/inputs", "data/files/jobs", "data/tmp"];
        folders.iter().flat_map(|folder| files_in(&self.path().join(folder))).collect()
    }

    pub fn command(&self, name: &str) -> Command {
        let mut command = program();
        command.current_dir(self.path()).envs(self.settings.clone()).arg(name);
        command
    }

    pub fn create_key(&self, arguments: &str) -> String {
        let output = self.command("keys").arg("create").args(arguments.split(' ')).output();
        stdout(output.unwrap()).trim_end().to_owned()
    }

    pub fn serve(&self) -> Server {
        self.serve_at("127.0.0.1:0")
    }

    pub fn serve_at(&self, address: &str) -> Server {
        let process = Process::start(self.command("serve").args(["--listen", address]));
        let line = process.logged(|line| line["message"] == "listening");
        Server { api: Api::new(line["url"].as_str().unwrap()), process, site: self.clone() }
    }

    /// A server whose jobs stay queued.
    pub fn serve_idle(&self) -> Server {
        self.with("workers", 0).serve()
    }

    pub fn worker(&self) -> Process {
        let mut worker = Process::start(self.command("worker").args(["--workers", "1"]));
        worker.site = Some(self.clone());
        worker
    }
}

pub struct Server {
    pub api: Api,
    pub process: Process,
    pub site: Site,
}

impl Server {
    pub fn address(&self) -> &str {
        self.url.split_once("//").unwrap().1
    }

    /// Opens a connection and sends the start of a request, with `\n` as HTTP's line end.
    pub fn begin(&self, head: &str) -> TcpStream {
        let mut stream = TcpStream::connect(self.address()).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.write_all(head.replace('\n', "\r\n").as_bytes()).unwrap();
        stream
    }

    /// All that the server says to such a start, until it hangs up.
    pub fn reply_to(&self, head: &str) -> String {
        let mut reply = String::new();
        self.begin(head).read_to_string(&mut reply).unwrap();
        reply
    }
}

impl Deref for Server {
    type Target = Api;

    fn deref(&self) -> &Api {
        &self.api
    }
}
