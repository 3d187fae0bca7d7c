//! A job whose tiles are jobs of their own.

use std::fs;

use rustix::process::Signal;

use crate::engines::{Postgres, S3};
use crate::fleet::joined;
use crate::support::*;

const TILED: &str = "preset=fast&target_faces=7000&tile_points=12000";

/// Waits until the worker runs a tile of `job`, and stops its process.
fn freeze_a_tile(worker: &Process, job: &str) -> u32 {
    let started = worker.logged(|line| line["pid"].is_u64() && line["job_id"] != job);
    worker.freeze(started["job_id"].as_str().unwrap(), 1)
}

fn made_locally(site: &Site) -> Vec<u8> {
    fs::write(site.path().join("scan.ply"), &*LARGE_SCAN).unwrap();
    let run = "run scan.ply -o local.ply --preset fast --target-faces 7000 --tile-points 12000";
    stdout(run_in(site.path(), run));
    fs::read(site.path().join("local.ply")).unwrap()
}

#[test]
fn one_slot_serves_a_job_and_its_tiles_which_leave_only_the_result() {
    let server = Site::new().with("workers", 1).with("max_queued_jobs", 1).serve();
    let id = server.submit(TILED, &LARGE_SCAN);
    let child = freeze_a_tile(&server.process, &id);
    let job = server.job(&id);
    assert!(job["status"] == "running" && job["stage"] == "reconstruct", "{job}");
    assert_eq!(server.listed(""), [&*id]);
    let other = server.submit_quick();
    signal(child, Signal::CONT);
    assert!(server.mesh(&id) == made_locally(&server.site));
    let tiling = &server.get(&format!("/v1/jobs/{id}/metrics")).json()["tiling"];
    assert!(tiling["tiles"] == 6 && tiling["workers"] == 1, "{tiling}");
    until(|| !server.site.files().iter().any(|file| file.to_string_lossy().contains("step-")));

    let fetch = format!(
        "submit scan.ply -o set/tileset.json --preset fast --target-faces 7000 --tile-points 12000 --server {}",
        server.url
    );
    server.mesh(&other);
    stdout(run_in(server.site.path(), &fetch));
    let leaf = server.get(&format!("/v1/jobs/{id}/tiles/00.glb")).expect(200);
    assert!(leaf.body == fs::read(server.site.path().join("set/00.glb")).unwrap());
    let set = server.get(&format!("/v1/jobs/{other}/tiles/tileset.json")).expect(200).json();
    assert_eq!(set["root"]["content"]["uri"], "0.glb");
    assert!(
        server.get(&format!("/v1/jobs/{other}/tiles/0.glb")).expect(200).body.starts_with(b"glTF")
    );
    server.get(&format!("/v1/jobs/{other}/tiles/00.glb")).problem(404, "not_found");
}

#[test]
fn cancel_and_delete_reach_every_tile() {
    for (method, path) in [("POST", "/cancel"), ("DELETE", "")] {
        let server = Site::new().with("workers", 1).serve();
        let id = server.submit(TILED, &LARGE_SCAN);
        let child = freeze_a_tile(&server.process, &id);
        let answer = server.request(method, &format!("/v1/jobs/{id}{path}")).send().unwrap();
        assert!(answer.status().is_success());
        until(|| !is_alive(child));
        until(|| files_in(&server.site.path().join("data/files/jobs")).is_empty());
        server.mesh(&server.submit_quick());
        assert_eq!(server.process.log().matches("attempt started").count(), 3);
    }
}

#[test]
fn a_tile_that_fails_for_good_fails_its_job() {
    let server = Site::new().with("workers", 1).with("max_attempts", 1).serve();
    let id = server.submit(TILED, &LARGE_SCAN);
    signal(freeze_a_tile(&server.process, &id), Signal::KILL);
    let error = &server.await_status(&id, "failed")["error"];
    assert!(
        error["code"] == "worker_crashed"
            && error["message"].as_str().unwrap().starts_with("in a tile"),
        "{error}"
    );
    until(|| files_in(&server.site.path().join("data/files/jobs")).is_empty());
}

#[test]
#[ignore = "needs PostgreSQL and s3s-fs, which .ci/run installs"]
fn three_workers_make_the_tiles_and_a_killed_one_costs_one_of_them() {
    let (postgres, s3) = (Postgres::start(), S3::start());
    let fleet = joined(Site::new().with("lease_seconds", 3), &postgres, &s3);
    let (node, killed) = (fleet.serve_idle(), fleet.elsewhere().worker());
    let id = node.submit(TILED, &LARGE_SCAN);
    let orphan = freeze_a_tile(&killed, &id);
    let others = [fleet.elsewhere().worker(), fleet.elsewhere().worker()];
    let first = node.job(&id)["progress"].as_f64();
    killed.signal(Signal::KILL);
    signal(orphan, Signal::KILL);
    until(|| node.job(&id)["progress"].as_f64() > first);
    assert!(node.mesh(&id) == made_locally(&node.site));
    assert_eq!(node.get(&format!("/v1/jobs/{id}/metrics")).json()["tiling"]["workers"], 2);
    let log = others.iter().map(Process::log).collect::<Vec<_>>().join("\n");
    let is_repeat = |line: &&str| {
        line.contains("attempt started") && line.contains(r#""attempt":2"#) && !line.contains(&id)
    };
    assert_eq!(log.lines().filter(is_repeat).count(), 1);
    assert_eq!(node.listed(""), [id]);
}
