//! Lets the pages of listed origins call the API (CORS).
//!
//! tower-http's layer answers every OPTIONS request itself, and tus needs that method.

use axum::extract::Request;
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use super::State;

const METHODS: &str = "GET, HEAD, POST, PUT, PATCH, DELETE, OPTIONS";
const EXPOSED: &str = "Accept-Ranges, Content-Disposition, Content-Range, ETag, Idempotent-Replayed, \
    Location, Meshwright-Warning, Retry-After, Tus-Extension, Tus-Max-Size, Tus-Resumable, \
    Tus-Version, Upload-Expires, Upload-Length, Upload-Metadata, Upload-Offset, X-Request-Id";

/// Precedes the check of the key, as a browser sends none with a preflight request.
pub async fn apply(app: State, request: Request, next: Next) -> Response {
    if app.settings.cors_origins.is_empty() {
        return next.run(request).await;
    }
    let headers = request.headers();
    let origin =
        headers.get(header::ORIGIN).filter(|_| app.settings.lists_origin(headers)).cloned();
    let is_preflight = request.method() == Method::OPTIONS
        && headers.contains_key(header::ACCESS_CONTROL_REQUEST_METHOD);
    let mut response = match origin {
        Some(_) if is_preflight => preflight(headers),
        _ => next.run(request).await,
    };
    let headers = response.headers_mut();
    headers.append(header::VARY, HeaderValue::from_static("Origin"));
    if let Some(origin) = origin {
        headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin);
        headers.insert(header::ACCESS_CONTROL_EXPOSE_HEADERS, HeaderValue::from_static(EXPOSED));
    }
    response
}

fn preflight(request: &HeaderMap) -> Response {
    let fixed =
        [(header::ACCESS_CONTROL_ALLOW_METHODS, METHODS), (header::ACCESS_CONTROL_MAX_AGE, "7200")];
    let asked = request.get(header::ACCESS_CONTROL_REQUEST_HEADERS).cloned();
    let allowed = asked.map(|names| [(header::ACCESS_CONTROL_ALLOW_HEADERS, names)]);
    (StatusCode::NO_CONTENT, fixed, allowed, ()).into_response()
}
