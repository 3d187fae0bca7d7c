//! Keys, the keyless mode, and TLS.

use std::fs;

use crate::support::*;

#[test]
fn without_a_key_only_this_machines_own_requests_are_served() {
    let server = Site::new().serve_idle();
    let with = |name, value: &str| server.request("GET", "/v1/jobs").header(name, value).answer();
    with("host", "rebound.example").problem(403, "foreign_host");
    with("origin", "https://other.example").problem(403, "foreign_origin");
    with("origin", "http://127.0.0.1:1").problem(403, "foreign_origin");
    with("origin", "null").problem(403, "foreign_origin");
    with("x-forwarded-for", "192.0.2.1").problem(403, "loopback_only");
    with("origin", &server.url).expect(200);
    with("host", "localhost:8080").expect(200);
    let metrics = server.request("GET", "/metrics").header("host", "rebound.example");
    metrics.answer().problem(403, "foreign_host");

    let open = server.site.with("allow_anonymous", true).serve();
    open.request("GET", "/v1/jobs").header("host", "scans.example").answer().expect(200);
}

#[test]
fn the_first_key_closes_the_service_and_revoking_the_last_does_not_open_it() {
    let site = Site::new();
    let server = site.serve_idle();
    server.get("/v1/jobs").expect(200);
    let key = site.create_key("station");
    let refusal = server.get("/v1/jobs");
    refusal.problem(401, "unauthorized");
    assert_eq!(refusal.header("www-authenticate"), "Bearer");
    server.with_key(&key[1..]).get("/v1/jobs").expect(401);
    server
        .with_key(&key)
        .request("GET", "/v1/jobs")
        .header("host", "a.example")
        .answer()
        .expect(200);
    server.get("/healthz").expect(200);
    assert_fails(run_in(site.path(), "keys create station"), 1, "exists");

    stdout(run_in(site.path(), "keys revoke station"));
    assert!(stdout(run_in(site.path(), "keys list")).contains("revoked"));
    assert_fails(run_in(site.path(), "keys revoke station"), 1, "no active key");
    for server in [server, site.serve_idle()] {
        server.with_key(&key).get("/v1/jobs").expect(401);
        server.get("/v1/jobs").expect(401);
    }
}

#[test]
fn a_key_sees_only_its_own_and_an_admin_sees_all() {
    let server = Site::new().serve_idle();
    let [own, other, admin] =
        ["a", "b", "c --admin"].map(|key| server.with_key(&server.site.create_key(key)));
    let send = |api: &Api| {
        api.request("POST", "/v1/jobs").header("idempotency-key", "1").body("1").answer().accepted()
    };
    let (id, upload) = (send(&own), own.start_upload(1));
    own.patch(&upload, 0, b"1").expect(204);
    for route in [
        "GET ",
        "GET /events",
        "GET /mesh.ply",
        "GET /metrics",
        "POST /cancel",
        "POST /rerun",
        "DELETE ",
    ] {
        let (method, rest) = route.split_once(' ').unwrap();
        other
            .request(method, &format!("/v1/jobs/{id}{rest}"))
            .answer()
            .problem(404, "job_not_found");
    }
    for method in ["HEAD", "PATCH", "DELETE"] {
        other.tus(method, &upload).answer().expect(404);
    }
    other.post(&format!("/v1/jobs?upload={upload}"), b"").problem(404, "upload_not_found");

    let others = send(&other);
    assert_eq!([other.listed(""), own.listed("")].concat(), [&*others, &*id]);
    assert_eq!(admin.listed(""), [&*others, &*id]);
    assert_eq!(admin.job(&id)["status"], "queued");
    admin.tus("HEAD", &upload).answer().expect(200);
}

#[test]
fn a_key_is_neither_stored_nor_logged() {
    let site = Site::new();
    let key = site.create_key("station");
    let server = site.serve();
    let api = server.with_key(&key);
    api.await_status(&api.submit_quick(), "succeeded");
    api.request("GET", &format!("/v1/jobs/{key}?key={key}")).header("x-request-id", &key).answer();
    server.process.logged(|line| line["status"] == 404);

    let stored = files_in(site.path()).into_iter().flat_map(|file| fs::read(file).ok());
    let stored = String::from_utf8_lossy(&stored.flatten().collect::<Vec<_>>()).into_owned();
    for text in [stored, server.process.log(), stdout(run_in(site.path(), "keys list"))] {
        assert!(!text.contains(&key[8..]));
    }
}

#[test]
fn tls_is_served_from_the_configured_certificate() {
    let site = Site::new().with("tls_certificate", "chain.pem").with("listen", "127.0.0.1:0");
    let issued = rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap();
    fs::write(site.path().join("chain.pem"), issued.cert.pem()).unwrap();
    fs::write(site.path().join("key.pem"), issued.signing_key.serialize_pem()).unwrap();
    assert_fails(site.command("serve").output().unwrap(), 1, "tls_key");

    let mut server = site.with("tls_key", "key.pem").serve_idle();
    assert!(server.url.starts_with("https://") && server.request("GET", "/").send().is_err());
    let trusted = reqwest::Certificate::from_der(issued.cert.der()).unwrap();
    server.api.client = client_builder().tls_certs_only([trusted]).build().unwrap();
    assert_eq!(server.listed(""), Vec::<String>::new());
    server.submit_quick();

    fs::write(site.path().join("scan.xyz"), &*SCAN).unwrap();
    let _worker = site.worker();
    let submit = format!("submit scan.xyz --preset fast --server {}", server.url);
    assert_fails(run_in(site.path(), &submit), 5, "certificate");
    stdout(run_in(site.path(), &format!("{submit} --ca-certificate chain.pem")));
}

#[test]
fn only_listed_origins_get_cors_headers_and_by_default_none() {
    const PAGE: &str = "https://app.example";
    let preflight = |server: &Server, origin: &str| {
        let request = server.request("OPTIONS", "/v1/uploads").header("origin", origin);
        let request = request.header("access-control-request-method", "POST");
        request.header("access-control-request-headers", "upload-length").answer()
    };
    let allows = |answer: &Answer| answer.headers.contains_key("access-control-allow-origin");
    assert!(!allows(&preflight(&Site::new().serve_idle(), PAGE)));

    let server = Site::new().with("cors_origins", "https://App.example:443/").serve_idle();
    let list = |origin| server.request("GET", "/v1/jobs").header("origin", origin).answer();
    assert!(allows(&list(PAGE).expect(200)) && !allows(&list("https://other.example").expect(403)));
    server.site.create_key("page");
    let answer = preflight(&server, PAGE).expect(204);
    assert_eq!(answer.header("access-control-allow-origin"), PAGE);
    assert_eq!(answer.header("access-control-allow-headers"), "upload-length");
    assert!(
        allows(&list(PAGE).expect(401)) && !allows(&preflight(&server, "https://other.example"))
    );

    let wildcard = server.site.with("cors_origins", "*").command("serve").output();
    assert_fails(wildcard.unwrap(), 1, "not an origin");
}

#[test]
fn a_refused_key_is_answered_in_the_terms_of_tus() {
    let server = Site::new().serve_idle();
    server.site.create_key("station");
    let answer = server.tus("POST", "/v1/uploads").header("upload-length", 1).answer();
    assert_eq!(answer.expect(401).header("tus-resumable"), "1.0.0");
}
