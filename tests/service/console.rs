//! The web console.

use std::path::Path;

use crate::support::*;

#[test]
fn every_file_of_the_console_is_served_without_a_key_and_under_its_policy() {
    let site = Site::new();
    site.create_key("operator");
    let server = site.serve_idle();
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("src/api/console");
    for file in files_in(&folder) {
        let name = file.strip_prefix(&folder).unwrap().to_str().unwrap();
        let path = if name == "index.html" { "/".into() } else { format!("/console/{name}") };
        let answer = server.get(&path).expect(200);
        let policy = answer.header("content-security-policy");
        assert!(policy.starts_with("default-src 'none'") && !policy.contains("unsafe"), "{policy}");
        assert!(answer.body == std::fs::read(file).unwrap());
    }
    assert_eq!(inspect("a.ply", &server.get("/console/sample.ply").body)["points"], 50_000);
}

#[test]
#[ignore = "needs Chromium and the Python package playwright, which .ci/run installs"]
fn the_console_works_in_a_browser() {
    let site = Site::new();
    let (key, server) = (site.create_key("operator"), site.serve());
    assert!(python("console_in_browser.py").args([&server.url, &key]).status().unwrap().success());
}

#[test]
#[ignore = "needs Chromium and the Python package playwright, which .ci/run installs"]
fn the_console_does_what_was_meant_when_things_go_wrong() {
    let site = Site::new();
    let keys = ["operator", "other", "revoked"].map(|name| site.create_key(name));
    stdout(site.command("keys").args(["revoke", "revoked"]).output().unwrap());
    let server = site.serve();
    assert!(python("console_mishaps.py").arg(&server.url).args(keys).status().unwrap().success());
}

#[test]
#[ignore = "needs Chromium and the Python package playwright, which .ci/run installs"]
fn the_console_inspects_measures_and_keeps_records() {
    let (site, folder) = (Site::new(), tempfile::tempdir().unwrap());
    stdout(run_in(folder.path(), "sample plate.ply --model model.stl --flawed"));
    let (key, server) = (site.create_key("operator"), site.serve());
    let mut browser = python("console_measuring.py");
    browser.args([&server.url, &key, "plate.ply", "model.stl"]).current_dir(&folder);
    assert!(browser.status().unwrap().success());
}

#[test]
#[ignore = "needs Chromium and the Python package playwright, which .ci/run installs"]
fn a_page_of_a_listed_origin_can_upload_and_no_other() {
    let [listed, unlisted] = [(); 2].map(|()| Site::new().serve_idle());
    let site = Site::new().with("cors_origins", &listed.url);
    let (key, server) = (site.create_key("page"), site.serve_idle());
    let mut browser = python("cors_in_browser.py");
    assert!(
        browser.args([&server.url, &key, &listed.url, &unlisted.url]).status().unwrap().success()
    );
}
