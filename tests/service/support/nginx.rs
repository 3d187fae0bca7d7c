use std::fs;
use std::net::TcpStream;
use std::process::Command;

use tempfile::TempDir;

use super::{Api, Process, Server, until};
use crate::engines::free_port;

/// A real nginx in front of a server, with its defaults but for one `location`.
pub struct Nginx {
    address: String,
    _process: Process,
    folder: TempDir,
}

impl Nginx {
    /// In `location`, 127.0.0.1:8080 stands for the server.
    pub fn start(location: &str, server: &Server) -> Self {
        let (folder, address) = (TempDir::new().unwrap(), format!("127.0.0.1:{}", free_port()));
        let location = location.replace("127.0.0.1:8080", server.address());
        let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];
        let temporary = temporary.map(|kind| format!("{kind}_temp_path {kind};")).concat();
        let config = format!(
            "daemon off; master_process off; pid pid; events {{}}
             http {{ access_log access.log; {temporary} server {{ listen {address}; {location} }} }}"
        );
        fs::write(folder.path().join("nginx.conf"), config).unwrap();
        let mut command = Command::new("/usr/sbin/nginx");
        let process = Process::spawn(
            command.args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(folder.path()),
        );
        until(|| {
            assert!(!process.log().contains("[emerg]"));
            TcpStream::connect(&address).is_ok()
        });
        Self { address, _process: process, folder }
    }

    pub fn api(&self, prefix: &str) -> Api {
        Api::new(&format!("http://{}{prefix}", self.address))
    }

    pub fn count_answers(&self, status: u16) -> usize {
        let log = fs::read_to_string(self.folder.path().join("access.log")).unwrap();
        log.matches(&format!("HTTP/1.1\" {status} ")).count()
    }
}
