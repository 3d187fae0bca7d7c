//! The service behind a proxy, and under a path prefix.

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Output, Stdio};

use crate::support::*;

const PREFIX: &str = "/meshwright";

/// The `location` that the manual gives.
fn from_the_manual() -> &'static str {
    let manual = include_str!("../../docs/operating.md");
    manual.split_once("```nginx").unwrap().1.split_once("```").unwrap().0
}

/// Submits a scan of a few megabytes, and leaves its mesh in the site's folder.
fn submit(site: &Site, api: &Api) -> Output {
    fs::write(site.path().join("scan.xyz"), padded_scan(4000)).unwrap();
    let arguments = "scan.xyz -o mesh.ply --preset fast --target-faces 300 --server";
    site.command("submit").args(arguments.split(' ')).arg(&api.url).output().unwrap()
}

#[test]
fn under_a_prefix_all_links_have_it_and_requests_need_not() {
    let receiver = Receiver::new();
    let server = receiver.site().with("path_prefix", "tools/mesh/").serve();
    let path = format!("/tools/mesh/v1/jobs?{QUICK}&webhook=http://{}/", receiver.host());
    let location = server.post(&path, &SCAN).expect(202).header("location").to_owned();
    let job = receiver.answer("200 OK");
    assert_eq!(location, format!("/tools/mesh/v1/jobs/{}", job["id"].as_str().unwrap()));
    for link in
        ["self", "events", "mesh", "metrics"].map(|name| job["links"][name].as_str().unwrap())
    {
        server.get(link).expect(200);
        server.get(link.strip_prefix("/tools/mesh").unwrap()).expect(200);
    }
    assert!(server.start_upload(1).starts_with("/tools/mesh/v1/uploads/"));
    assert_eq!(server.get("/openapi.json").json()["servers"][0]["url"], "/tools/mesh");
    let redirect = server.reply_to("GET /tools/mesh HTTP/1.1\nConnection: close\n\n");
    assert!(redirect.contains("location: /tools/mesh/\r\n"), "{redirect}");
    server.get("/tools/meshes/healthz").expect(404);
}

#[test]
#[ignore = "needs nginx, which .ci/run installs"]
fn the_client_fits_its_parts_to_a_proxys_limit() {
    let server = Site::new().serve();
    let expected = server.mesh(&server.submit_quick());
    let behind = |limit: &str| {
        Nginx::start(
            &format!("location / {{ proxy_pass http://127.0.0.1:8080; {limit} }}"),
            &server,
        )
    };
    for limit in ["", "client_max_body_size 200k;"] {
        let (nginx, station) = (behind(limit), Site::new());
        stdout(submit(&station, &nginx.api("")));
        assert!(fs::read(station.path().join("mesh.ply")).unwrap() == expected);
        assert!(nginx.count_answers(413) > 0);
    }
    let nginx = behind("client_max_body_size 1k;");
    assert_fails(submit(&Site::new(), &nginx.api("")), 3, "a proxy refuses");
}

#[test]
#[ignore = "needs nginx and the Python package tuspy, which .ci/run installs"]
fn the_manuals_nginx_carries_the_client_events_tus_and_large_bodies() {
    let site = Site::new().with("path_prefix", PREFIX).with("allow_anonymous", true);
    let server = site.serve_idle();
    let nginx = Nginx::start(from_the_manual(), &server);
    let (root, api) = (nginx.api(""), nginx.api(PREFIX));

    let job = api.post(&format!("/v1/jobs?{QUICK}"), &padded_scan(4000)).expect(202).json();
    let events = root.request("GET", job["links"]["events"].as_str().unwrap()).send().unwrap();
    let mut events = BufReader::new(events).lines().map(Result::unwrap);
    // There is no worker yet, so this comes only if the proxy does not wait for the stream's end.
    assert!(events.next().unwrap().contains(r#""status":"queued""#));
    let _worker = site.worker();
    assert!(events.any(|event| event.contains(r#""status":"succeeded""#)));
    let mesh = root.get(job["links"]["mesh"].as_str().unwrap()).expect(200).body;

    stdout(submit(&site, &api));
    assert!(fs::read(site.path().join("mesh.ply")).unwrap() == mesh);

    let scan = site.path().join("small.xyz");
    fs::write(&scan, &*SCAN).unwrap();
    let mut tus = python("tus_client.py");
    tus.arg(format!("{}/v1/uploads", api.url)).arg(scan).stdin(Stdio::null());
    let upload = stdout(tus.output().unwrap());
    let job =
        api.post(&format!("/v1/jobs?{QUICK}&upload={}", upload.trim()), b"").expect(202).json();
    assert!(api.mesh(job["id"].as_str().unwrap()) == mesh);
    assert_eq!(nginx.count_answers(413), 0);
}

#[test]
#[ignore = "needs nginx, Chromium and the Python package playwright, which .ci/run installs"]
fn the_console_works_under_a_prefix_and_resumes_its_uploads() {
    let site = Site::new().with("path_prefix", PREFIX);
    let (key, server) = (site.create_key("operator"), site.serve());
    let location = from_the_manual().replace("client_max_body_size 0", "client_max_body_size 600k");
    let nginx = Nginx::start(&location, &server);
    let mut browser = python("console_in_browser.py");
    browser.args([&nginx.api(PREFIX).url, &key, "enters_a_key", "resumes_an_upload"]);
    assert!(browser.status().unwrap().success());
    assert!(nginx.count_answers(413) > 0);
    assert_eq!(nginx.count_answers(404), 0);
    assert_eq!(server.with_key(&key).listed("").len(), 1);
}
