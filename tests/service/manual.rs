//! The manual's commands, run as they stand.

use std::fs;
use std::process::Command;

use serde_json::Value;

use crate::support::*;

/// Runs each indented curl line of a page in a shell, with the ids from the answers before it.
fn run_curl_lines(page: &str, server: &Server) -> usize {
    for name in ["scan.ply", "scan.e57"] {
        stdout(run_in(server.site.path(), "sample made.ply --points 6000"));
        fs::rename(server.site.path().join("made.ply"), server.site.path().join(name)).unwrap();
    }
    stdout(run_in(server.site.path(), "sample views.zip --scans 8 --table --points 20000"));
    stdout(run_in(
        server.site.path(),
        "sample plate.ply --model model.stl --flawed --points 10000",
    ));
    let page = page.replace("\\\n", "");
    let lines: Vec<&str> = page.lines().filter(|line| line.starts_with("    curl ")).collect();
    let (mut job, mut upload) = (String::new(), String::new());
    for line in &lines {
        let line = line.replace("localhost:8080", server.address()).replace("/ID", &job);
        let line = line.replacen("curl", "curl --noproxy '*' --fail", 1).replace("UPLOAD", &upload);
        let shell = Command::new("sh").args(["-c", &line]).current_dir(server.site.path()).output();
        let answer = stdout(shell.unwrap());
        if let Some((_, rest)) = answer.split_once("location: /v1/uploads/") {
            upload = rest[..24].to_owned();
        }
        if let Ok(Value::String(id)) =
            serde_json::from_str(&answer).map(|job: Value| job["id"].clone())
        {
            // However slow the machine is, the next line must find the result.
            server.await_status(&id, "succeeded");
            job = format!("/{id}");
        }
    }
    lines.len()
}

#[test]
#[ignore = "needs curl"]
fn the_curl_lines_of_the_readme_and_the_api_page_work() {
    for (page, count) in
        [(include_str!("../../README.md"), 7), (include_str!("../../docs/api.md"), 12)]
    {
        let server = Site::new().serve();
        assert_eq!(run_curl_lines(page, &server), count);
        let mesh = fs::read(server.site.path().join("scan-mesh.ply")).unwrap();
        assert!(inspect("mesh.ply", &mesh)["faces"].as_u64() > Some(4850));
    }
}
