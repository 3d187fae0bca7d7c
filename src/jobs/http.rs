//! What the server and the HTTP clients share.

use std::sync::Arc;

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

/// Without the URL, which may hold a token and so must stay out of the log.
pub fn root_cause(error: reqwest::Error) -> String {
    let error = error.without_url();
    let mut cause: &dyn std::error::Error = &error;
    while let Some(source) = cause.source() {
        cause = source;
    }
    cause.to_string()
}
