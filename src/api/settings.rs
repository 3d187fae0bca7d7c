//! The settings of the HTTP server. `config/meshwright.toml` explains them.

use std::num::{NonZeroU32, NonZeroU64};
use std::path::PathBuf;
use std::time::Duration;

use axum::http::{HeaderMap, header};
use serde::{Deserialize, Serialize};
use url::Url;

#[derive(Clone, Serialize, Deserialize)]
#[serde(default)]
pub struct ApiSettings {
    pub listen: String,
    pub allow_anonymous: bool,
    pub cors_origins: Vec<Origin>,
    pub tls_certificate: Option<PathBuf>,
    pub tls_key: Option<PathBuf>,
    pub max_upload_bytes: NonZeroU64,
    pub max_connections: NonZeroU32,
    pub idle_seconds: NonZeroU32,
    pub shutdown_delay_seconds: Option<u32>,
}

impl Default for ApiSettings {
    fn default() -> Self {
        Self {
            listen: "127.0.0.1:8080".into(),
            allow_anonymous: false,
            cors_origins: Vec::new(),
            tls_certificate: None,
            tls_key: None,
            max_upload_bytes: const { NonZeroU64::new(8 << 30).unwrap() },
            max_connections: const { NonZeroU32::new(4096).unwrap() },
            idle_seconds: const { NonZeroU32::new(30).unwrap() },
            shutdown_delay_seconds: None,
        }
    }
}

impl ApiSettings {
    /// Whether the request comes from a page whose origin the operator trusts.
    pub(super) fn lists_origin(&self, request: &HeaderMap) -> bool {
        let origin = request.get(header::ORIGIN);
        origin.is_some_and(|origin| self.cors_origins.iter().any(|listed| *origin == listed.0))
    }

    pub(super) fn idle_limit(&self) -> Duration {
        Duration::from_secs(self.idle_seconds.get().into())
    }
}

/// A scheme, a host and perhaps a port, spelled as browsers send them.
#[derive(Clone, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct Origin(String);

impl TryFrom<String> for Origin {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let is_bare = |url: &Url| {
            url.as_str() == format!("{}/", url.origin().ascii_serialization())
                && !text.contains('*')
        };
        let url = Url::parse(&text).ok().filter(is_bare);
        let refusal = || format!("{text:?} is not an origin like https://app.example.com");
        Ok(Self(url.ok_or_else(refusal)?.origin().ascii_serialization()))
    }
}
