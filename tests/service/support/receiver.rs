use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;

use base64::prelude::*;
use ring::hmac;
use serde_json::Value;

use super::{Site, eventually};

pub const SECRET: &str = "known to both ends only";

/// Where a test has its webhooks sent.
pub struct Receiver(pub TcpListener);

impl Receiver {
    pub fn new() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        Self(listener)
    }

    pub fn host(&self) -> String {
        self.0.local_addr().unwrap().to_string()
    }

    pub fn site(&self) -> Site {
        Site::new().with("webhook_hosts", self.host()).with("webhook_secret", SECRET)
    }

    /// Waits for a call, answers it, and returns its headers and its body.
    pub fn take_call(&self, status_and_headers: &str) -> (HashMap<String, String>, String) {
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
        (headers, body)
    }

    /// Waits for a call, checks its signature, answers it, and returns the job that it carried.
    pub fn answer(&self, status_and_headers: &str) -> Value {
        let (headers, body) = self.take_call(status_and_headers);
        let signed = format!("{}.{}.{body}", headers["webhook-id"], headers["webhook-timestamp"]);
        let tag = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, SECRET.as_ref()), signed.as_ref());
        assert_eq!(headers["webhook-signature"], format!("v1,{}", BASE64_STANDARD.encode(tag)));
        serde_json::from_str(&body).unwrap()
    }
}
