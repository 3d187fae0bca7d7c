//! The ways to submit a job, and to get it wrong.

use serde_json::json;

use crate::support::*;

#[test]
fn every_way_of_asking_gives_the_mesh_that_run_gives() {
    let server = Site::new().serve();
    let file = ("file", Some("scan.xyz"), &SCAN[..]);
    let options = br#"{"preset": "fast", "target_faces": 300}"#;
    let as_curl_sends_it = (server.request("POST", &format!("/v1/jobs?{QUICK}")))
        .header("content-type", "application/x-www-form-urlencoded")
        .body(SCAN.clone());
    let answers = [
        server.post_form(&[file, ("preset", None, b"fast"), ("target_faces", None, b"300")]),
        server.post_form(&[("options", None, options), ("start", Some(""), b""), file]),
        as_curl_sends_it.answer(),
    ];
    let folder = server.site.path();
    std::fs::write(folder.join("scan.xyz"), &*SCAN).unwrap();
    stdout(run_in(folder, "run scan.xyz -o out.ply --preset fast --target-faces 300"));
    for answer in answers {
        assert!(server.mesh(&answer.accepted()) == std::fs::read(folder.join("out.ply")).unwrap());
    }
}

#[test]
fn several_files_and_a_start_mesh_keep_their_roles() {
    let server = Site::new().serve_idle();
    let parts: [(_, _, &[u8]); 3] =
        [("file", Some("a"), b"1"), ("start", Some("s"), b"22"), ("file", Some("b"), b"333")];
    let job = server.job(&server.post_form(&parts).accepted());
    let files = [&job["inputs"][0], &job["inputs"][1], &job["start"]];
    for (file, (name, content)) in files.into_iter().zip([("a", "1"), ("b", "333"), ("s", "22")]) {
        assert_eq!((&file["name"], &file["bytes"]), (&json!(name), &json!(content.len())));
        assert_eq!(server.get(file["link"].as_str().unwrap()).expect(200).body, content.as_bytes());
    }
    assert_eq!(job["inputs"].as_array().unwrap().len(), 2);
}

#[test]
fn a_refused_submission_says_why_and_leaves_nothing() {
    let server = Site::new().serve_idle();
    for (query, code, words) in [
        ("target_face=5", "invalid_option", "`target_face`"),
        ("neighbors=2", "invalid_option", "`neighbors`"),
        ("preset=best", "invalid_option", "preset"),
        ("priority=high", "invalid_request", "`priority`"),
        ("options=[]", "invalid_request", "`options`"),
    ] {
        let detail = server.post(&format!("/v1/jobs?{query}"), &SCAN).problem(400, code);
        assert!(detail.contains(words), "{detail}");
    }
    let file = ("file", Some("scan.xyz"), &SCAN[..]);
    server.post_form(&[file, ("cell_size", None, b"-1")]).problem(400, "invalid_option");
    server.post_form(&[("scan", Some("scan.xyz"), &SCAN)]).problem(400, "invalid_request");
    server.post_form(&[file, ("file", Some("b.ply"), b"")]).problem(400, "empty_input");
    server.post_form(&[("preset", None, b"fast")]).problem(400, "empty_input");
    server.post("/v1/jobs", b"").problem(400, "empty_input");
    let cut_short = "--cut-here\r\nContent-Disposition: form-data; name=file\r\n\r\n1 2 3\n";
    for body in [cut_short.into(), vec![b'x'; 20 << 20]] {
        let request = multipart(server.request("POST", "/v1/jobs"), &[]).body(body);
        request.answer().problem(400, "invalid_request");
    }
    assert!(server.listed("").is_empty() && server.site.files().is_empty());
}

#[test]
fn an_upload_that_breaks_off_makes_no_job() {
    let server = Site::new().serve_idle();
    let stream = server.begin("POST /v1/jobs HTTP/1.1\nContent-Length: 9000000\n\n");
    std::io::Write::write_all(&mut &stream, &vec![b'1'; 3_000_000]).unwrap();
    until(|| !server.site.files().is_empty());
    drop(stream);
    until(|| server.site.files().is_empty());
    assert!(server.listed("").is_empty());
}

#[test]
fn an_idempotency_key_gives_one_job_even_in_a_race_and_after_a_restart() {
    let site = Site::new();
    let send = |api: &Api, query: &str, body: &[u8]| {
        let request = api.request("POST", &format!("/v1/jobs?{query}"));
        request.header("idempotency-key", "shift-7").body(body.to_vec()).answer()
    };
    let server = site.serve_idle();
    let ids = std::thread::scope(|scope| {
        let racers = [(); 6].map(|()| scope.spawn(|| send(&server.api, QUICK, &SCAN).accepted()));
        racers.map(|racer| racer.join().unwrap())
    });
    drop(server);

    let server = site.serve_idle();
    let again = send(&server, "target_faces=300&preset=fast", &SCAN);
    assert_eq!(again.header("idempotent-replayed"), "true");
    assert!(ids.iter().chain([&again.accepted()]).all(|id| *id == ids[0]));
    send(&server, QUICK, &SCAN[1..]).problem(409, "idempotency_conflict");
    send(&server, "preset=fast", &SCAN).problem(409, "idempotency_conflict");
    assert_eq!((server.listed("").len(), site.files().len()), (1, 1));
}

#[test]
fn names_are_data() {
    let server = Site::new().serve();
    let name = "../../a\"; b=\r\nSet-Cookie: ø.ply";
    let parts = [
        ("file", Some("../../escaped.xyz"), &SCAN[..]),
        ("name", None, name.as_bytes()),
        ("preset", None, b"fast"),
    ];
    let id = server.post_form(&parts).accepted();
    assert_eq!(server.await_status(&id, "succeeded")["name"], name);
    let download = server.get(&format!("/v1/jobs/{id}/mesh.stl")).expect(200);
    let disposition = download.header("content-disposition");
    let full_name = "filename*=UTF-8''a-%3B%20b%3D-Set-Cookie-%C3%B8-mesh.stl";
    assert_eq!(
        disposition,
        format!("attachment; filename=\"a-b-Set-Cookie-mesh.stl\"; {full_name}")
    );
    assert!(!format!("{:?}", files_in(server.site.path())).contains("escaped"));
}
