//! Webhooks, aimed at a receiver that the test runs on loopback.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;

use base64::prelude::*;
use ring::hmac;
use serde_json::Value;

use crate::support::*;

const SECRET: &str = "known to both ends only";

struct Receiver(TcpListener);

impl Receiver {
    fn new() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        Self(listener)
    }

    fn host(&self) -> String {
        self.0.local_addr().unwrap().to_string()
    }

    fn site(&self) -> Site {
        Site::new().with("webhook_hosts", self.host()).with("webhook_secret", SECRET)
    }

    /// Waits for a call, checks its signature, answers it, and returns the job that it carried.
    fn answer(&self, status_and_headers: &str) -> Value {
        let (stream, _) = eventually(|| self.0.accept().ok());
        stream.set_nonblocking(false).unwrap();
        let mut reader = BufReader::new(&stream);
        let lines = (&mut reader).lines().map(Result::unwrap).take_while(|line| !line.is_empty());
        let headers: HashMap<String, String> = lines
            .filter_map(|line| line.split_once(": ").map(|(n, v)| (n.into(), v.into())))
            .collect();
        let mut body = String::new();
        reader.take(headers["content-length"].parse().unwrap()).read_to_string(&mut body).unwrap();
        let reply = format!("HTTP/1.1 {status_and_headers}\r\nConnection: close\r\n\r\n");
        (&stream).write_all(reply.as_bytes()).unwrap();

        let signed = format!("{}.{}.{body}", headers["webhook-id"], headers["webhook-timestamp"]);
        let tag = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, SECRET.as_ref()), signed.as_ref());
        assert_eq!(headers["webhook-signature"], format!("v1,{}", BASE64_STANDARD.encode(tag)));
        serde_json::from_str(&body).unwrap()
    }
}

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
