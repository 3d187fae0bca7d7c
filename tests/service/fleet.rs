//! Several processes that share PostgreSQL and S3, and no disk.

use rustix::process::Signal;

use crate::engines::{Postgres, S3};
use crate::support::*;

pub fn joined(site: Site, postgres: &Postgres, s3: &S3) -> Site {
    let site = site.with("database_url", postgres.url());
    s3.settings().iter().fold(site, |site, (name, value)| site.with(name, value))
}

fn log_count(processes: &[&Process], job: &str, words: &str) -> usize {
    let count = |log: String| log.lines().filter(|l| l.contains(job) && l.contains(words)).count();
    processes.iter().map(|process| count(process.log())).sum()
}

/// The first answer that is not about an outage.
fn once_back(ask: impl Fn() -> Answer) -> Answer {
    eventually(|| Some(ask()).filter(|answer| answer.status != 503))
}

#[test]
#[ignore = "needs PostgreSQL and s3s-fs, which .ci/run installs"]
fn every_job_ends_once_though_workers_die_and_freeze_and_the_database_restarts() {
    let (mut postgres, s3) = (Postgres::start(), S3::start());
    let fleet = joined(Site::new().with("lease_seconds", 3), &postgres, &s3);
    let nodes = [fleet.elsewhere().serve_idle(), fleet.elsewhere().serve_idle()];
    let mut ids = Vec::new();
    let mut caught_worker = |node: &Server| {
        let worker = fleet.elsewhere().worker();
        ids.push(node.submit(QUICK, &LARGE_SCAN));
        let child = worker.freeze(ids.last().unwrap(), 1);
        (worker, child)
    };
    let [(killed, orphan), (frozen, child)] = nodes.each_ref().map(&mut caught_worker);
    ids.extend((0..6).map(|number| nodes[number % 2].submit(QUICK, &LARGE_SCAN)));
    killed.signal(Signal::KILL);
    signal(orphan, Signal::KILL);
    frozen.signal(Signal::STOP);
    let healthy = fleet.elsewhere().worker();
    until(|| nodes[0].job(&ids[1])["attempts"] == 2);

    postgres.crash();
    nodes[0].get("/readyz").problem(503, "database_unavailable");
    signal(child, Signal::CONT);
    frozen.signal(Signal::CONT);
    postgres.resume();

    let expected = nodes[0].site.path().join("expected.ply");
    std::fs::write(expected.with_file_name("scan.ply"), &*LARGE_SCAN).unwrap();
    let run = "run scan.ply -o expected.ply --preset fast --target-faces 300";
    stdout(run_in(nodes[0].site.path(), run));
    let expected = std::fs::read(expected).unwrap();
    for (number, id) in ids.iter().enumerate() {
        let other_node = &nodes[(number + 1) % 2];
        once_back(|| other_node.get(&format!("/v1/jobs/{id}?wait=170"))).expect(200);
        assert!(other_node.mesh(id) == expected);
    }
    frozen.logged(|line| line["message"].as_str().unwrap().starts_with("attempt abandoned"));
    let commits = |id: &String| log_count(&[&killed, &frozen, &healthy], id, r#""succeeded""#);
    until(|| ids.iter().map(commits).sum::<usize>() >= ids.len() - 1);
    // The answer to one commit may have been lost in the crash, and then no log has it.
    assert!(ids.iter().all(|id| commits(id) <= 1));
    assert_eq!(nodes[1].listed("status=succeeded").len(), ids.len());
    assert_eq!(nodes[1].listed("").len(), ids.len());
}

#[test]
#[ignore = "needs PostgreSQL and s3s-fs, which .ci/run installs"]
fn any_node_serves_uploads_events_cancellations_and_webhooks() {
    let (postgres, s3, receiver) = (Postgres::start(), S3::start(), Receiver::new());
    let fleet = joined(receiver.site(), &postgres, &s3);
    let key = fleet.create_key("station");
    let servers = [fleet.elsewhere().serve_idle(), fleet.elsewhere().serve_idle()];
    let [one, other] = servers.each_ref().map(|server| server.with_key(&key));
    let upload = one.start_upload(SCAN.len());
    other.patch(&upload, 0, &SCAN[..1000]).expect(204);
    one.patch(&upload, 1000, &SCAN[1000..]).expect(204);
    let query = format!("{QUICK}&upload={upload}&webhook=http://{}/", receiver.host());
    let id = other.submit(&query, b"");
    let events = one.request("GET", &format!("/v1/jobs/{id}/events")).send().unwrap();
    let worker = fleet.elsewhere().worker();
    let events = events.text().unwrap();
    for status in ["queued", "running", "succeeded"] {
        assert!(events.contains(&format!(r#""status":"{status}""#)), "{events}");
    }
    assert_eq!(receiver.answer("204 No Content")["id"], *id);
    one.get(&format!("/v1/jobs/{id}/report.html")).expect(200);

    let id = one.submit("", &LARGE_SCAN);
    let child = worker.freeze(&id, 1);
    other.post(&format!("/v1/jobs/{id}/cancel"), b"").expect(200);
    until(|| !is_alive(child));
    one.await_status(&id, "canceled");
}

#[test]
#[ignore = "needs PostgreSQL and s3s-fs, which .ci/run installs"]
fn outages_longer_than_a_lease_count_against_no_job() {
    let (mut postgres, mut s3) = (Postgres::start(), S3::start());
    let fleet =
        joined(Site::new().with("max_attempts", 1).with("lease_seconds", 3), &postgres, &s3);
    let (node, worker) = (fleet.serve_idle(), fleet.elsewhere().worker());
    let id = node.submit(QUICK, &LARGE_SCAN);
    let child = worker.freeze(&id, 1);
    postgres.crash();
    node.process.logged(|line| line["message"] == "cannot recover jobs");
    signal(child, Signal::CONT);
    until(|| !is_alive(child));
    postgres.resume();
    once_back(|| node.get(&format!("/v1/jobs/{id}?wait=170")));
    assert_eq!(node.await_status(&id, "succeeded")["attempts"], 1);

    let id = node.submit(QUICK, &LARGE_SCAN);
    let child = worker.freeze(&id, 1);
    s3.crash();
    signal(child, Signal::CONT);
    node.post("/v1/jobs", &SCAN).problem(503, "storage_unavailable");
    until(|| node.job(&id)["attempts"] == 2);
    assert_eq!(node.job(&id)["interruption"]["code"], "storage_unavailable");
    s3.resume();
    assert!(!node.mesh(&id).is_empty());
}

#[test]
#[ignore = "needs Vulkan, PostgreSQL and s3s-fs, which .ci/run installs"]
fn a_gpu_job_waits_for_a_worker_that_has_one() {
    let (postgres, s3) = (Postgres::start(), S3::start());
    let fleet = joined(Site::new(), &postgres, &s3);
    let (node, plain) = (fleet.serve_idle(), fleet.elsewhere().without_vulkan().worker());
    let workers = || node.get("/v1/workers").expect(200).json()["workers"].clone();
    until(|| workers()[0]["slots"] == 1);
    let query = "target_faces=100&renderer=gpu&views=4&resolution=32&effort=0.01&priority=9";
    let id = node.submit(query, &SCAN);
    node.mesh(&node.submit_quick());
    assert_eq!(node.job(&id)["attempts"], 0);

    let _with_gpu = fleet.elsewhere().worker();
    node.await_status(&id, "succeeded");
    let adapter =
        node.get(&format!("/v1/jobs/{id}/metrics")).json()["appearance"]["adapter"].clone();
    assert!(workers()[0]["adapter"].is_null() && workers()[1]["adapter"] == adapter, "{adapter}");
    assert_eq!(log_count(&[&plain], &id, "attempt"), 0);
}

#[test]
#[ignore = "needs PostgreSQL and s3s-fs, which .ci/run installs"]
fn migrate_moves_keys_results_uploads_and_queued_jobs_to_a_fleet() {
    let (postgres, s3, old) = (Postgres::start(), S3::start(), Site::new());
    let key = old.create_key("station");
    let (server, worker) = (old.serve_idle(), old.worker());
    let api = server.with_key(&key);
    let done = api.submit_quick();
    let (mesh, job) = (api.mesh(&done), api.job(&done));
    drop(worker);
    let (queued, upload) = (api.submit_quick(), api.start_upload(SCAN.len()));
    api.patch(&upload, 0, &SCAN[..100]).expect(204);

    let [(_, storage_url), s3_settings @ ..] = s3.settings();
    let migrate = || {
        let site =
            s3_settings.iter().fold(old.clone(), |site, (name, value)| site.with(name, value));
        let flags = ["--to-database", &postgres.url(), "--to-storage", &storage_url];
        site.command("migrate").args(flags).output().unwrap()
    };
    assert_fails(migrate(), 1, "is running");
    drop(server);
    assert!(stdout(migrate()).starts_with("copied 2 jobs and 8 files"));
    assert_fails(migrate(), 1, "empty");

    let server = joined(Site::new(), &postgres, &s3).serve();
    let api = server.with_key(&key);
    api.patch(&upload, 100, &SCAN[100..]).expect(204);
    let resumed = api.submit(&format!("{QUICK}&upload={upload}"), b"");
    assert_eq!(api.job(&done), job);
    assert!([&done, &queued, &resumed].iter().all(|id| api.mesh(id) == mesh));
    assert_eq!(api.listed(""), [resumed, queued, done]);
}

#[test]
#[ignore = "needs PostgreSQL and s3s-fs, which .ci/run installs"]
fn a_wrong_secret_is_named_at_the_start_and_never_shown() {
    let (postgres, s3) = (Postgres::start(), S3::start());
    let fleet = joined(Site::new(), &postgres, &s3);
    let wrong_password = postgres.url().replace("only-for", "wrong-for");
    for (site, words) in [
        (fleet.with("database_url", wrong_password), "password"),
        (fleet.with("s3_secret_access_key", "wrong-for-tests"), "403"),
    ] {
        let output = site.command("worker").output().unwrap();
        assert!(!String::from_utf8_lossy(&output.stderr).contains("for-tests"));
        assert_fails(output, 1, words);
    }
}
