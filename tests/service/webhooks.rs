//! Webhooks, aimed at a receiver that the test runs on loopback.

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
