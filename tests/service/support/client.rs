use reqwest::blocking::{Client, ClientBuilder, RequestBuilder};
use reqwest::header::HeaderMap;
use serde_json::Value;

use super::{PATIENCE, QUICK, SCAN};

#[derive(Clone)]
pub struct Api {
    pub url: String,
    pub client: Client,
    key: Option<String>,
}

#[allow(deprecated, reason = "ring is the provider that the product is built with")]
pub fn client_builder() -> ClientBuilder {
    tokio_rustls::rustls::crypto::ring::default_provider().install_default().ok();
    Client::builder().no_proxy().timeout(PATIENCE).tls_certs_only([]).pool_max_idle_per_host(0)
}

impl Api {
    pub fn new(url: &str) -> Self {
        Self { url: url.into(), client: client_builder().build().unwrap(), key: None }
    }

    pub fn with_key(&self, key: &str) -> Self {
        Self { key: Some(key.into()), ..self.clone() }
    }

    pub fn request(&self, method: &str, path: &str) -> RequestBuilder {
        let request = self.client.request(method.parse().unwrap(), format!("{}{path}", self.url));
        self.key.iter().fold(request, RequestBuilder::bearer_auth)
    }

    pub fn get(&self, path: &str) -> Answer {
        self.request("GET", path).answer()
    }

    pub fn post(&self, path: &str, body: &[u8]) -> Answer {
        self.request("POST", path).body(body.to_vec()).answer()
    }

    pub fn post_form(&self, parts: &[(&str, Option<&str>, &[u8])]) -> Answer {
        multipart(self.request("POST", "/v1/jobs"), parts).answer()
    }

    #[track_caller]
    pub fn submit(&self, query: &str, scan: &[u8]) -> String {
        self.post(&format!("/v1/jobs?{query}"), scan).accepted()
    }

    #[track_caller]
    pub fn submit_quick(&self) -> String {
        self.submit(QUICK, &SCAN)
    }

    #[track_caller]
    pub fn job(&self, id: &str) -> Value {
        self.get(&format!("/v1/jobs/{id}")).expect(200).json()
    }

    #[track_caller]
    pub fn await_status(&self, id: &str, status: &str) -> Value {
        let job = self.get(&format!("/v1/jobs/{id}?wait=170")).expect(200).json();
        assert_eq!(job["status"], status, "{job}");
        job
    }

    /// Waits for the job to succeed, and downloads its result.
    #[track_caller]
    pub fn mesh(&self, id: &str) -> Vec<u8> {
        self.await_status(id, "succeeded");
        self.get(&format!("/v1/jobs/{id}/mesh.ply")).expect(200).body
    }

    #[track_caller]
    pub fn listed(&self, query: &str) -> Vec<String> {
        let page = self.get(&format!("/v1/jobs?{query}")).expect(200).json();
        page["jobs"].as_array().unwrap().iter().map(|j| j["id"].as_str().unwrap().into()).collect()
    }

    pub fn tus(&self, method: &str, path: &str) -> RequestBuilder {
        self.request(method, path).header("tus-resumable", "1.0.0")
    }

    /// Returns the upload's path.
    #[track_caller]
    pub fn start_upload(&self, length: usize) -> String {
        let request = self.tus("POST", "/v1/uploads").header("upload-length", length);
        request.answer().expect(201).header("location").into()
    }

    pub fn patch(&self, upload: &str, offset: usize, bytes: &[u8]) -> Answer {
        let request = self.tus("PATCH", upload).header("upload-offset", offset);
        request
            .header("content-type", "application/offset+octet-stream")
            .body(bytes.to_vec())
            .answer()
    }
}

/// Each part is a field name, perhaps a file name, and the content.
pub fn multipart(request: RequestBuilder, parts: &[(&str, Option<&str>, &[u8])]) -> RequestBuilder {
    let mut body = Vec::new();
    for (name, file_name, content) in parts {
        let file_name = file_name.map(|name| format!("; filename=\"{name}\"")).unwrap_or_default();
        let disposition = format!("Content-Disposition: form-data; name=\"{name}\"{file_name}");
        body.extend(format!("--cut-here\r\n{disposition}\r\n\r\n").bytes());
        body.extend(content.iter().chain(b"\r\n"));
    }
    body.extend(b"--cut-here--\r\n");
    request.header("content-type", "multipart/form-data; boundary=cut-here").body(body)
}

pub trait Send {
    fn answer(self) -> Answer;
}

impl Send for RequestBuilder {
    fn answer(self) -> Answer {
        let response = self.send().unwrap();
        let (status, headers) = (response.status().as_u16(), response.headers().clone());
        Answer { status, headers, body: response.bytes().unwrap().into() }
    }
}

pub struct Answer {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Vec<u8>,
}

impl Answer {
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into()
    }

    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap()
    }

    #[track_caller]
    pub fn header(&self, name: &str) -> &str {
        self.headers[name].to_str().unwrap()
    }

    #[track_caller]
    pub fn expect(self, status: u16) -> Self {
        assert_eq!(self.status, status, "{}", self.text());
        self
    }

    /// Returns the job's id.
    #[track_caller]
    pub fn accepted(self) -> String {
        let answer = self.expect(202);
        let id = answer.json()["id"].as_str().unwrap().to_owned();
        assert_eq!(answer.header("location"), format!("/v1/jobs/{id}"));
        id
    }

    /// Returns the detail.
    #[track_caller]
    pub fn problem(&self, status: u16, code: &str) -> String {
        assert_eq!(self.status, status, "{}", self.text());
        assert_eq!(self.header("content-type"), "application/problem+json");
        let problem = self.json();
        assert!(problem["code"] == code && problem["status"] == status, "{problem}");
        problem["detail"].as_str().unwrap().into()
    }
}
