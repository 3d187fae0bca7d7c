//! The cryptography of the server and of the webhook client.

use std::sync::Arc;

use tokio_rustls::rustls::crypto::{CryptoProvider, ring};

/// Also makes it the process's default, which is where the HTTP client looks for it.
#[allow(deprecated, reason = "ring lacks post-quantum key exchange, but builds far quicker")]
pub fn crypto_provider() -> Arc<CryptoProvider> {
    ring::default_provider().install_default().ok();
    ring::default_provider().into()
}
