//! The life of a job.

use serde_json::{Value, json};

use crate::support::*;

#[test]
fn bad_input_fails_once_with_its_cause_and_the_service_carries_on() {
    let server = Site::new().serve();
    let line: String = (0..500).map(|i| format!("{i} {i} {i}\n")).collect();
    let inputs: [(&[u8], _); 4] = [
        (&LARGE_SCAN[..2000], "truncated"),
        (b"\x00\x01\x02\xff not a scan", "recognized"),
        (b"0 0 0\n1 0 0\n", "points"),
        (line.as_bytes(), "line"),
    ];
    for (input, words) in inputs {
        let id = server.submit("", input);
        let job = server.await_status(&id, "failed");
        let message = job["error"]["message"].as_str().unwrap();
        assert!(job["attempts"] == 1 && message.contains(words), "{job}");
        assert_eq!(job["options"]["shading"], "flat", "as the first release showed it");
        let detail = server.get(&format!("/v1/jobs/{id}/mesh.ply")).problem(409, "no_result");
        assert!(detail.contains(message));
    }
    server.await_status(&server.submit_quick(), "succeeded");
}

#[test]
fn a_queued_job_has_no_result_and_a_wait_for_it_runs_out() {
    let server = Site::new().serve_idle();
    let id = server.submit_quick();
    let job = server.get(&format!("/v1/jobs/{id}?wait=0.1")).expect(200).json();
    assert!(job["status"] == "queued" && job["options"]["target_faces"] == 300, "{job}");
    for file in ["mesh.ply", "mesh.ply?stage=simplify", "metrics"] {
        server.get(&format!("/v1/jobs/{id}/{file}")).problem(409, "no_result");
    }
    server.get(&format!("/v1/jobs/{id}?wait=soon")).problem(400, "invalid_request");
}

#[test]
fn unknown_paths_and_methods_are_problems_too() {
    let server = Site::new().serve_idle();
    server.get("/v1/jobs/0123456789abcdef01234567").problem(404, "job_not_found");
    server.get("/v1/jobs/%ff%2f../mesh.ply").problem(404, "job_not_found");
    server.get("/v2").problem(404, "not_found");
    let refusal = server.request("PUT", "/v1/jobs").answer();
    refusal.problem(405, "method_not_allowed");
    assert!(refusal.header("allow").contains("POST"));
}

#[test]
fn the_list_is_paged_newest_first() {
    let server = Site::new().serve_idle();
    let mut ids: Vec<_> = (0..4).map(|_| server.submit("", b"1")).collect();
    ids.reverse();
    let first = server.get("/v1/jobs?limit=2").json();
    let rest = format!("limit=2&cursor={}", first["next"].as_str().unwrap());
    assert_eq!([server.listed("limit=2"), server.listed(&rest)].concat(), ids);
    assert_eq!(server.get(&format!("/v1/jobs?{rest}")).json()["next"], Value::Null);

    server.post(&format!("/v1/jobs/{}/cancel", ids[1]), b"").expect(200);
    assert_eq!(server.listed("status=canceled"), ids[1..2]);
    for query in ["status=done", "limit=0", "cursor=x"] {
        server.get(&format!("/v1/jobs?{query}")).problem(400, "invalid_request");
    }
}

#[test]
fn cancel_and_delete_kill_a_running_job_even_in_another_process() {
    let site = Site::new();
    let (server, worker) = (site.serve_idle(), site.worker());
    let id = server.submit("", &LARGE_SCAN);
    let child = worker.freeze(&id, 1);
    for _ in 0..2 {
        let job = server.post(&format!("/v1/jobs/{id}/cancel"), b"").expect(200).json();
        assert_eq!(job["status"], "canceled");
    }
    until(|| !is_alive(child));

    let rerun = server.post(&format!("/v1/jobs/{id}/rerun"), b"").accepted();
    let child = worker.freeze(&rerun, 1);
    for id in [id, rerun] {
        server.request("DELETE", &format!("/v1/jobs/{id}")).answer().expect(204);
        server.get(&format!("/v1/jobs/{id}")).problem(404, "job_not_found");
    }
    until(|| !is_alive(child) && site.files().is_empty());
}

