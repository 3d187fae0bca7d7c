//! Processes that die, freeze or are told to stop.

use rustix::process::Signal;

use crate::support::*;

#[test]
fn jobs_survive_a_killed_server_and_its_children_do_not() {
    // The lease is too long to matter: the new server must see that the old one is dead.
    let site = Site::new().with("workers", 1).with("lease_seconds", 3600);
    let server = site.serve();
    let running = server.submit(QUICK, &LARGE_SCAN);
    let child = server.process.freeze(&running, 1);
    let queued = server.submit(QUICK, &LARGE_SCAN);
    signal(child, Signal::CONT);
    drop(server);
    until(|| !is_alive(child));

    let server = site.serve();
    assert!(server.mesh(&running) == server.mesh(&queued));
    assert_eq!(server.job(&running)["attempts"], 2);
    // For each job: the input, two stages, the mesh, its evidence and the metrics.
    until(|| site.files().len() == 12);
}

#[test]
fn a_job_that_keeps_crashing_fails_and_says_why() {
    let server = Site::new().with("max_attempts", 2).serve();
    let id = server.submit("", &LARGE_SCAN);
    signal(server.process.freeze(&id, 1), Signal::KILL);
    let child = server.process.freeze(&id, 2);
    assert_eq!(server.job(&id)["interruption"]["code"], "worker_crashed");
    signal(child, Signal::KILL);

    let job = server.await_status(&id, "failed");
    let message = job["error"]["message"].as_str().unwrap();
    assert!(message.contains("2 attempts") && message.contains("SIGKILL"), "{job}");
}

#[test]
fn a_stage_can_be_downloaded_while_later_ones_run_and_after_they_fail() {
    let server = Site::new().with("max_attempts", 1).serve();
    let id = server.submit("", &LARGE_SCAN);
    let child = server.process.freeze(&id, 1);
    let stage = format!("/v1/jobs/{id}/mesh.ply?stage=reconstruct");
    let while_running = eventually(|| {
        signal(child, Signal::CONT);
        std::thread::sleep(std::time::Duration::from_millis(5));
        signal(child, Signal::STOP);
        Some(server.get(&stage)).filter(|answer| answer.status == 200)
    });
    signal(child, Signal::KILL);
    server.await_status(&id, "failed");
    assert!(server.get(&stage).expect(200).body == while_running.body);
}

#[test]
fn a_frozen_worker_loses_its_job_and_cannot_end_it_again() {
    let site = Site::new();
    let (server, frozen) = (site.serve_idle(), site.with("lease_seconds", 2).worker());
    let id = server.submit(QUICK, &LARGE_SCAN);
    let child = frozen.freeze(&id, 1);
    // Frozen in the middle of a write, it would hold SQLite's one lock; so try until it does not.
    until(|| {
        frozen.signal(Signal::CONT);
        std::thread::sleep(std::time::Duration::from_millis(60));
        frozen.signal(Signal::STOP);
        server.tus("POST", "/v1/uploads").header("upload-length", 0).answer().status == 201
    });

    let _other = site.worker();
    let mesh = server.mesh(&id);
    let job = server.job(&id);
    assert_eq!(job["attempts"], 2);
    signal(child, Signal::CONT);
    frozen.signal(Signal::CONT);
    frozen.logged(|line| line["message"].as_str().unwrap().starts_with("attempt abandoned"));
    assert!(server.job(&id) == job && server.mesh(&id) == mesh);
}

#[test]
fn sigterm_lets_running_jobs_finish_and_starts_no_more() {
    let site = Site::new().with("workers", 1).with("drain_seconds", 3600);
    let mut server = site.serve();
    let running = server.submit(QUICK, &LARGE_SCAN);
    let child = server.process.freeze(&running, 1);
    let queued = server.submit_quick();
    server.process.signal(Signal::TERM);
    until(|| server.get("/readyz").status == 503);
    signal(child, Signal::CONT);
    assert!(server.process.exit_status().success());

    let server = site.serve_idle();
    assert_eq!(server.job(&running)["status"], "succeeded");
    assert_eq!(server.job(&queued)["attempts"], 0);
}

#[test]
fn a_job_that_outlasts_the_drain_goes_back_to_the_queue_without_blame() {
    let site = Site::new().with("drain_seconds", 0).with("max_attempts", 1);
    let mut server = site.serve();
    let id = server.submit(QUICK, &LARGE_SCAN);
    server.process.freeze(&id, 1);
    server.process.signal(Signal::TERM);
    assert!(server.process.exit_status().success());
    assert_eq!(site.serve().await_status(&id, "succeeded")["attempts"], 2);
}

#[test]
fn a_worker_that_has_lost_its_own_disk_leaves_the_jobs_to_others() {
    let site = Site::new().with("database_url", "sqlite:jobs.db").with("storage_url", "file:files");
    let (server, broken) = (site.serve_idle(), site.with("data_dir", "own").worker());
    std::fs::remove_dir_all(site.path().join("own")).unwrap();
    broken.logged(|line| line["message"] == "cannot claim a job");
    let id = server.submit_quick();
    let _healthy = site.worker();
    assert_eq!(server.await_status(&id, "succeeded")["attempts"], 1);
}

#[test]
fn after_sigterm_the_api_serves_on_until_load_balancers_have_noticed() {
    let site = Site::new().with("shutdown_delay_seconds", 3600).with("drain_seconds", 3600);
    let mut server = site.serve_idle();
    server.process.signal(Signal::TERM);
    until(|| server.get("/readyz").status == 503);
    std::thread::sleep(std::time::Duration::from_secs(1));
    server.submit_quick();
    assert!(server.reply_to("GET /v1/jobs HTTP/1.1\n\n").contains("connection: close"));
    server.process.signal(Signal::TERM);
    assert!(server.process.exit_status().success());

    for (site, signal) in
        [(site.with("shutdown_delay_seconds", 1), Signal::TERM), (site, Signal::INT)]
    {
        let mut server = site.serve_idle();
        server.process.signal(signal);
        assert!(server.process.exit_status().success());
    }
}
