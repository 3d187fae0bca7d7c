//! Webhooks, aimed at a receiver that the test runs on loopback.

use std::process::Command;

use base64::prelude::*;

use crate::support::*;

#[test]
fn a_webhook_is_signed_and_retried_across_a_restart() {
    let receiver = Receiver::new();
    let site = receiver.site();
    let server = site.serve();
    let id = server.submit(&format!("{QUICK}&webhook=http://{}/done", receiver.host()), &SCAN);
    let job = receiver.answer("500 Not Now");
    assert!(job["id"] == *id && job["status"] == "succeeded", "{job}");
    drop(server);

    let server = site.serve();
    assert_eq!(receiver.answer("204 No Content")["id"], *id);
    until(|| server.job(&id)["webhook"]["status"] == "delivered");
}

#[test]
fn a_webhook_reaches_no_unlisted_host_not_even_by_a_redirect() {
    let (listed, unlisted) = (Receiver::new(), Receiver::new());
    let server = listed.site().serve_idle();
    let refusal = server.post(&format!("/v1/jobs?webhook=http://{}/", unlisted.host()), b"1");
    refusal.problem(400, "webhook_not_allowed");

    let id = server.submit(&format!("webhook=http://{}/", listed.host()), b"1");
    server.post(&format!("/v1/jobs/{id}/cancel"), b"").expect(200);
    listed.answer(&format!("307 Moved\r\nLocation: http://{}/", unlisted.host()));
    assert_eq!(listed.answer("200 OK")["status"], "canceled");
    assert!(unlisted.0.accept().is_err());
}

fn standard_secret() -> String {
    format!("whsec_{}", BASE64_STANDARD.encode(SECRET))
}

fn cause_a_call(server: &Server, receiver: &Receiver) {
    let id = server.submit(&format!("webhook=http://{}/", receiver.host()), b"1");
    server.post(&format!("/v1/jobs/{id}/cancel"), b"").expect(200);
}

#[test]
fn a_plain_secret_draws_a_warning_and_signs_like_its_standard_form() {
    for (secret, warns) in [(SECRET.to_owned(), true), (standard_secret(), false)] {
        let receiver = Receiver::new();
        let server = receiver.site().with("webhook_secret", &secret).serve_idle();
        cause_a_call(&server, &receiver);
        receiver.answer("200 OK");
        let log = server.process.log();
        assert!(log.contains("whsec_") == warns && !log.contains(&secret), "{log}");
    }
}

#[test]
#[ignore = "needs the Python package standardwebhooks, which .ci/run installs"]
fn the_standard_webhooks_library_verifies_a_call() {
    const VERIFY: &str = "import json, sys, standardwebhooks\n\
        secret, body, headers = sys.argv[1:]\n\
        print(standardwebhooks.Webhook(secret).verify(body, json.loads(headers))['status'])";
    let receiver = Receiver::new();
    let server = receiver.site().with("webhook_secret", standard_secret()).serve_idle();
    cause_a_call(&server, &receiver);
    let (headers, body) = receiver.take_call("200 OK");
    let arguments =
        ["-c", VERIFY, &standard_secret(), &body, &serde_json::json!(headers).to_string()];
    assert_eq!(stdout(Command::new("python3").args(arguments).output().unwrap()), "canceled\n");
}