#[test]
fn a_rerun_starts_from_what_the_user_gave_and_outlives_its_source() {
    let site = Site::new();
    let server = site.serve();
    let first = server.submit(&format!("{QUICK}&name=part&priority=3"), &SCAN);
    assert!(server.await_status(&first, "succeeded")["options"]["cell_size"].is_f64());
    server.post(&format!("/v1/jobs/{first}/cancel"), b"").problem(409, "job_ended");
    drop(server);

    let server = site.serve_idle();
    let path = format!("/v1/jobs/{first}/rerun");
    let reruns = [
        server.post(&path, br#"{"target_faces": 200}"#),
        server.post(&path, br#"{"options": {"target_faces": 200}}"#),
        server.post(&path, b"target_faces=200"),
        server.post(&format!("{path}?target_faces=200"), b""),
        multipart(server.request("POST", &path), &[("target_faces", None, b"200")]).answer(),
    ]
    .map(Answer::accepted);
    for job in reruns.iter().map(|id| server.job(id)) {
        let options = ["preset", "target_faces", "cell_size"].map(|name| &job["options"][name]);
        assert_eq!(
            json!([job["name"], job["priority"], options]),
            json!(["part", 3, ["fast", 200, null]])
        );
    }
    server.post(&path, br#"{"c_rep": 1e-5}"#).problem(400, "invalid_option");
    server.post(&path, b"{broken").problem(400, "invalid_request");

    server.request("DELETE", &format!("/v1/jobs/{first}")).answer().expect(204);
    let _worker = site.worker();
    assert!(inspect("mesh.ply", &server.mesh(&reruns[0]))["faces"].as_u64() <= Some(200));
}

#[test]
fn events_follow_a_job_from_the_queue_to_its_end() {
    let site = Site::new();
    let server = site.serve_idle();
    let id = server.submit("preset=fast", &LARGE_SCAN);
    let stream = server.request("GET", &format!("/v1/jobs/{id}/events")).send().unwrap();
    assert_eq!(stream.headers()["content-type"], "text/event-stream");
    let worker = site.worker();
    let child = worker.freeze(&id, 1);

    let lines = std::io::BufRead::lines(std::io::BufReader::new(stream)).map(Result::unwrap);
    let mut jobs: Vec<Value> = Vec::new();
    for job in lines.filter_map(|line| serde_json::from_str(line.strip_prefix("data: ")?).ok()) {
        jobs.push(job);
        if jobs.len() == 2 {
            signal(child, rustix::process::Signal::CONT);
        }
    }
    assert!(jobs.is_sorted_by_key(|job| job["progress"].as_f64()));
    jobs.dedup_by_key(|job| job["status"].clone());
    let statuses: Vec<_> = jobs.iter().map(|job| &job["status"]).collect();
    assert_eq!(statuses, ["queued", "running", "succeeded"]);
}

#[test]
fn workers_are_listed_with_their_load_until_they_stop() {
    let site = Site::new().without_vulkan();
    let (server, worker) = (site.serve_idle(), site.worker());
    let workers = || server.get("/v1/workers").expect(200).json()["workers"].clone();
    let id = server.submit("", &LARGE_SCAN);
    worker.freeze(&id, 1);
    let entry = eventually(|| workers().get(0).cloned());
    assert!(entry["slots"] == 1 && entry["running"] == 1 && entry["adapter"].is_null(), "{entry}");
    drop(worker);
    until(|| workers() == serde_json::json!([]));
}

#[test]
fn one_machine_without_a_gpu_fails_a_gpu_job_at_once() {
    let server = Site::new().without_vulkan().serve();
    let job = server.await_status(&server.submit("renderer=gpu", &SCAN), "failed");
    assert_eq!(job["error"]["code"], "no_gpu");
}
