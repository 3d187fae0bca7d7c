//! Request ids, the request log and the HTTP metrics.

use std::time::Instant;

use axum::extract::{MatchedPath, Request};
use axum::http::{HeaderValue, header};
use axum::middleware::Next;
use axum::response::Response;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;
use tracing::Instrument;

use super::State;
use crate::jobs::{Id, Store};

const REQUEST_ID: &str = "x-request-id";

type Labels<const N: usize> = [(&'static str, String); N];

pub struct Metrics {
    pub registry: Registry,
    requests: Family<Labels<3>, Counter>,
    seconds: Family<Labels<2>, Histogram>,
}

impl Metrics {
    pub fn new(store: &Store) -> Self {
        let requests = Family::default();
        let seconds: Family<_, _> =
            Family::new_with_constructor(|| Histogram::new(exponential_buckets(0.00125, 2.0, 16)));
        let mut registry = Registry::with_prefix("meshwright");
        registry.register("http_requests", "Requests answered", requests.clone());
        registry.register("http_request_seconds", "Time until the answer began", seconds.clone());
        store.telemetry.register(&mut registry);
        Self { registry, requests, seconds }
    }
}

/// Logs the route and not the URL, nor any header but a plain request id: a key could be in those.
pub async fn observe(app: State, request: Request, next: Next) -> Response {
    const METHODS: [&str; 7] = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"];
    let began = Instant::now();
    let method = METHODS.into_iter().find(|&known| request.method() == known).unwrap_or("other");
    let route = request.extensions().get::<MatchedPath>().map_or("other", MatchedPath::as_str);
    let route = route.to_owned();
    let request_id = request_id(&request);
    let job_in_path = job_in(request.uri().path());

    let span = tracing::info_span!("request", request_id);
    let mut response = next.run(request).instrument(span).await;

    let location = response.headers().get(header::LOCATION);
    let job = location.and_then(|path| job_in(path.to_str().ok()?)).or(job_in_path);
    let (status, seconds) = (response.status().as_u16(), began.elapsed().as_secs_f64());
    let job_id = job.as_ref().map(Id::as_str);
    tracing::info!(request_id, job_id, method, route, status, seconds, "request");
    let (method, route) = (("method", method.to_owned()), ("route", route));
    app.metrics.seconds.get_or_create(&[method.clone(), route.clone()]).observe(seconds);
    app.metrics.requests.get_or_create(&[method, route, ("status", status.to_string())]).inc();

    let headers = response.headers_mut();
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    if let Ok(id) = request_id.try_into() {
        headers.insert(REQUEST_ID, id);
    }
    response
}

/// The client's or its proxy's id, if that looks like one.
fn request_id(request: &Request) -> String {
    let given = request.headers().get(REQUEST_ID).and_then(|value| value.to_str().ok());
    let is_plain = |id: &&str| {
        (1..=48).contains(&id.len()) && id.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'-')
    };
    given.filter(is_plain).map_or_else(|| Id::random().to_string(), str::to_owned)
}

fn job_in(path: &str) -> Option<Id> {
    Id::parse(path.rsplit_once("/v1/jobs/")?.1.split('/').next()?)
}
