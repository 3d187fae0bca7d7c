//! Requests to the server, repeated for as long as it is away.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use bytes::Bytes;
use reqwest::header::{self, HeaderMap, HeaderValue};
use reqwest::{Certificate, Method, RequestBuilder, StatusCode};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use url::{Host, Url};

use crate::cli::failure::Exit;
use crate::cli::{Failure, tell, variable};
use crate::jobs::{http_client, root_cause};

/// A server that has never answered is more likely mistyped than restarting.
const FIRST_CONTACT: Duration = Duration::from_secs(10);
const MAX_PAUSE: Duration = Duration::from_secs(5);
/// For a request and its answer, of any size that is sent in one.
const REQUEST_TIME: Duration = Duration::from_secs(600);
/// Longer than any `wait` that is asked for.
const SILENCE: Duration = Duration::from_secs(120);

#[derive(clap::Args)]
#[command(next_help_heading = "Server")]
pub struct Connection {
    /// The server's address [default: $MESHWRIGHT_SERVER, or http://127.0.0.1:8080]
    #[arg(long, value_name = "URL")]
    server: Option<String>,

    /// The API key. Other users can read a command line, so prefer $MESHWRIGHT_API_KEY
    #[arg(long, visible_alias = "api-key")]
    key: Option<String>,

    /// A PEM file of certificates to trust in place of the system's
    #[arg(long, value_name = "FILE")]
    ca_certificate: Option<PathBuf>,
}

pub struct Client {
    http: reqwest::Client,
    /// Without a closing slash.
    pub server: String,
    /// `None` for no limit.
    patience: Option<Duration>,
    has_met_server: AtomicBool,
    is_server_away: AtomicBool,
}

pub struct Answer {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: Bytes,
}

/// Why a request may do better later.
pub struct TransientError(pub String);

#[derive(Default, Deserialize)]
pub struct Problem {
    pub code: String,
    pub detail: String,
}

impl Client {
    pub fn new(connection: Connection, patience: Option<Duration>) -> Result<Self, Failure> {
        let text = |name| variable(name).map(|value| value.to_string_lossy().into_owned());
        let server = connection.server.or_else(|| text("MESHWRIGHT_SERVER"));
        let server = parse_server(server.as_deref().unwrap_or("127.0.0.1:8080"))?;
        let mut headers = HeaderMap::new();
        if let Some(key) = connection.key.or_else(|| text("MESHWRIGHT_API_KEY")) {
            let value = HeaderValue::try_from(format!("Bearer {}", key.trim()));
            let mut value = value.map_err(|_| Failure::usage("the API key has odd characters"))?;
            value.set_sensitive(true);
            headers.insert(header::AUTHORIZATION, value);
        }
        let roots = connection.ca_certificate.map(read_certificates).transpose()?;
        let http = http_client(|mut builder| {
            // A server without keys refuses what comes through a proxy.
            builder = if is_loopback(&server) { builder.no_proxy() } else { builder };
            builder =
                roots.iter().fold(builder, |builder, own| builder.tls_certs_only(own.clone()));
            let builder = builder.default_headers(headers.clone()).timeout(REQUEST_TIME);
            builder.connect_timeout(FIRST_CONTACT).read_timeout(SILENCE)
        })?;
        let server = server.as_str().trim_end_matches('/').to_owned();
        let [has_met_server, is_server_away] = [false, false].map(AtomicBool::new);
        Ok(Self { http, server, patience, has_met_server, is_server_away })
    }

    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.http.request(method, format!("{}{path}", self.server))
    }

    /// Sends a request that is safe to repeat, until it is answered.
    pub async fn send(&self, request: impl Fn() -> RequestBuilder) -> Result<Answer, Failure> {
        let mut retry = Retry::default();
        loop {
            match self.try_send(request()).await {
                Ok(answer) => return Ok(answer),
                Err(error) => self.pause(&mut retry, error).await?,
            }
        }
    }

    pub async fn get(&self, path: &str) -> Result<Answer, Failure> {
        self.send(|| self.request(Method::GET, path)).await?.accepted()
    }

    pub async fn try_send(&self, request: RequestBuilder) -> Result<Answer, TransientError> {
        let broke = |error| TransientError(root_cause(error));
        let response = request.send().await.map_err(broke)?;
        self.has_met_server.store(true, Relaxed);
        let (status, headers) = (response.status(), response.headers().clone());
        let answer = Answer { status, headers, body: response.bytes().await.map_err(broke)? };
        if matches!(status.as_u16(), 408 | 429 | 500 | 502..=504 | 507) {
            return Err(TransientError(answer.problem().detail));
        }
        self.is_server_away.store(false, Relaxed);
        Ok(answer)
    }

    /// Waits before the next try, or gives up.
    pub async fn pause(
        &self,
        retry: &mut Retry,
        TransientError(why): TransientError,
    ) -> Result<(), Failure> {
        let waited = retry.since.get_or_insert_with(Instant::now).elapsed();
        let limit = if self.has_met_server.load(Relaxed) { Duration::MAX } else { FIRST_CONTACT };
        let is_final = why.contains("certificate");
        if self.patience.is_some_and(|patience| is_final || waited >= patience.min(limit)) {
            let message = format!("cannot use the server at {}: {why}", self.server);
            return Err(Failure::of(Exit::Unreachable, message));
        }
        if !self.is_server_away.swap(true, Relaxed) {
            tell(format!("waiting for the server at {}: {why}", self.server));
        }
        tokio::time::sleep((waited / 4).clamp(Duration::from_millis(100), MAX_PAUSE)).await;
        Ok(())
    }
}

