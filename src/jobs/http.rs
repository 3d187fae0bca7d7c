//! What the server and the HTTP clients share.

use std::sync::Arc;
use std::time::Duration;

use reqwest::{Client, ClientBuilder, redirect};
use tokio_rustls::rustls::crypto::{CryptoProvider, ring};

use super::{Error, Result};

/// Also makes it the process's default, which is where HTTP clients look for it.
#[allow(deprecated, reason = "ring lacks post-quantum key exchange, but builds far quicker")]
pub fn crypto_provider() -> Arc<CryptoProvider> {
    ring::default_provider().install_default().ok();
    ring::default_provider().into()
}

/// A client that follows no redirect.
pub fn http_client(configure: impl Fn(ClientBuilder) -> ClientBuilder) -> Result<Client> {
    crypto_provider();
    let builder = || {
        let builder = Client::builder().redirect(redirect::Policy::none());
        configure(builder.user_agent(concat!("meshwright/", env!("CARGO_PKG_VERSION"))))
    };
    // A machine without root certificates can still call plain HTTP.
    let client = builder().build().or_else(|_| builder().tls_certs_only([]).build());
    client.map_err(|error| Error::Setup(format!("no HTTP client: {error}")))
}

/// How long a request's body may take to send. Buffers on the way hide how far it has come, so the
/// time follows its size. A peer that has gone is noticed sooner, by TCP's own timeouts.
pub fn upload_time(bytes: u64) -> Duration {
    const MIN_BYTES_PER_SECOND: u64 = 4000;
    Duration::from_secs(bytes / MIN_BYTES_PER_SECOND)
}

/// Without the URL, which may hold a token and so must stay out of the log.
pub fn root_cause(error: reqwest::Error) -> String {
    let error = error.without_url();
    let mut cause: &dyn std::error::Error = &error;
    while let Some(source) = cause.source() {
        cause = source;
    }
    cause.to_string()
}
