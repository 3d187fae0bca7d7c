//! The headers of the tus 1.0 protocol.

use axum::extract::Request;
use axum::http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use base64::prelude::*;
use chrono::DateTime;

use super::extract::{header_number, header_text};
use super::problem::{Problem, Result};
use crate::jobs::Upload;

pub const VERSION: &str = "1.0.0";

/// Refuses other versions of the protocol.
pub async fn negotiate(request: Request, next: Next) -> Response {
    let is_ours = header_text(request.headers(), "tus-resumable") == Some(VERSION);
    if is_ours || request.method() == Method::OPTIONS {
        return next.run(request).await;
    }
    let detail = format!("send the header `Tus-Resumable: {VERSION}`");
    Problem::new(StatusCode::PRECONDITION_FAILED, "unsupported_tus_version", detail)
        .with_header(HeaderName::from_static("tus-version"), VERSION)
        .into_response()
}

/// Names our version in every answer about uploads, also in one that refuses the key.
pub async fn name_version(request: Request, next: Next) -> Response {
    let is_tus = request.uri().path().starts_with("/v1/uploads");
    let mut response = next.run(request).await;
    if is_tus {
        response.headers_mut().insert("tus-resumable", HeaderValue::from_static(VERSION));
    }
    response
}

/// Lets clients that cannot send PATCH or DELETE name the method in a header. Precedes routing.
pub fn override_method<B>(request: &mut Request<B>) {
    let named = header_text(request.headers(), "x-http-method-override");
    if let Some(method) = named.and_then(|name| name.parse().ok())
        && request.method() == Method::POST
        && request.uri().path().starts_with("/v1/uploads/")
    {
        *request.method_mut() = method;
    }
}

pub fn byte_count(headers: &HeaderMap, name: &str) -> Result<u64> {
    header_number(headers, name)
        .ok_or_else(|| Problem::bad_request(format!("send a number of bytes in the header {name}")))
}

/// `Upload-Metadata` as sent, and the file name in it.
pub fn metadata(headers: &HeaderMap) -> Result<(Option<String>, String)> {
    let refusal = || {
        Problem::bad_request(
            "Upload-Metadata must be pairs of a key and a Base64 value, up to 4 kB",
        )
    };
    let Some(value) = headers.get("upload-metadata").filter(|value| !value.is_empty()) else {
        return Ok((None, String::new()));
    };
    let text = value.to_str().ok().filter(|text| text.len() <= 4096).ok_or_else(refusal)?;
    let mut file_name = Vec::new();
    for pair in text.split(',').map(str::trim) {
        let (key, encoded) = pair.split_once(' ').unwrap_or((pair, ""));
        let value = BASE64_STANDARD.decode(encoded).map_err(|_| refusal())?;
        if key == "filename" || (key == "name" && file_name.is_empty()) {
            file_name = value;
        }
    }
    Ok((Some(text.to_owned()), String::from_utf8_lossy(&file_name).into_owned()))
}

/// How far the upload has come, and how long it is kept.
pub fn progress(upload: &Upload) -> [(&'static str, String); 2] {
    let expiry = DateTime::from_timestamp_millis(upload.expires_at).unwrap_or_default();
    [
        ("upload-offset", upload.received.to_string()),
        ("upload-expires", expiry.format("%a, %d %b %Y %H:%M:%S GMT").to_string()),
    ]
}
