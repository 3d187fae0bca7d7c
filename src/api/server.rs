//! Connections: accepting them, TLS, and their limits.

use std::net::SocketAddr;
use std::path::Path;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::{ConnectInfo, Request};
use axum::http::{HeaderValue, header};
use axum::response::Response;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::time::{sleep, timeout};
use tokio_io_timeout::TimeoutStream;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::ServerConfig;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tower::ServiceExt;

use super::{ApiSettings, App, access, observe, prefix, router, tus};
use crate::jobs::{Error, Result, Store, crypto_provider};

pub struct Server {
    app: Arc<App>,
    router: Router,
    listener: TcpListener,
    tls: Option<TlsAcceptor>,
}

impl Server {
    /// The server reports itself not ready from `draining` on, and stops listening at `closing`.
    pub async fn bind(
        store: Arc<Store>,
        settings: ApiSettings,
        draining: CancellationToken,
        closing: CancellationToken,
    ) -> Result<Self> {
        let tls = match (&settings.tls_certificate, &settings.tls_key) {
            (Some(certificate), Some(key)) => Some(load_tls(certificate, key)?),
            (None, None) => None,
            _ => {
                return Err(Error::Setup(
                    "set both tls_certificate and tls_key, or neither".into(),
                ));
            }
        };
        let metrics = observe::Metrics::new(&store);
        let (has_keys, meshes, pictures) = Default::default();
        let app = Arc::new(App {
            store,
            settings,
            metrics,
            has_keys,
            meshes,
            pictures,
            draining,
            closing,
        });
        let listener = listen(&app).await?;
        let scheme = if tls.is_some() { "https" } else { "http" };
        tracing::info!(url = format!("{scheme}://{}", listener.local_addr()?), "listening");
        Ok(Self { router: router(app.clone()), app, listener, tls })
    }

    /// How long to go on serving after SIGTERM. A load balancer needs a moment to notice, and only
    /// an address beyond loopback is likely to have one.
    pub fn shutdown_delay(&self) -> Duration {
        let is_local = self.listener.local_addr().is_ok_and(|address| address.ip().is_loopback());
        let default = if is_local { 0 } else { 5 };
        Duration::from_secs(self.app.settings.shutdown_delay_seconds.unwrap_or(default).into())
    }

    /// Serves until `closing`, and then until the requests in flight are answered.
    pub async fn run(self) {
        let Self { app, router, listener, tls } = self;
        let slots = Arc::new(Semaphore::new(app.settings.max_connections.get() as usize));
        let connections = TaskTracker::new();
        let accept = async || (slots.clone().acquire_owned().await, listener.accept().await);
        while let Some((slot, accepted)) = app.closing.run_until_cancelled(accept()).await {
            match accepted {
                Ok((stream, peer)) => {
                    let connection = Connection { app: app.clone(), router: router.clone(), peer };
                    let tls = tls.clone();
                    connections.spawn(async move {
                        connection.serve(stream, tls).await;
                        drop(slot);
                    });
                }
                Err(error) => {
                    tracing::error!(%error, "cannot accept a connection");
                    sleep(Duration::from_millis(100)).await;
                }
            }
        }
        drop(listener);
        connections.close();
        connections.wait().await;
    }
}

async fn listen(app: &App) -> Result<TcpListener> {
    let name = &app.settings.listen;
    let refuse = |reason: &dyn ToString| {
        Error::Setup(format!("cannot listen on {name}: {}", reason.to_string()))
    };
    let addresses: Vec<_> = tokio::net::lookup_host(name).await.map_err(|e| refuse(&e))?.collect();
    access::check_exposure(&addresses, app.has_keys().await?, app.settings.allow_anonymous)
        .map_err(|reason| refuse(&reason))?;
    // The usual soft limit of 1024 open files is less than `max_connections` needs.
    let maximum = getrlimit(Resource::Nofile).maximum;
    setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum }).ok();
    TcpListener::bind(&*addresses).await.map_err(|error| refuse(&error))
}

fn load_tls(certificate: &Path, key: &Path) -> Result<TlsAcceptor> {
    let chain = CertificateDer::pem_file_iter(certificate).and_then(Iterator::collect);
    let chain = chain.map_err(|error| Error::unusable(certificate, error))?;
    let private = PrivateKeyDer::from_pem_file(key).map_err(|error| Error::unusable(key, error))?;
    let config = ServerConfig::builder_with_provider(crypto_provider())
        .with_safe_default_protocol_versions()
        .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, private))
        .map_err(|error| Error::unusable(certificate, error))?;
    Ok(Arc::new(config).into())
}

struct Connection {
    app: Arc<App>,
    router: Router,
    peer: SocketAddr,
}

impl Connection {
    async fn serve(self, stream: TcpStream, tls: Option<TlsAcceptor>) {
        let idle = self.app.settings.idle_limit();
        stream.set_nodelay(true).ok();
        let mut stream = TimeoutStream::new(stream);
        stream.set_write_timeout(Some(idle));
        let stream = Box::pin(stream);
        match tls {
            None => self.speak_http(stream).await,
            Some(tls) => {
                let closing = self.app.closing.clone();
                let handshake = closing.run_until_cancelled(timeout(idle, tls.accept(stream)));
                if let Some(Ok(Ok(stream))) = handshake.await {
                    self.speak_http(stream).await;
                }
            }
        }
    }

    async fn speak_http(self, mut stream: impl AsyncRead + AsyncWrite + Unpin + Send) {
        let Self { app, router, peer } = self;
        let prepare = |mut request: Request<hyper::body::Incoming>| {
            request.extensions_mut().insert(ConnectInfo(peer));
            prefix::strip(&mut request, app.prefix());
            tus::override_method(&mut request);
            request
        };
        // A client then opens its next connection to another node, before this one closes.
        let finish = |mut response: Response| {
            if app.draining.is_cancelled() {
                response
                    .headers_mut()
                    .insert(header::CONNECTION, HeaderValue::from_static("close"));
            }
            response
        };
        let service = router.map_request(prepare).map_response(finish);
        {
            // The header timeout also runs between requests, so it ends idle connections too.
            let mut connection = pin!(
                http1::Builder::new()
                    .timer(TokioTimer::new())
                    .header_read_timeout(app.settings.idle_limit())
                    .serve_connection(TokioIo::new(&mut stream), TowerToHyperService::new(service))
            );
            // An error here is the client's: it left, stalled, or did not speak HTTP.
            if app.closing.run_until_cancelled(&mut connection).await.is_none() {
                connection.as_mut().graceful_shutdown();
                connection.await.ok();
            }
        }
        app.closing.run_until_cancelled(timeout(app.settings.idle_limit(), linger(stream))).await;
    }
}

/// Closing with unread data resets the connection, and a client that is still sending a refused
/// body would then never see why it was refused.
async fn linger(mut stream: impl AsyncRead + AsyncWrite + Unpin) {
    stream.shutdown().await.ok();
    let mut discarded = vec![0; 1 << 16];
    while let Ok(Ok(1..)) = timeout(Duration::from_secs(1), stream.read(&mut discarded)).await {}
}
