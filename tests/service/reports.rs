//! The preview, the report, and the files that the viewer draws.

use std::fs;
use std::path::PathBuf;
use std::time::Duration;

use crate::support::*;

#[test]
fn the_report_stands_alone_and_shows_names_and_warnings_as_text() {
    let server = Site::new().serve();
    let query = "preset=fast&tolerance=0.2&target_faces=60&name=%3Cscript%3Ex()%3C/script%3E";
    let id = server.submit(query, &SCAN);
    let job = server.await_status(&id, "succeeded");
    let answer = server.get(job["links"]["report"].as_str().unwrap()).expect(200);
    assert!(answer.header("content-security-policy").starts_with("default-src 'none'"));
    let page = answer.text();
    assert!(page.contains("<h1>&lt;script&gt;x()") && !page.contains("<script"));
    assert!(!page.contains("href=") && page.matches("src=").count() == 2);
    assert_eq!(page.matches("src=\"data:image/png;base64,").count(), 2);

    let metrics = server.get(&format!("/v1/jobs/{id}/metrics")).json();
    let within = &metrics["fit"]["within"];
    let share = within["share"].as_f64().unwrap();
    assert!(within["tolerance"] == 0.2 && (0.05..0.99).contains(&share), "{within}");
    let share = format!("<strong>{}%", (share * 1000.0).floor() / 10.0);
    for words in [&share, "the tolerance is not met", "Histogram", "Holes left open", "simplify"] {
        assert!(page.contains(words), "{words}");
    }
}

#[test]
fn pictures_and_the_viewers_files_come_once_the_job_has_succeeded() {
    let site = Site::new();
    let server = site.serve_idle();
    let id = server.submit_quick();
    let get = |file: &str| server.get(&format!("/v1/jobs/{id}/{file}"));
    for file in ["preview.png", "report.html", "deviation.ply", "points.ply"] {
        get(file).problem(409, "no_result");
    }
    let _worker = site.worker();
    server.await_status(&id, "succeeded");
    for (query, size) in [("", (1200, 900)), ("?views=1&width=200", (200, 150))] {
        let png = get(&format!("preview.png{query}")).expect(200).body;
        let picture = image::load_from_memory(&png).unwrap().into_luma8();
        let covered = picture.iter().filter(|&&grey| grey < 230).count() * 100 / picture.len();
        assert!(picture.dimensions() == size && (15..70).contains(&covered), "{covered}");
    }
    get("preview.png?width=100000").problem(400, "invalid_request");
    let kept = get("metrics").json()["input"]["kept"].clone();
    assert_eq!(inspect("a.ply", &get("points.ply").expect(200).body)["points"], kept);
    for file in ["deviation.ply", "deviation.ply?stage=reconstruct"] {
        assert_eq!(inspect("a.ply", &get(file).expect(200).body)["has_colors"], true);
    }
}

fn stored_file(site: &Site, ending: &str) -> PathBuf {
    site.files().into_iter().find(|file| file.to_str().unwrap().ends_with(ending)).unwrap()
}

#[test]
fn a_client_that_has_a_file_is_told_so_without_making_it() {
    let server = Site::new().serve();
    let id = server.submit_quick();
    server.await_status(&id, "succeeded");
    let request = |file| server.request("GET", &format!("/v1/jobs/{id}/{file}"));
    let files = ["preview.png?width=64", "preview.png?width=80", "deviation.ply", "mesh.stl"];
    let tags = files.map(|file| request(file).answer().expect(200).header("etag").to_owned());
    request(files[1]).header("if-none-match", &tags[0]).answer().expect(200);

    fs::remove_file(stored_file(&server.site, "result.mesh")).unwrap();
    for (file, tag) in files.into_iter().zip(tags) {
        request(file).answer().expect(503);
        assert_eq!(
            request(file).header("if-none-match", &tag).answer().expect(304).header("etag"),
            tag
        );
    }
}

#[test]
#[cfg(target_os = "linux")]
fn abandoned_pictures_do_not_pile_up_in_memory() {
    let server = Site::new().serve();
    let id = server.submit_quick();
    server.await_status(&id, "succeeded");
    for _ in 0..20 {
        let _dropped =
            server.begin(&format!("GET /v1/jobs/{id}/preview.png?width=2400&views=1 HTTP/1.1\n\n"));
        std::thread::sleep(Duration::from_millis(60));
    }
    server.get(&format!("/v1/jobs/{id}/preview.png?width=64")).expect(200);
    let status = fs::read_to_string(format!("/proc/{}/status", server.process.id())).unwrap();
    let peak = status.split_once("VmHWM:").unwrap().1.split_whitespace().next().unwrap();
    assert!(peak.parse::<u64>().unwrap() * 1024 < 800_000_000, "{peak} kB");
}

/// Reports need the evidence, so a pipe in its place holds up the queue of pictures until this is dropped. The job
/// must be the only one that has succeeded.
#[cfg(target_os = "linux")]
fn hold_up_pictures(server: &Server, id: &str) -> impl Sized + use<> {
    let evidence = stored_file(&server.site, "result.evidence").canonicalize().unwrap();
    fs::remove_file(&evidence).unwrap();
    rustix::fs::mkfifoat(rustix::fs::CWD, &evidence, rustix::fs::Mode::RWXU).unwrap();
    let stuck =
        [(); 2].map(|()| server.begin(&format!("GET /v1/jobs/{id}/report.html HTTP/1.1\n\n")));
    let writer = fs::File::create(&evidence).unwrap();
    until(|| {
        let open = fs::read_dir(format!("/proc/{}/fd", server.process.id())).unwrap().flatten();
        open.filter(|file| fs::read_link(file.path()).is_ok_and(|path| path == evidence)).count()
            >= 2
    });
    (stuck, writer)
}

#[test]
#[cfg(target_os = "linux")]
fn meshes_do_not_wait_for_pictures() {
    let server = Site::new().serve();
    let id = server.submit_quick();
    let mesh = server.mesh(&id);
    let _held = hold_up_pictures(&server, &id);
    assert!(server.mesh(&id) == mesh);
}

#[test]
#[cfg(target_os = "linux")]
fn the_pending_report_of_a_deleted_job_is_not_found() {
    let server = Site::new().serve();
    let first = server.submit_quick();
    server.await_status(&first, "succeeded");
    let held = hold_up_pictures(&server, &first);
    let id = server.submit_quick();
    server.await_status(&id, "succeeded");
    let mut pending = server.begin(&format!("GET /v1/jobs/{id}/report.html HTTP/1.1\n\n"));
    server.job(&id);
    server.request("DELETE", &format!("/v1/jobs/{id}")).answer().expect(204);
    drop(held);
    let mut status = [0; 12];
    std::io::Read::read_exact(&mut pending, &mut status).unwrap();
    assert_eq!(&status, b"HTTP/1.1 404");
}
