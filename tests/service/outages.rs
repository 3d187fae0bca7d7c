//! What lies between the service and its database and storage: networks and poolers.

use std::thread;

use crate::engines::{PgBouncer, Postgres, S3};
use crate::support::*;

#[test]
#[ignore = "needs PostgreSQL, which .ci/run installs"]
fn the_service_recovers_when_its_database_connections_go_silent() {
    let postgres = Postgres::start();
    let network = Relay::to(&postgres.address());
    let site = Site::new().with("database_url", postgres.url_through(&network.address));
    let server = site.with("database_connections", 2).serve();
    // Busy connections are the hard case: only those that have rested are checked before use.
    thread::scope(|scope| {
        for client in 0..6 {
            let (server, network) = (&server, &network);
            scope.spawn(move || {
                for request in 0..60 {
                    if (client, request) == (0, 20) {
                        network.silence();
                    }
                    let upload = server.tus("POST", "/v1/uploads").header("upload-length", 1);
                    if upload.answer().status == 503 {
                        break;
                    }
                }
            });
        }
    });
    until(|| server.get("/readyz").status == 200);
    assert!(!server.mesh(&server.submit_quick()).is_empty());
    until(|| network.count("LISTEN \"") >= 2);
}

#[test]
#[ignore = "needs PostgreSQL and PgBouncer, which .ci/run installs"]
fn jobs_run_through_pgbouncer_with_its_default_settings() {
    let postgres = Postgres::start();
    let pooler = PgBouncer::start(&postgres);
    let site = Site::new().with("database_url", postgres.url_through(&pooler.address));
    let key = site.create_key("station");
    let (server, _worker) = (site.serve_idle(), site.worker());
    let api = server.with_key(&key);
    assert!(!api.mesh(&api.submit_quick()).is_empty());
}

#[test]
#[ignore = "needs s3s-fs, which .ci/run installs"]
fn probes_write_to_a_bucket_only_after_a_write_has_failed() {
    let mut s3 = S3::start();
    let network = Relay::to(&s3.address());
    let site = s3.settings().iter().fold(Site::new(), |site, (name, value)| site.with(name, value));
    let server = site.with("s3_endpoint", format!("http://{}", network.address)).serve_idle();
    let writes_of_probes = || {
        let before = network.count("PUT /");
        (0..5).for_each(|_| drop(server.get("/readyz").expect(200)));
        network.count("PUT /") - before
    };
    assert_eq!(writes_of_probes(), 0);

    let id = server.submit_quick();
    s3.crash();
    server.post("/v1/jobs", &SCAN).problem(503, "storage_unavailable");
    server.get("/readyz").expect(503);
    server.get("/readyz?exclude=storage").expect(200);
    assert_eq!(server.job(&id)["status"], "queued");
    s3.resume();
    assert_eq!(writes_of_probes(), 1);
}