/// How long one request has been failing.
#[derive(Default)]
pub struct Retry {
    since: Option<Instant>,
}

impl Answer {
    pub fn accepted(self) -> Result<Self, Failure> {
        if self.status.is_success() {
            return Ok(self);
        }
        let Problem { code, detail } = self.problem();
        Err(match (self.status.as_u16(), code.as_str()) {
            (401, _) => Failure::of(
                Exit::Access,
                "the server needs a valid API key; give it as MESHWRIGHT_API_KEY or --key",
            ),
            (403, _) => Failure::of(Exit::Access, detail),
            (_, "invalid_option" | "invalid_request") => Failure::usage(detail),
            (_, "" | "not_found") => {
                Failure::of(Exit::Unreachable, format!("{detail}; check --server"))
            }
            _ => Failure::of(Exit::Job, detail),
        })
    }

    pub fn problem(&self) -> Problem {
        serde_json::from_slice(&self.body).unwrap_or_else(|_| Problem {
            detail: format!("the server answered {}", self.status),
            ..Problem::default()
        })
    }

    pub fn json<T: DeserializeOwned>(&self) -> Result<T, Failure> {
        serde_json::from_slice(&self.body).map_err(|error| not_ours(&error))
    }

    pub fn header(&self, name: &str) -> Result<&str, Failure> {
        let value = self.headers.get(name).and_then(|value| value.to_str().ok());
        value.ok_or_else(|| not_ours(&format!("it has no {name}")))
    }
}

pub fn not_ours(why: &dyn std::fmt::Display) -> Failure {
    Failure::of(
        Exit::Unreachable,
        format!("the answer is not meshwright's ({why}); check --server"),
    )
}

fn parse_server(text: &str) -> Result<Url, Failure> {
    let full = if text.contains("://") { text.to_owned() } else { format!("http://{text}") };
    let is_plain = |url: &Url| {
        let has_extras = url.query().or(url.fragment()).or(url.password()).is_some();
        matches!(url.scheme(), "http" | "https") && !has_extras
    };
    let url = Url::parse(&full).ok().filter(is_plain);
    url.ok_or_else(|| Failure::usage("--server must be like http://HOST:8080 or https://HOST"))
}

fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        name => name == Some(Host::Domain("localhost")),
    }
}

fn read_certificates(path: PathBuf) -> Result<Vec<Certificate>, Failure> {
    let refuse = |why: &dyn ToString| {
        Failure::new(format!("cannot use {}: {}", path.display(), why.to_string()))
    };
    let pem = std::fs::read(&path).map_err(|error| refuse(&error))?;
    let certificates = Certificate::from_pem_bundle(&pem).ok().filter(|found| !found.is_empty());
    certificates.ok_or_else(|| refuse(&"it holds no PEM certificate"))
}
