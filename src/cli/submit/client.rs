//! Requests to the server, repeated for as long as it is away.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant, SystemTime};

use chrono::DateTime;
use reqwest::header::{self, HeaderMap, HeaderValue};
use reqwest::{Certificate, Method, RequestBuilder, Response};
use tokio::time::timeout;
use url::{Host, Url};

use super::answer::Answer;
use crate::cli::failure::Exit;
use crate::cli::{Failure, tell, variable};
use crate::jobs::{http_client, root_cause, upload_time};

/// A server that has never answered is more likely mistyped than restarting.
const FIRST_CONTACT: Duration = Duration::from_secs(10);
const MAX_PAUSE: Duration = Duration::from_secs(5);
/// No `Retry-After` holds the client back for longer.
const MAX_RETRY_AFTER: Duration = Duration::from_secs(3600);
/// Longer than any `wait` that is asked for.
const SILENCE: Duration = Duration::from_secs(120);

#[derive(clap::Args)]
#[command(next_help_heading = "Server")]
pub struct Connection {
    /// The server's address [default: $MESHWRIGHT_SERVER, or http://127.0.0.1:8080]
    #[arg(long, value_name = "URL", global = true)]
    server: Option<String>,

    /// The API key. Other users can read a command line, so prefer $MESHWRIGHT_API_KEY
    #[arg(long, visible_alias = "api-key", global = true)]
    key: Option<String>,

    /// A PEM file of certificates to trust in place of the system's
    #[arg(long, value_name = "FILE", global = true)]
    ca_certificate: Option<PathBuf>,
}

pub struct Client {
    http: reqwest::Client,
    /// Without a closing slash.
    pub server: String,
    /// `None` for no limit.
    patience: Option<Duration>,
    /// How long an answer may take to begin, once the request is sent.
    max_silence: Duration,
    has_met_server: AtomicBool,
    is_server_away: AtomicBool,
}

/// Why a request may do better later.
pub struct TransientError {
    cause: String,
    /// How long the server asked us to stay away.
    retry_after: Duration,
}

impl TransientError {
    pub fn new(cause: impl Into<String>) -> Self {
        Self { cause: cause.into(), retry_after: Duration::ZERO }
    }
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
            // No `read_timeout`: it would also run while a request's body is sent.
            builder.default_headers(headers.clone()).connect_timeout(FIRST_CONTACT)
        })?;
        let server = server.as_str().trim_end_matches('/').to_owned();
        let [has_met_server, is_server_away] = [false, false].map(AtomicBool::new);
        Ok(Self { http, server, patience, max_silence: SILENCE, has_met_server, is_server_away })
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

    pub async fn try_send(&self, request: RequestBuilder) -> Result<Answer, TransientError> {
        let mut response = self.begin(request).await?;
        let mut answer = Answer::head_of(&response);
        read_body(&mut response, &mut answer.body).await?;
        Ok(answer)
    }

    /// Sends a request, and waits for the head of an answer that is not about an outage.
    pub async fn begin(&self, request: RequestBuilder) -> Result<Response, TransientError> {
        let request = request.build().map_err(broke)?;
        let length = request.headers().get(header::CONTENT_LENGTH);
        let length = length.and_then(|value| value.to_str().ok()?.parse().ok()).unwrap_or(0);
        let mut response =
            in_time(self.max_silence + upload_time(length), self.http.execute(request)).await?;
        self.has_met_server.store(true, Relaxed);
        if matches!(response.status().as_u16(), 408 | 429 | 500 | 502..=504 | 507) {
            let mut answer = Answer::head_of(&response);
            read_body(&mut response, &mut answer.body).await.ok();
            let retry_after = answer.header("retry-after").ok().and_then(parse_retry_after);
            let retry_after = retry_after.unwrap_or_default().min(MAX_RETRY_AFTER);
            return Err(TransientError { cause: answer.problem().detail, retry_after });
        }
        self.is_server_away.store(false, Relaxed);
        Ok(response)
    }

    /// Waits before the next try, or gives up if that would come too late.
    pub async fn pause(&self, retry: &mut Retry, error: TransientError) -> Result<(), Failure> {
        let TransientError { cause, retry_after } = error;
        let waited = retry.since.get_or_insert_with(Instant::now).elapsed();
        let limit = if self.has_met_server.load(Relaxed) { Duration::MAX } else { FIRST_CONTACT };
        let is_final = cause.contains("certificate");
        let is_late = |patience: Duration| waited + retry_after >= patience.min(limit);
        if self.patience.is_some_and(|patience| is_final || is_late(patience)) {
            let message = format!("cannot use the server at {}: {cause}", self.server);
            return Err(Failure::of(Exit::Unreachable, message));
        }
        if !self.is_server_away.swap(true, Relaxed) {
            tell(format!("waiting for the server at {}: {cause}", self.server));
        }
        let backoff = (waited / 4).clamp(Duration::from_millis(100), MAX_PAUSE);
        tokio::time::sleep(backoff.max(retry_after)).await;
        Ok(())
    }
}

