//! Limits on size, time, memory and disk, and what is cleaned up.

use std::fs;
use std::io::Cursor;
use std::time::{Duration, SystemTime};

use crate::support::*;

#[test]
fn the_size_limit_holds_however_the_bytes_come() {
    let server = Site::new().with("max_upload_bytes", 1000).serve_idle();
    let unsized_body = reqwest::blocking::Body::new(Cursor::new([b'1'; 1001]));
    for answer in [
        server.post("/v1/jobs", &vec![b'1'; 30 << 20]),
        server.request("POST", "/v1/jobs").body(unsized_body).answer(),
        server.post_form(&[("file", Some("a"), &[b'1'; 600]), ("file", Some("b"), &[b'1'; 401])]),
        server.tus("POST", "/v1/uploads").header("upload-length", 1001).answer(),
    ] {
        answer.problem(413, "upload_too_large");
    }
    assert!(server.site.files().is_empty());
    server.post_form(&[("file", Some("a"), &[b'1'; 1000])]).accepted();
}

#[test]
fn a_full_queue_holds_back_only_its_own_key() {
    let server = Site::new().with("max_queued_jobs", 1).serve_idle();
    let [busy, other] = ["a", "b"].map(|name| server.with_key(&server.site.create_key(name)));
    let send = |key| busy.request("POST", "/v1/jobs").header("idempotency-key", key).body("1");
    let id = send("first").answer().accepted();
    for refusal in [busy.post("/v1/jobs", b"1"), send("second").answer()] {
        refusal.problem(429, "queue_full");
        assert!(refusal.header("retry-after").parse::<u32>().is_ok());
    }
    assert_eq!(send("first").answer().accepted(), id);
    other.submit("", b"1");
    assert_eq!(server.site.files().len(), 2);
}

#[test]
fn a_job_over_its_time_is_stopped_and_not_retried() {
    let server = Site::new().with("max_job_seconds", 2).serve();
    let id = server.submit("", &LARGE_SCAN);
    let child = server.process.freeze(&id, 1);
    let job = server.await_status(&id, "failed");
    assert!(job["error"]["code"] == "time_limit" && job["attempts"] == 1, "{job}");
    until(|| !is_alive(child));
}

#[test]
#[cfg(target_os = "linux")]
fn a_job_over_its_memory_is_stopped_and_not_retried() {
    let server = Site::new().with("max_job_memory_bytes", 2_000_000).serve();
    let job = server.await_status(&server.submit("", &LARGE_SCAN), "failed");
    assert!(job["error"]["code"] == "memory_limit" && job["attempts"] == 1, "{job}");
}

#[test]
fn jobs_that_do_not_fit_in_memory_together_run_in_turn() {
    let site = Site::new().with("memory_bytes", 1).with("max_job_memory_bytes", 1_u64 << 40);
    let idle = site.serve_idle();
    let ids = [idle.submit_quick(), idle.submit_quick()];
    let server = site.with("workers", 2).serve();
    let [first, second] = ids.map(|id| server.await_status(&id, "succeeded"));
    assert!(first["finished_at"].as_str() <= second["started_at"].as_str());
}

#[test]
#[cfg(target_os = "linux")]
fn when_jobs_outgrow_the_memory_together_the_youngest_waits_without_blame() {
    let site = Site::new().with("memory_bytes", 1000).with("max_job_memory_bytes", 1_u64 << 40);
    let api = site.serve_idle();
    let submit_underestimated = || {
        let id = api.submit(QUICK, &LARGE_SCAN);
        site.execute_sql("UPDATE jobs SET memory_estimate = 0 WHERE status = 'queued'");
        id
    };
    let old = submit_underestimated();
    let worker = site.with("workers", 2).with("max_attempts", 1).serve();
    let child = worker.process.freeze(&old, 1);
    let young = submit_underestimated();
    until(|| api.job(&young)["interruption"]["code"] == "memory_pressure");
    signal(child, rustix::process::Signal::CONT);
    let attempts = [old, young].map(|id| api.await_status(&id, "succeeded")["attempts"].clone());
    assert_eq!(attempts, [1, 2]);
}

#[test]
fn stalled_connections_are_closed_and_free_their_place() {
    let server = Site::new().with("idle_seconds", 1).with("max_connections", 1).serve_idle();
    let _silent = server.begin("");
    assert_eq!(server.reply_to("GET /healthz HTTP/1.1\nHost: loc"), "");
    assert!(server.reply_to("GET /healthz HTTP/1.1\n\n").starts_with("HTTP/1.1 200"));
    let stalled_body = "POST /v1/jobs HTTP/1.1\nContent-Length: 100\n\n1 2 3";
    assert!(server.reply_to(stalled_body).starts_with("HTTP/1.1 408"));

    let mut trickle = server.begin("POST /v1/jobs HTTP/1.1\nContent-Length: 100000000\n\n");
    until(|| {
        std::thread::sleep(Duration::from_millis(100));
        std::io::Write::write_all(&mut trickle, b"1").is_err()
    });
    assert!(server.listed("").is_empty());
}

#[test]
fn without_room_nothing_comes_in_but_accepted_jobs_finish() {
    let site = Site::new();
    let id = site.serve_idle().submit_quick();
    let server = site.with("min_free_bytes", 1_u64 << 60).serve();
    server.post("/v1/jobs", &SCAN).problem(507, "storage_full");
    let upload = server.tus("POST", "/v1/uploads").header("upload-length", 1);
    upload.answer().problem(507, "storage_full");
    server.get("/readyz").problem(503, "storage_full");
    assert!(!server.mesh(&id).is_empty());
}

#[test]
fn old_jobs_and_abandoned_uploads_are_removed() {
    let site = Site::new().with("retention_seconds", 1).with("upload_expiry_seconds", 3);
    let server = site.serve_idle();
    let (waiting, ended) = (server.submit("", b"1"), server.submit("", b"2"));
    server.post(&format!("/v1/jobs/{ended}/cancel"), b"").expect(200);
    let upload = server.start_upload(10);
    server.patch(&upload, 0, b"12345").expect(204);
    until(|| site.files().len() == 1);
    assert_eq!(server.listed(""), [waiting]);
    server.tus("HEAD", &upload).answer().expect(404);
}

#[test]
fn only_old_files_that_no_row_names_are_swept_away() {
    let site = Site::new();
    site.serve_idle().submit_quick();
    let used = site.files().remove(0);
    let [old_input, old_result, new_input] = ["inputs/a", "jobs/b", "inputs/c"].map(|folder| {
        let folder = site.path().join(format!("data/files/{folder}{}", "0".repeat(23)));
        fs::create_dir(&folder).unwrap();
        fs::write(folder.join("0"), "").unwrap();
        folder.join("0")
    });
    for file in [&used, &old_input, &old_result] {
        let yesterday = SystemTime::now() - Duration::from_secs(86_400);
        fs::File::open(file.parent().unwrap()).unwrap().set_modified(yesterday).unwrap();
    }
    let _server = site.serve_idle();
    until(|| !old_input.exists() && !old_result.exists());
    assert!(used.exists() && new_input.exists());
}
