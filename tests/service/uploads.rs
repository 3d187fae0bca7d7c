//! Resumable uploads.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use crate::support::*;

fn offset(api: &Api, upload: &str) -> usize {
    api.tus("HEAD", upload).answer().expect(200).header("upload-offset").parse().unwrap()
}

fn begin_patch(server: &Server, upload: &str, from: usize, to: usize) -> std::net::TcpStream {
    let mut stream = server.begin(&format!(
        "PATCH {upload} HTTP/1.1\nTus-Resumable: 1.0.0\nUpload-Offset: {from}\n\
         Content-Type: application/offset+octet-stream\nContent-Length: {}\n\n",
        SCAN.len() - from
    ));
    stream.write_all(&SCAN[from..to]).unwrap();
    stream
}

#[test]
fn an_upload_survives_a_dropped_connection_and_a_killed_server() {
    let site = Site::new();
    let server = site.serve();
    let upload = server.start_upload(SCAN.len());
    drop(begin_patch(&server, &upload, 0, 1001));
    until(|| offset(&server, &upload) == 1001);
    let _stalled = begin_patch(&server, &upload, 1001, 5003);
    until(|| offset(&server, &upload) == 5003);
    drop(server);

    let server = site.serve();
    let submission = format!("/v1/jobs?{QUICK}&upload={upload}");
    server.post(&submission, b"").problem(409, "upload_incomplete");
    let last = server.patch(&upload, 5003, &SCAN[5003..]).expect(204);
    assert_eq!(last.header("upload-offset"), SCAN.len().to_string());
    let id = server.post(&submission, b"").accepted();
    server.tus("DELETE", &upload).answer().expect(204);
    assert!(server.mesh(&id) == server.mesh(&server.submit_quick()));
}

#[test]
fn an_upload_can_be_named_in_any_kind_of_body() {
    let server = Site::new().serve_idle();
    let create = server.tus("POST", "/v1/uploads").header("upload-length", 3);
    let created = create.header("upload-metadata", "filename YS5wbHk=,flag").answer().expect(201);
    let upload = created.header("location");
    server.patch(upload, 0, b"ply").expect(204);
    let head = server.tus("HEAD", upload).answer();
    assert_eq!(head.header("upload-metadata"), "filename YS5wbHk=,flag");

    let id = upload.rsplit('/').next().unwrap();
    for answer in [
        server.post_form(&[("upload", None, id.as_bytes()), ("seed", None, b"7")]),
        server.post("/v1/jobs", format!("upload={id}&seed=7").as_bytes()),
        server.post("/v1/jobs", format!(r#"{{"upload": "{id}", "seed": 7}}"#).as_bytes()),
    ] {
        let job = server.job(&answer.accepted());
        assert!(job["name"] == "a.ply" && job["options"]["seed"] == 7, "{job}");
    }
}

#[test]
fn breaches_of_the_protocol_change_nothing() {
    let server = Site::new().serve_idle();
    let abilities = server.request("OPTIONS", "/v1/uploads").answer().expect(204);
    assert_eq!(abilities.header("tus-version"), "1.0.0");
    server.post("/v1/uploads", b"").problem(412, "unsupported_tus_version");
    server.tus("POST", "/v1/uploads").answer().problem(400, "invalid_request");

    let upload = server.start_upload(5);
    server.patch(&upload, 0, b"12").expect(204);
    server.patch(&upload, 0, b"12").problem(409, "wrong_offset");
    server.patch(&upload, 2, b"3456").problem(413, "upload_too_large");
    let untyped = server.tus("PATCH", &upload).header("upload-offset", 2).body("3").answer();
    untyped.problem(415, "wrong_content_type");
    assert_eq!((untyped.header("tus-resumable"), offset(&server, &upload)), ("1.0.0", 2));

    server.tus("POST", &upload).header("x-http-method-override", "DELETE").answer().expect(204);
    server.patch(&upload, 2, b"3").problem(404, "upload_not_found");
    assert!(server.site.files().is_empty());
}

#[test]
#[ignore = "needs the Python package tuspy, which .ci/run installs"]
fn a_real_client_resumes_across_a_restart() {
    let site = Site::new();
    let scan = site.path().join("scan.xyz");
    std::fs::write(&scan, &*SCAN).unwrap();
    let server = site.serve();
    let mut client = Command::new("python3")
        .arg(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/service/tus_client.py"))
        .args([format!("{}/v1/uploads", server.url).as_ref(), scan.as_path()])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let url = BufReader::new(client.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let upload = url.strip_prefix(&server.url).unwrap().to_owned();
    assert!((1..SCAN.len()).contains(&offset(&server, &upload)));

    let address = server.address().to_owned();
    drop(server);
    let server = site.serve_at(&address);
    drop(client.stdin.take());
    assert!(client.wait().unwrap().success());
    let id = server.submit(&format!("{QUICK}&upload={url}"), b"");
    assert!(server.mesh(&id) == server.mesh(&server.submit_quick()));
}