/// Appends the body. What has arrived stays if the rest does not.
pub async fn read_body(response: &mut Response, body: &mut Vec<u8>) -> Result<(), TransientError> {
    while let Some(chunk) = in_time(SILENCE, response.chunk()).await? {
        body.extend_from_slice(&chunk);
    }
    Ok(())
}

async fn in_time<T>(
    limit: Duration,
    work: impl Future<Output = reqwest::Result<T>>,
) -> Result<T, TransientError> {
    let silence = |_| TransientError::new(format!("no answer in {} s", limit.as_secs()));
    timeout(limit, work).await.map_err(silence)?.map_err(broke)
}

fn broke(error: reqwest::Error) -> TransientError {
    TransientError::new(root_cause(error))
}

/// Seconds, or a date.
fn parse_retry_after(text: &str) -> Option<Duration> {
    text.trim().parse().ok().map(Duration::from_secs).or_else(|| {
        let date = SystemTime::from(DateTime::parse_from_rfc2822(text).ok()?);
        date.duration_since(SystemTime::now()).ok()
    })
}

/// How long one request has been failing.
#[derive(Default)]
pub struct Retry {
    since: Option<Instant>,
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

#[cfg(test)]
mod tests {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};
    use tokio::net::TcpListener;

    use super::*;

    #[tokio::test]
    async fn a_request_gets_time_for_its_size_and_no_more() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let server = Some(listener.local_addr().unwrap().to_string());
        let connection = Connection { server, key: None, ca_certificate: None };
        let max_silence = Duration::from_millis(50);
        let client = Client { max_silence, ..Client::new(connection, None).ok().unwrap() };
        let send = |length: usize| {
            let request = client.request(Method::PATCH, "/").header("content-length", length);
            client.try_send(request.body(vec![b'1'; length]))
        };
        let read_slowly = async {
            let (mut stream, _) = listener.accept().await.unwrap();
            for _ in 0..10 {
                tokio::time::sleep(max_silence).await;
                stream.read_exact(&mut vec![0; 100_000]).await.unwrap();
            }
            stream.write_all(b"HTTP/1.1 204 No Content\r\n\r\n").await.unwrap();
            stream
        };
        let (answer, _stream) = tokio::join!(send(1_000_000), read_slowly);
        assert!(answer.is_ok_and(|answer| answer.status == 204));
        assert!(send(1).await.is_err_and(|error| error.cause.contains("no answer")));
    }

    #[test]
    fn retry_after_is_seconds_or_a_date() {
        assert_eq!(parse_retry_after("10"), Some(Duration::from_secs(10)));
        assert!(parse_retry_after("Fri, 01 Jan 2100 00:00:00 GMT") > Some(MAX_RETRY_AFTER));
        assert_eq!(parse_retry_after("Sun, 06 Nov 1994 08:49:37 GMT"), None);
        assert_eq!(parse_retry_after("soon"), None);
    }
}
