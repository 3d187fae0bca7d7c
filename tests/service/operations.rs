//! Probes, metrics, logs, backups and the API description.

use std::fs;
use std::process::Command;

use crate::support::*;

#[test]
fn readiness_notices_a_storage_that_has_gone() {
    let server = Site::new().serve_idle();
    server.get("/readyz").expect(200);
    let [files, away] = ["data/files", "away"].map(|name| server.site.path().join(name));
    fs::rename(&files, &away).unwrap();
    server.get("/readyz").problem(503, "storage_unavailable");
    server.post("/v1/jobs", b"1").problem(503, "storage_unavailable");
    server.get("/healthz").expect(200);
    server.get("/readyz?exclude=storage").expect(200);
    server.get("/v1/jobs").expect(200);
    fs::rename(&away, &files).unwrap();
    server.get("/readyz").expect(200);
}

#[test]
fn readiness_notices_a_database_that_cannot_be_read() {
    let server = Site::new().serve_idle();
    server.site.execute_sql("DROP TABLE installation");
    server.get("/readyz").problem(503, "database_unavailable");
    server.get("/readyz?exclude=storage").problem(503, "database_unavailable");
}

#[test]
fn logs_and_metrics_tell_what_happened() {
    let server = Site::new().serve();
    let request = server.request("POST", &format!("/v1/jobs?{QUICK}")).body(SCAN.clone());
    let answer = request.header("x-request-id", "from-proxy-1").answer();
    assert_eq!(answer.header("x-request-id"), "from-proxy-1");
    let id = answer.accepted();
    server.process.logged(|line| line["request_id"] == "from-proxy-1" && line["job_id"] == *id);
    server.process.logged(|line| line["outcome"] == "succeeded" && line["job_id"] == *id);

    let metrics = server.get("/metrics").expect(200).text();
    for line in [
        r#"meshwright_jobs{status="succeeded"} 1"#,
        r#"meshwright_attempts_total{outcome="succeeded"} 1"#,
        r#"meshwright_http_requests_total{method="POST",route="/v1/jobs",status="202"} 1"#,
    ] {
        assert!(metrics.lines().any(|found| found == line), "{metrics}");
    }
}

#[test]
fn a_backup_of_a_running_service_restores_keys_results_uploads_and_running_jobs() {
    let site = Site::new();
    let key = site.create_key("station");
    let server = site.serve();
    let api = server.with_key(&key);
    let done = api.submit_quick();
    let mesh = api.mesh(&done);
    let running = api.submit(QUICK, &LARGE_SCAN);
    server.process.freeze(&running, 1);
    let upload = api.start_upload(SCAN.len());
    api.patch(&upload, 0, &SCAN[..100]).expect(204);
    stdout(run_in(site.path(), "backup copy"));
    assert_fails(run_in(site.path(), "backup copy"), 1, "exists");
    assert_fails(run_in(site.path(), "backup other --data-dir slip"), 1, "slip");
    drop(server);

    fs::remove_dir_all(site.path().join("data")).unwrap();
    fs::rename(site.path().join("copy"), site.path().join("data")).unwrap();
    let server = site.serve();
    server.get("/v1/jobs").expect(401);
    let api = server.with_key(&key);
    api.patch(&upload, 100, &SCAN[100..]).expect(204);
    let resumed = api.submit(&format!("{QUICK}&upload={upload}"), b"");
    assert!(api.mesh(&done) == mesh && api.mesh(&resumed) == mesh);
    api.await_status(&running, "succeeded");
}

#[test]
fn the_description_and_the_manual_list_every_option() {
    let server = Site::new().serve_idle();
    let api = server.get("/openapi.json").expect(200).json();
    let parameters = api["paths"]["/v1/jobs"]["post"]["parameters"].as_array().unwrap();
    let manual = include_str!("../../docs/options.md");
    for name in server.job(&server.submit_quick())["options"].as_object().unwrap().keys() {
        assert!(parameters.iter().any(|parameter| parameter["name"] == **name), "{name}");
        assert!(manual.contains(&format!("| `{name}` |")), "{name}");
    }
}

#[test]
#[ignore = "needs the Python package schemathesis, which .ci/run installs"]
fn schemathesis_finds_no_server_error_and_no_mismatch() {
    let server = Site::new().serve_idle();
    let key = server.site.create_key("tester");
    let fuzz = |more_config: &str, filter: &[&str]| {
        let config = include_str!("schemathesis.toml").to_owned() + more_config;
        fs::write(server.site.path().join("schemathesis.toml"), config).unwrap();
        let status = Command::new("schemathesis")
            .current_dir(server.site.path())
            .args(["run", &format!("{}/openapi.json", server.url)])
            .args(["--header", &format!("Authorization: Bearer {key}")])
            .args(filter)
            .status();
        assert!(status.unwrap().success());
    };
    let hooks = "import schemathesis\n\
        schemathesis.serializer.alias('application/offset+octet-stream', 'application/octet-stream')";
    fs::write(server.site.path().join("hooks.py"), hooks).unwrap();
    // Without a worker, a generated `wait` would rightly hold its answer.
    let worker = server.site.worker();
    fuzz("", &[]);

    // Random ids name nothing and random bytes make no mesh, so go again with real ones.
    let api = server.with_key(&key);
    let job = api.submit(&format!("{QUICK}&priority={}", i32::MAX), &SCAN);
    api.mesh(&job);
    drop(worker);
    let upload = api.start_upload(1000).replace("/v1/uploads/", "");
    let ids = format!("parameters.id = '{upload}'\n[parameters]\nid = '{job}'");
    fuzz(&ids, &["--exclude-method", "DELETE", "--phases", "coverage,fuzzing"]);
}

#[test]
fn the_kubernetes_fleet_fits_in_the_connections_that_postgresql_has_by_default() {
    // The default is 100, of which 3 are kept for superusers.
    const AVAILABLE: u32 = 97;
    let number = |yaml: &str, after: &str| -> u32 {
        let rest = yaml.split_once(after).expect(after).1;
        let mut numbers = rest.split(|c: char| !c.is_ascii_digit()).filter(|word| !word.is_empty());
        numbers.next().unwrap().parse().unwrap()
    };
    let connections = |deployment: &str, replicas: u32| {
        (replicas + number(deployment, "maxSurge:"))
            * (number(deployment, "MESHWRIGHT_DATABASE_CONNECTIONS") + 1)
    };
    let api = include_str!("../../docker/kubernetes/api.yaml");
    let worker = include_str!("../../docker/kubernetes/worker.yaml");
    let workers =
        number(include_str!("../../docker/kubernetes/autoscaler.yaml"), "maxReplicaCount:");
    assert!(connections(api, number(api, "replicas:")) + connections(worker, workers) < AVAILABLE);
}
