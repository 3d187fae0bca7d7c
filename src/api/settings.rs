//! The settings of the HTTP server. `config/meshwright.toml` explains them.

use std::num::{NonZeroU32, NonZeroU64};
use std::path::PathBuf;
use std::time::Duration;

use serde::{Deserialize, Serialize};

#[derive(Clone, Serialize, Deserialize)]
#[serde(default)]
pub struct ApiSettings {
    pub listen: String,
    pub allow_anonymous: bool,
    pub tls_certificate: Option<PathBuf>,
    pub tls_key: Option<PathBuf>,
    pub max_upload_bytes: NonZeroU64,
    pub max_connections: NonZeroU32,
    pub idle_seconds: NonZeroU32,
}

impl Default for ApiSettings {
    fn default() -> Self {
        Self {
            listen: "127.0.0.1:8080".into(),
            allow_anonymous: false,
            tls_certificate: None,
            tls_key: None,
            max_upload_bytes: const { NonZeroU64::new(8 << 30).unwrap() },
            max_connections: const { NonZeroU32::new(4096).unwrap() },
            idle_seconds: const { NonZeroU32::new(30).unwrap() },
        }
    }
}

impl ApiSettings {
    pub(super) fn idle_limit(&self) -> Duration {
        Duration::from_secs(self.idle_seconds.get().into())
    }
}
